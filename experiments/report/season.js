// The charts that cover a whole run: profit, its attribution, the profit outlook and its calibration.
const sums = (amounts, total = 0) => amounts.map((amount) => (total += amount));
const dayAxis = () => axis("Market day", { type: "date", ...(DATA.days.length < 8 && { dtick: 86400000 }) });
let chosen = byName(DATA.first);

function drawLead() {
  const ends = [0, ...DATA.pairs.flatMap((pair) => pair.ends)], room = (Math.max(...ends) - Math.min(...ends) || 1) / 16;
  const traces = DATA.pairs.map(({ against, ends: [low, lead, high] }, at) => ({
    x: [lead], y: [at], mode: "markers", name: text(against), marker: marker(byName(against), 11),
    error_x: { visible: low !== null, array: [high - lead], arrayminus: [lead - low], color: byName(against).colour, thickness: 2 },
    hovertemplate: moneyAt("x"),
  }));
  draw("lead", traces, {
    height: 70 + 30 * traces.length,
    xaxis: axis(`Lead of ${short(DATA.first)} (${UNIT})`, { range: [Math.min(...ends) - room, Math.max(...ends) + room], zerolinewidth: 2 }),
    yaxis: rows(DATA.pairs.map((pair) => `over ${pair.against}`)),
  });
}

function drawCumulative() {
  const line = (operator, kind) => ({
    x: DATA.days, y: sums(operator[kind]), name: `${text(operator.name)}, ${kind}`, mode: "lines+markers",
    line: { color: operator.colour, width: kind === "realized" ? 2 : 1.3, dash: kind === "realized" ? "solid" : "dot" },
    marker: { ...marker(operator, 7), maxdisplayed: 8, opacity: kind === "realized" ? 1 : 0 }, hovertemplate: `%{x}: ${moneyAt("y")}`,
  });
  const traces = DATA.operators.flatMap((operator) => [line(operator, "expected"), line(operator, "realized")]);
  draw("cumulative", traces, { height: 380, xaxis: dayAxis(), yaxis: axis(`Cumulative profit (${UNIT})`) });
}

// A waterfall from expected to realized profit. The axis does not start at zero, so the two totals are points, not bars.
function drawWaterfall(id, parts, whyNone) {
  if (!parts.length) return drawNothing(id, whyNone);
  const [expected, realized] = chosen.totals, amounts = parts.map(([, amount]) => amount);
  const levels = [expected, ...sums(amounts, expected)], least = Math.min(...levels), most = Math.max(...levels);
  const room = (most - least || 1) * (isNarrow() ? 1 : 0.35) * (UNIT === "$" ? 1 : 1.5); // a code makes longer labels
  const ends = {
    x: [expected, realized], y: [0, parts.length + 1], mode: "markers+text", marker: marker(chosen, 12),
    text: [expected, realized].map((total) => ` ${money(total)}`), textposition: "middle right", cliponaxis: false, hoverinfo: "skip",
  };
  const bars = {
    type: "bar", orientation: "h", base: levels.slice(0, -1), x: amounts, y: parts.map((_, at) => at + 1), width: 0.62,
    marker: { color: amounts.map((amount) => (amount < 0 ? "#fff" : chosen.colour)), line: { color: chosen.colour, width: 1.5 } },
    text: amounts.map((amount) => money(amount, "+")), textposition: "outside", cliponaxis: false, hoverinfo: "skip",
  };
  const thread = {
    x: levels.flatMap((level) => [level, level, null]), y: levels.flatMap((_, at) => [at, at + 1, null]),
    mode: "lines", line: { color: "#aaa", width: 1 }, hoverinfo: "skip",
  };
  draw(id, [thread, bars, ends], {
    height: 120 + 27 * parts.length, xaxis: axis(`Profit (${UNIT})`, { range: [least - room, most + room] }),
    yaxis: rows(["Expected", ...parts.map(([name]) => name.replaceAll("_", " ")), "Realized"]),
  });
}

function drawIncome() {
  if (!DATA.lines.length) return drawNothing("income", "Nothing was earned or spent.");
  const traces = DATA.operators.map((operator) => ({
    type: "bar", orientation: "h", x: operator.lines, y: DATA.lines.map((_, at) => at), name: text(operator.name),
    marker: { color: operator.colour }, hovertemplate: moneyAt("x"),
  }));
  draw("income", traces, {
    height: 70 + DATA.lines.length * (12 + 5 * Math.max(traces.length, 3)),
    xaxis: axis(`Realized (${UNIT})`), yaxis: rows(DATA.lines.map((line) => line.replaceAll("_", " "))),
  });
}

function drawOutlook() {
  const edge = (quantile, more) => ({ x: DATA.days, y: chosen[quantile], name: quantile, mode: "lines", line: { width: 0 }, ...more });
  const earned = { x: DATA.days, y: chosen.realized, name: "realized", mode: "markers", marker: marker(chosen, 5) };
  const band = [edge("p05"), edge("p95", { fill: "tonexty", fillcolor: `${chosen.colour}33` })];
  const traces = [...band, edge("p50", { line: { color: chosen.colour, width: 1 } }), earned];
  draw("outlook", traces.map((trace) => ({ ...trace, hovertemplate: moneyAt("y") })), {
    xaxis: dayAxis(), yaxis: axis(`Profit (${UNIT}/day)`), hovermode: "x unified",
  });
}

function drawCalibration() {
  const traces = DATA.operators.filter((operator) => operator.calibration).map((operator) => ({
    x: [5, 50, 95], y: operator.calibration.below, name: text(operator.name), mode: "lines+markers", marker: marker(operator),
    line: { color: operator.colour, width: 1 }, hovertemplate: `%{y}% of ${operator.calibration.days} days`,
  }));
  if (!traces.length) return drawNothing("calibration", "There is nothing to calibrate: too few days, or no surprises.");
  const diagonal = { x: [0, 100], y: [0, 100], mode: "lines", line: { color: GREY, dash: "dash", width: 1 }, hoverinfo: "skip" };
  draw("calibration", [diagonal, ...traces], {
    xaxis: axis("Quantile of the outlook (%)", { tickvals: [5, 50, 95] }), yaxis: axis("Days that fell below it (%)", { tickvals: [5, 50, 95] }),
  });
}

function drawDistribution() {
  const traces = DATA.operators.map((operator, at) => ({
    type: "box", orientation: "h", x: operator.realized, y0: at, name: text(operator.name), width: 0.6, boxmean: true,
    marker: marker(operator, 5), line: { width: 1.5 }, text: DATA.days, hoveron: "points", hovertemplate: `%{text}: ${moneyAt("x")}`,
  }));
  draw("distribution", traces, {
    height: 70 + 36 * traces.length, xaxis: axis(`Realized (${UNIT}/day)`), yaxis: rows(DATA.operators.map((operator) => operator.name)),
  });
}

function choose(operator) {
  chosen = operator;
  for (const select of document.querySelectorAll(".choose-operator")) select.value = DATA.operators.indexOf(chosen);
  drawWaterfall("causes", chosen.causes, "This run has no attribution. Set attribution: true, and run it again.");
  drawWaterfall("gaps", chosen.gaps.filter(([, amount]) => amount).sort(([a], [b]) => DATA.lines.indexOf(a) - DATA.lines.indexOf(b)), "No line shows a gap.");
  drawOutlook();
  dispatchEvent(new Event("operator"));
}

if (DATA.pairs.length) drawLead();
drawCumulative();
drawIncome();
drawCalibration();
drawDistribution();
choose(chosen);
for (const select of document.querySelectorAll(".choose-operator")) select.onchange = () => choose(DATA.operators[select.value]);
