// What is drawn in uPlot's frames. Marks that would fall on the same pixels are drawn once, so the cost of a decade
// of scenes is that of reading them.
const paint = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const STRIP = [[HOT, "hot"], [CANDIDATE, "candidate"], [NOT_JUDGED, "not_judged"], [CLOUDY, "cloudy"], [QUIET, "quiet"], [NOT_OBSERVED, "not_observed"]];
const dot = () => devicePixelRatio;
const xOf = (plot, time) => plot.valToPos(time, "x", true);
const yOf = (plot, value) => plot.valToPos(value, "y", true);
const floorOf = (plot) => plot.bbox.top + plot.bbox.height - 5 * dot();
const markY = (plot, size) => (size > 0 ? yOf(plot, size) : floorOf(plot));

function label(plot, text, x, y, align, colour = "#333") {
  const pen = plot.ctx;
  Object.assign(pen, { font: `${12 * dot()}px system-ui, sans-serif`, textAlign: align, textBaseline: "bottom" });
  Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3 * dot(), lineJoin: "round", fillStyle: colour });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

function rule(plot, y, colour) {
  const { ctx: pen, bbox } = plot;
  Object.assign(pen, { strokeStyle: colour, lineWidth: dot() });
  pen.setLineDash([5 * dot(), 4 * dot()]);
  pen.stroke(new Path2D(`M${bbox.left} ${y}h${bbox.width}`));
  pen.setLineDash([]);
}

// Each label goes where it covers the fewest marks, and no other label.
function drawLimits(plot, limits, traces) {
  const [taken, height, { left, width }] = [[], 14 * dot(), plot.bbox];
  for (const { power, text, colour } of limits) {
    const [y, length] = [yOf(plot, power), 6.7 * dot() * text.length];
    rule(plot, y, colour);
    const places = [1, -0.1, 2, 3].flatMap((line) => [0, 1, 0.5, 0.25, 0.75].map((share) => {
      const [x, bottom] = [left + 4 + share * Math.max(width - length - 8, 0), y + line * height];
      let covered = 1e6 * taken.filter((other) => Math.abs(other.bottom - bottom) < height && other.x < x + length && x < other.end).length;
      const [times, high, low] = [[x, x + length].map((at) => plot.posToVal(at, "x", true)), ...[bottom - 1.2 * height, bottom + 0.2 * height].map((at) => plot.posToVal(at, "y", true))];
      for (const trace of line > 1 ? [] : traces) eachRow(trace, times, (at) => (covered += trace.sizes[at] > low && trace.sizes[at] < high));
      return { x, end: x + length, bottom, covered: covered + 5e5 * (line > 1) };
    }));
    taken.push(places.sort((a, b) => a.covered - b.covered)[0]);
    label(plot, text, places[0].x, places[0].bottom, "left");
  }
}

function drawSizes(plot, traces, view) {
  const pen = plot.ctx;
  let [count, quiet] = [0, 0];
  for (const trace of traces) eachRow(trace, view, (_, status) => ((count += isFound(status)), (quiet += status === QUIET)));
  const r = (count > 5000 ? 1.8 : count > 300 ? 2.6 : 3.8) * dot();
  for (const trace of traces) {
    let [column, drawn] = [-1, new Set()];
    Object.assign(pen, { fillStyle: trace.colour, lineWidth: 1.3 * dot() });
    eachRow(trace, view, (at, status) => {
      if (!isFound(status)) return;
      const [x, y, flags] = [xOf(plot, trace.times[at]), markY(plot, trace.sizes[at]), trace.flags[at]];
      if (column !== (column = Math.round(x / r))) drawn.clear();
      if (drawn.size === drawn.add(32 * Math.round(y / r) + flags).size) return;
      const measured = trace.sizes[at] > 0;
      pen.beginPath();
      if (!measured) for (const slope of [r, -r]) pen.moveTo(x - r, y - slope), pen.lineTo(x + r, y + slope);
      else if (flags & LOWER_BOUND) pen.moveTo(x, y - 1.4 * r), pen.lineTo(x + 1.3 * r, y + r), pen.lineTo(x - 1.3 * r, y + r), pen.closePath();
      else pen.arc(x, y, r, 0, 7);
      pen.strokeStyle = trace.colour;
      if (measured && status === HOT) pen.fill();
      else pen.stroke();
    });
  }
  if (!count) label(plot, quiet ? "Nothing was found in this period" : "Nothing could be judged in this period", plot.bbox.left + plot.bbox.width / 2, plot.bbox.top + 40 * dot(), "center");
}

// For each column of pixels, how many scenes of each status lie in it or stand for it.
function stripCounts(trace, [from, to], width) {
  const counts = new Uint32Array(6 * width);
  const { times, reach } = trace;
  const column = (time) => Math.floor(((time - from) / (to - from)) * width);
  eachRow(trace, [from - reach, to + reach], (at, status) => {
    const half = (other) => Math.min(reach, Math.abs((times[other] ?? Infinity) - times[at]) / 2);
    const first = column(times[at] - half(at - 1));
    const last = Math.max(column(times[at] + half(at + 1)) - 1, column(times[at]));
    for (let x = Math.max(first, 0); x <= Math.min(last, width - 1); x++) counts[6 * x + status]++;
  });
  return counts;
}

