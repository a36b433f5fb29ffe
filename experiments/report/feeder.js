// The feeder's voltage profile: the lowest, median and highest voltage at each bus.
function drawVoltages() {
  const chosen = byName(view.operator), feeder = DATA.feeders[DATA.operators.indexOf(chosen)];
  document.getElementById("feeder-summary").textContent = feeder?.summary ?? "";
  if (!feeder) return drawNothing("voltages", "This microgrid has no feeder.");
  const x = feeder.buses.map((_, at) => at), buses = feeder.buses.map(text);
  const line = (name, y, more) => ({ name, x, y, mode: "lines", text: buses, hovertemplate: "bus %{text}: %{y} pu", ...more });
  const limit = (pu, at) => ({
    name: "limits", x: [-0.5, x.length - 0.5], y: [pu, pu], mode: "lines", showlegend: !at, hoverinfo: "skip",
    line: { color: GREY, dash: "dash", width: 1 },
  });
  const tickvals = x.filter((at) => at % Math.ceil(x.length / (isNarrow() ? 9 : 33)) === 0);
  const traces = [
    line("lowest", feeder.min, { line: { color: chosen.colour, width: 1 } }),
    line("highest", feeder.max, { line: { color: chosen.colour, width: 1, dash: "dot" }, fill: "tonexty", fillcolor: `${chosen.colour}22` }),
    line("median", feeder.median, { mode: "lines+markers", line: { color: chosen.colour, width: 2 }, marker: marker(chosen, 5) }),
  ];
  draw("voltages", [...traces, ...feeder.limits.map(limit)], {
    showlegend: true, yaxis: axis("Voltage (pu)", { zeroline: false }),
    xaxis: axis("Bus", { ...labelled(tickvals, feeder.buses, 12), zeroline: false, showgrid: false }),
  }, { subject: firstOf(chosen.name), numbers: byX("bus", traces, "pu", feeder.buses) });
}

whenever(["operator"], drawVoltages);
