// The plots of a sweep. Colour shows the operator, and the dash pattern shows the values of the other keys.
DATA.plots.forEach(({ key, measure, isNumeric, lines, parts }, at) => {
  // A pool's prices belong to no operator, so they take the PARTS colours, and are named in the plot's own legend.
  const look = (name) => (parts ? { colour: PARTS[parts.indexOf(name) % PARTS.length], symbol: "circle" } : byName(name));
  const values = [...new Set(lines.flatMap((line) => line.x))], labels = [...new Set(lines.map((line) => line.label))];
  const dash = (label) => ["solid", ...DASHES][labels.indexOf(label) % (DASHES.length + 1)];
  const traces = lines.map(({ operator, label, x, mean, min, max }) => ({
    x: isNumeric ? x : x.map((value) => values.indexOf(value)), y: mean, name: text(label ? `${operator}, ${label}` : operator),
    mode: "lines+markers", marker: marker(look(operator)), line: { color: look(operator).colour, width: 1.5, dash: dash(label) },
    error_y: { array: max.map((y, i) => y - mean[i]), arrayminus: min.map((y, i) => mean[i] - y), thickness: 1 },
    hovertemplate: ["capture", "of_optimum"].includes(measure) ? "%{y:.1f}%" : parts ? moneyAt("y", 2) : moneyAt("y"), showlegend: Boolean(parts) && label === labels[0],
  }));
  const keys = labels.length > 1 && labels.length <= DASHES.length + 1 ? labels : [];
  const legend = keys.map((label) => ({ x: [null], y: [null], mode: "lines", name: short(label, 40), line: { color: GREY, dash: dash(label) } }));
  const ticks = isNumeric ? { tickvals: values } : { tickvals: values.map((_, i) => i), ticktext: values.map((value) => short(value)), tickangle: 30 };
  draw(`plot-${at}`, [...traces, ...legend], {
    height: 340 + 20 * keys.length, showlegend: keys.length > 0 || Boolean(parts),
    xaxis: axis(short(key, 44), { zeroline: false, ...ticks }), yaxis: axis({ capture: "Capture (%)", of_optimum: "Of optimum (%)", realized: `Realized (${UNIT})` }[measure] ?? `Mean price (${UNIT}/MWh)`),
  });
});
