// The charts of one operator's day: prices, bids, awards, offers, dispatch, state of charge, heat and forecasts.
const PER_MWH = `${UNIT}/MWh`, PER_MW = `${UNIT}/MW per hour`;
const stroke = (color, width = 2, dash = "solid") => ({ line: { color, width, dash } });
const trade = (mw) => `${mw < 0 ? "buy" : "sell"} ${quantity(Math.abs(mw), "MW")}`;
// Under a tariff alone a study needs no energy prices, and its tables have zeros in their place.
const pricesEnergy = ({ real_time, day_ahead: [[, energy]] }) => real_time.some(Boolean) || energy.some(Boolean);

function drawPrices(day, prices) {
  const [[, energy], ...products] = prices.day_ahead;
  if (!pricesEnergy(prices) && !products.length) return drawNothing("day-prices", "This run has no market prices. What a tariff charges is in the ledger.");
  const ofEnergy = [
    day.series("day-ahead", energy, periodsPerHour, PER_MWH, stroke("#444", 2.5)),
    day.series("real time", prices.real_time, stepsPerHour, PER_MWH, stroke(GREY, 1.2)),
  ];
  day.draw("day-prices", [
    ...(pricesEnergy(prices) ? ofEnergy : []),
    ...products.map(([name, price], at) => day.series(name, price, periodsPerHour, PER_MW, stroke(PARTS[at % PARTS.length], 2, DASHES[at % DASHES.length]))),
  ], { title: `Price (${PER_MWH})` });
}

function drawAwards(day, { products }, prices, { colour }) {
  const select = document.getElementById("product");
  const product = products.find(({ name }) => name === select.value) ?? products[0], unit = product === products[0] ? PER_MWH : PER_MW;
  select.replaceChildren(...products.map(({ name }) => new Option(name, name, false, name === product.name)));

  const award = day.series("award", product.award, periodsPerHour, "MW", stroke(colour)), steps = award.values.map(() => []);
  const bid = (name, gaps, look) => day.series(name, gaps.map((gap, at) => product.award[at] + gap), periodsPerHour, "MW", look);
  const clearing = day.series("clearing price", prices.day_ahead.find(([name]) => name === product.name)[1], periodsPerHour, unit);
  product.steps?.period.forEach((period, at) => {
    const mw = product.steps.mw[at];
    steps[period - day.first * periodsPerHour]?.push(`${trade(mw)} at ${quantity(product.steps.price[at], unit)} or ${mw < 0 ? "less" : "more"}`);
  });
  day.draw("day-awards", [
    bid("least bid", product.least, { ...stroke(colour, 0), showlegend: false }),
    bid("most bid", product.most, { ...stroke(colour, 0), name: "bid, over all prices", fill: "tonexty", fillcolor: `${colour}33` }),
    award,
    ...(product !== products[0] || pricesEnergy(prices) ? [clearing] : []),
    bid("bid at any price", product.fixed),
  ], { title: "Power (MW)", subject: `${product.name} · ${day.subject}`, more: (hour) => steps[Math.round(hour * periodsPerHour)] });
}

// The day's steps, each with the start of its period, its price, and the export offered at that price or above.
function offersOn(day, pieces) {
  const steps = [];
  let level = 0;
  for (const { minutes_later, mw, price } of pieces) {
    let minutes = -60 * day.first;
    price.forEach((one, at) => {
      minutes += minutes_later[at];
      level = Math.round(((one === null ? 0 : level) + mw[at]) * 1e5) / 1e5;
      if (minutes >= 0 && minutes < 60 * day.clock.length) steps.push({ hour: minutes / 60, price: one, mw: level });
    });
  }
  return steps;
}

