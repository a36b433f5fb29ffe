// A pool's price charts: energy and capacity products over time, and the mean locational marginal price at each node.
{
  const { isByPeriod, times, energy, products, nodes } = DATA.system;
  const xaxis = () => axis(isByPeriod ? "Local time (h)" : "Market day", { type: "date" });
  const yaxis = (unit) => axis(`${isByPeriod ? "Price" : "Daily mean price"} (${unit})`, { rangemode: "tozero" });
  const line = (name, y, style, more) => ({ name, x: times, y, mode: "lines", line: { shape: isByPeriod ? "hv" : "linear", ...style }, ...more });

  draw("energy-prices", [
    line("cheapest node", energy.lowest, { width: 0 }, { showlegend: false }),
    line("dearest node", energy.highest, { width: 0 }, { showlegend: false, fill: "tonexty", fillcolor: "#00000022" }),
    line("real time", energy.realTime, { color: PARTS[3], width: 1.2 }),
    line("day-ahead", energy.mean, { color: "#444", width: 1.8 }),
  ], { showlegend: true, hovermode: "x unified", xaxis: xaxis(), yaxis: yaxis(`${UNIT}/MWh`) });

  const traces = products.map(([name, prices], at) => line(text(name), prices, { color: PARTS[at % PARTS.length], width: 1.5 }));
  if (traces.length) draw("product-prices", traces, { showlegend: true, hovermode: "x unified", xaxis: xaxis(), yaxis: yaxis(`${UNIT}/MW per hour`) });
  else drawNothing("product-prices", "This pool trades only energy.");

  const places = nodes.names.map((_, at) => at), every = Math.ceil(places.length / 20);
  const ticks = places.filter((at) => at % every === 0);
  const dots = (name, y, marker) => ({ name, x: places, y, mode: "markers", marker, text: nodes.names.map(text), hovertemplate: `%{text}: ${moneyAt("y", 2)}` });
  draw("node-prices", [
    dots("day-ahead", nodes.day_ahead, { color: "#444", size: 8 }),
    dots("real time", nodes.real_time, { color: PARTS[3], size: 8, symbol: "diamond-open" }),
  ], {
    showlegend: true, yaxis: axis(`Mean price (${UNIT}/MWh)`, { rangemode: "tozero" }),
    xaxis: axis("Node", { tickvals: ticks, ticktext: ticks.map((at) => short(nodes.names[at], 14)), zeroline: false, range: [-0.6, places.length - 0.4] }),
  });
}
