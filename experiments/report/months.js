// The battery measures by month: the chosen operator's income for each kW, and only its rows of a long table.
const ROWS_SHOWN_TOGETHER = 24;

function drawMonths() {
  const [[, , ...headings], ...all] = cellsOf(document.getElementById("income-per-kw"), inFull);
  const [own, baseline] = [view.operator, view.baseline].map((operator) => all.filter(([name]) => name === operator));
  const unit = `${UNIT}/kW`, months = own.map(([, month]) => month);
  const isLong = all.length > ROWS_SHOWN_TOGETHER;
  for (const row of document.querySelectorAll(":is(#measures, #income-per-kw) tbody tr")) row.hidden = isLong && row.cells[0].textContent !== view.operator;
  document.getElementById("some-months").hidden = !isLong;
  if (!own.length) return drawNothing("months", "This microgrid has no battery.");
  if (view.baseline && !baseline.length) return drawNothing("months", "The baseline has no battery, so it has no income for each kW.");
  const amount = (month, column) => (own[month][column] === "" ? null : own[month][column] - (baseline[month]?.[column] ?? 0));

  const [realized, ...lines] = headings.map((name, at) => ({
    name: text(name), x: months, y: months.map((_, month) => amount(month, at + 2)), hovertemplate: `%{y:,.2f} ${unit}`,
  }));
  const bars = lines.map((line, at) => ({
    ...line, type: "bar", marker: { color: PARTS[at % PARTS.length], pattern: { shape: ["", "/", "."][Math.floor(at / PARTS.length) % 3], fillmode: "overlay" } },
  }));
  const traces = [{ ...realized, mode: "markers", marker: { color: "#222", symbol: "diamond", size: 10 } }, ...bars.filter(({ y }) => y.some((one) => Math.abs(one) > 1e-9))];
  const room = Math.max(4 - months.length, 0) / 2 + 0.5; // one month's bar must not fill the chart
  draw("months", traces, {
    height: 380 + 120 * isNarrow(), showlegend: true, barmode: "relative", hovermode: "x unified",
    xaxis: axis("Month", { type: "category", range: [-room, months.length - 1 + room] }), yaxis: axis(`${view.baseline ? "Difference" : "Income"} (${unit})`),
  }, { subject: joined(meanOf(view.operator), onBaseline()), numbers: byX("month", traces, lessUnit(unit)) });
}

whenever(["operator", "baseline"], drawMonths);
