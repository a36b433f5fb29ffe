// One market day: its slice of the run's time series, and charts of them that share their times and their zoom.
const { periodsPerHour, stepsPerHour } = DATA.picker;
const twoDigits = (number) => String(number).padStart(2, "0");

// The x axis counts hours from midnight: 23 or 25 when the clocks change.
class Day {
  // `clock` has the local start of each of the run's hours, with its offset from UTC, as "14:00-05:00".
  constructor(date, clock, who, zoom) {
    Object.assign(this, { date, zoom, subject: `${who} · ${date}`, position: DATA.days.indexOf(date) });
    [this.first, this.end] = DATA.picker.firstHours.slice(this.position);
    this.clock = clock.slice(this.first, this.end);
  }

  // A series of this day. Its `look` is Plotly's, for steps unless it says otherwise. One with no look is not drawn.
  series(name, numbers, perHour, unit, look) {
    return { name, values: numbers.slice(this.first * perHour, this.end * perHour), perHour, unit, look };
  }

  timeAt(hour, minutesLater = 0) {
    const [hours, minutes] = this.clock[Math.floor(hour)].slice(0, 5).split(":").map(Number);
    const all = 60 * hours + minutes + Math.round((hour % 1) * 60) + minutesLater;
    return `${twoDigits(Math.floor(all / 60))}:${twoDigits(all % 60)}`;
  }

  offsetAt(hour) {
    return this.clock[Math.floor(hour)].slice(5);
  }

  stampAt(hour) {
    return `${this.date} ${this.timeAt(hour)}${this.offsetAt(hour)}`;
  }

  xaxis(isSmall) {
    const range = this.zoom ?? [0, this.clock.length], most = isNarrow() || isSmall ? 4.5 : 9;
    const every = [15, 30, 60, 120, 180].find((minutes) => (60 * (range[1] - range[0])) / minutes <= most) ?? 360;
    const isTick = (hour) => this.timeAt(hour).split(":").reduce((hours, minutes) => 60 * hours + Number(minutes)) % every === 0;
    const tickvals = Array.from({ length: 4 * this.clock.length }, (_, at) => at / 4).filter(isTick);
    return axis("Local time (h)", { tickvals, ticktext: tickvals.map((hour) => this.timeAt(hour)), range: [...range], zeroline: false });
  }

  // A step's corners are not where its tooltip belongs. So one unseen point in the middle of each interval has the
  // tooltip of all the series, and `more(hour)` may add lines to it. `marks` are further traces.
  draw(id, series, { title, height = 260, yaxis = {}, marks = [], more = () => [], numbers, subject = this.subject }) {
    const perHour = Math.max(...series.map((one) => one.perHour)), chart = document.getElementById(id);
    const hours = Array.from({ length: perHour * this.clock.length }, (_, at) => at / perHour);
    const valueAt = (one, at) => one.values[Math.floor((at * one.perHour) / perHour)];
    const tooltip = (hour, at) => [
      `${this.timeAt(hour)}–${this.timeAt(hour, 60 / perHour)}${this.clock.length === 24 ? "" : ` (UTC${this.offsetAt(hour)})`}`,
      ...series.filter((one) => valueAt(one, at) !== null).map((one) => `${one.name}: ${quantity(valueAt(one, at), one.unit)}`),
      ...more(hour),
    ].map(text).join("<br>");
    const tooltips = {
      x: hours.map((hour) => hour + 0.5 / perHour), y: hours.map((_, at) => valueAt(series.find((one) => one.look), at) ?? 0), mode: "markers", marker: { opacity: 0 },
      showlegend: false, hovertext: hours.map(tooltip), hoverinfo: "text", hoverlabel: { bgcolor: "#fff", bordercolor: "#999", font: { color: "#222" }, align: "left" },
    };
    draw(id, [...marks, ...series.filter((one) => one.look).map(asTrace), tooltips], {
      height: height + 60 * isNarrow(), showlegend: true, margin: { l: 56, r: 14, t: 12, b: 10 }, barmode: "relative", bargap: 0.08, hovermode: "x", hoverdistance: -1,
      xaxis: this.xaxis(chart.closest(".small-charts")), yaxis: axis(title, { rangemode: "tozero", automargin: false, fixedrange: true, title: { text: title }, ...yaxis }),
    }, {
      subject,
      numbers: numbers ?? [["time", ...series.map(({ name, unit }) => `${name} (${unit})`)], ...hours.map((hour, at) => [this.stampAt(hour), ...series.map((one) => valueAt(one, at))])],
    });
    chart.removeAllListeners("plotly_relayout");
    chart.on("plotly_relayout", (change) => {
      if (change["xaxis.autorange"]) zoomTo(null);
      else if ("xaxis.range[0]" in change || "xaxis.range" in change) zoomTo([...chart.layout.xaxis.range]);
    });
  }
}

// A level, such as a state of charge, runs from `opening` through its value at the end of each interval.
function asTrace({ name, values, perHour, look: { opening, ...look } }) {
  const trace = { name: text(name), dx: 1 / perHour, hoverinfo: "skip", ...look };
  if (look.type === "bar") return { ...trace, y: values, x0: 0.5 / perHour };
  if (opening !== undefined) return { ...trace, y: [opening, ...values], mode: "lines" };
  return { ...trace, y: [...values, values.at(-1)], mode: "lines", line: { shape: "hv", ...look.line } };
}