function drawOffers(day, pieces, prices) {
  if (!pieces?.length) return drawNothing("day-offers", pieces ? "To keep this page small, the curves are left out." : "This operator sends no real-time offers.");
  const steps = offersOn(day, pieces), priced = steps.filter(({ price }) => price !== null), { offerHours } = DATA.picker;
  const price = day.series("real-time price", prices.real_time, stepsPerHour, PER_MWH, stroke("#000", 1.5));
  const [low, high] = [Math.min(...price.values), Math.max(...price.values)], margin = Math.max(high - low, Math.abs(high), 1) / 2;
  const colorbar = { title: { text: "Export (MW)", side: "right" }, thickness: 10, orientation: "h", y: -0.3, yanchor: "top", len: 0.6 };
  const offered = {
    name: "offered", mode: "markers", x: priced.map(({ hour }) => hour + offerHours / 2), y: priced.map((step) => step.price), showlegend: false, hoverinfo: "skip",
    marker: { symbol: "square", size: offerHours < 1 ? 4 : 8, color: priced.map(({ mw }) => mw), colorscale: "Viridis", colorbar },
  };
  const inWords = (step) => `export ${quantity(step.mw, "MW")} at ${step.price === null ? "any price" : `${quantity(step.price, PER_MWH)} or more`}`;
  const isOffered = (step, hour) => step.hour < hour + 1e-6 && hour + 1e-6 < step.hour + Math.max(offerHours, 1 / stepsPerHour);
  day.draw("day-offers", [price], {
    title: `Price (${PER_MWH})`, height: 320, marks: [offered], yaxis: { range: [low - margin, high + margin] },
    more: (hour) => steps.filter((step) => isOffered(step, hour)).map(inWords),
    numbers: [
      ["time", `offer price (${PER_MWH})`, "export (MW)", `real-time price (${PER_MWH})`],
      ...steps.map((step) => [day.stampAt(step.hour), step.price, step.mw, price.values[Math.floor(step.hour * stepsPerHour + 1e-6)]]),
    ],
  });
}

function drawOperation(day, { devices, heat, instructed, metered, products }, sendsOffers) {
  const names = [...new Set([...devices, ...heat].map(({ name }) => name))];
  const colour = ({ name }) => PARTS[names.indexOf(name) % PARTS.length];
  const isOnlyHeat = (device) => heat.some(({ name }) => name === device.name) && !device.mw.some(Boolean);
  const bars = (flows) => flows.map((device) => day.series(device.name, device.mw, stepsPerHour, "MW", { type: "bar", marker: { color: colour(device) } }));
  day.draw("day-dispatch", [
    ...bars(devices.filter((device) => !isOnlyHeat(device))),
    ...(sendsOffers ? [day.series("day-ahead award", products[0].award, periodsPerHour, "MW", stroke(GREY, 2, "dash"))] : []),
    day.series("instructed", instructed, stepsPerHour, "MW", stroke("#444", 2, "dot")),
    day.series("metered", metered, stepsPerHour, "MW", stroke("#000")),
  ], { title: "Power (MW)", height: 320 });

  if (heat.length) day.draw("day-heat", bars(heat), { title: "Heat (MW)" });
  else if (DATA.picker.hasHeat) drawNothing("day-heat", "This microgrid has no heat.");

  const charges = [...devices, ...heat].filter((device) => device.soc).map((device) => {
    const name = heat.includes(device) ? `${device.name} (heat)` : device.name;
    const look = { ...stroke(colour(device), 3), name: text(name), opening: device.soc[day.first * stepsPerHour - 1] ?? null };
    return day.series(`${name}, at the end`, device.soc, stepsPerHour, "MWh", look);
  });
  if (charges.length) day.draw("day-charge", charges, { title: "Energy (MWh)", height: 200 });
  else drawNothing("day-charge", "This microgrid has no battery.");
}

function drawForecasts(day, forecasts, { colour }) {
  const shown = DATA.picker.series.filter(([name, unit], at) => {
    const [, forecast = [], actual = []] = forecasts.find(([series]) => series === name) ?? [], id = `day-forecast-${at}`;
    const pair = [day.series("forecast", forecast, periodsPerHour, unit, stroke(colour, 2, "dot")), day.series("actual", actual, periodsPerHour, unit, stroke("#444", 1.5))];
    const isKnown = pair[0].values.some((value) => value !== null);
    document.getElementById(id).closest("figure").hidden = !isKnown;
    if (isKnown) day.draw(id, pair, { title: unit, height: 190 });
    else drawNothing(id, "");
    return isKnown;
  });
  document.getElementById("no-forecasts").hidden = shown.length > 0 || !DATA.picker.hasForecasts;
}
