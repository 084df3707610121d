// Unpacks what volcanoes/chart.py packs. A trace is one archive and method, with a row for each scene.
const [HOT, QUIET, CLOUDY, NOT_JUDGED, NOT_OBSERVED, CANDIDATE] = [0, 1, 2, 3, 4, 5];
const [STATUS_BITS, LOWER_BOUND, HELD] = [7, 8, 16];
const DAY = 86400;
const DISTANCES = ["near", "far", "outNear", "outFar"];
const BYTES_A_ROW = 15;

async function unpack(part) {
  const text = atob(part.data);
  const packed = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) packed[at] = text.charCodeAt(at);
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = bytes.length / BYTES_A_ROW;
  let plane = 0;
  const column = (size, decode) => {
    const values = new Float64Array(count);
    for (let weight = 1; size--; weight *= 256, plane += count) {
      for (let at = 0; at < count; at++) values[at] += weight * bytes[plane + at];
    }
    for (let at = 0; at < count; at++) values[at] = decode(values[at]);
    return values;
  };
  let time = part.start;
  const rows = {
    times: column(4, (step) => (time += step)),
    flags: column(1, (flags) => flags),
    sizes: column(2, (code) => (code-- ? (100 + (code % 900)) * 10 ** (Math.floor(code / 900) - 22) : NaN)),
  };
  for (const name of DISTANCES) rows[name] = column(2, (code) => (code ? (code - 1) / 10 : NaN));
  return rows;
}

// The page's own rows and those of its history script. The page may be older than the script, and repeat some.
function merged(one, other) {
  const order = [];
  for (let a = 0, b = 0; a < one.times.length || b < other.times.length; ) {
    if (one.times[a] === other.times[b]) b++;
    else order.push(b >= other.times.length || one.times[a] < other.times[b] ? a++ : ~b++);
  }
  const pick = (name) => new Float64Array(order.length).map((_, at) => (order[at] < 0 ? other[name][~order[at]] : one[name][order[at]]));
  return Object.fromEntries(Object.keys(one).map((name) => [name, pick(name)]));
}

// How long before and after it a scene stands for: most of the usual wait, so that a real gap shows.
function reachOf(times) {
  const stride = Math.ceil(times.length / 2000);
  const waits = [];
  for (let at = 1; at < times.length; at += stride) waits.push(times[at] - times[at - 1]);
  const usual = waits.filter((wait) => wait <= 2 * DAY).sort((a, b) => a - b);
  return usual.length ? 0.6 * usual[Math.floor(0.8 * (usual.length - 1))] : 1800;
}

async function readTraces(parts) {
  const traces = [];
  for (const [at, rows] of (await Promise.all(parts.map(unpack))).entries()) {
    const { archive, method } = parts[at];
    const known = traces.find((trace) => trace.archive === archive && trace.method === method);
    if (known) known.rows = merged(known.rows, rows);
    else traces.push({ archive, method, rows });
  }
  return traces.map(({ rows, ...trace }) => ({ ...trace, ...rows, reach: reachOf(rows.times) }));
}

// The first row at or after a time.
function rowAt(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

function eachRow(trace, [from, to], visit) {
  for (let at = rowAt(trace.times, from); trace.times[at] <= to; at++) visit(at, trace.flags[at] & STATUS_BITS);
}

const isFound = (status) => status === HOT || status === CANDIDATE;
