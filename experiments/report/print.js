// Plotly resizes too late for a printer, which would cut each chart off at the paper's edge.
const PRINTED_WIDTH = 680; // within the margins of A4 and Letter
const resizeAll = (size) => document.querySelectorAll(".js-plotly-plot:has(.main-svg)").forEach((chart) => Plotly.relayout(chart, size(chart)));

addEventListener("beforeprint", () => resizeAll((chart) => ({ width: PRINTED_WIDTH / (chart.closest(".small-charts") ? 2 : 1) })));
addEventListener("afterprint", () => resizeAll(() => ({ width: null })));
