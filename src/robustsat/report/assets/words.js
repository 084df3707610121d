// Times and figures as words.py writes them. Times are in seconds, and UTC.
const words = {
  months: ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"],
  iso: (seconds) => new Date(1000 * seconds).toISOString().replace(".000", ""),
  clock: (seconds) => words.iso(seconds).slice(11, 16),
  day(seconds) {
    const date = new Date(1000 * seconds);
    return `${date.getUTCDate()} ${words.months[date.getUTCMonth()]} ${date.getUTCFullYear()}`;
  },
  when: (seconds) => `${words.day(seconds)}, ${words.clock(seconds)}`,
  figures: new Intl.NumberFormat("en", { maximumSignificantDigits: 3 }),
  amount: (value) => words.figures.format(value),
  duration(seconds) {
    const minutes = Math.max(seconds / 60, 0);
    if (minutes < 120) return `${Math.round(minutes)} minute${Math.round(minutes) === 1 ? "" : "s"}`;
    if (minutes < 3 * 1440) return `${(minutes / 60).toFixed(1)} hours`;
    return minutes < 730 * 1440 ? `${Math.round(minutes / 1440)} days` : `${(minutes / 1440 / 365.25).toFixed(1)} years`;
  },
};

// What the reader has chosen, kept in the history entry so that it outlasts a reload and the back button.
const choices = {
  get: (name) => history.state?.[name],
  set(name, value) {
    try {
      history.replaceState({ ...history.state, [name]: value }, "");
    } catch {} // a browser limits how often
  },
};

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}
