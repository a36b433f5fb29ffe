// The plots of a sweep. Colour shows the operator, and the dash pattern shows the values of the other keys.
const MEASURES = { capture: ["Capture", "%"], of_optimum: ["Of optimum", "%"], realized: ["Realized", UNIT] };

DATA.plots.forEach(({ key, measure, isNumeric, lines, parts }, at) => {
  // A pool's prices belong to no operator, so they take the PARTS colours.
  const looks = parts?.map((name, order) => ({ name, colour: PARTS[order % PARTS.length], symbol: "circle" })) ?? DATA.operators;
  const look = (name) => looks.find((one) => one.name === name), [title, unit] = MEASURES[measure] ?? ["Mean price", `${UNIT}/MWh`];
  const values = [...new Set(lines.flatMap((line) => line.x))], labels = [...new Set(lines.map((line) => line.label))];
  const dash = (label) => ["solid", ...DASHES][labels.indexOf(label) % (DASHES.length + 1)];
  const traces = lines.map(({ operator, label, x, mean, min, max }) => ({
    x: isNumeric ? x : x.map((value) => values.indexOf(value)), y: mean, name: text(label ? `${operator}, ${label}` : operator),
    label, legendgroup: operator, showlegend: false, inPicture: true,
    mode: "lines+markers", marker: marker(look(operator)), line: { color: look(operator).colour, width: 1.5, dash: dash(label) },
    error_y: { array: max.map((y, i) => y - mean[i]), arrayminus: min.map((y, i) => mean[i] - y), thickness: 1, visible: max.some((y, i) => y > min[i]) },
    text: x.map((value, i) => text(`${key} = ${value}: ${mean[i] === null ? "" : unit === UNIT ? money(mean[i]) : `${withDecimals(mean[i], 2)} ${unit}`}`)), hoverinfo: "text+name",
  }));
  const dashKeys = (labels.length > 1 && labels.length <= DASHES.length + 1 ? labels : []).map((label) => ({
    x: [null], y: [null], mode: "lines", name: short(label, 40), label, line: { color: GREY, dash: dash(label) }, inPicture: false,
  }));
  const ticks = isNumeric ? { tickvals: values } : { ...labelled(values.map((_, i) => i), values), range: [-0.4, values.length - 0.6], ticklabeloverflow: "allow" };
  const chart = draw(`plot-${at}`, [...traces, ...looks.map(legendKey), ...dashKeys], {
    height: 360 + 20 * dashKeys.length, showlegend: true, xaxis: axis(short(key, 44), { zeroline: false, ...ticks }), yaxis: axis(`${title} (${unit})`),
  }, {
    numbers: [
      [parts ? "price" : "operator", "other settings", key, ...["mean", "lowest seed", "highest seed"].map((name) => `${name} (${unit})`)],
      ...lines.flatMap(({ operator, label, x, mean, min, max }) => x.map((value, i) => [operator, label, value, mean[i], min[i], max[i]])),
    ],
  });

  // An operator's key hides its lines, as a group. A dash's key must hide lines of several groups.
  chart.on("plotly_legendclick", ({ data, curveNumber }) => {
    const { label, visible } = data[curveNumber];
    if (label === undefined) return true;
    Plotly.restyle(chart, { visible: visible === "legendonly" || "legendonly" }, data.flatMap((trace, i) => (trace.label === label ? [i] : [])));
    return false;
  });
});
