"""A stack as it is found: its scenes, hidden ones too, and which of them are damaged."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from robustsat.archive.ledger import UNRECORDED, Part, Stacked, fingerprint, row_of, scenes_in, used_row
from robustsat.archive.source import Source
from robustsat.clock.times import from_seconds, iso
from robustsat.errors import RobustsatError
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.store import inspection, integrity, zarr_io
from robustsat.store.arrays import METADATA, Array
from robustsat.store.chunks import CHECKSUM
from robustsat.store.files import read_json
from robustsat.store.inspection import HIDDEN, LEDGER
from robustsat.store.stack import Stack
from robustsat.text.tables import counted

_GRID_ARRAYS = ("x", "y", "lat", "lon", "crs")  # no scene depends on these
_SCENE_ARRAYS = ("time", "layers", "platform", "source_columns")


class _Store:
    """The shown or the hidden scenes of a stack."""

    def __init__(self, path: Path, faults: set[str]) -> None:
        self.path, self._faults = path, faults

    @cached_property
    def arrays(self) -> dict[str, Array]:
        return inspection.arrays_of(self.path, self._faults)

    @cached_property
    def stack(self) -> Stack:
        return Stack(self.path, self.arrays)

    def sound(self, name: str) -> bool:
        chunks = (file for file in self._faults if file.startswith(f"{name}/") and not file.endswith(METADATA))
        return name in self.arrays and not any(chunks)

    def damaged(self, count: int) -> set[int]:
        """The places of the scenes that cannot be trusted, of the `count` that it should hold."""
        names = {file.split("/")[0] for file in self._faults if "/" in file} - {".hidden", *_GRID_ARRAYS}
        if not self._faults and self.path.exists():
            return set()
        places: set[int] = set()
        for name in (name for name in {*names, *_SCENE_ARRAYS} if not self.sound(name)):
            if name not in self.arrays or len(self.arrays[name].shape) < 3:
                return set(range(count))
            layers = self.arrays["layers"].whole().tolist() if self.sound("layers") else []
            places |= {at for at in self._lost(self.arrays[name]) if at < len(layers) and name in layers[at].split()}
        return places

    def _lost(self, array: Array) -> Iterator[int]:
        """Of a faulty file, the chunks whose own checksums hold are saved, if the fault is found in another."""
        chunk, length = array.chunks[0], array.file_shape[0]
        checked = length > chunk and CHECKSUM in array.codecs
        for start in range(0, array.shape[0], length):
            if array.file_of((start, 0, 0)) in self._faults:
                starts = range(start, start + length, chunk)
                failed = [at for at in starts if checked and not inspection.decodes(array, (at // chunk, 0, 0))]
                yield from (at for first in failed or starts for at in range(first, first + chunk))


class OldStack:
    """Only `thorough` reads all of the data. Nothing is written."""

    def __init__(self, path: Path, thorough: bool = False) -> None:
        self.path, self.exists = path, path.is_dir() and any(path.glob("[!.]*"))
        self.attrs = inspection.attributes(path)
        self.faults = inspection.faults(path, thorough) if self.exists else {}
        record = integrity.read_record(path)
        self.recorded = record is not None
        if record and LEDGER in record and (fault := integrity.fault_of(path / LEDGER, record[LEDGER], thorough=True)):
            self.faults[LEDGER] = fault
        if self.attrs and METADATA not in self.faults:
            zarr_io.check_version(path)
        inside = {name.removeprefix(f"{HIDDEN}/") for name in self.faults if name.startswith(HIDDEN)}
        self._stores = {False: _Store(path, set(self.faults)), True: _Store(path / HIDDEN, inside)}
        self.ledger: dict[str, Any] = {"sources": {}}
        self.scenes: list[Stacked] = []
        self.nameless = False  # it holds values of scenes whose times cannot be told
        if self.exists and not self._read_ledger():
            self.faults.setdefault(LEDGER, "cannot be read")
            self._make_up_ledger(thorough)
        if not thorough:
            self.ledger.pop("rows", None)  # a survey holds all ledgers at once
        for hidden, store in self._stores.items():
            scenes = [scene for scene in self.scenes if scene.hidden == hidden]
            if scenes and not store.path.exists():
                self.faults.setdefault(f"{HIDDEN}/{METADATA}", integrity.MISSING)
            for at in store.damaged(len(scenes)) if scenes else ():
                scenes[at].damaged = True

    def _read_ledger(self) -> bool:
        ledger = None if LEDGER in self.faults else read_json(self.path / LEDGER)
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            scenes = scenes_in(ledger)  # type: ignore[arg-type]
            if ledger and {"fingerprint", "scenes", "rows"} <= ledger.keys() and self._agrees(scenes):
                self.ledger, self.scenes = ledger, scenes
                return True
        return False

    def _agrees(self, scenes: list[Stacked]) -> bool:
        """A ledger that no record vouches for must at least list the stack's own times."""
        if self.recorded or (times := self._times(self._stores[False])) is None:
            return True
        return times == [iso(scene.time) for scene in scenes if not scene.hidden]

    def _times(self, store: _Store) -> list[str] | None:
        with suppress(RobustsatError):
            if store.sound("time"):
                return [iso(from_seconds(seconds)) for seconds in store.arrays["time"].whole()]
        return None

    def _make_up_ledger(self, thorough: bool) -> None:
        """The stores still tell their scenes, and the settings that made them; only the files' names are lost."""
        if self.grid and "settings" in self.attrs and METADATA not in self.faults:
            self.ledger["fingerprint"] = fingerprint(self.attrs["settings"], self.grid)
        for hidden, store in self._stores.items():
            times = self._times(store)
            self.nameless |= times is None and any(store.path.glob("*/c.*.*.*"))
            damaged = store.damaged(len(times)) if times else set()
            for at, time in enumerate(times or ()):
                scene = None if at in damaged else store.stack.scene(at)
                self.scenes.append(_unrecorded(time, scene, hidden, thorough))
        self.scenes.sort(key=lambda scene: scene.time)
        self.ledger["sources"] = {scene.name: scene.parts[0].entry for scene in self.scenes}

    @cached_property
    def grid(self) -> Grid | None:
        """None if it is damaged."""
        for store in self._stores.values():
            with suppress(RobustsatError):
                if all(map(store.sound, ("x", "y", "crs"))):
                    x, y = (store.arrays[name].whole() for name in "xy")
                    return Grid.from_axes(str(store.arrays["crs"].attrs["crs_wkt"]), x, y)
        return None

    def read(self, scene: Stacked) -> Scene:
        stack = self._stores[scene.hidden].stack
        return stack.scene(stack.position[scene.time])

    @property
    def damage(self) -> str:
        first, *others = integrity.in_words(self.faults)
        return f"{self.path} is damaged ({first}{f', and {len(others)} more' * bool(others)})"


