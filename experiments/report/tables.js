// Copies a table as it is shown, and saves it in full precision. A paper's own numbers get columns of their own.
function cellsOf(table, read, rows = [...table.rows]) {
  const hasPrinted = (at) => table.querySelector(`td:nth-child(${at + 1}) .printed`);
  const doubled = [...table.rows[0].cells].map((_, at) => hasPrinted(at));
  return rows.map((row) => [...row.cells].flatMap((cell, at) => {
    const printed = cell.tagName === "TH" ? new Text(`${cell.textContent}, paper`) : cell.querySelector(".printed");
    return (doubled[at] ? [cell, printed] : [cell]).map((part) => (part ? read(part, part.dataset?.exact) : ""));
  }));
}

const inFull = (part, exact) => (exact === undefined ? part.textContent : exact && Number(exact));
const asShown = (part, exact) =>
  (exact === undefined ? quoted(asText(part.textContent)) : exact && part.firstChild.textContent.trim().replace(/[()]/g, ""));

// A selection of several cells is copied as whole rows, so that each number pastes under its heading.
document.addEventListener("copy", (event) => {
  const selection = getSelection(), touches = (node) => selection.containsNode(node, true);
  const figure = [...document.querySelectorAll(".numbers")].find((one) => one.contains(selection.anchorNode) && one.contains(selection.focusNode));
  const table = figure?.querySelector("table");
  if (!table || [...table.querySelectorAll("th, td")].filter(touches).length < 2) return;
  const rows = cellsOf(table, asShown, [...table.rows].filter(touches));
  event.clipboardData.setData("text/plain", rows.map((row) => `${row.join("\t")}\n`).join(""));
  event.preventDefault();
});

for (const figure of document.querySelectorAll(".numbers")) {
  const table = figure.querySelector("table");
  table.parentElement.onscroll = ({ target }) => target.classList.toggle("scrolled", target.scrollLeft > 0);
  figure.querySelector("[data-tool=CSV]").onclick = () => saveCsv(figure, cellsOf(table, inFull));
  figure.querySelector("[data-tool=Copy]").onclick = () => {
    getSelection().selectAllChildren(table);
    document.execCommand("copy");
  };
}
