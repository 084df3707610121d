"""What has been seen at each target, by the watcher and by the batch run."""

import csv
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import groupby, starmap
from pathlib import Path
from typing import NamedTuple

from robustsat.clock.times import iso, parse_iso
from robustsat.methods.plumes.measure.objects import is_candidate
from robustsat.methods.registry import METHODS
from robustsat.store.files import digest
from robustsat.store.layout import Layout
from robustsat.store.tables import cell, unescape
from robustsat.text.rows import Row
from robustsat.watch.state import State

log = logging.getLogger(__name__)
WHOLE_GRID = "the grid"
_CLOUD_FREE = 0.1
_KINDS = {"activity": ("heat",), "plumes": ("plume", "candidate")}  # of the sightings that each table replaces


class Sighting(NamedTuple):
    """One target in one scene."""

    kind: str  # heat, plume or candidate
    target: str
    time: datetime
    archive: str
    present: bool = True  # false for a quiet scene
    power_mw: float | None = None
    lower_bound: bool = False
    saturated: bool = False
    hot_pixels: int = 0
    whole: bool = False  # nothing is known to have hidden a part of the power
    area_km2: float = 0.0  # of the largest plume
    from_batch: bool = False


def _as_text(row: Row) -> Row:
    return {column: unescape(cell(value)) for column, value in row.items()}


def _heat(target: str, rows: list[Row]) -> Sighting:
    """From one method's rows for one scene, as text."""
    powers = [float(row["power_mw"]) for row in rows if row.get("power_mw")]
    bound = any(row.get("power_is_lower_bound") == "true" for row in rows)
    first = rows[0]
    clear = float(first.get("cloud_fraction") or 0) <= _CLOUD_FREE
    return Sighting(
        "heat",
        target,
        parse_iso(first["time"]),
        first["archive"],
        present=first.get("status") != "quiet",
        power_mw=sum(powers) if powers else None,
        lower_bound=bound,
        saturated=any(float(row.get("saturated_pixels") or 0) for row in rows),
        hot_pixels=round(sum(float(row.get("hot_pixels") or 0) for row in rows)),
        whole=bool(powers) and clear and not bound and not METHODS[first["method"]].new_heat_only,
    )


def plume_key(row: Row) -> tuple[str, str]:
    """The kind and target of a plume's sighting. Candidates are kept apart, so that weather cannot silence ash."""
    return "candidate" if is_candidate(row) else "plume", row.get("target") or WHOLE_GRID


def _plumes(rows: Iterable[Row]) -> Iterator[Sighting]:
    """From one scene's rows, as text."""
    largest = {
        plume_key(row): row
        for row in sorted(rows, key=lambda row: float(row["area_km2"]))
        if row.get("touches_target") != "false"
    }
    for (kind, target), row in largest.items():
        yield Sighting(kind, target, parse_iso(row["time"]), row["archive"], area_km2=float(row["area_km2"]))


