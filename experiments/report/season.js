// The charts that cover a whole run: profit, its attribution, the profit outlook and its calibration.
const dayAxis = () => axis("Market day", { type: "date", hoverformat: "%Y-%m-%d", ...(DATA.days.length < 8 && { dtick: 86400000 }) });
const byOperator = (heading, keys, column, unit = UNIT) =>
  [[heading, ...DATA.operators.map(({ name }) => `${name} (${unit})`)], ...keys.map(([key, at]) => [key, ...DATA.operators.map((operator) => column(operator)[at])])];
const numbered = (keys) => keys.map((key, at) => [key, at]);

// An operator's amounts, less the baseline's if one is chosen.
const lessBaseline = (operator, key) => operator[key].map((amount, at) => amount - (byName(view.baseline)?.[key][at] ?? 0));
const onBaseline = () => (view.baseline ? `Difference from ${view.baseline}` : "");
const lessUnit = (unit) => (view.baseline ? `${unit}, less ${view.baseline}` : unit); // a CSV file has no subject
const onPopulations = () => (DATA.operators.some(({ name }) => meanOf(name) !== name) ? "For a population, its mean member" : "");

function drawLead() {
  const ends = [0, ...DATA.pairs.flatMap((pair) => pair.ends)], room = (Math.max(...ends) - Math.min(...ends) || 1) / 16;
  const traces = DATA.pairs.map(({ against, ends: [low, lead, high] }, at) => ({
    x: [lead], y: [at], mode: "markers", name: text(against), marker: marker(byName(against), 11),
    error_x: { visible: low !== null, array: [high - lead], arrayminus: [lead - low], color: byName(against).colour, thickness: 2 },
    hovertemplate: `${money(lead)}${low === null ? "" : `, from ${money(low)} to ${money(high)}`}`,
  }));
  draw("lead", traces, {
    height: 100 + 28 * traces.length,
    xaxis: axis(`Lead of ${short(DATA.first)} (${UNIT})`, { range: [Math.min(...ends) - room, Math.max(...ends) + room], zerolinewidth: 2 }),
    yaxis: rows(DATA.pairs.map((pair) => `over ${pair.against}`)),
  }, {
    subject: meanOf(DATA.first),
    numbers: [["against", ...["from", "lead", "to"].map((end) => `${end} (${UNIT})`)], ...DATA.pairs.map(({ against, ends }) => [against, ...ends])],
  });
}

function drawCumulative() {
  const line = (operator, kind, width, dash) => ({
    x: DATA.days, y: sums(lessBaseline(operator, kind)), name: `${text(operator.name)}, ${kind}`, legendgroup: operator.name, showlegend: false, inPicture: true,
    mode: dash === "solid" || DATA.days.length < 2 ? "lines+markers" : "lines", line: { color: operator.colour, width, dash },
    marker: { ...marker(operator, 7), maxdisplayed: 8, ...(dash === "dot" && { symbol: `${operator.symbol}-open` }) }, hovertemplate: `%{x}: ${moneyAt("y")}`,
  });
  const traces = DATA.operators.flatMap((operator) => [line(operator, "realized", 2, "solid"), line(operator, "expected", 1.3, "dot")]);
  draw("cumulative", [...traces, ...DATA.operators.map(legendKey)], {
    height: 400, showlegend: true, xaxis: dayAxis(), yaxis: axis(`${view.baseline ? "Cumulative difference" : "Cumulative profit"} (${UNIT})`),
  }, { subject: joined(onBaseline(), onPopulations()), numbers: byX("day", traces, lessUnit(UNIT)) });
}

function drawIncome() {
  const amounts = (operator) => lessBaseline(operator, "lines");
  const lines = numbered(DATA.lines).filter(([, at]) => DATA.operators.some((operator) => Math.abs(amounts(operator)[at]) >= 0.005));
  if (!lines.length) return drawNothing("income", view.baseline ? "No line differs from the baseline's." : "Nothing was earned or spent.");
  const labels = lines.map(([line]) => spaced(line));
  const traces = DATA.operators.filter(({ name }) => name !== view.baseline).map((operator) => ({
    type: "bar", orientation: "h", x: lines.map(([, at]) => amounts(operator)[at]), y: lines.map((_, at) => at), name: text(operator.name),
    marker: { color: operator.colour }, hovertext: labels.map(text), hovertemplate: `%{hovertext}: ${moneyAt("x")}`,
  }));
  draw("income", traces, {
    height: 100 + 60 * isNarrow() + lines.length * (12 + 5 * Math.max(traces.length, 3)), showlegend: true,
    xaxis: axis(`${view.baseline ? "Difference" : "Realized"} (${UNIT})`), yaxis: rows(labels),
  }, { subject: joined(onBaseline(), onPopulations()), numbers: byOperator("line", lines, amounts, lessUnit(UNIT)) });
}

