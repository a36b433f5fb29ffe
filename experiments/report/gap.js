// The gap between expected and realized profit: in a sentence, as a waterfall and as a ledger.
const NET = "real time, net", NET_PARTS = ["real_time_prices", "operation"];
const NO_ATTRIBUTION = "This run has no attribution. Set attribution: true, and run it again.";
const total = (amounts) => amounts.reduce((sum, amount) => sum + amount, 0);
const sums = (amounts, sum = 0) => amounts.map((amount) => (sum += amount));
const byLine = ([a], [b]) => DATA.lines.indexOf(a) - DATA.lines.indexOf(b);
const spaced = (name) => name.replaceAll("_", " ");

// Operation takes back the foresight of real-time prices, so each alone would look like the largest cause.
// If either is zero, as under a tariff, there is nothing to net and the other keeps its name.
function netParts(causes) {
  const parts = causes.filter(([name, amount]) => NET_PARTS.includes(name) && Math.abs(amount) >= 0.005);
  return parts.length === NET_PARTS.length ? parts : [];
}

function netted(causes) {
  const parts = netParts(causes);
  return parts.length ? [...causes.filter((cause) => !parts.includes(cause)), [NET, total(parts.map(([, amount]) => amount))]] : causes;
}

// The main cause is the largest that works the same way as the gap.
function onGap(who, expected, realized, causes) {
  const gap = realized - expected, sign = Math.sign(gap), earned = `${who} expected ${money(expected)} and earned ${money(realized)}`;
  if (Math.abs(gap) < 0.005) return `${earned}.`;
  const share = Math.abs(gap) < expected ? ` (${((100 * Math.abs(gap)) / expected).toFixed(1)}%)` : "";
  const size = `${earned}, which is ${money(Math.abs(gap))}${share} ${gap < 0 ? "less" : "more"}.`;
  if (!causes.length) return size;
  const ranked = netted(causes).sort(([, a], [, b]) => sign * (b - a)), [main, against] = [ranked[0], ranked.at(-1)];
  const named = ([name, amount]) => `${name === NET ? "real-time prices and operation, net" : spaced(name)} (${money(amount, "+")})`;
  return `${size} The main cause is ${named(main)}${main[1] / gap > 1.25 ? `, partly offset by ${named(against)}` : ""}.`;
}

// The axis does not start at zero, so the two totals are points, not bars.
function drawWaterfall(id, operator, subject, [expected, realized], parts) {
  const amounts = parts.map(([, amount]) => amount), labels = ["Expected", ...parts.map(([name]) => spaced(name)), "Realized"];
  const levels = [expected, ...sums(amounts, expected)], least = Math.min(...levels), most = Math.max(...levels);
  const room = (most - least || 1) * (isNarrow() ? 1 : 0.35) * (UNIT === "$" ? 1 : 1.5); // a code makes longer labels
  const withLabels = { cliponaxis: false, hoverinfo: "skip" };
  const ends = {
    name: "profit", x: [expected, realized], y: [0, parts.length + 1], mode: "markers+text", marker: marker(operator, 12),
    text: [expected, realized].map((amount) => ` ${money(amount)}`), textposition: "middle right", ...withLabels,
  };
  const bars = (name, isIn, color) => {
    const places = amounts.map((_, at) => at).filter((at) => isIn(amounts[at]));
    return {
      name, type: "bar", orientation: "h", base: places.map((at) => levels[at]), x: places.map((at) => amounts[at]), y: places.map((at) => at + 1),
      width: 0.62, marker: { color, line: { color: operator.colour, width: 1.5 } }, text: places.map((at) => money(amounts[at], "+")), textposition: "outside", ...withLabels,
    };
  };
  const thread = {
    x: levels.flatMap((level) => [level, level, null]), y: levels.flatMap((_, at) => [at, at + 1, null]),
    mode: "lines", line: { color: "#aaa", width: 1 }, hoverinfo: "skip",
  };
  draw(id, [thread, bars("gain", (amount) => amount >= 0, operator.colour), bars("loss", (amount) => amount < 0, "#fff"), ends], {
    height: 120 + 27 * parts.length, barmode: "overlay", xaxis: axis(`Profit (${UNIT})`, { range: [least - room, most + room] }), yaxis: rows(labels),
  }, { subject, numbers: [["part", `amount (${UNIT})`], ...[expected, ...amounts, realized].map((amount, at) => [labels[at], amount])] });
}

function drawCauses(id, operator, subject, totals, causes) {
  if (causes.length) drawWaterfall(id, operator, subject, totals, netted(causes));
  else drawNothing(id, NO_ATTRIBUTION);
}

// Each line is its name, its expected amount and its realized one.
function fillLedger(table, subject, lines) {
  const all = [...lines.sort(byLine), ["in all", ...[1, 2].map((column) => total(lines.map((line) => line[column])))]];
  table.closest("figure").querySelector(".subject").textContent = subject;
  table.tBodies[0].replaceChildren();
  for (const [name, expected, realized] of all) {
    const row = table.tBodies[0].insertRow();
    row.insertCell().textContent = spaced(name);
    for (const amount of [expected, realized, realized - expected]) {
      Object.assign(row.insertCell(), { textContent: withDecimals(amount, 2) }).dataset.exact = amount;
    }
  }
}