def _unrecorded(time: str, scene: Scene | None, hidden: bool, with_values: bool) -> Stacked:
    platform, channels = (scene.platform, scene.channels) if scene else ("", [])
    source = Source.from_list([time[:-1], time[:-1], [UNRECORDED], channels, platform])
    part = Part.of(source.key, {"source": source.to_list(), "time": time, "platform": platform, "granule": False})
    row = used_row(scene, [source]) if scene and with_values else row_of(source, "used", "")
    return Stacked(part.key, part.time, [row], [part], [part], hidden)


def named(scenes: Sequence[Stacked | datetime], most: int = 5) -> str:
    times = sorted(iso(scene if isinstance(scene, datetime) else scene.time) for scene in scenes)
    return f"{counted(len(times), 'scene')} ({', '.join(times[:most])}{f' ... {times[-1]}' * (len(times) > most)})"


def beyond_repair(stack: OldStack, scenes: list[Stacked]) -> RobustsatError:
    what = f"the raw files of {named(scenes)} in it have gone or do not read" if scenes else "its times are lost too"
    return RobustsatError(
        f"{stack.damage}, and {what}. It is left as it was. Restore the store from a backup, or restore the raw "
        "files; or set `damaged_scenes: drop` in the archive to give up just those scenes. `robustsat verify` names "
        "those of all months."
    )
