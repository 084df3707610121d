// The series that can be explored: sizes, the strip of what could be seen, and distances, on one axis of time.
const SENSOR_COLOURS = ["#c2410c", "#0072b2", "#000000", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const STATUS_WORDS = {
  heat: ["hot", "quiet", "cloudy", "not judged", "not observed"],
  plume: ["plume", "no plume", "cloudy", "not judged", "not observed", "possible eruption cloud"],
};

class Series {
  constructor(section, data, traces) {
    Object.assign(this, { section, data, traces, find: (selector) => section.querySelector(selector) });
    this.archives = [...new Set(traces.map((trace) => trace.archive))];
    for (const trace of traces) trace.colour = SENSOR_COLOURS[this.archives.indexOf(trace.archive) % SENSOR_COLOURS.length];
    this.first = Math.min(...traces.map(({ times }) => times[0]));
    this.last = Math.max(...traces.map(({ times }) => times.at(-1)));
    Object.assign(this, { method: this.usualMethod(), hidden: [], period: data.view ?? "all" }, choices.get(section.id));
    this.addControls();
    this.addPlots();
    this.addKeys();
    this.update();
    new ResizeObserver(() => this.width !== section.clientWidth && this.update()).observe(section);
    section.dataset.ready = "";
  }

  // Empty stands for each sensor's own.
  usualMethod() {
    const methods = new Set(this.data.followed.map(([, method]) => method));
    return methods.size === 1 ? [...methods][0] : "";
  }

  get shown() {
    const followed = new Map(this.data.followed);
    return this.traces.filter(({ archive, method }) => !this.hidden.includes(archive) && method === (this.method || followed.get(archive)));
  }

  get view() {
    const named = { all: [this.first, this.last], month: [this.last - 30 * DAY, this.last], year: [this.last - 365 * DAY, this.last] };
    const [from, to] = named[this.period] ?? this.period;
    const margin = this.period in named || `${this.period}` === `${this.data.view}` ? Math.max((to - from) / 80, 1800) : 0;
    return [from - margin, to + margin];
  }

  zoom(factor, centre = this.picked?.trace.times[this.picked.at], shift = 0) {
    const [from, to] = this.view;
    if (!(centre >= from && centre <= to)) centre = (from + to) / 2;
    const span = Math.max((to - from) * factor, 600);
    const start = centre - ((centre - from) / (to - from)) * span + shift * span;
    const kept = Math.min(Math.max(start, this.first - span / 2), this.last - span / 2);
    this.update({ period: factor > 1 && span > this.last - this.first ? "all" : [kept, kept + span] });
  }

  addControls() {
    const moves = { in: () => this.zoom(0.5), out: () => this.zoom(2), earlier: () => this.zoom(1, NaN, -0.5), later: () => this.zoom(1, NaN, 0.5) };
    for (const button of this.section.querySelectorAll("button")) {
      button.onclick = moves[button.dataset.move] ?? (() => this.update({ period: button.dataset.period }));
    }
    const select = this.find("select");
    if (!this.usualMethod()) select.append(new Option("each sensor's preferred", ""));
    select.append(...this.data.methods.map((method) => new Option(method, method)));
    select.value = this.method;
    select.onchange = () => this.update({ method: select.value, picked: null });
    for (const archive of this.archives.length > 1 ? this.archives : []) {
      const box = element("input", { type: "checkbox", checked: !this.hidden.includes(archive) });
      box.onchange = () => this.update({ hidden: box.checked ? this.hidden.filter((name) => name !== archive) : [...this.hidden, archive], picked: null });
      const swatch = element("i", { className: "sensor" });
      swatch.style.background = this.traces.find((trace) => trace.archive === archive).colour;
      this.find(".sensors").append(element("label", {}, box, swatch, archive));
    }
  }

  addPlots() {
    const measured = this.traces.some(({ near, outNear }) => near.some((km) => km >= 0) || outNear.some((km) => km >= 0));
    const decades = (_, __, low, high) => Array.from({ length: Math.round(Math.log10(high / low)) + 1 }, (_, at) => low * 10 ** at);
    const amounts = { values: (_, ticks) => ticks.map(words.amount), filter: (_, ticks) => ticks };
    this.sizes = this.plot({ distr: 3 }, { label: this.data.kind === "heat" ? "Power (MW)" : "Area (km²)", splits: decades, ...amounts }, false, (plot) => {
      drawLimits(plot, this.limits, this.shown);
      drawSizes(plot, this.shown, this.view);
    });
    this.strips = this.plot({}, { label: " ", splits: () => [] }, !measured, (plot) => drawStrips(plot, this.shown, this.view));
    const distances = (plot) => drawDistances(plot, this.shown, this.view, this.data.radius);
    const stretched = { distr: 4, asinh: this.data.radius ?? 5 }; // so that a far fire does not flatten the target
    this.distances = measured ? this.plot(stretched, { label: "From vent (km)", splits: distanceTicks, ...amounts }, true, distances) : null;
    for (const part of this.section.querySelectorAll(".distance")) part.hidden = !measured;
    this.ring = this.sizes.over.appendChild(element("i", { className: "ring", hidden: true }));
  }

  plot(scale, axis, dated, draw) {
    const look = { font: "12px system-ui, sans-serif", labelFont: "12px system-ui, sans-serif", stroke: "#333", grid: { stroke: "#e8e8e8", width: 1 }, ticks: { size: 4, width: 1 } };
    const ticks = (plot) => timeTicks(this.view, plot.bbox.width / dot());
    const keep = (_, low, high) => [low ?? 1, high ?? 10];
    const select = (plot) => {
      const { left, width } = plot.select;
      plot.setSelect({ width: 0, height: 0 }, false);
      const [from, to] = [left, left + width].map((x) => plot.posToVal(x, "x"));
      if (width > 4) this.update({ period: [from, Math.max(to, from + 600)] });
    };
    const plot = new uPlot({
      width: 300,
      height: 100,
      padding: [axis.splits?.length === 0 ? 0 : 8, 14, dated ? 0 : 6, 0],
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { setScale: false, dist: 4 }, sync: { key: this.section.id, filters: { pub: (type) => type !== "mousedown" && type !== "mouseup" } }, bind: { dblclick: () => null } },
      scales: { x: { time: false, auto: false, range: keep }, y: { auto: false, range: keep, ...scale } },
      series: [{}, { paths: () => null, points: { show: false } }],
      axes: [
        { ...look, size: dated ? 24 : 0, ticks: { show: dated, size: 4, width: 1 }, splits: (plot) => ticks(plot).map(([time]) => time), values: (plot) => ticks(plot).map(([time, text]) => (dated && plot.valToPos(time, "x") + 3.5 * text.length < plot.bbox.width / dot() + 14 ? text : "")) },
        { ...look, size: 50, labelSize: 16, gap: 2, ...axis },
      ],
      hooks: { draw: [(plot) => (plot.ctx.save(), draw(plot), plot.ctx.restore())], setSelect: [select] },
    }, [[this.first - DAY, this.last + DAY], [null, null]], this.find(".plots"));
    const point = (event) => this.pick(this.nearest(plot, event));
    plot.over.onpointermove = (event) => event.buttons || point(event);
    plot.over.onclick = (event) => {
      point(event);
      if (event.pointerType !== "touch") this.open(); // a finger cannot hover, so its tap only shows the values
    };
    plot.over.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      this.zoom(event.deltaY > 0 ? 1.25 : 0.8, plot.posToVal(event.offsetX, "x"));
    }, { passive: false });
    return plot;
  }

  get limits() {
    return this.shown.flatMap(({ archive, method, colour }) =>
      this.data.limits
        .filter((limit) => limit[0] === archive && limit[1] === method)
        .map(([, , power, text]) => ({ power, colour, text: `detection limit${this.archives.length > 1 ? ` of ${archive}` : ""}: ${text}` })),
    );
  }

  update(changes) {
    Object.assign(this, changes, { width: this.section.clientWidth });
    const { view, shown, method, hidden, period } = this;
    if (changes) choices.set(this.section.id, { method, hidden, period });
    const powers = this.limits.flatMap(({ power }) => [power, power / 2]); // with room for their words
    let [low, high, far, scenes, found] = [Math.min(...powers), Math.max(0, ...powers), this.data.radius ?? 1, 0, 0];
    const ends = [Infinity, -Infinity];
    for (const trace of shown) {
      eachRow(trace, view, (at, status) => {
        [ends[0], ends[1]] = [Math.min(ends[0], trace.times[at]), Math.max(ends[1], trace.times[at])];
        const size = trace.sizes[at];
        if (isFound(status) && size > 0) [low, high] = [Math.min(low, size), Math.max(high, size)];
        far = Math.max(far, trace.far[at] || 0, trace.outFar[at] || 0);
        [scenes, found] = [scenes + 1, found + (status === HOT)];
      });
    }
    const decades = high ? [Math.floor(Math.log10(low / 1.2)), Math.ceil(Math.log10(high * 1.2))] : [0, 2];
    const set = (plot, height, [min, max]) => plot?.batch(() => {
      plot.setSize({ width: this.width, height });
      plot.setScale("x", { min: view[0], max: view[1] });
      plot.setScale("y", { min, max });
    });
    set(this.sizes, this.distances ? 250 : 330, decades.map((decade) => 10 ** decade));
    set(this.strips, Math.max(shown.length, 1) * (shown.length > 2 ? 18 : 26) + (this.distances ? 6 : 24), [0, 1]);
    set(this.distances, 150, [0, 1.25 * far]);
    for (const button of this.section.querySelectorAll("[data-period]")) button.ariaPressed = button.dataset.period === period;
    const say = view[1] - view[0] < 4 * DAY ? words.when : words.day;
    const [from, to] = scenes ? ends : view;
    const kind = this.data.kind === "heat" ? "hot" : "with a plume";
    const onset = this.data.onset?.length && method === this.usualMethod() ? ` Some heat is seen only by ${this.data.onset.join(" or ")}.` : "";
    this.summary = shown.length
      ? `${say(from)} to ${say(to)}: ${scenes.toLocaleString("en")} scene${scenes === 1 ? "" : "s"}, ${found.toLocaleString("en")} ${kind}.${view[0] > this.first || view[1] < this.last ? " This is a part of the record." : ""}${onset}`
      : "No chosen sensor has this method.";
    this.pick(this.picked);
  }

  // A mark near the pointer, or else the scene nearest in time.
  nearest(plot, event) {
    const box = plot.over.getBoundingClientRect();
    const [x, y] = [event.clientX - box.left, event.clientY - box.top];
    const [time, reach] = [plot.posToVal(x, "x"), plot.posToVal(x + 12, "x") - plot.posToVal(x, "x")];
    const traces = plot === this.strips ? this.shown.slice(Math.floor((y / box.height) * this.shown.length)).slice(0, 1) : this.shown;
    let best = null;
    const offer = (trace, at, cost) => cost < (best?.cost ?? Infinity) && (best = { trace, at, cost });
    for (const trace of traces) {
      const across = (at) => (12 * Math.abs(trace.times[at] - time)) / reach;
      for (const at of [0, -1].map((step) => rowAt(trace.times, time) + step)) if (across(at) < 40) offer(trace, at, 14 + across(at));
      eachRow(trace, [time - reach, time + reach], (at, status) => {
        if (plot === this.sizes && isFound(status)) offer(trace, at, Math.hypot(across(at), (markY(plot, trace.sizes[at]) - plot.bbox.top) / dot() - y));
        if (plot === this.distances && (trace.near[at] >= 0 || trace.outNear[at] >= 0)) offer(trace, at, across(at));
      });
    }
    return best;
  }

  describe({ trace, at }) {
    const [status, size] = [trace.flags[at] & STATUS_BITS, trace.sizes[at]];
    const span = (near, far) => `${near === far ? near : `${near} to ${far}`} km`;
    const amount = size > 0 ? `${trace.flags[at] & LOWER_BOUND ? "at least " : ""}${words.amount(size)} ${this.data.kind === "heat" ? "MW" : "km²"}` : "power unknown";
    const parts = [STATUS_WORDS[this.data.kind][status], isFound(status) && amount, trace.near[at] >= 0 && `${span(trace.near[at], trace.far[at])} from the vent`];
    const outside = trace.outNear[at] >= 0 ? `; heat outside the target at ${span(trace.outNear[at], trace.outFar[at])}` : "";
    return `${words.when(trace.times[at])}, ${trace.archive}: ${parts.filter(Boolean).join(", ")}${outside}. `;
  }

  pick(picked) {
    const time = picked?.trace.times[picked.at];
    this.picked = picked = time >= this.view[0] && time <= this.view[1] ? picked : null;
    const held = Boolean(picked && picked.trace.flags[picked.at] & HELD);
    const scene = held && new URLSearchParams({ archive: picked.trace.archive, time: words.iso(time), method: picked.trace.method });
    const link = held ? [element("a", { href: `${this.section.dataset.scenes}#scene?${scene}` }, "Open this scene")] : [];
    this.find(".readout").replaceChildren(picked ? this.describe(picked) : this.summary, ...link);
    this.find(".plots").classList.toggle("held", held);
    this.ring.hidden = !picked;
    if (!picked) return;
    const y = markY(this.sizes, isFound(picked.trace.flags[picked.at] & STATUS_BITS) ? picked.trace.sizes[picked.at] : NaN);
    Object.assign(this.ring.style, { left: `${this.sizes.valToPos(time, "x")}px`, top: `${(y - this.sizes.bbox.top) / dot()}px` });
  }

  open() {
    this.find(".readout a")?.click();
  }

  // To the next or the previous scene of any shown sensor, or to the next in which something was found.
  step(direction, onlyFound) {
    const { shown, picked, view } = this;
    const from = picked ? picked.trace.times[picked.at] : view[direction > 0 ? 0 : 1];
    const options = shown.flatMap((trace, row) => {
      const tied = !picked || direction * (row - shown.indexOf(picked.trace)) > 0;
      let at = rowAt(trace.times, from + direction * (tied ? -0.5 : 0.5)) - (direction < 0);
      while (onlyFound && at in trace.times && !isFound(trace.flags[at] & STATUS_BITS)) at += direction;
      return at in trace.times ? [{ trace, at, time: trace.times[at], row }] : [];
    });
    const [next] = options.sort((a, b) => direction * (a.time - b.time || a.row - b.row));
    if (!next) return;
    const half = (view[1] - view[0]) / 2;
    this.update({ picked: next, ...(next.time < view[0] || next.time > view[1] ? { period: [next.time - half, next.time + half] } : {}) });
  }

  addKeys() {
    const plots = this.find(".plots");
    plots.onkeydown = (event) => {
      const act = {
        ArrowLeft: () => this.step(-1, event.shiftKey),
        ArrowRight: () => this.step(1, event.shiftKey),
        "+": () => this.zoom(0.5),
        "=": () => this.zoom(0.5),
        "-": () => this.zoom(2),
        Escape: () => this.update({ period: "all", picked: null }),
        Enter: () => this.open(),
      }[event.key];
      if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      act();
    };
    this.section.onmouseleave = () => this.section.contains(document.activeElement) || this.pick(null);
  }
}

for (const section of document.querySelectorAll(".series")) {
  const data = JSON.parse(section.querySelector("script").textContent);
  const earlier = "history" in section.dataset ? window.robustsatHistory : [];
  (earlier ? readTraces([...earlier, ...data.parts]) : Promise.reject(new Error("a file of the folder `targets` is missing")))
    .then((traces) => new Series(section, data, traces))
    .catch((error) => {
      section.querySelector(".readout").textContent = `The series could not be drawn (${error.message}). activity.csv has its values.`;
      throw error;
    });
}
