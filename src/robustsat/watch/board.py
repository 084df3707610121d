"""The watcher's overview. The batch run's history is read and written once; a scene then costs only its own rows."""

import logging
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.archive.land import read_land
from robustsat.errors import RobustsatError
from robustsat.report import glimpses
from robustsat.report.failures import cause
from robustsat.report.html import write_assets
from robustsat.report.volcanoes import atlas, chart, joining, pages, roster
from robustsat.report.volcanoes.logbook import Logbook
from robustsat.report.volcanoes.roster import RECENT_S, Roster, Supply
from robustsat.report.volcanoes.traces import Status, Traces, joined
from robustsat.report.volcanoes.volcano import Volcano
from robustsat.report.words import Prose
from robustsat.store import zarr_io
from robustsat.store.files import read_json, replacing_file, to_json, write_if_changed
from robustsat.store.layout import Layout
from robustsat.study.model import Study
from robustsat.watch.portraits import Portraits

log = logging.getLogger(__name__)
_MOST_RECENT = 2000  # rows of a trace in a volcano's page; beyond that they join its history


def essentials(traces: Traces, since: int) -> Traces:
    """All that a volcano's standing depends on: the rows since then, its peak, and the last of each status."""
    kept = {}
    for key, rows in traces.items():
        keep = rows["seconds"] >= since
        for status in Status:
            keep[np.flatnonzero(rows["status"] == status)[-1:]] = True
        if len(rows):
            keep[np.where(rows["status"] == Status.HOT, np.nan_to_num(rows["size"]), 0).argmax()] = True
        kept[key] = rows[keep]
    return kept


def _logbook(layout: Layout) -> Logbook:
    return Logbook(layout, layout.work / "history-of-pages.npz")


class Board:
    def __init__(self, study: Study, layout: Layout) -> None:
        self._study, self._layout, self._book = study, layout, _logbook(layout)
        self._targets = [target.model_dump(include={"name", "lat", "lon", "radius_km"}) for target in study.targets]
        silence = study.watch.alerts.silence
        self._silence_s = silence.total_seconds() if silence else None
        self.roster = Roster(study.name, False, [], {}, watched=True)
        self._essentials: dict[str, Traces] = {}  # of each target whose history script is up to date
        self._entries: dict[str, pages.Entry] = {}
        self._atlas: atlas.Atlas | None = None
        self.portraits, self.prose, self.problem = Portraits(layout.live), Prose(t.name for t in study.targets), ""

    def view(self, now: int, horizon: datetime, simulated: bool) -> dict[str, Any]:
        """What the overview shows. Alerts must go on whatever becomes of it; after a failure all is read anew."""
        try:
            view, self.problem = self._update(now, horizon, simulated), ""
        except Exception as error:
            reason = error if isinstance(error, RobustsatError) else cause(error)
            known, self.problem = self.problem, f"The volcanoes cannot be shown, though alerts go on: {reason}"
            if self.problem != known:
                log.warning("%s", self.problem)
            self._book, view = _logbook(self._layout), {"rows": [], "sentence": ""}
            self.roster.simulated |= simulated
        return view

    def supplies(self, newest: dict[str, int]) -> dict[str, Supply]:
        """With each archive's newest scene as the watcher knows it, which may be stacked but in no table yet."""
        unknown = Supply(0, 0, int(self._silence_s or chart.DAY_S))
        return {name: self.roster.supplies.get(name, unknown)._replace(newest=time) for name, time in newest.items()}

    def _update(self, now: int, horizon: datetime, simulated: bool) -> dict[str, Any]:
        """Writes the pages of the volcanoes that have new rows or pictures."""
        book, one = self._book, self.roster
        if (afresh := book.read_batch(horizon)) or simulated > one.simulated:
            self._essentials, self._entries = {}, {}
            summary = read_json(self._layout.summary, {})
            one.warnings, one.simulated = summary.get("warnings", []), simulated or summary.get("simulated", False)
            self._describe()
            write_assets(self._layout.live)
        changed = book.read_live() | self.portraits.save()
        span, one.supplies = one.span, roster.supplies(book.times, self._silence_s)
        names = roster.shown_names(self._targets, book.settled, book.recent, book.plumes)
        due = {name: self._traces(name) for name in names if name in changed or name not in self._entries}
        for volcano in roster.volcanoes(
            due, self._targets, due, book.plumes, book.limits, self._study.watch.alerts.method
        ):
            self._write(volcano, now)
        for name in self._entries.keys() - due.keys() if span != one.span else ():  # their sparklines move on
            self._entries[name] = pages.Entry(self._entries[name].volcano, one, self._layout.live)
        entries = [self._entries[name] for name in names]
        if afresh:
            joining.remove_others(self._layout.live, entries)
            self._atlas = pages.atlas_of([entry.volcano for entry in entries], self._land())
        return pages.overview(entries, self._atlas)

    def _land(self) -> atlas.Land | None:
        """The batch run's, if it is there: the world's coasts take hundreds of megabytes."""
        paths = [self._layout.land(name) for name in self._study.archives]
        try:
            return atlas.land_of([(zarr_io.grid_of(path), read_land(path)) for path in paths])
        except (RobustsatError, OSError):
            return None

    def _describe(self) -> None:
        """For `robustsat overview`, which may find no batch run."""
        about = {"name": self._study.name, "simulated": self.roster.simulated, "targets": self._targets}
        about |= {"method": self._study.watch.alerts.method, "silence_s": self._silence_s}
        write_if_changed(self._layout.live / joining.WATCHED, to_json(about) + "\n")

    def _file(self, name: str, ending: str) -> Path:
        return self._layout.live / f"{self.roster.file(Volcano(name))}{ending}"

    def _traces(self, name: str) -> Traces:
        book = self._book
        if max(map(len, book.recent.get(name, {}).values()), default=0) > _MOST_RECENT:
            book.settle(name)
            self._essentials.pop(name, None)
        if name not in self._essentials:
            settled, span = book.settled.get(name, {}), self.roster.span
            write_if_changed(self._file(name, ".js"), chart.as_script(settled, {}))
            self._essentials[name] = essentials(settled, span[1] - RECENT_S if span else 0)
            self._take_batch_picture(name)
        return joined(self._essentials[name], book.recent.get(name, {}))

    def _take_batch_picture(self, name: str) -> None:
        own = self._file(name, ".png")
        batch = self._layout.root / "report" / "targets" / own.name
        if (theirs := glimpses.about(batch)) and theirs["time"] > (glimpses.about(own) or {}).get("time", ""):
            with replacing_file(own, "wb") as stream:
                stream.write(batch.read_bytes())

    def _write(self, volcano: Volcano, now: int) -> None:
        entry = self._entries[volcano.name] = pages.Entry(volcano, self.roster, self._layout.live)
        series = chart.of_heat(volcano, {}, recent=True, only=self._book.recent.get(volcano.name, {}))
        history = self._file(volcano.name, ".js")
        pages.write_page(entry, series, now, live=True, history=f"{history.name}?{history.stat().st_mtime_ns}")
