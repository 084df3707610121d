// Frames come in script files, because a page opened from disk may load scripts but may not fetch.
const waiting = new Map();
const files = new Map();
window.robustsatFrames = (name, frames) => waiting.get(name)(frames);

function load(name) {
  if (!files.has(name)) {
    if (files.size >= 12) files.delete(files.keys().next().value);
    files.set(name, new Promise((resolve, reject) => {
      waiting.set(name, resolve);
      const script = Object.assign(document.createElement("script"), { src: `scenes/${name}.js`, onerror: reject });
      script.onload = () => script.remove();
      document.head.append(script);
    }));
  }
  return files.get(name);
}

for (const section of document.querySelectorAll(".browser")) {
  const find = (selector) => section.querySelector(selector);
  const data = JSON.parse(find("script").textContent);
  const slider = find("input[type=range]");
  const method = () => find("select")?.value;

  const picture = (selector, source) => {
    const image = find(selector);
    if (!image) return;
    image.hidden = !source;
    if (source) image.src = source;
  };

  const show = async (wanted) => {
    const at = Math.max(0, Math.min(data.times.length - 1, wanted));
    slider.value = at;
    let frame;
    try {
      frame = (await load(`${data.number}-${Math.floor(at / data.perFile)}`))[at % data.perFile];
    } catch {
      find(".state").textContent = "The scenes folder is missing. Keep the whole report folder together.";
      return;
    }
    if (Number(slider.value) !== at) return;
    const found = frame.methods[method()];
    const verdict = !found ? "" : found.judged ? `: ${method()} flags ${found.cells} cell${found.cells === 1 ? "" : "s"}` : `: ${method()} could not judge it`;
    const failure = frame.failure ? ` could not be drawn (${frame.failure})` : "";
    find(".state").textContent = `${words.when(Date.parse(data.times[at]) / 1000)} (${at + 1} of ${data.times.length})${verdict}${failure}`;
    const backdrop = (found?.outline && frame.composite) || frame;
    find(".scale").textContent = backdrop.scale.replace(/\.$/, "");
    picture(".image", backdrop.image);
    section.classList.toggle("outlined", Boolean(found?.outline));
    if (find(".marking")) find(".marking").textContent = found?.outline ? "Plumes are outlined" : "Flagged cells are yellow";
    picture(".index", frame.index);
    picture(".detections", found?.image);
  };

  const here = () => Number(slider.value);
  const moves = {
    previous: () => here() - 1,
    next: () => here() + 1,
    detection: () => data.flagged[method()].find((at) => at > here()) ?? data.flagged[method()][0] ?? here(),
  };
  for (const button of section.querySelectorAll("button")) button.onclick = () => show(moves[button.dataset.go]());
  slider.oninput = () => show(here());
  if (find("select")) find("select").onchange = () => show(here());
  find("input[type=date]").onchange = ({ target }) => {
    const at = data.times.findIndex((time) => time >= target.value);
    show(at < 0 ? data.times.length - 1 : at);
  };
  section.onkeydown = (event) => {
    const move = { ArrowLeft: moves.previous, ArrowRight: moves.next }[event.key];
    if (move && !event.target.matches("input, select")) show(move());
  };

  // A series leads here with #scene?archive=...&time=...&method=...
  const follow = () => {
    const asked = new URLSearchParams(location.hash.split("?")[1]);
    const at = asked.get("archive") === data.name ? data.times.indexOf(asked.get("time")) : -1;
    if (at < 0) return false;
    if (data.methods.includes(asked.get("method"))) find("select").value = asked.get("method");
    section.focus({ preventScroll: true });
    section.scrollIntoView();
    return show(at);
  };
  addEventListener("hashchange", follow);
  addEventListener("click", ({ target }) => target.href === location.href && follow());
  addEventListener("load", follow); // the figures above have their heights by then
  follow() || show(data.first);
}
