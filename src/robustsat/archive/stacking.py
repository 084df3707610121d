"""Building one month's stack, reading only the sources that the old stack does not already hold."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.archive.isolate import Workers
from robustsat.archive.limits import Limits
from robustsat.archive.merge import PASS_GAP, merge, same_scene
from robustsat.archive.reading import EARLIEST, SceneReader, Unusable, settled
from robustsat.archive.reading_versions import FIRST_VERSION, reading_version, version_of
from robustsat.archive.source import Source
from robustsat.clock.times import iso, month_of, parse_iso
from robustsat.errors import RobustsatError
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.store import zarr_io
from robustsat.store.files import digest, recover
from robustsat.store.stack import Stack, read_ledger, write_stack
from robustsat.store.tables import Row
from robustsat.study.archive import Archive
from robustsat.study.bands import GRIDDED_READERS

OLDER_READING = "older reading: kept as an earlier release read it, since its files have gone"
_SHAPES_VALUES = {"reader", "sensor", "reader_kwargs", "bands", "max_view_zenith", "navigation"}


def fingerprint(archive: Archive, grid: Grid) -> str:
    """Equal fingerprints mean that a source gives the same scene, under one version of the reading."""
    settings = archive.model_dump(mode="json", include=_SHAPES_VALUES, exclude_defaults=True)
    settings.get("reader_kwargs", {}).pop("tle_dir", None)  # the elements themselves are part of each source
    return digest([FIRST_VERSION, settings, grid.to_dict()])


def row_of(source: Source, status: str, reason: str, time: datetime | None = None) -> Row:
    """A row of scenes.csv."""
    return {
        "time": iso(time or source.start),
        "platform": source.platform,
        "status": status,
        "reason": reason,
        "files": "; ".join(source.names),
    }


@dataclass
class _Part:
    source: Source
    key: str
    time: datetime
    platform: str
    granule: bool
    scene: Scene | None  # None while the old stack is expected to supply it
    held: bool  # it keeps an older reading


class MonthBuilder:
    """The ledger, kept in the store, records what each source gave and which sources make each scene."""

    def __init__(
        self,
        path: Path,
        archive: Archive,
        grid: Grid,
        scratch: Path,
        land: np.ndarray | None = None,
        held: Collection[str] = (),
    ) -> None:
        """`held` has the keys of sources that cannot be read again. Others of an older reading are."""
        self._path, self._grid, self._month = path, grid, path.stem
        self._reader = SceneReader(archive, grid, scratch, land)
        self._limits = Limits.of(archive)
        self.ledger: dict[str, Any] = {
            "fingerprint": fingerprint(archive, grid),
            "sources": {},
            "scenes": {},
            "rows": [],
        }
        self.read_count = 0
        recover(path)
        if (path / "zarr.json").exists():
            zarr_io.check_version(path)
        old = read_ledger(path)
        self._old = old if old.get("fingerprint") == self.ledger["fingerprint"] else {"sources": {}, "scenes": {}}
        self._old_stack = Stack(path) if self._old["scenes"] else None
        self._old_names = {parse_iso(rows[0]["time"]): name for name, rows in self._old["scenes"].items()}
        self._version, entries = reading_version(archive), self._old["sources"]
        older = {key for key, entry in entries.items() if version_of(entry) != self._version}
        self._held = older.intersection(held)
        self._outdated = older - self._held
        self._outdated_files = {
            name
            for key in self._outdated
            if "time" in entries[key]
            for name in Source.from_list(entries[key]["source"]).names
        }

    def build(
        self, sources: list[Source], attrs: dict[str, Any], workers: int, progress: Callable[[int, int], None]
    ) -> None:
        ordered = sorted(sources, key=lambda source: (source.start, source.names, source.copy))
        with (
            self._reader.workers(workers) as pool,
            self._reader.workers(1) as spare,
            write_stack(self._path, self._grid, attrs) as stack,
        ):
            for batch in self._batches(self._parts(ordered, pool, progress)):
                scenes = [scene for group in batch for scene in self._scenes(group, spare)]
                for scene in sorted(scenes, key=lambda scene: scene.time):
                    stack.append(scene)
            self.ledger["rows"].sort(key=lambda row: (row["time"], row["status"] != "used", row["files"]))
            stack.write_ledger(self.ledger)

    def _parts(
        self,
        sources: list[Source],
        pool: Workers[Source, Scene | Unusable],
        progress: Callable[[int, int], None],
    ) -> Iterator[_Part]:
        keys = [source.key for source in sources]
        known = {key: entry for key, entry in self._old["sources"].items() if key not in self._outdated}
        fresh = pool.map(source for source, key in zip(sources, keys, strict=True) if key not in known)
        for number, (source, key) in enumerate(zip(sources, keys, strict=True)):
            progress(number, len(sources))
            result = None if key in known else settled(next(fresh))
            self.read_count += result is not None
            if isinstance(result, Unusable) and result.status == "rejected":  # not recorded, so it is tried again
                self._require_files(source)
                self._note(row_of(source, result.status, result.reason))
                continue
            if isinstance(result, Scene):
                entry = {
                    "source": source.to_list(),
                    "time": iso(result.time),
                    "platform": result.platform,
                    "granule": result.granule,
                }
            else:
                entry = {"source": source.to_list(), "skipped": result.reason} if result else known[key]
            self.ledger["sources"][key] = entry | {"version": self._version} if result else entry
            if "skipped" in entry:
                self._note(row_of(source, "skipped", str(entry["skipped"])))
            else:
                scene = result if isinstance(result, Scene) else None
                yield _Part(
                    source,
                    key,
                    parse_iso(str(entry["time"])),
                    str(entry["platform"]),
                    bool(entry["granule"]),
                    scene,
                    key in self._held,
                )

    def _require_files(self, source: Source) -> None:
        """A rolling archive may lose a file between the listing and this job, and the stack is then its only copy."""
        for file in source.files:
            if file.name in self._outdated_files and self._reader.reader.fetch.has_gone(file):
                raise RobustsatError(
                    f"{file.name} has gone since the archive was listed, so its stack is left as it was. Run again."
                )

    def _note(self, row: Row) -> None:
        """A source near the end of a month is read by both months, and listed by the one that its time is in."""
        if row["time"].startswith(self._month):
            self.ledger["rows"].append(row)

    def _batches(self, parts: Iterator[_Part]) -> Iterator[list[list[_Part]]]:
        """Parts grouped by scene, given up as soon as no later source can join them or come before them."""
        swath = self._reader.reader.swath
        wait = timedelta(0) if self._reader.archive.reader in GRIDDED_READERS else EARLIEST + PASS_GAP * swath
        pending: list[list[_Part]] = []
        for part in parts:
            joins = [any(same_scene(part, p) for p in group) for group in pending]
            joined = [p for group, join in zip(pending, joins, strict=True) if join for p in group] + [part]
            pending = [group for group, join in zip(pending, joins, strict=True) if not join] + [joined]
            pending.sort(key=lambda group: max(p.time for p in group))
            horizon, closed = part.source.start - wait, len(pending)
            while closed and max(p.time for p in pending[closed - 1]) >= horizon:
                closed -= 1
                horizon = min(horizon, *(p.time for p in pending[closed]))
            yield pending[:closed]
            del pending[:closed]
        yield pending

    def _scenes(self, group: list[_Part], spare: Workers[Source, Scene | Unusable]) -> Iterator[Scene]:
        if any(part.held for part in group):
            yield from self._held_scenes(group)
        elif scene := self._scene(group, spare):
            yield scene

    def _held_scenes(self, group: list[_Part]) -> Iterator[Scene]:
        """Copied as they are. Two readings are never merged into one scene, so a newcomer is left out."""
        held = [part for part in group if part.held]
        for part in (part for part in group if not part.held):
            del self.ledger["sources"][part.key]
            reason = f"repeat of {held[0].source.names[0]}, whose scene keeps an older reading"
            self._note(row_of(part.source, "skipped", reason, part.time))
        for time in sorted({part.time for part in held if part.time in self._old_names and self._wanted(part.time)}):
            assert self._old_stack is not None
            name = self._old_names[time]
            used, *repeats = self.ledger["scenes"][name] = self._old["scenes"][name]
            self.ledger["rows"] += [
                used | {"reason": "; ".join(filter(None, [used["reason"], OLDER_READING]))},
                *repeats,
            ]
            yield self._old_stack.scene(self._old_stack.position[time])

    def _scene(self, group: list[_Part], spare: Workers[Source, Scene | Unusable]) -> Scene | None:
        name = digest(sorted(part.key for part in group))
        record = None if any(part.scene for part in group) else self._old["scenes"].get(name)
        if record and self._old_stack and self._wanted(parse_iso(record[0]["time"])):
            scene = self._old_stack.scene(self._old_stack.position[parse_iso(record[0]["time"])])
        else:
            scene, used, repeats = merge([(part.source, part.scene or self._read_again(part, spare)) for part in group])
            if not self._wanted(scene.time):
                for part in group:
                    self._note(
                        row_of(part.source, "skipped", self._limits.excludes(scene.time, scene.time), scene.time)
                    )
                return None
            record = [used_row(scene, used)]
            record += [
                row_of(s, "skipped", f"repeat of {used[0].names[0]}", scene.time) | {"platform": scene.platform}
                for s in repeats
            ]
        self.ledger["scenes"][name] = record
        self.ledger["rows"] += record
        return scene

    def _wanted(self, time: datetime) -> bool:
        return month_of(time) == self._month and not self._limits.excludes(time, time)

    def _read_again(self, part: _Part, spare: Workers[Source, Scene | Unusable]) -> Scene:
        self.read_count += 1
        result = settled(spare.call(part.source))
        if isinstance(result, Unusable):
            raise RobustsatError(
                f"{part.source.names[0]} is needed again to rebuild its scene, but cannot be read ({result.reason}). "
                "Restore the file, or set `missing_files: drop`."
            )
        return result


def used_row(scene: Scene, sources: list[Source]) -> Row:
    notes = [f"{len(sources)} granules merged"] * (len(sources) > 1) + list(scene.notes)
    return {
        "time": iso(scene.time),
        "platform": scene.platform,
        "status": "used",
        "reason": "; ".join(notes),
        "channels": " ".join(scene.channels),
        "coverage": round(float(scene.observed().mean()), 4),
        "shift_rows": scene.shift and scene.shift[0],
        "shift_cols": scene.shift and scene.shift[1],
        "files": "; ".join(name for source in sources for name in source.names),
    }
