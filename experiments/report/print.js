// Fits each chart and table to the paper's width. Plotly's own resizing comes too late for a printer.
const PRINTED_WIDTH = 680; // within the margins of A4 and Letter

function resizeCharts(widthOf) {
  for (const chart of document.querySelectorAll(".chart[role=img]")) Plotly.relayout(chart, { width: widthOf(chart) });
}

addEventListener("beforeprint", () => {
  const widthOf = (chart) => (chart.closest(".small-charts") ? PRINTED_WIDTH / 2 - 10 : PRINTED_WIDTH);
  resizeCharts((chart) => widthOf(chart) - 1); // a legend that wraps anew finds its place only in a second pass
  resizeCharts(widthOf);
  for (const table of document.querySelectorAll("table")) {
    table.style.cssText = "width: min-content; zoom: 1";
    table.style.cssText = `--fit: ${Math.min(0.85, (PRINTED_WIDTH - 20) / table.offsetWidth)}`;
  }
});
addEventListener("afterprint", () => resizeCharts(() => null));
