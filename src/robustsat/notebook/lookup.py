"""Which of a reference's maps a scene is judged against."""

import warnings
from collections.abc import Hashable, Sequence
from datetime import datetime
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from robustsat.errors import RobustsatError
from robustsat.imagery.sensors import VALUE
from robustsat.notebook import bands, labels
from robustsat.notebook.places import cut_to, laid_on
from robustsat.rst.advice import listing
from robustsat.rst.reference import STATISTICS
from robustsat.rst.signals import SIGNALS
from robustsat.store.cf import as_given
from robustsat.study.base import parse
from robustsat.study.reference import Reference

GROUPS = ("month", "slot", "left_out")
Key = tuple[int, int, int]  # positions along those


class Calendar:
    """A reference's months, slots and folds. It holds no maps, so a task may carry it."""

    def __init__(self, reference: xr.Dataset, what: str) -> None:
        recorded = as_given(reference.attrs).get("settings", {}).get("reference")
        if ("slot" in reference.coords or "slot" in reference.dims) and not (recorded and "month" in reference.coords):
            raise RobustsatError(
                f"{what}: has slots, but has lost its `month` or its attributes. Give it as reference_fields or "
                "open_results(...).reference returns it."
            )
        least = {"min_samples": reference.attrs["min_samples"]} if "min_samples" in reference.attrs else {}
        self.settings, self._what = parse(Reference, (recorded or {}) | least, what), what
        self._months, self._slots, self._folds = (
            {label: at for at, label in enumerate(np.ravel(reference[name]).tolist())}
            if name in reference.coords
            else {}
            for name in GROUPS
        )
        self._shape = tuple(reference.sizes.get(name, 1) for name in GROUPS)
        self._empty: set[tuple[int, ...]] = set()
        if "scenes" in reference.coords:
            scenes = _by_group(reference["scenes"], GROUPS[:2]).values
            self._empty = set(map(tuple, np.argwhere(scenes == 0).tolist()))

    def key(self, time: datetime | None) -> Key | None:
        """None if the reference has nothing for that time."""
        if time is None:
            if self._shape != (1, 1, 1):
                several = " and ".join(f"`{name}`" for name, n in zip(GROUPS, self._shape, strict=True) if n > 1)
                raise RobustsatError(
                    f"{self._what}: goes by {several}, but the scene has no date. Give it a `time` coordinate, or "
                    "choose its fields with reference.sel."
                )
            return 0, 0, 0
        month = self._months.get(time.month) if self._months else 0
        slot = self._slots.get(self.settings.slot_of(time)) if self._slots else 0
        fold = self._folds.get(self.settings.fold_of(time), self._folds.get(0)) if self._shape[2] > 1 else 0
        if month is None or slot is None or fold is None or (month, slot) in self._empty:
            return None
        return month, slot, fold

    def keys(self, times: Sequence[datetime | None], required: bool = True) -> list[Key | None]:
        """Scenes without fields are warned of. If fields are `required`, it is an error that none has any."""
        keys = [self.key(time) for time in times]
        lacking = [time for time, key in zip(times, keys, strict=True) if time and key is None]
        if lacking:
            wanted = (f"month {time.month} {self.settings.slot_of(time) or f'at {time:%H:%M}'}" for time in lacking)
            text = (
                f"{self._what}: has no fields for {listing(dict.fromkeys(wanted))} (UTC). It has months "
                f"{listing(map(str, self._months), 12)} and slots {listing(self._slots, 8)}."
            )
            if required and len(lacking) == len(keys):
                raise RobustsatError(f"{text} Make it from scenes of that month and time of day, or widen `slots`.")
            warnings.warn(f"{text} {len(lacking)} of {len(keys)} scenes are not judged against it.", stacklevel=3)
        return keys

    def same_day(self, key: Key) -> list[Key]:
        """The keys of every slot."""
        return [(key[0], slot, key[2]) for slot in range(self._shape[1])]


