// The data, colours, axes and drawing functions that all charts share.
const DATA = JSON.parse(document.getElementById("charts").textContent);
const UNIT = document.getElementById("charts").dataset.unit; // "$", or a currency's code
const GREY = "#6b6b6b";
// Colours for products and devices, distinct from the operators' colours.
const PARTS = ["#77AADD", "#44BB99", "#EEDD88", "#EE8866", "#FFAABB", "#99DDFF", "#BBCC33", "#AAAA00", "#DDDDDD"];
const DASHES = ["dot", "dash", "dashdot", "longdash", "longdashdot"];
const isNarrow = () => innerWidth < 640;
const joined = (...parts) => parts.filter(Boolean).join(" · ");
const byName = (name) => DATA.operators.find((operator) => operator.name === name);

// Escape a label, since Plotly reads labels as a kind of HTML.
const text = (words) => String(words).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const untext = (label) => label.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");
const short = (words, most = isNarrow() ? 18 : 32) =>
  text(words.length > most ? `${words.slice(0, most / 2)}…${words.slice(1 - most / 2)}` : words);

const withUnit = (size, sign = "") => (UNIT === "$" ? `${sign}$${size}` : `${UNIT} ${sign}${size}`);
// The part of a tooltip's template that shows a point's `x` or `y` as money.
const moneyAt = (field, digits = 0) => (UNIT === "$" ? `%{${field}:$,.${digits}f}` : withUnit(`%{${field}:,.${digits}f}`));

const withDecimals = (number, digits) =>
  (Number(number.toFixed(digits)) + 0).toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });

function money(amount, plus = "") {
  const cents = Math.round(100 * Math.abs(amount)), size = withDecimals(Math.abs(amount), cents && cents < 10000 ? 2 : 0);
  return withUnit(size, cents ? (amount < 0 ? "-" : plus) : "");
}

// A number in a tooltip. A small one keeps three digits, since a site may be measured in kW.
function quantity(number, unit) {
  const digits = Math.abs(number) < 0.1 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: unit.startsWith(UNIT) ? 2 : 3 };
  return `${(Number(number.toFixed(10)) + 0).toLocaleString("en-US", digits)} ${unit}`;
}

const axis = (title, more = {}) => ({
  title: { text: title, standoff: 6 }, automargin: true, ticklabelstandoff: 4, gridcolor: "#ececec", zerolinecolor: "#999", ...more,
});

// Ticks at these places among `labels`. Places are numbers, so names that shorten alike, or look like dates, stay apart.
const labelled = (places, labels, most) =>
  ({ tickvals: places, ticktext: places.map((at) => short(labels[at], most)), fullText: places.map((at) => text(labels[at])) });

const rows = (labels) => ({
  ...labelled(labels.map((_, at) => at), labels), range: [labels.length - 0.4, -0.6],
  automargin: true, showgrid: false, zeroline: false, fixedrange: true, ticklabelstandoff: 6,
});

const marker = (operator, size = 9) => ({ color: operator.colour, symbol: operator.symbol, size });

// One entry in a legend for all of an operator's lines. A saved picture names each line instead.
const legendKey = (operator) => ({
  x: [null], y: [null], name: short(operator.name), legendgroup: operator.name, inPicture: false,
  mode: "lines+markers", marker: marker(operator), line: { color: operator.colour },
});

// The numbers of traces that share their x values, or these `keys` in their place.
const byX = (heading, traces, unit, keys = traces[0].x) =>
  [[heading, ...traces.map(({ name }) => `${untext(name)} (${unit})`)], ...keys.map((key, at) => [key, ...traces.map(({ y }) => y[at])])];

// `numbers` are the rows that the chart saves as CSV, and `subject` says whose they are.
function draw(id, traces, layout, { numbers, subject }) {
  const chart = document.getElementById(id), figure = chart.closest("figure");
  chart.querySelector(".empty")?.remove();
  figure.classList.remove("nothing");
  if (subject !== undefined) figure.querySelector(".subject").textContent = subject;
  const usual = {
    height: 320, margin: { l: 10, r: 14, t: 12, b: 10 }, showlegend: false, dragmode: isNarrow() ? false : "zoom",
    font: { family: "system-ui, sans-serif", size: 12, color: "#333" }, hoverlabel: { namelength: -1 },
    legend: { orientation: "h", x: isNarrow() ? -0.1 : 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
  };
  const axes = [layout.yaxis, layout.xaxis].flatMap(({ title }) => (title?.text ? [untext(title.text)] : [])).join(" against ");
  const words = [...["h3", ".subject"].map((part) => figure.querySelector(part).textContent), axes, "The CSV button saves its numbers"];
  chart.setAttribute("role", "img");
  chart.setAttribute("aria-label", `${words.filter(Boolean).join(". ")}.`);
  chart.numbers = numbers.map((row) => row.map((cell) => (typeof cell === "number" ? Number(cell.toFixed(8)) : cell))); // sums gather noise
  chart.style.height = `${layout.height ?? usual.height}px`;
  Plotly.react(chart, traces, { ...usual, ...layout }, { responsive: true, displayModeBar: false, doubleClick: "autosize", showTips: false });
  return chart;
}

function drawNothing(id, why) {
  const chart = document.getElementById(id);
  Plotly.purge(chart);
  for (const attribute of ["style", "role", "aria-label"]) chart.removeAttribute(attribute);
  chart.closest("figure").classList.add("nothing");
  chart.replaceChildren(Object.assign(document.createElement("p"), { className: "empty", textContent: why }));
}
