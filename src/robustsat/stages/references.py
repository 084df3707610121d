"""Reading stored reference fields."""

from collections import OrderedDict
from datetime import datetime
from pathlib import Path

import zarr

from robustsat.rst.reference import STATISTICS, Fields
from robustsat.stages.setup import Setup
from robustsat.store import zarr_io
from robustsat.store.layout import Layout

HELD_OUT = "held_out"
_CACHE_BYTES = 2**28


class _Store:
    def __init__(self, path: Path) -> None:
        root = zarr_io.open_store(path)
        self.settings = root.attrs["settings"]
        slots = zarr_io.values(root, "slot").tolist()
        self.places: dict[tuple[str | None, int], tuple[zarr.Group, int]] = {
            (slot, 0): (root, at) for at, slot in enumerate(slots)
        }
        if HELD_OUT in root:
            held = root[HELD_OUT]
            assert isinstance(held, zarr.Group)
            keys = zip(zarr_io.values(held, "slot").tolist(), zarr_io.values(held, "left_out").tolist(), strict=True)
            self.places |= {key: (held, at) for at, key in enumerate(keys)}


class References:
    """The fields that a scene of a given time is judged against: without its own year or day, if so set."""

    def __init__(self, layout: Layout, setup: Setup) -> None:
        self._layout, self._setup = layout, setup
        self._stores: dict[tuple[str, int], _Store | None] = {}
        self._fields: OrderedDict[tuple[object, ...], Fields] = OrderedDict()

    def __call__(self, signal: str, time: datetime, whole: bool = False) -> Fields | None:
        """With `whole`, nothing is left out."""
        store = self._store(signal, time.month)
        if store is None:
            return None
        settings = self._setup.signals[signal].reference
        slot, fold = settings.slot_of(time), 0 if whole else settings.fold_of(time)
        place = (slot, fold) if (slot, fold) in store.places else (slot, 0)  # no fold: nothing of its own is in there
        if place not in store.places:
            return None
        key = (signal, time.month, *place)
        if key not in self._fields:
            group, at = store.places[place]
            mean, std, minimum, count = (zarr_io.values(group, name, at) for name in STATISTICS)
            self._fields[key] = Fields.trusted(mean, std, minimum, count, settings.min_samples)
            while len(self._fields) > max(_CACHE_BYTES // (6 * mean.nbytes), len(self._setup.signals)):
                self._fields.popitem(last=False)
        self._fields.move_to_end(key)
        return self._fields[key]

    def _store(self, signal: str, month: int) -> _Store | None:
        """None if there is none, or if it was made with other settings."""
        if (signal, month) not in self._stores:
            path = self._layout.reference(self._setup.archive, signal, f"{month:02d}")
            store = _Store(path) if signal in self._setup.signals and path.exists() else None
            current = store and store.settings == recorded_settings(self._setup, signal)
            self._stores[signal, month] = store if current else None
        return self._stores[signal, month]


def recorded_settings(setup: Setup, signal: str) -> dict[str, object]:
    """What a reference depends on, besides its scenes."""
    return setup.signals[signal].model_dump(mode="json", exclude={"reference": {"min_samples"}})