def checked(reference: Any, signal: Hashable, units: str, of: Sequence[bands.Band], what: str) -> xr.Dataset:
    """The reference, if it is one, and may be of this signal, in these units and `of` one of these bands."""
    if not isinstance(reference, xr.Dataset) or not {"mean", "std"} <= set(reference.data_vars):
        raise RobustsatError(
            f"{what}: should be a Dataset of `mean` and `std`, as reference_fields or "
            "open_results(...).reference returns."
        )
    if not reference["mean"].size:
        raise RobustsatError(f"{what}: is empty, since no scene entered it. Check its `slots`, `years` and `exclude`.")
    if labels.units_differ(own := labels.units_of(reference["mean"]), units):
        raise RobustsatError(f"{what}: is in '{own}', but what it is to judge is in '{units}'. Convert one of them.")
    if (stated := reference.attrs.get("signal")) != signal and {stated, signal} <= set(SIGNALS) - {VALUE}:
        raise RobustsatError(
            f"{what}: is of {stated}, but what it is to judge is {signal}. If they are the same, name them alike with "
            "DataArray.rename."
        )
    band = bands.band_of(reference["mean"].attrs, stated)
    if all(bands.differ(band, one) for one in of):
        raise RobustsatError(
            f"{what}: is of another band, {bands.words(band)}, than what it is to judge, "
            f"{' and '.join(map(bands.words, of))}. Make it from that band's history."
        )
    unknown = {"min": np.nan, "count": np.inf}  # fields that were made by hand are trusted
    reference = reference.assign({name: value for name, value in unknown.items() if name not in reference})
    if "month" in reference.attrs and "month" not in reference.coords:  # a store, opened with plain xarray
        reference = reference.assign_coords(month=reference.attrs["month"])
    return reference.set_coords("crs") if "crs" in reference else reference


def renamed_for(reference: xr.Dataset, array: xr.DataArray) -> xr.Dataset:
    """xarray numbers the dimensions of a bare map from 0, but a bare history's first number went to its scenes."""
    own, numbered = ground_dims(reference), [f"dim_{at}" for at in range(array.ndim + 1)]
    is_bare = list(array.dims) == numbered[:-1] and own == numbered[1:]
    return reference.rename(dict(zip(own, array.dims, strict=True))) if is_bare else reference


def ground_dims(reference: xr.Dataset) -> list[Hashable]:
    return [dim for dim in reference["mean"].dims if dim not in GROUPS]


def maps_on(reference: xr.Dataset, array: xr.DataArray, dims: list[Hashable], what: str) -> Any:
    """The fields on the cells of `array`, shape (month, slot, left_out, 4, *dims)."""
    fields = reference[list(STATISTICS)].to_dataarray("statistic").astype(np.result_type(reference["mean"], np.float32))
    fields.attrs = labels.place_attrs(reference["mean"])
    fields = cut_to(fields, array, ground_dims(reference))
    own = [dim for dim in ground_dims(reference) if dim in fields.dims]
    spare = [dim for dim in own if dim not in dims]
    lacking = [dim for dim in dims if dim not in own]
    if any(fields.sizes[dim] > 1 for dim in spare) or any(array.sizes[dim] > 1 for dim in lacking):
        raise RobustsatError(
            f"{what}: lies along {tuple(own)}, but a scene lies along {tuple(dims)}. Select the same cells of both, "
            "or rename the dimensions."
        )
    fields = laid_on(fields.squeeze(spare).expand_dims(lacking), array, dims, what)
    return _by_group(fields, GROUPS).transpose(*GROUPS, "statistic", *dims).data


def _by_group(array: xr.DataArray, names: Sequence[str]) -> xr.DataArray:
    return array.expand_dims([name for name in names if name not in array.dims]).transpose(*names, ...)


def one_block_a_key(maps: Any, chunks: Sequence[Any]) -> da.Array:
    """What `maps_on` gives, with these chunks across the ground."""
    wanted = (1, 1, 1, -1, *chunks)
    return maps.rechunk(wanted) if isinstance(maps, da.Array) else da.from_array(maps, wanted)
