// The day picker: one operator's prices, bids, awards, dispatch, state of charge and heat on one market day.
const [dayInput, productInput] = ["day", "product"].map((id) => document.getElementById(id));
const periodsPerHour = DATA.picker.periodsPerHour;
const unpacked = new Map();
let position = 0, latestRequest = 0;

function unpack(packed) {
  if (!unpacked.has(packed)) {
    const bytes = new Blob([Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0))]);
    unpacked.set(packed, new Response(bytes.stream().pipeThrough(new DecompressionStream("gzip"))).json());
  }
  return unpacked.get(packed);
}

// One day's slice of the run's time series. The x axis counts hours from midnight: 23 or 25 when the clocks change.
class Day {
  constructor(clock) {
    [this.first, this.end] = DATA.picker.firstHours.slice(position);
    this.clock = clock.slice(this.first, this.end);
  }

  of(numbers, perHour) {
    return numbers.slice(this.first * perHour, this.end * perHour);
  }

  steps(name, numbers, perHour, line) {
    const y = [...numbers, numbers.at(-1)];
    return { name: text(name), x: y.map((_, at) => at / perHour), y, mode: "lines", line: { shape: "hv", ...line } };
  }

  layout(title, height = 260) {
    const tickvals = this.clock.map((_, at) => at).filter((at) => this.clock[at] % (isNarrow() ? 6 : 3) === 0);
    const ticktext = tickvals.map((at) => `${String(this.clock[at]).padStart(2, "0")}:00`);
    const xaxis = axis("Local time (h)", { tickvals, ticktext, range: [0, this.clock.length], zeroline: false });
    const yaxis = axis(title, { rangemode: "tozero", automargin: false, title: { text: title } });
    return { height: height + 60 * isNarrow(), showlegend: true, margin: { l: 56, r: 14, t: 12, b: 10 }, xaxis, yaxis };
  }
}

function drawPrices(day, prices) {
  const [[, energy], ...products] = prices.day_ahead, perHour = DATA.picker.stepsPerHour;
  draw("day-prices", [
    day.steps("day-ahead", day.of(energy, periodsPerHour), periodsPerHour, { color: "#444", width: 2.5 }),
    day.steps("real time", day.of(prices.real_time, perHour), perHour, { color: GREY, width: 1.2 }),
    ...products.map(([name, price], at) =>
      day.steps(name, day.of(price, periodsPerHour), periodsPerHour, { color: PARTS[at % PARTS.length], dash: DASHES[at % DASHES.length] })),
  ], day.layout(`Price (${UNIT}/MWh)`));
}

function drawAwards(day, { products }) {
  const wanted = productInput.value;
  const product = products.find(({ name }) => name === wanted) ?? products[0];
  productInput.replaceChildren(...products.map(({ name }) => new Option(name, name, false, name === product.name)));

  const award = day.of(product.award, periodsPerHour), steps = award.map(() => []);
  const [least, most] = [product.below, product.above].map((gaps) => day.of(gaps, periodsPerHour).map((gap, at) => award[at] + gap));
  product.steps?.period.forEach((period, at) => {
    const mw = product.steps.mw[at], price = product.steps.price[at];
    steps[period - day.first * periodsPerHour]?.push(mw < 0 ? `buy ${-mw} MW at ${withUnit(price)} or less` : `sell ${mw} MW at ${withUnit(price)} or more`);
  });
  draw("day-awards", [
    { ...day.steps("least", least, periodsPerHour, { width: 0 }), showlegend: false, hoverinfo: "skip" },
    { ...day.steps("bid, over all prices", most, periodsPerHour, { width: 0 }), fill: "tonexty", fillcolor: `${chosen.colour}33`, hoverinfo: "skip" },
    { ...day.steps("award", award, periodsPerHour, { color: chosen.colour }), text: steps.map((period) => period.join("<br>")), hovertemplate: "%{y} MW<br>%{text}" },
  ], { ...day.layout("Power (MW)"), hovermode: "x" });
}

