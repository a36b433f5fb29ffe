// The data, colours, axes and drawing functions that all charts share.
const DATA = JSON.parse(document.getElementById("charts").textContent);
const UNIT = document.getElementById("charts").dataset.unit; // "$", or a currency's code
const GREY = "#6b6b6b";
// Colours for products and devices, distinct from the operators' colours.
const PARTS = ["#77AADD", "#44BB99", "#EEDD88", "#EE8866", "#FFAABB", "#99DDFF", "#BBCC33", "#AAAA00", "#DDDDDD"];
const DASHES = ["dot", "dash", "dashdot", "longdash", "longdashdot"];
const isNarrow = () => innerWidth < 640;
const byName = (name) => DATA.operators.find((operator) => operator.name === name);

// Escape a label, since Plotly reads labels as a kind of HTML.
const text = (words) => String(words).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const short = (words, most = isNarrow() ? 18 : 32) =>
  text(words.length > most ? `${words.slice(0, most / 2)}…${words.slice(1 - most / 2)}` : words);

const withUnit = (size, sign = "") => (UNIT === "$" ? `${sign}$${size}` : `${UNIT} ${sign}${size}`);
// The part of a tooltip's template that shows a point's `x` or `y` as money.
const moneyAt = (field, digits = 0) => (UNIT === "$" ? `%{${field}:$,.${digits}f}` : withUnit(`%{${field}:,.${digits}f}`));

function money(amount, plus = "") {
  const digits = Math.abs(amount) < 100 && amount !== 0 ? 2 : 0;
  const size = Math.abs(amount).toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
  return withUnit(size, amount < 0 ? "−" : amount > 0 ? plus : "");
}

const axis = (title, more = {}) => ({
  title: { text: title, standoff: 6 }, automargin: true, ticklabelstandoff: 4, gridcolor: "#ececec", zerolinecolor: "#999", ...more,
});

// An axis of labelled rows. Rows are placed by number, so names that shorten alike, or look like dates, stay apart.
const rows = (labels) => ({
  tickvals: labels.map((_, at) => at), ticktext: labels.map((label) => short(label)), range: [labels.length - 0.4, -0.6],
  automargin: true, showgrid: false, zeroline: false, fixedrange: true, ticklabelstandoff: 6,
});

const marker = (operator, size = 9) => ({ color: operator.colour, symbol: operator.symbol, size });

function draw(id, traces, layout) {
  const chart = document.getElementById(id);
  chart.querySelector(".empty")?.remove();
  const usual = {
    height: 320, margin: { l: 10, r: 14, t: 12, b: 10 }, showlegend: false, dragmode: isNarrow() ? false : "zoom",
    font: { family: "system-ui, sans-serif", size: 12, color: "#333" }, hoverlabel: { namelength: -1 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
  };
  chart.style.height = `${layout.height ?? usual.height}px`;
  return Plotly.react(chart, traces, { ...usual, ...layout }, { responsive: true, displayModeBar: false });
}

function drawNothing(id, why) {
  const chart = document.getElementById(id);
  Plotly.purge(chart);
  chart.style.height = "";
  chart.replaceChildren(Object.assign(document.createElement("p"), { className: "empty", textContent: why }));
}
