// The day's view: choosing a day, unpacking its operator's data, and saying how the day went.
const dayInput = document.getElementById("day"), unpacked = new Map();
let latestRequest = 0, zoom = null, isTyping = false;

function unpack(packed) {
  if (!unpacked.has(packed)) {
    const bytes = new Blob([Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0))]);
    unpacked.set(packed, new Response(bytes.stream().pipeThrough(new DecompressionStream("gzip"))).json());
  }
  return unpacked.get(packed);
}

const pack = (at) => unpack(DATA.picker.packs[at]);

function showProfit(day, profits, operator) {
  const today = (table) => table.map(([name, ...columns]) => [name, ...columns.map((amounts) => amounts[day.position])]).filter(([, amount]) => amount !== null);
  const totals = [profits.expected, profits.realized].map((amounts) => amounts[day.position]), causes = today(profits.causes);
  const mean = firstOf(operator.name) === operator.name ? "" : ` The mean member earned ${money(operator.realized[day.position])}.`;
  drawCauses("day-causes", operator, day.subject, totals, causes);
  const lines = today(profits.lines).filter(([, expected, realized]) => Math.abs(expected) + Math.abs(realized) > 1e-6);
  fillLedger(document.getElementById("ledger"), day.subject, lines);
  const events = profits.events.filter(([date]) => date === day.date).map(([, kind, detail]) => `${spaced(kind)}: ${detail}`);
  document.getElementById("day-events").replaceChildren(...events.map((textContent) => Object.assign(document.createElement("li"), { textContent })));
  document.getElementById("day-profit").textContent = onGap(`On ${day.date}, ${firstOf(operator.name)}`, ...totals, causes) + mean;
}

async function showDay() {
  const request = ++latestRequest, operator = byName(view.operator), own = memberOf(view.operator);
  const [clock, prices, trades, profits] = await Promise.all([unpack(DATA.picker.clock), ...[own.prices, own.trades, own.profits].map(pack)]);
  const forecasts = await Promise.all(own.forecasts.map(([name, ...pair]) => Promise.all([name, ...pair.map(pack)])));
  const offers = own.offers && (await Promise.all(own.offers.map(unpack)));
  if (request !== latestRequest) return;
  const day = new Day(view.day, clock, firstOf(operator.name), zoom);
  drawPrices(day, prices);
  drawAwards(day, trades, prices, operator);
  if (DATA.picker.offerHours) drawOffers(day, offers, prices);
  drawOperation(day, trades, Boolean(offers));
  drawForecasts(day, forecasts, operator);
  showProfit(day, profits, operator);
}

function zoomTo(range) {
  zoom = range;
  document.getElementById("unzoom").hidden = !range;
  showDay();
}

function chooseDay(day = view.day) {
  warnOfDay("");
  choose({ day });
}

async function chooseHighest(score) {
  const { expected, realized } = await pack(memberOf(view.operator).profits);
  const scores = realized.map((amount, at) => score(amount, expected[at]));
  chooseDay(DATA.days[scores.indexOf(Math.max(...scores))]);
}

// A date outside the run does not stay in the box, unless it is still being typed.
const restoreDay = () => dayInput.value === view.day || (dayInput.value = view.day);
dayInput.onkeydown = ({ key }) => (isTyping = key !== "Enter") || restoreDay();
dayInput.onpointerdown = () => (isTyping = false);
dayInput.onblur = () => ((isTyping = false), restoreDay());
dayInput.onchange = () => {
  if (DATA.days.includes(dayInput.value)) return chooseDay(dayInput.value);
  warnOfDay(dayInput.value);
  if (!isTyping) restoreDay();
};

const actions = {
  earlier: () => chooseDay(DATA.days[DATA.days.indexOf(view.day) - 1]),
  later: () => chooseDay(DATA.days[DATA.days.indexOf(view.day) + 1]),
  best: () => chooseHighest((realized) => realized),
  worst: () => chooseHighest((realized) => -realized),
  miss: () => chooseHighest((realized, expected) => Math.abs(realized - expected)),
  unzoom: () => zoomTo(null),
};
for (const [id, action] of Object.entries(actions)) document.getElementById(id).onclick = action;
document.getElementById("product").onchange = showDay;
whenever(["day"], restoreDay);
whenever(["day", "operator"], showDay);
