"""Reading stored reference fields."""

from collections import OrderedDict
from datetime import datetime
from pathlib import Path

from robustsat.rst.reference import STATISTICS, Fields
from robustsat.stages.setup import Setup
from robustsat.store import zarr_io
from robustsat.store.arrays import Group
from robustsat.store.layout import Layout

HELD_OUT = "held_out"
_CACHE_BYTES = 2**28


def fields_in_cache(cells: int) -> int:
    return _CACHE_BYTES // (6 * 4 * cells)


class StoredReference:
    """`places` says where the fields of each slot and fold are. Fold 0 leaves nothing out."""

    def __init__(self, path: Path) -> None:
        self.root = root = zarr_io.open_store(path)
        slots = zarr_io.values(root, "slot").tolist()
        self.places: dict[tuple[str | None, int], tuple[Group, int]] = {
            (slot, 0): (root, at) for at, slot in enumerate(slots)
        }
        if HELD_OUT in root:
            held = root.group(HELD_OUT)
            keys = zip(zarr_io.values(held, "slot").tolist(), zarr_io.values(held, "left_out").tolist(), strict=True)
            self.places |= {key: (held, at) for at, key in enumerate(keys)}


class References:
    """The fields that a scene of a given time is judged against: without its own year or day, if so set."""

    def __init__(self, layout: Layout, setup: Setup) -> None:
        self._layout, self._setup = layout, setup
        self._stores: dict[tuple[str, int], StoredReference | None] = {}
        self._fields: OrderedDict[tuple[Group, int], Fields] = OrderedDict()

    def __call__(self, signal: str, time: datetime, whole: bool = False) -> Fields | None:
        """With `whole`, nothing is left out."""
        if (place := self._place(signal, time, whole)) is None:
            return None
        if place not in self._fields:
            group, at = place
            mean, std, minimum, count = (group[name][at] for name in STATISTICS)
            min_samples = self._setup.signals[signal].reference.min_samples
            self._fields[place] = Fields.trusted(mean, std, minimum, count, min_samples)
            while len(self._fields) > max(fields_in_cache(mean.size), len(self._setup.signals)):
                self._fields.popitem(last=False)
        self._fields.move_to_end(place)
        return self._fields[place]

    def mark(self, signal: str, time: datetime) -> str:
        """Changes when those fields do."""
        place = self._place(signal, time, whole=False)
        return b"".join(place[0][name].marks[place[1]] for name in STATISTICS).hex() if place else ""

    def _place(self, signal: str, time: datetime, whole: bool) -> tuple[Group, int] | None:
        store = self._store(signal, time.month)
        if store is None:
            return None
        settings = self._setup.signals[signal].reference
        slot, fold = settings.slot_of(time), 0 if whole else settings.fold_of(time)
        return store.places.get((slot, fold)) or store.places.get((slot, 0))  # no fold: nothing of its own is in there

    def _store(self, signal: str, month: int) -> StoredReference | None:
        """None if there is none, or if it was made with other settings."""
        if (signal, month) not in self._stores:
            path = self._layout.reference(self._setup.archive, signal, f"{month:02d}")
            store = StoredReference(path) if signal in self._setup.signals and path.exists() else None
            current = store and store.root.attrs["settings"] == recorded_settings(self._setup, signal)
            self._stores[signal, month] = store if current else None
        return self._stores[signal, month]


def recorded_settings(setup: Setup, signal: str) -> dict[str, object]:
    """What a reference depends on, besides its scenes."""
    return setup.signals[signal].model_dump(mode="json", exclude={"reference": {"min_samples"}})
