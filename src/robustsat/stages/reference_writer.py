"""Writing a signal's reference store, slot after slot and band by band."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from robustsat.imagery.grid import Grid
from robustsat.rst.reference import MEANINGS, STATISTICS
from robustsat.stages.references import HELD_OUT, StoredReference, recorded_settings
from robustsat.stages.viewer import Viewer
from robustsat.store import zarr_io
from robustsat.store.array_writer import ArrayWriter, GroupWriter
from robustsat.store.units import units_attrs

_MEANINGS = MEANINGS | {"rough_min": "minimum before clipping"}
_SLOT = {"long_name": "time slot (UTC)"}
_COUNTS = {"scenes": "scenes offered", "days": "distinct dates"}


class ReferenceWriter:
    def __init__(self, group: GroupWriter, held_attrs: dict[str, Any], grid: Grid, height: int) -> None:
        """`height` is that of the bands."""
        self._group, self._held_attrs, self._grid, self.height = group, held_attrs, grid, height
        self._whole = self._arrays(group, _MEANINGS, "slot")
        self._slots: dict[str, list[int]] = {}  # with their `_COUNTS`
        self._folds: list[tuple[str, int]] = []

    def _arrays(self, group: GroupWriter, names: Iterable[str], dim: str) -> dict[str, ArrayWriter]:
        def array(name: str) -> ArrayWriter:
            dtype, fill = (np.int32, 0) if name == "count" else (np.float32, np.nan)
            return ArrayWriter(group, name, dim, self._grid.shape, dtype, fill, (1, self.height))

        return {name: array(name) for name in names}

    @cached_property
    def _held(self) -> tuple[GroupWriter, dict[str, ArrayWriter]]:
        group = self._group.group(HELD_OUT, self._held_attrs)
        zarr_io.write_grid(group, self._grid)
        return group, self._arrays(group, STATISTICS, "fold")

    def begin(self, slot: str, times: Sequence[datetime], folds: Sequence[int]) -> None:
        self._slots[slot] = [len(times), len({time.date() for time in times})]
        self._folds += [(slot, fold) for fold in folds]

    def put(self, row: int, statistics: np.ndarray, rough_min: np.ndarray) -> None:
        """A band of the slot last begun. `statistics` is what `reference_statistics` gives."""
        for array, values in zip(self._whole.values(), (*statistics[:, 0], rough_min), strict=True):
            array.put(len(self._slots) - 1, values, row)
        if folds := statistics.shape[1] - 1:
            for array, values in zip(self._held[1].values(), statistics[:, 1:], strict=True):
                array.put(len(self._folds) - folds, values, row)

    def copy(self, slot: str, earlier: StoredReference) -> None:
        for fold, (group, at) in ((fold, place) for (own, fold), place in earlier.places.items() if own == slot):
            if fold:
                self._folds.append((slot, fold))
            else:
                self._slots[slot] = [int(zarr_io.values(group, name)[at]) for name in _COUNTS]
            for name, array in (self._held[1] if fold else self._whole).items():
                array.copy(len(self._folds if fold else self._slots) - 1, group[name], at)

    def close(self, units: str) -> None:
        def described(arrays: dict[str, ArrayWriter], length: int) -> None:
            for name, array in arrays.items():
                array.close(length, {"long_name": _MEANINGS[name]} | units_attrs("1" if name == "count" else units))

        described(self._whole, len(self._slots))
        self._group.put("slot", ["slot"], np.array(list(self._slots), str), _SLOT)
        for at, (name, meaning) in enumerate(_COUNTS.items()):
            counts = np.array([own[at] for own in self._slots.values()], np.int32)
            self._group.put(name, ["slot"], counts, {"long_name": meaning})
        if self._folds:
            (group, arrays), (slots, folds) = self._held, zip(*self._folds, strict=True)
            described(arrays, len(folds))
            group.put("slot", ["fold"], slots, _SLOT)
            group.put("left_out", ["fold"], folds, {"long_name": "YYYY or YYYYMMDD"})


@contextmanager
def write_reference(viewer: Viewer, signal: str, calendar_month: str, height: int) -> Iterator[ReferenceWriter]:
    setup, units = viewer.setup, viewer.units(signal)
    title = f"Reference fields of {signal}, month {calendar_month}"
    attrs = zarr_io.provenance(title, setup.simulated, recorded_settings(setup, signal))
    attrs |= {"signal": signal, "month": int(calendar_month)}
    held = attrs | {"title": f"{attrs['title']}, each {setup.signals[signal].reference.leave_out} left out"}
    del held["Conventions"]  # CF allows it only at the root
    with zarr_io.new_store(viewer.layout.reference(setup.archive, signal, calendar_month), viewer.grid, attrs) as group:
        writer = ReferenceWriter(group, held, viewer.grid, height)
        yield writer
        writer.close(units)