function drawOffers(day, pieces, prices) {
  if (!pieces?.length) return drawNothing("day-offers", pieces ? "To keep this page small, the curves are left out." : "This operator sends no real-time offers.");
  const perHour = DATA.picker.stepsPerHour, marks = [], shown = (mw) => +mw.toPrecision(3);
  let level = 0;
  for (const { minutes_later, mw, price } of pieces) {
    let minutes = 0;
    price.forEach((y, at) => {
      const hour = (minutes += minutes_later[at]) / 60 - day.first, below = y === null ? 0 : level;
      level = Math.round((below + mw[at]) * 1e5) / 1e5;
      if (y !== null && hour >= 0 && hour < day.clock.length) marks.push({ x: hour + DATA.picker.offerHours / 2, y, mw: shown(level), below: shown(below) });
    });
  }
  const price = day.of(prices.real_time, perHour), layout = day.layout(`Price (${UNIT}/MWh)`, 320);
  const [low, high] = [Math.min(...price), Math.max(...price)], margin = Math.max(high - low, Math.abs(high), 1) / 2;
  const colorbar = { title: { text: "Export (MW)", side: "right" }, thickness: 10, orientation: "h", y: -0.3, yanchor: "top", len: 0.6 };
  draw("day-offers", [
    {
      name: "offered", mode: "markers", x: marks.map(({ x }) => x), y: marks.map(({ y }) => y), showlegend: false,
      marker: { symbol: "square", size: DATA.picker.offerHours < 1 ? 4 : 8, color: marks.map(({ mw }) => mw), colorscale: "Viridis", colorbar },
      text: marks.map(({ mw, below }) => `from ${below} to ${mw} MW`), hovertemplate: `%{text} at ${withUnit("%{y}")}`,
    },
    day.steps("real-time price", price, perHour, { color: "#000", width: 1.5 }),
  ], { ...layout, yaxis: { ...layout.yaxis, range: [low - margin, high + margin] } });
}

function drawOperation(day, { devices, heat, instructed, metered, products }, sendsOffers) {
  const perHour = DATA.picker.stepsPerHour, names = [...new Set([...devices, ...heat].map(({ name }) => name))];
  const colour = ({ name }) => PARTS[names.indexOf(name) % PARTS.length];
  const isOnlyHeat = (device) => heat.some(({ name }) => name === device.name) && !device.mw.some(Boolean);
  const bars = (flows) => flows.map((device) => ({
    type: "bar", name: text(device.name), y: day.of(device.mw, perHour), x0: 0.5 / perHour, dx: 1 / perHour,
    marker: { color: colour(device) }, hovertemplate: "%{y} MW",
  }));
  draw("day-dispatch", [
    ...bars(devices.filter((device) => !isOnlyHeat(device))),
    ...(sendsOffers ? [day.steps("day-ahead award", day.of(products[0].award, periodsPerHour), periodsPerHour, { color: GREY, dash: "dash" })] : []),
    day.steps("instructed", day.of(instructed, perHour), perHour, { color: "#444", dash: "dot" }),
    day.steps("metered", day.of(metered, perHour), perHour, { color: "#000" }),
  ], { ...day.layout("Power (MW)", 320), barmode: "relative", bargap: 0.08 });

  if (heat.length) draw("day-heat", bars(heat), { ...day.layout("Heat (MW)"), barmode: "relative", bargap: 0.08 });
  else if (DATA.picker.hasHeat) drawNothing("day-heat", "This microgrid has no heat.");

  const charges = [...devices, ...heat].filter((device) => device.soc).map((device) => ({
    name: text(heat.includes(device) ? `${device.name} (heat)` : device.name), y: [device.soc[day.first * perHour - 1] ?? null, ...day.of(device.soc, perHour)], dx: 1 / perHour,
    mode: "lines", line: { color: colour(device), width: 3 }, hovertemplate: "%{y} MWh",
  }));
  if (charges.length) draw("day-charge", charges, day.layout("Energy (MWh)", 200));
  else drawNothing("day-charge", "This microgrid has no battery.");
}

async function showDay(at = position) {
  position = Math.min(Math.max(at, 0), DATA.days.length - 1);
  dayInput.value = DATA.days[position];
  const request = ++latestRequest;
  const who = DATA.operators.indexOf(chosen);
  const [prices, own] = await Promise.all([DATA.picker.prices[DATA.picker.buses[who]], DATA.picker.operators[who]].map(unpack));
  const offers = DATA.picker.offers[who] && (await Promise.all(DATA.picker.offers[who].map(unpack)));
  if (request !== latestRequest) return;
  const day = new Day(prices.clock);
  drawPrices(day, prices);
  drawAwards(day, own);
  if (DATA.picker.offerHours) drawOffers(day, offers, prices);
  drawOperation(day, own, Boolean(offers));
  const [expected, realized] = [chosen.expected, chosen.realized].map((amounts) => money(amounts[position]));
  document.getElementById("day-profit").textContent = `On ${DATA.days[position]}, ${chosen.name} expected ${expected} and earned ${realized}.`;
}

dayInput.onchange = () => DATA.days.includes(dayInput.value) && showDay(DATA.days.indexOf(dayInput.value));
productInput.onchange = () => showDay();
document.getElementById("earlier").onclick = () => showDay(position - 1);
document.getElementById("later").onclick = () => showDay(position + 1);
document.getElementById("best").onclick = () => showDay(chosen.realized.indexOf(Math.max(...chosen.realized)));
document.getElementById("worst").onclick = () => showDay(chosen.realized.indexOf(Math.min(...chosen.realized)));
addEventListener("operator", () => showDay());
showDay();
