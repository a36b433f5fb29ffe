// A pool's price charts: energy and capacity products over time, and the locational marginal price at each bus.
{
  const { periodMinutes, times, energy, products, nodes, buses } = DATA.system;
  const clock = times.map((time) => time.slice(0, 16)); // without the offset from UTC
  // A period's point is drawn in its middle, so that the nearest point is that of the period under the pointer.
  const steps = periodMinutes ? { xperiod: 60000 * periodMinutes, xperiodalignment: "middle" } : {};
  const line = (name, y, style, more) => ({ name, x: clock, y, mode: "lines", line: { shape: periodMinutes ? "hvh" : "linear", ...style }, ...steps, ...more });
  const markets = (dayAhead, realTime) => [line("real time", realTime, { color: PARTS[3], width: 1.2 }), line("day-ahead", dayAhead, { color: "#444", width: 1.8 })];

  function drawOverTime(id, traces, unit, subject) {
    draw(id, traces.map((trace) => ({ ...trace, hovertemplate: `%{y:,.2f} ${unit}` })), {
      showlegend: true, hovermode: "x unified", yaxis: axis(`Price (${unit})`, { rangemode: "tozero" }),
      xaxis: axis(periodMinutes ? "Local time (h)" : "Market day", { type: "date", hoverformat: periodMinutes ? "%Y-%m-%d, from %H:%M" : "%Y-%m-%d" }),
    }, { subject, numbers: byX(periodMinutes ? "time" : "day", traces, unit, times) });
  }

  drawOverTime("energy-prices", [
    line("cheapest bus", energy.lowest, { width: 0 }, { showlegend: false }),
    line("dearest bus", energy.highest, { width: 0 }, { showlegend: false, fill: "tonexty", fillcolor: "#00000022" }),
    ...markets(energy.mean, energy.realTime),
  ], PER_MWH);

  const traces = products.map(([name, prices], at) => line(text(name), prices, { color: PARTS[at % PARTS.length], width: 1.5 }));
  if (traces.length) drawOverTime("product-prices", traces, PER_MW);
  else drawNothing("product-prices", "This pool trades only energy.");

  const places = nodes.names.map((_, at) => at), every = Math.ceil(places.length / (isNarrow() ? 10 : 20));
  const ticks = places.filter((at) => (places.length - 1 - at) % every === 0); // counted from the dearest, so that it is named
  const dots = (name, y, marker) => ({ name, x: places, y, mode: "markers", marker, text: nodes.names.map(text), hovertemplate: `%{text}: %{y:,.2f} ${PER_MWH}` });
  const means = [dots("day-ahead", nodes.day_ahead, { color: "#444", size: 8 }), dots("real time", nodes.real_time, { color: PARTS[3], size: 8, symbol: "diamond-open" })];
  draw("node-prices", means, {
    showlegend: true, yaxis: axis(`Mean price (${PER_MWH})`, { rangemode: "tozero" }),
    xaxis: axis("Bus", { ...labelled(ticks, nodes.names, 14), zeroline: false, range: [-0.6, places.length - 0.4] }),
  }, { numbers: byX("bus", means, PER_MWH, nodes.names) });

  const select = document.getElementById("bus");
  select.replaceChildren(...places.map((at) => new Option(nodes.names[at], at)).reverse());
  select.selectedIndex = 0;
  select.onchange = () => drawOverTime("bus-prices", markets(buses.day_ahead[select.value], buses.real_time[select.value]), PER_MWH, `Bus ${nodes.names[select.value]}`);
  select.onchange();
}
