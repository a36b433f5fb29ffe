// What the reader has chosen. It is kept in the page's address, so that a link shows the same.
const view = {};
const memberOf = (name) => DATA.picker.operators[DATA.operators.indexOf(byName(name))];

// Say whose numbers a chart shows. A population's money is its members' mean, and all else is its first member's.
const meanOf = (name) => (memberOf(name).name === name ? name : `${name} (mean member)`);
const firstOf = (name) => (memberOf(name).name === name ? name : `${memberOf(name).name} (first member of ${name})`);

function setView(wanted) {
  const changed = Object.keys(wanted).filter((key) => wanted[key] !== view[key]);
  Object.assign(view, wanted);
  for (const key of ["operator", "baseline"]) for (const select of document.querySelectorAll(`.choose-${key}`)) select.value = view[key];
  dispatchEvent(new CustomEvent("view", { detail: changed }));
}

function choose(wanted) {
  setView(wanted);
  history.replaceState(null, "", `#${new URLSearchParams(Object.entries(view).filter(([, value]) => value))}`);
}

// Draw now, and again whenever one of these keys of the view changes.
function whenever(keys, redraw) {
  addEventListener("view", ({ detail }) => keys.some((key) => detail.includes(key)) && redraw());
  redraw();
}

function warnOfDay(day) {
  const warning = document.getElementById("no-such-day");
  warning.hidden = !day;
  warning.textContent = day ? `${day} is not in this run, which is from ${DATA.days[0]} to ${DATA.days.at(-1)}. The charts show ${view.day}.` : "";
}

function followAddress() {
  const asked = new URLSearchParams(location.hash.slice(1)), day = asked.get("day");
  (location.hash ? choose : setView)({
    day: DATA.days.includes(day) ? day : DATA.days[0],
    operator: byName(asked.get("operator"))?.name ?? DATA.first,
    baseline: byName(asked.get("baseline"))?.name ?? "",
  });
  warnOfDay(day === view.day ? "" : day);
}

if (location.hash.includes("day=")) addEventListener("load", () => scrollY || document.getElementById("one-day").scrollIntoView());
followAddress();
addEventListener("hashchange", followAddress);
for (const key of ["operator", "baseline"]) {
  for (const select of document.querySelectorAll(`.choose-${key}`)) select.onchange = () => choose({ [key]: select.value });
}
