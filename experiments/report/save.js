// Saves a chart as a picture that stands alone, and rows of numbers as CSV.
const PICTURE = { width: 1000, lettersInLine: 130, lineHeight: 16, legendHeight: 21 };
const wordsIn = (figure, selector) => figure.querySelector(selector)?.textContent.trim() ?? "";

function download(figure, blob, extension) {
  const words = `${wordsIn(figure, "h3")} ${wordsIn(figure, ".subject")}`.toLowerCase().match(/[\p{L}\p{N}]+/gu);
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob) });
  link.download = `${words.join("-").slice(0, 80)}.${extension}`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// Text that a spreadsheet would run as a formula gets an apostrophe, as in the run's own CSV files.
const asText = (words) => (/^ *[=+\-@\t\r]/.test(words) ? `'${words}` : words);
// A semicolon is quoted too, since many spreadsheets split on it.
const quoted = (cell) => (/[",;\t\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);

function saveCsv(figure, rows) {
  const csv = rows.map((row) => `${row.map((cell) => (typeof cell === "string" ? quoted(asText(cell)) : cell)).join(",")}\n`).join("");
  const mark = /[^\0-\x7f]/.test(csv) ? "\ufeff" : ""; // without it, Excel misreads all but ASCII
  download(figure, new Blob([mark, csv], { type: "text/csv" }), "csv");
}

// The chart with its title, subject and note above it, a full legend beside it, and no name cut short.
function standingAlone(figure) {
  const { data, layout } = figure.querySelector(".chart");
  const subject = joined(wordsIn(figure, ".subject"), wordsIn(document, "#subject"));
  const line = new RegExp(`\\S.{0,${PICTURE.lettersInLine}}(?=\\s|$)|\\S+`, "g");
  const lines = [subject, wordsIn(figure, ".note")].flatMap((words) => words.match(line) ?? []);
  const traces = data.map((trace) => ({ ...trace, showlegend: trace.visible !== "legendonly" && (trace.inPicture ?? trace.showlegend ?? Boolean(trace.name)) }));
  const top = 60 + PICTURE.lineHeight * lines.length, entries = traces.filter((trace) => trace.showlegend).length;
  const title = {
    text: `<b>${text(wordsIn(figure, "h3"))}</b>`, font: { size: 17 }, subtitle: { text: lines.map(text).join("<br>"), font: { size: 12, color: GREY } },
    x: 0, xanchor: "left", y: 1, yanchor: "top", pad: { l: 14, t: 14 },
  };
  const inFull = (axis) => ({ ...axis, ticktext: axis.fullText ?? axis.ticktext });
  return {
    data: traces,
    layout: {
      ...layout, title, xaxis: inFull(layout.xaxis), yaxis: inFull(layout.yaxis), showlegend: true, legend: { x: 1.02, y: 1, traceorder: "normal", maxheight: 1 },
      margin: { ...layout.margin, t: top }, font: { ...layout.font, family: "Arial, Helvetica, sans-serif" },
      width: PICTURE.width, height: top + Math.max(layout.height, PICTURE.legendHeight * entries + 80),
    },
  };
}

async function savePicture(figure, format) {
  const picture = standingAlone(figure), { width, height } = picture.layout;
  const url = await Plotly.toImage(picture, { format, width, height, scale: format === "png" ? 3 : 1 });
  download(figure, await (await fetch(url)).blob(), format);
}

for (const button of document.querySelectorAll("figure:not(.numbers) [data-tool]")) {
  const figure = button.closest("figure"), format = button.dataset.tool.toLowerCase();
  button.onclick = () => (format === "csv" ? saveCsv(figure, figure.querySelector(".chart").numbers) : savePicture(figure, format));
}
