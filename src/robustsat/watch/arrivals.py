"""Which of an archive's scenes are new, and which of those are ready to read."""

import time
from collections import Counter
from datetime import datetime
from typing import Any

from robustsat.archive.inventory import Inventory, take_inventory
from robustsat.archive.readers import satpy_names
from robustsat.archive.source import Source
from robustsat.sensors import THERMAL_CHANNELS
from robustsat.store.layout import Layout
from robustsat.store.stack import read_ledger
from robustsat.study.archive import GRIDDED_READERS, Archive
from robustsat.study.watch import Watch
from robustsat.times import parse_iso
from robustsat.watch.state import State

_RECENT = 200  # scenes whose files show what a complete one has
_USUALLY = 0.9


def _stream(source: Source) -> str:
    return f"{source.start.isoformat()} {source.platform}"


class Arrivals:
    def __init__(self, name: str, archive: Archive, layout: Layout, state: State, settings: Watch) -> None:
        self.name, self.archive, self._layout, self._state, self._settings = (
            name,
            archive,
            layout,
            state,
            settings,
        )
        self._memory: dict[str, Any] = {}
        self._ledgers: dict[str, tuple[int, set[str], list[tuple[str, ...]], str]] = {}
        self.inventory = Inventory(archive)
        self.waiting: list[Source] = []
        self._since: dict[str, float] = {}

    def _read_ledgers(self) -> None:
        """What the batch run has seen, read again only for stacks that have been replaced."""
        for path in sorted(self._layout.stack(self.name, "").parent.glob("????-??.zarr/zarr.json")):
            stamp, month = path.stat().st_mtime_ns, path.parent.stem
            if self._ledgers.get(month, (0,))[0] != stamp and (ledger := read_ledger(path.parent)):
                sources = [Source.from_list(entry["source"]) for entry in ledger["sources"].values()]
                newest = max((row["time"] for row in ledger["rows"] if row["status"] == "used"), default="")
                self._ledgers[month] = (
                    stamp,
                    set(map(_stream, sources)),
                    [source.parts for source in sources[-_RECENT:]],
                    newest,
                )

    @property
    def newest(self) -> datetime | None:
        """The newest usable scene, live or stacked."""
        text = max([self._state.newest_scene(self.name) or "", *(ledger[3] for ledger in self._ledgers.values())])
        return parse_iso(text) if text else None

    def look(self) -> None:
        """List the archive, and note when each new scene's files were first seen and last changed."""
        self._read_ledgers()
        archive, newest = self.archive, self.newest
        if archive.remote and newest:
            archive = archive.model_copy(
                update={"start": max(newest - self._settings.lookback, archive.start or datetime.min)}
            )
        self.inventory = take_inventory(archive, self._memory, ignore=(self._layout.root,))
        stacked = set().union(*(ledger[1] for ledger in self._ledgers.values()))
        scored = {
            start
            for (start,) in self._state.db.execute(
                "SELECT start FROM sources WHERE archive = ? AND start != ''", [self.name]
            )
        }
        fresh = [
            source
            for source in self.inventory.sources
            if (stream := _stream(source)) not in stacked and stream not in scored
        ]
        query = "SELECT 1 FROM sources WHERE archive = ? AND key = ?"
        self.waiting = [
            source for source in fresh if not self._state.db.execute(query, [self.name, source.key]).fetchone()
        ]
        before, now = self._state.get("waiting", self.name, default={}), time.time()
        self._since = {source.key: before.get(source.key, now) for source in self.waiting}
        self._state.put("waiting", self.name, value=self._since)

    def unchanged_s(self, source: Source) -> float:
        return float(time.time() - self._since[source.key])

    def timed_out(self, source: Source) -> bool:
        return self.unchanged_s(source) >= self._settings.timeout.total_seconds()

    def ready(self) -> list[Source]:
        """In time order: those whose files have stopped changing, and are all there or have been waited for."""
        usual, settle_s = self._usual_parts(), self._settings.settle.total_seconds()
        return [
            s
            for s in self.waiting
            if self.unchanged_s(s) >= settle_s and ((not s.problem and self._is_whole(s, usual)) or self.timed_out(s))
        ]

    def _usual_parts(self) -> set[str] | None:
        stacked = [parts for month in sorted(self._ledgers) for parts in self._ledgers[month][2]]
        recent = [*stacked, *self._state.get("parts", self.name, default=[])][-_RECENT:]
        counts = Counter(part for parts in recent for part in parts)
        return {part for part, count in counts.items() if count >= _USUALLY * len(recent)} if recent else None

    def _is_whole(self, source: Source, usual: set[str] | None) -> bool:
        """With no history to go by, a scene needs what the fullest of those waiting has, and each thermal band."""
        if usual is not None:
            return usual.issubset(source.parts)
        if len(source.parts) < max(len(other.parts) for other in self.waiting[-20:]):
            return False
        bands = {channel: band for channel, band in self.archive.table.items() if channel in THERMAL_CHANNELS}
        if self.archive.reader in GRIDDED_READERS:
            return set(bands).issubset(source.parts)
        config, kinds = (
            satpy_names.reader_config(self.archive.reader),
            {part.split("#")[0].split(":")[0] for part in source.parts},
        )
        needs = [satpy_names.file_types_of(config, set(band.names)) for band in bands.values()]
        shared = set.intersection(*needs) if needs else set()  # prologues, and types that hold all bands
        return all(not need or kinds & (need - shared or need) for need in needs)

    def mark(self, sources: list[Source], scored: bool) -> None:
        """A scored scene is done for good; any other is tried again if its files change."""
        self._state.db.executemany(
            "REPLACE INTO sources VALUES (?, ?, ?)",
            [(self.name, s.key, _stream(s) if scored else "") for s in sources],
        )
        if scored:
            self._state.put(
                "parts",
                self.name,
                value=[*self._state.get("parts", self.name, default=[]), list(sources[0].parts)][-_RECENT:],
            )
