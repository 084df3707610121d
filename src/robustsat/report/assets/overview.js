// Sorting and searching the table of volcanoes, and keeping ages true while a page stays open.
for (const table of document.querySelectorAll("table.volcanoes")) {
  const [headings, rows] = [[...table.tHead.rows[0].cells], [...table.tBodies[0].rows]];
  const names = new Intl.Collator("en", { numeric: true });
  const sort = ([column, rising]) => {
    const keyed = rows.map((row) => [row.cells[column].dataset.key ?? row.cells[column].textContent.trim(), row]);
    const compare = "text" in headings[column].dataset ? names.compare : (a, b) => a - b;
    keyed.sort(([a], [b]) => (a === "") - (b === "") || (rising ? 1 : -1) * compare(a, b)); // what is unknown stays last
    table.tBodies[0].replaceChildren(...keyed.map(([, row]) => row));
    headings.forEach((heading, at) => (heading.ariaSort = at === column ? (rising ? "ascending" : "descending") : null));
    choices.set("order", [column, rising]);
  };
  for (const [column, heading] of headings.entries()) {
    const rising = () => (heading.ariaSort ? heading.ariaSort === "descending" : "text" in heading.dataset);
    heading.querySelector("button")?.addEventListener("click", () => sort([column, rising()]));
  }
  if (headings[choices.get("order")?.[0]]) sort(choices.get("order"));

  const search = document.querySelector("#search");
  if (!search) continue;
  const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  search.value = choices.get("search") ?? "";
  (search.oninput = () => {
    for (const row of rows) row.hidden = !plain(row.cells[0].textContent).includes(plain(search.value.trim()));
    document.querySelector("#matches").textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} are listed`;
    choices.set("search", search.value);
  })();
}

function showAges() {
  const now = Date.now() / 1000;
  for (const part of document.querySelectorAll("[data-since]")) {
    (part.cells?.[3] ?? part).textContent = words.duration(now - part.dataset.since); // a row's fourth cell is its age
  }
  for (const part of document.querySelectorAll("[data-stale-at]")) {
    if (now <= part.dataset.staleAt) continue;
    const age = words.duration(now - part.dataset.newest);
    part.textContent = {
      row: `stale: ${age} old`,
      data: `The data are stale: the newest scene of ${part.dataset.name} is ${age} old. This page may not show the present.`,
      some: "Some of the data are stale, and may not show the present. Their rows say so.",
      page: `This page was written ${age} ago: the watcher may have stopped.`,
    }[part.dataset.kind];
  }
}
showAges();
setInterval(showAges, 20000);

// The watcher's pages load themselves again, but not under the reader's hands.
if ("live" in document.body.dataset) {
  let touched = 0;
  for (const type of ["pointerdown", "pointermove", "keydown", "scroll"]) addEventListener(type, () => (touched = Date.now()), true);
  const opened = Date.now();
  setInterval(() => {
    const now = Date.now();
    if (now - opened >= 30000 && (now - touched >= 15000 || now - opened >= 300000)) location.reload();
  }, 5000);
}
