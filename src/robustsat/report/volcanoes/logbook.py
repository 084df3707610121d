"""What a results folder knows of each target: the batch run's tables, and the watcher's as they grow."""

import io
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from robustsat import __version__
from robustsat.errors import RobustsatError
from robustsat.methods.base import FLAG_COLUMNS
from robustsat.report.failures import cause
from robustsat.report.volcanoes import traces as tracing
from robustsat.report.volcanoes.limits import Limit, detection_limits
from robustsat.report.volcanoes.seen import Seen, Tables
from robustsat.report.volcanoes.traces import Traces
from robustsat.report.volcanoes.volcano import Look
from robustsat.store.files import digest
from robustsat.store.layout import Layout
from robustsat.store.tables import read_frame

_REMEDY = "If a table was changed by hand or in a spreadsheet, delete it; the next run or watch writes it again."
_ESSENTIAL = ("archive", "time", "method", "target", "status", "power_mw", "touches_target")
_READ = {
    "scenes": ("archive", "time", "status"),
    "activity": tracing.COLUMNS,
    "hot_flags": FLAG_COLUMNS,
    "clusters": ("archive", "time", "method", "power_mw", "power_is_lower_bound"),
    "plume_flags": FLAG_COLUMNS,
    "plumes": ("archive", "time", "method", "target", "touches_target", "area_km2", "cloud_type", "also_touches"),
}


def _frame(path: Path, text: bytes | None = None) -> pd.DataFrame:
    """Empty, without columns, if there is no such table."""
    wanted = _READ.get(path.stem)
    try:
        table = read_frame(path if text is None else io.BytesIO(text), wanted and wanted.__contains__)
        if lacking := [name for name in _ESSENTIAL if name in (wanted or ()) and name not in table]:
            raise ValueError(f"it has no column '{lacking[0]}'")
        if path.stem != "scenes" and "time" in table and table["time"].isna().any():
            raise ValueError(f"row {table['time'].isna().argmax() + 1} has no time")
    except FileNotFoundError:
        return pd.DataFrame()
    except ValueError as error:
        raise RobustsatError(f"{path}: cannot be read ({cause(error)}). {_REMEDY}") from error
    return table


class _Growing:
    """A table that is appended to, perhaps at this moment."""

    def __init__(self, path: Path) -> None:
        self._path, self._done = path, 0

    def new_rows(self) -> pd.DataFrame:
        try:
            with self._path.open("rb") as stream:
                header = stream.readline()
                start = stream.seek(max(self._done, len(header)))
                text = stream.read()
        except FileNotFoundError:
            return pd.DataFrame()
        text = text[: text.rfind(b"\n") + 1]
        self._done = start + len(text)
        return _frame(self._path, header + text) if header.endswith(b"\n") else pd.DataFrame()


class Logbook:
    """Of a scene that both have scored, the batch run's row stands: it has had every reference."""

    def __init__(self, layout: Layout, memory: Path | None = None) -> None:
        """`memory` is a file that spares the next process reading the batch run's tables."""
        self._layout, self._memory = layout, memory
        self._batch: dict[str, tuple[int, int]] | None = None
        self.settled: dict[str, Traces] = {}  # by target
        self.recent: dict[str, Traces] = {}  # the watcher's other rows
        self.plumes: dict[str, list[Look]] = {}
        self.times: dict[str, np.ndarray] = {}
        self._stacked: dict[str, np.ndarray] = {}  # those of them that the batch run has
        self.limits: list[Limit] = []
        self._live: dict[str, _Growing] = {}

    def _seen(self, table: Tables, folder: Path) -> Seen:
        try:
            return Seen.of(table)
        except (ValueError, LookupError, TypeError) as error:
            raise RobustsatError(f"{folder}: its tables do not fit together ({cause(error)}). {_REMEDY}") from error

    def read_batch(self, until: datetime) -> bool:
        """Returns whether it has started afresh. While a run has deleted a table, what was read of it stands. Scenes
        after `until` are misdated, and would for ever be the latest."""
        paths = {name: self._layout.table(name) for name in (*_READ, "evaluation/sources")}
        versions = dict(filter(None, (_version(name, path) for name, path in paths.items())))
        source = digest([__version__, str(tracing.ROW), versions])
        versions.update(filter(None, [_version("report", self._layout.root / "report" / "index.html")]))  # its pictures
        if self._batch is not None and versions.items() <= self._batch.items():
            return False
        if self._batch and not versions.keys() >= self._batch.keys() & {"activity", "hot_flags"}:
            return False
        self._batch, self._live = versions, {name: _Growing(self._layout.live / f"{name}.csv") for name in _READ}
        self.settled, self.plumes, self._stacked = self._read_batch(source, until)
        self.times = dict(self._stacked)
        self.recent, self.limits = {}, detection_limits(_frame(paths["evaluation/sources"]))
        return True

    def _read_batch(self, source: str, until: datetime) -> Seen:
        if self._memory and (seen := Seen.load(self._memory, source)):
            return seen
        misdated = set()

        def table(name: str) -> pd.DataFrame:
            rows = _frame(self._layout.table(name))
            if len(rows) and rows["time"].max() > until:
                misdated.add(name)
                return rows[rows["time"] <= until]
            return rows

        seen = self._seen(table, self._layout.root)
        if self._memory and not misdated:
            seen.save(self._memory, source)
        return seen

    def read_live(self) -> set[str]:
        """Returns the targets that have new rows."""
        seen = self._seen(lambda name: self._live[name].new_rows(), self._layout.live)
        for target, traces in seen.traces.items():
            settled = self.settled.get(target, {})
            fresh = {key: tracing.unknown_to(settled.get(key), trace) for key, trace in traces.items()}
            self.recent[target] = tracing.joined(self.recent.get(target, {}), fresh)
        for target, looks in seen.plumes.items():
            own = (look for look in looks if look.seconds not in self._stacked.get(look.archive, ()))
            self.plumes[target] = _last_of_each_kind([*self.plumes.get(target, []), *own])
        for archive, times in seen.times.items():
            known = self.times.get(archive, times[:0])
            later = not len(known) or times[0] > known[-1]
            self.times[archive] = np.concatenate([known, times]) if later else np.union1d(known, times)
        return {*seen.traces, *seen.plumes}

    def settle(self, target: str) -> None:
        self.settled[target] = tracing.joined(self.settled.get(target, {}), self.recent.pop(target, {}))


def _version(name: str, path: Path) -> tuple[str, tuple[int, int]] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return name, (status.st_mtime_ns, status.st_size)


def _last_of_each_kind(looks: Iterable[Look]) -> list[Look]:
    return list({look.status: look for look in sorted(looks)}.values())
