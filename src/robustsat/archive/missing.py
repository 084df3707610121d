"""Stacked scenes whose files have gone: which are kept, which are dropped, and when the run must stop."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from robustsat.archive.inventory import Inventory, places
from robustsat.archive.limits import Limits
from robustsat.archive.merge import PASS_GAP, same_scene
from robustsat.archive.reading_versions import reading_version, version_of
from robustsat.archive.source import Source
from robustsat.clock.times import iso, parse_iso
from robustsat.errors import RobustsatError

_FEW_SCENES = 5  # a month may lose this many without it being taken for a purge


@dataclass
class Missing:
    months: list[str] = field(default_factory=list)  # whose stacks hold the only copy of a scene
    held: set[str] = field(default_factory=set)  # keys of the sources that keep an older reading
    older: int = 0  # scenes that these sources make
    dropped: int = 0


class _Stacked(NamedTuple):
    key: str
    source: Source
    time: datetime
    platform: str
    granule: bool
    older: bool  # than this release's reading
    lost: bool


class _Presence:
    """Tells whether the files of a stacked source are still in the archive."""

    def __init__(self, inventory: Inventory, ledgers: dict[str, dict[str, Any]]) -> None:
        entries = (entry for ledger in ledgers.values() for entry in ledger.get("sources", {}).values())
        stacked = {file[0] for entry in entries for file in entry["source"][2]}
        readable = [(place, file) for source in inventory.sources for place, file in places(source) if file.size >= 0]
        self._names = {file.name for _, file in readable}
        self._moved = {place for place, file in readable if file.name not in stacked}
        sound = (file for source in inventory.sources if not source.problem for file in source.files)
        self._useless = self._names - {file.name for file in sound if file.size or inventory.archive.remote}
        self._set_aside = {(file.name, file.size) for file in inventory.set_aside}

    def lacks(self, source: Source, older: bool) -> bool:
        """A file may have been moved or packed; and one that a newer reader refuses has not gone.

        An older reading is also worth more than a file that is empty, or that lacks what it is read with.
        """
        if older and self._useless.intersection(source.names):
            return True
        return not all(
            file.name in self._names or place in self._moved or (older and (file.name, file.size) in self._set_aside)
            for place, file in places(source)
        )


def reconcile(inventory: Inventory, ledgers: dict[str, dict[str, Any]]) -> Missing:
    """Do as `missing_files` says; kept sources join the inventory. `ledgers` is by month."""
    archive, presence = inventory.archive, _Presence(inventory, ledgers)
    limits, version = Limits.of(archive), reading_version(archive)

    def stacked(key: str, entry: dict[str, Any]) -> _Stacked:
        source, older = Source.from_list(entry["source"]), version_of(entry) != version
        lost = presence.lacks(source, older) and not limits.excludes(source.start, source.end)
        return _Stacked(key, source, parse_iso(entry["time"]), entry["platform"], entry["granule"], older, lost)

    months = {
        month: [stacked(key, entry) for key, entry in ledger.get("sources", {}).items() if "time" in entry]
        for month, ledger in ledgers.items()
    }
    if archive.missing_files != "keep":
        return Missing(dropped=_dropped(inventory, months))
    missing, kept = Missing(), dict[str, _Stacked]()
    for month, parts in months.items():
        held = list(_held_scenes(parts, ledgers[month]))
        own = [part for part in parts if part.lost and not part.older] + [part for scene in held for part in scene]
        kept |= {part.key: part for part in own}
        missing.months += [month] * bool(own)
        missing.held |= {part.key for scene in held for part in scene}
        missing.older += len(held)
    _stand_in(inventory, list(kept.values()))
    return missing


def _dropped(inventory: Inventory, months: dict[str, list[_Stacked]]) -> int:
    archive, starts = inventory.archive, {source.start for source in inventory.sources}
    losses = [
        (sum(part.lost and part.source.start not in starts for part in parts), len(parts)) for parts in months.values()
    ]
    gone, total = (sum(counts[at] for counts in losses) for at in (0, 1))
    purged = gone > total / 2 or any(lost > max(count / 2, _FEW_SCENES) for lost, count in losses)
    if purged and archive.missing_files == "check":
        if inventory.undated:
            raise RobustsatError(
                "{} of {} stacked scenes are not found, and nothing was changed. Some files are left out, such as {}: "
                "{}. Mend that; or set `missing_files` to `keep`, to go on from the stacks, or to `drop`.".format(
                    gone, total, *next(iter(inventory.undated.items()))
                )
            )
        raise RobustsatError(
            f"the files of {gone} of {total} stacked scenes have gone from {archive.path}, and nothing was changed. "
            "If the archive is unmounted, mount it. To go on from the stacks, set `missing_files: keep`; "
            "to delete those scenes, `missing_files: drop`."
        )
    return gone


def _held_scenes(parts: list[_Stacked], ledger: dict[str, Any]) -> Iterator[list[_Stacked]]:
    """The sources of each scene of an older reading that cannot be read again. A mere repeat is not needed for that."""
    if not any(part.lost and part.older for part in parts):
        return
    files = {rows[0]["time"]: f"; {rows[0]['files']}; " for rows in ledger["scenes"].values()}
    for scene in _scenes([part for part in parts if part.older]):
        used = "".join(files.get(iso(part.time), "") for part in scene)
        if any(part.lost and f"; {'; '.join(part.source.names)}; " in used for part in scene):
            yield scene


def _scenes(parts: list[_Stacked]) -> Iterator[list[_Stacked]]:
    recent: list[list[_Stacked]] = []
    for part in sorted(parts, key=lambda part: part.time):
        joined, others = [], []
        for scene in recent:
            if any(same_scene(part, other) for other in scene):
                joined += scene
            elif part.time - scene[-1].time > PASS_GAP:
                yield scene
            else:
                others.append(scene)
        recent = [*others, [*joined, part]]
    yield from recent


def _stand_in(inventory: Inventory, kept: list[_Stacked]) -> None:
    """Kept sources take the place of what is left of their own files, even if a newer reader dates that otherwise."""
    taken = {(part.source.start, file.name, file.size) for part in kept for file in part.source.files}
    older = {file for part in kept if part.older for file in part.source.files}
    scenes_of = Counter(file for _, file in {(s.start, file) for s in inventory.sources for file in s.files})

    def is_left_over(source: Source) -> bool:
        return all(
            (source.start, file.name, file.size) in taken or (file in older and scenes_of[file] == 1)
            for file in source.files
        )

    sources = [*(source for source in inventory.sources if not is_left_over(source)), *(part.source for part in kept)]
    inventory.sources = sorted(sources, key=lambda source: (source.start, source.files, source.copy))