function drawStrips(plot, traces, view) {
  const { ctx: pen, bbox } = plot;
  const step = Math.round(2 * dot());
  const [width, pitch] = [Math.ceil(bbox.width / step), bbox.height / traces.length];
  const colours = STRIP.map(([, name]) => paint(name));
  for (const [row, trace] of traces.entries()) {
    const [counts, top, height] = [stripCounts(trace, view, width), Math.round(bbox.top + row * pitch), Math.round(pitch - 3 * dot())];
    for (let x = 0; x < width; x++) {
      let [y, left] = [0, counts.subarray(6 * x, 6 * x + 6).reduce((a, b) => a + b)];
      for (const [at, [status]] of STRIP.entries()) {
        const count = counts[6 * x + status];
        if (!count) continue;
        const share = Math.round(Math.min(height - y, Math.max(((height - y) * count) / left, isFound(status) * 4 * dot())));
        pen.fillStyle = colours[at];
        pen.fillRect(Math.round(bbox.left) + x * step, top + y, step, share);
        [y, left] = [y + share, left - count];
      }
    }
    Object.assign(pen, { strokeStyle: "#888", lineWidth: 1 });
    pen.strokeRect(bbox.left + 0.5, top + 0.5, bbox.width - 1, height - 1);
    const name = trace.archive.length > 9 ? `${trace.archive.slice(0, 8)}…` : trace.archive;
    label(plot, name, bbox.left - 4 * dot(), top + height / 2 + 7 * dot(), "right");
  }
}

// A bar from the nearest hot cell to the farthest.
function drawSpans(plot, trace, view, near, far, colour) {
  const step = Math.round(3 * dot());
  const covered = new Uint8Array(plot.ctx.canvas.height + 1);
  let column = null;
  const flush = () => {
    for (let y = covered.indexOf(1); y >= 0; y = covered.indexOf(1, y)) {
      const end = covered.indexOf(0, y);
      plot.ctx.fillRect((column - 0.5) * step, y, step, end - y);
      covered.fill(0, y, end);
    }
  };
  plot.ctx.fillStyle = colour;
  eachRow(trace, view, (at) => {
    if (Number.isNaN(near[at])) return;
    const x = Math.round(xOf(plot, trace.times[at]) / step);
    if (x !== column) flush();
    column = x;
    covered.fill(1, Math.max(yOf(plot, far[at]) - step / 2, 0), Math.min(yOf(plot, near[at]) + step / 2, covered.length - 1));
  });
  flush();
}

function drawDistances(plot, traces, view, radius) {
  for (const trace of traces) drawSpans(plot, trace, view, trace.outNear, trace.outFar, paint("outside"));
  for (const trace of traces) drawSpans(plot, trace, view, trace.near, trace.far, trace.colour);
  if (!radius) return;
  rule(plot, yOf(plot, radius), "#555");
  label(plot, `the target's edge, ${words.amount(radius)} km`, plot.bbox.left + 6 * dot(), yOf(plot, radius) - 2 * dot(), "left");
}

function distanceTicks(plot, _, __, most) {
  const ticks = [0];
  for (const km of [0.5, 1, 2, 5, 10, 25, 50, 100, 250, 500, 1000]) {
    const share = (value) => Math.asinh(value / plot.scales.y.asinh) / Math.asinh(most / plot.scales.y.asinh);
    if (km <= most && share(km) - share(ticks.at(-1)) > 0.15) ticks.push(km);
  }
  return ticks;
}

// Round times in UTC, as far apart as their labels need.
function timeTicks([from, to], width) {
  const least = ((to - from) * 95) / width;
  const step = [60, 300, 900, 1800, 3600, 3 * 3600, 6 * 3600, 12 * 3600, DAY, 2 * DAY, 4 * DAY, 7 * DAY, 14 * DAY].find((one) => one >= least);
  const ticks = [];
  if (step) {
    for (let time = Math.ceil(from / step) * step; time <= to; time += step) {
      ticks.push([time, time % DAY ? words.clock(time) : words.day(time)]);
    }
    return ticks;
  }
  const months = [1, 2, 3, 6, 12, 24, 60, 120, 240].find((one) => one * 30.5 * DAY >= least) ?? 600;
  for (let month = months * Math.floor((12 * new Date(1000 * from).getUTCFullYear()) / months); ; month += months) {
    const time = Date.UTC(Math.floor(month / 12), month % 12) / 1000;
    if (time > to) return ticks;
    if (time >= from) ticks.push([time, words.day(time).slice(months < 12 ? 2 : 6)]);
  }
}