class History:
    def __init__(self, state: State, methods: dict[str, str | None]) -> None:
        """`methods` names, by archive, the hot-spot method that raises alerts."""
        self._state, self.methods = state, methods
        self._damaged: object = None
        if not state.get("sightings_kept"):  # a state from before they were: its rows tell the same
            with state.transaction():
                self._keep(self._sightings(state.rows), "REPLACE")
                state.put("sightings_kept", value=True)

    def heat_rows(self, rows: Iterable[Row], whole_grid: bool) -> dict[str, list[Row]]:
        """By target, the rows of one scene that speak for it: of the alerting method, unless only one for new heat
        sees any. They are of activity.csv, or for the `whole_grid` of clusters.csv."""
        ranked: dict[str, dict[int, list[Row]]] = {}
        onsets = [(name, "hot") for name, method in METHODS.items() if method.new_heat_only]
        for row in rows:
            main = self.methods.get(row["archive"])
            order = [(main, "hot"), *onsets, (main, "quiet")]
            if (key := (row["method"], row.get("status", "hot"))) in order:
                target = WHOLE_GRID if whole_grid else row["target"]
                ranked.setdefault(target, {}).setdefault(order.index(key), []).append(row)
        return {target: found[min(found)] for target, found in ranked.items()}

    def _sightings(self, rows_of: Callable[[str], Iterable[Row]]) -> Iterator[Sighting]:
        """From tables as text. An archive with no activity has no target on its grid, and its clusters stand in."""

        def scenes(table: str) -> Iterator[tuple[str, Iterable[Row]]]:
            grouped = groupby(rows_of(table), lambda row: (row["archive"], row["time"]))
            return ((archive, rows) for (archive, _), rows in grouped if archive in self.methods)

        untargeted = {archive for archive, method in self.methods.items() if method}
        for archive, rows in scenes("activity"):
            untargeted.discard(archive)
            yield from starmap(_heat, self.heat_rows(rows, whole_grid=False).items())
        for archive, rows in scenes("clusters") if untargeted else ():
            if archive in untargeted:
                yield from starmap(_heat, self.heat_rows(rows, whole_grid=True).items())
        for _, rows in scenes("plumes"):
            yield from _plumes(rows)

    def _keep(self, sightings: Iterable[Sighting], verb: str) -> None:
        self._state.db.executemany(
            f"{verb} INTO sightings VALUES ({', '.join('?' * len(Sighting._fields))})",
            ((one.kind, one.target, iso(one.time), *one[3:]) for one in sightings),
        )

    def add(self, tables: Mapping[str, list[Row]]) -> list[Sighting]:
        """A live scene's sightings, which take the place of any that the batch run has of it."""
        found = list(self._sightings(lambda table: map(_as_text, tables.get(table, []))))
        self._keep(found, "REPLACE")
        return found

    def read_batch(self, layout: Layout) -> None:
        """Take in the batch run's tables, if they have changed since they were last read. What a missing one held is
        kept: a run deletes its tables before it makes them again, and known heat would then be news."""
        files = {}
        for table in ("activity", "clusters", "plumes"):
            with suppress(FileNotFoundError):
                files[table] = layout.table(table).stat()
        version = digest([self.methods, {name: (one.st_mtime_ns, one.st_size) for name, one in files.items()}])
        if version in (self._state.get("batch_read"), self._damaged):
            return
        try:
            with self._state.transaction():
                kinds = [[kind] for table in files for kind in _KINDS.get(table, ())]
                self._state.db.executemany("DELETE FROM sightings WHERE from_batch AND kind = ?", kinds)
                found = self._sightings(lambda table: _detections(layout.table(table)) if table in files else ())
                self._keep((one._replace(from_batch=True) for one in found), "INSERT OR IGNORE")
                self._state.put("batch_read", value=version)
        except (OSError, ValueError, LookupError, csv.Error) as error:
            self._damaged = version
            log.warning(
                "%s: %s cannot be read (%s), so alerts do without this history. Run `robustsat run` again.",
                layout.root,
                " or ".join(f"{table}.csv" for table in files),
                error,
            )

    def before(self, now: Sighting, until: datetime) -> Iterator[Sighting]:
        """The target's other sightings of this kind, from `until` backwards."""
        query = (
            "SELECT * FROM sightings WHERE kind = ? AND target = ? AND time <= ? AND NOT (time = ? AND archive = ?) "
            "ORDER BY time DESC"
        )
        for kind, target, time, *rest in self._state.db.execute(
            query, [now.kind, now.target, iso(until), iso(now.time), now.archive]
        ):
            yield Sighting(kind, target, parse_iso(time), *rest)

    def spell(self, now: Sighting, until: datetime, gap: timedelta) -> Iterator[Sighting]:
        """Likewise, as far as a time of `gap` without heat."""
        edge = until
        for one in self.before(now, until):
            if edge - one.time >= gap:
                return
            edge = one.time if one.present else edge
            yield one


def _detections(path: Path) -> Iterator[Row]:
    """A table's rows as text. Those without heat, which are nearly all, are left out but for each archive's first."""
    with path.open(encoding="utf-8-sig", newline="") as stream:
        lines, met = csv.reader(stream), set()
        columns = next(lines, [])
        archive, status = columns.index("archive"), columns.index("status") if "status" in columns else None
        for line in filter(None, lines):
            if status is None or line[status] == "hot" or line[archive] not in met:
                met.add(line[archive])
                yield dict(zip(columns, map(unescape, line), strict=True))
