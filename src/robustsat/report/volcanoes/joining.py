"""`robustsat overview`: the volcanoes of several studies on one page."""

import os
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from robustsat.clock.times import now, to_seconds
from robustsat.errors import RobustsatError
from robustsat.methods.registry import METHODS
from robustsat.report import glimpses
from robustsat.report.html import render, write_assets
from robustsat.report.volcanoes import chart, pages, roster
from robustsat.report.volcanoes.logbook import Logbook
from robustsat.report.volcanoes.roster import Roster
from robustsat.report.volcanoes.volcano import SLUG, slug
from robustsat.report.words import Prose
from robustsat.store.files import read_json, replacing_file
from robustsat.store.layout import Layout
from robustsat.study.targets import Target

WATCHED = "watched.json"  # in live/: what the watcher's tables do not say
_TABLES = {"hotspot": ("activity", "hot_flags"), "plume": ("plumes", "plume_flags")}
_GENERATOR = "robustsat overview"


def study_folders(given: Sequence[Path]) -> list[Path]:
    """Each once. A folder of studies stands for them all."""

    def is_study(folder: Path) -> bool:
        return (folder / "stacks").is_dir() or any(
            (folder / name).is_file() for name in ("summary.json", "live/scenes.csv")
        )

    found: dict[Path, Path] = {}
    for path in given:
        own = [path] if is_study(path) else sorted(filter(is_study, path.iterdir())) if path.is_dir() else []
        if not own:
            cause = "holds no results" if path.is_dir() else "is not a folder" if path.exists() else "does not exist"
            raise RobustsatError(
                f"{path}: {cause}. Give the folder of a study that has been run, such as results/etna."
            )
        found |= {folder.resolve(): folder for folder in own}
    return list(found.values())


def _described(layout: Layout) -> dict[str, Any]:
    summary, watched = (read_json(path, {}) for path in (layout.summary, layout.live / WATCHED))
    if not (isinstance(summary, dict) and isinstance(watched, dict) and ("study" in summary or "name" in watched)):
        raise RobustsatError(
            f"{layout.summary}: is missing or damaged, so the study's run has not finished. Run `robustsat run` on it, "
            "or leave it out."
        )
    paths = [path for path in (layout.summary, layout.live / WATCHED) if path.exists()]
    newer = watched if "study" not in summary or max(paths, key=os.path.getmtime).name == WATCHED else summary["study"]
    targets = [{"radius_km": Target.model_fields["radius_km"].default} | one for one in newer.get("targets", [])]
    simulated = bool(summary.get("simulated") or watched.get("simulated"))
    return summary | watched | {"targets": targets, "simulated": simulated}


def read_roster(layout: Layout) -> Roster:
    about, book = _described(layout), Logbook(layout)
    for path in map(layout.table, _needed_tables(about)):
        if not path.exists():
            raise RobustsatError(f"{path}: is missing. Let `robustsat run` finish, or leave this study out.")
    book.read_batch(now() + timedelta(days=1))
    for target in book.read_live():
        book.settle(target)
    names = roster.shown_names(about["targets"], book.settled, book.plumes)
    volcanoes = roster.volcanoes(names, about["targets"], book.settled, book.plumes, book.limits, about.get("method"))
    return Roster(
        about["name"],
        about["simulated"],
        volcanoes,
        roster.supplies(book.times, about.get("silence_s")),
        watched=(layout.live / "scenes.csv").exists(),
        warnings=about.get("warnings", []),
    )


def _needed_tables(about: dict[str, Any]) -> list[str]:
    """Of the batch run, if there was one. Without them the page would say that nothing was found."""
    archives = about.get("archives", {}).values()
    kinds = {METHODS[name].kind for archive in archives for name in archive["methods"] if name in METHODS}
    return ["scenes"] * bool(archives) + [table for kind in sorted(kinds) for table in _TABLES[kind]]


def _check(folder: Path) -> None:
    page = folder / "index.html"
    if folder.is_file():
        raise RobustsatError(f"--output: {folder} is a file. Name a folder; the page is its index.html.")
    ours = page.is_file() and f'content="{_GENERATOR}"'.encode() in page.read_bytes()[:1000]
    if not ours and (taken := [name for name in ("index.html", "assets/style.css") if (folder / name).exists()]):
        raise RobustsatError(f"--output: {folder} holds another page's {taken[0]}. Name a new or an empty folder.")


def _write_volcanoes(one: Roster, layout: Layout, folder: Path, seconds: int) -> Iterator[pages.Entry]:
    for volcano in one.volcanoes:
        entry = pages.Entry(volcano, one, folder)
        pictures = [home / "targets" / f"{slug(volcano.name)}.png" for home in (layout.root / "report", layout.live)]
        if dated := [(about["time"], path) for path in pictures if (about := glimpses.about(path))]:
            with max(dated)[1].open("rb") as source, replacing_file(folder / f"{entry.file}.png", "wb") as copy:
                shutil.copyfileobj(source, copy)
        else:
            (folder / f"{entry.file}.png").unlink(missing_ok=True)
        pages.write_page(entry, chart.of_heat(volcano, {}, recent=one.watched), seconds)
        yield entry


def remove_others(folder: Path, entries: Sequence[pages.Entry]) -> None:
    """The files of volcanoes that are no longer shown."""
    kept = {Path(entry.file).name for entry in entries}
    for path in folder.glob("targets/*.*"):
        if path.suffix in (".html", ".png", ".js") and SLUG.fullmatch(path.stem) and path.stem not in kept:
            path.unlink()


def write_overview(given: Sequence[Path], folder: Path) -> tuple[list[Roster], str]:
    """Returns the studies, and the page's first sentence."""
    _check(folder)
    layouts, seconds = [Layout(root) for root in study_folders(given)], to_seconds(now())
    rosters = [read_roster(layout) for layout in layouts]
    names = Counter(one.name for one in rosters)
    for one, layout in zip(rosters, layouts, strict=True):
        one.name = one.key = one.name if names[one.name] == 1 else f"{one.name} ({layout.root})"
    entries = [
        entry for pair in zip(rosters, layouts, strict=True) for entry in _write_volcanoes(*pair, folder, seconds)
    ]
    view = pages.overview(entries, pages.atlas_of([entry.volcano for entry in entries]))
    prose = Prose(entry.volcano.name for entry in entries)
    supplies = {one.name: one.supplies for one in rosters}
    page = render(
        "joined.html", rosters=rosters, supplies=supplies, view=view, now=seconds, generator=_GENERATOR, prose=prose
    )
    with replacing_file(folder / "index.html") as stream:
        stream.write(page)
    write_assets(folder)
    remove_others(folder, entries)
    return rosters, view["sentence"]
