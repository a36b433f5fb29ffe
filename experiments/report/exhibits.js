// Draws each Chart of exhibits.py.
const INKS = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#882255", "#999933", "#332288", "#888888"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "star"];

document.querySelectorAll(".chart").forEach((element, at) => {
  const { traces, x, xTitle, unit, barMode } = DATA.plots[at];
  const names = [...new Set(traces.map((trace) => trace.name))], hasBars = traces.some((trace) => trace.kind === "bar");
  const drawn = traces.map(({ kind, name, y }) => {
    const order = names.indexOf(name), color = kind === "line" && hasBars ? "#222222" : INKS[order % INKS.length];
    const shared = { x: x ?? y.map((_, hour) => hour), y, name: text(kind === "printed" ? `${name}, paper` : name), hovertemplate: `%{y:,.5~r} ${unit}` };
    if (kind === "bar") return { ...shared, type: "bar", marker: { color } };
    const symbol = SYMBOLS[order % SYMBOLS.length] + (kind === "printed" ? "-open" : "");
    return { ...shared, mode: "lines+markers", line: { color, width: 1.5, dash: kind === "printed" ? "dash" : "solid" }, marker: { color, symbol, size: 6 } };
  });
  element.id = `plot-${at}`;
  draw(element.id, drawn, {
    height: 300 + 8 * traces.length, showlegend: traces.length > 1, barmode: barMode, hovermode: "x unified",
    xaxis: axis(xTitle, { zeroline: false, type: typeof x?.[0] === "string" ? "category" : "linear", unifiedhovertitle: { text: `${xTitle} %{x}` } }),
    yaxis: axis(unit, { tickformat: ",~r" }),
  }, { numbers: byX(xTitle || "case", drawn, unit, drawn.reduce((a, b) => (b.x.length > a.x.length ? b : a)).x) });
});