function drawGap() {
  const operator = byName(view.operator), who = meanOf(operator.name), { totals, causes } = operator;
  document.getElementById("gap").textContent = onGap(who, ...totals, causes);
  const parts = netParts(causes).map(([name, amount]) => `${spaced(name)} ${money(amount, "+")}`);
  document.getElementById("net-parts").textContent = parts.length ? `It often cancels what knowing the real-time prices would have earned, so "${NET}" is the sum of the two: ${parts.join(", and ")}.` : "";
  drawCauses("causes", operator, who, totals, causes);
  const gaps = operator.gaps.filter(([, amount]) => Math.abs(amount) >= 0.005).sort(byLine);
  if (gaps.length) drawWaterfall("gaps", operator, who, totals, gaps);
  else drawNothing("gaps", "No line shows a gap.");
}

function drawOutlook() {
  const operator = byName(view.operator);
  if (operator.p50.every((amount) => amount === null)) return drawNothing("outlook", "The run has too few days for an outlook.");
  const edge = (quantile, width, more) => ({ x: DATA.days, y: operator[quantile], name: quantile, mode: "lines", line: { color: operator.colour, width }, ...more });
  const earned = { x: DATA.days, y: operator.realized, name: "realized", mode: "markers", marker: marker(operator, 5) };
  const traces = [edge("p05", 0.3), edge("p95", 0.3, { fill: "tonexty", fillcolor: `${operator.colour}33` }), edge("p50", 1.5), earned];
  draw("outlook", traces.map((trace) => ({ ...trace, hovertemplate: moneyAt("y") })), {
    xaxis: dayAxis(), yaxis: axis(`Profit (${UNIT}/day)`), hovermode: "x unified",
  }, { subject: meanOf(operator.name), numbers: byX("day", traces, UNIT) });
}

function drawCalibration() {
  const traces = DATA.operators.filter((operator) => operator.calibration).map((operator) => ({
    x: [5, 50, 95], y: operator.calibration.below, name: text(operator.name), mode: "lines+markers", marker: marker(operator),
    line: { color: operator.colour, width: 1 }, hovertemplate: `%{y}% of ${operator.calibration.days} days fell below p%{x:02d}`,
  }));
  if (!traces.length) return drawNothing("calibration", "There is nothing to calibrate: too few days, or no surprises.");
  const diagonal = { x: [0, 100], y: [0, 100], mode: "lines", line: { color: GREY, dash: "dash", width: 1 }, hoverinfo: "skip", showlegend: false };
  draw("calibration", [diagonal, ...traces], {
    showlegend: true, xaxis: axis("Quantile of the outlook (%)", { tickvals: [5, 50, 95] }), yaxis: axis("Days that fell below it (%)", { tickvals: [5, 50, 95] }),
  }, { numbers: byX("quantile (%)", traces, "% of days below") });
}

function drawDistribution() {
  const traces = DATA.operators.map((operator, at) => ({
    type: "box", orientation: "h", x: operator.realized, y0: at, name: text(operator.name), width: 0.6, boxmean: true,
    marker: marker(operator, 5), line: { width: 1.5 }, text: DATA.days, hoveron: "points", hovertemplate: `%{text}: ${moneyAt("x")}`,
  }));
  draw("distribution", traces, {
    height: 90 + 34 * traces.length, xaxis: axis(`Realized (${UNIT}/day)`), yaxis: rows(DATA.operators.map((operator) => operator.name)),
  }, { subject: onPopulations(), numbers: byOperator("day", numbered(DATA.days), (operator) => operator.realized) });
}

document.getElementById("leader-gap").textContent = onGap(meanOf(DATA.first), ...byName(DATA.first).totals, byName(DATA.first).causes);
if (DATA.pairs.length) drawLead();
whenever(["baseline"], drawCumulative);
whenever(["operator"], drawGap);
whenever(["baseline"], drawIncome);
whenever(["operator"], drawOutlook);
drawCalibration();
drawDistribution();
