"""`reference_fields`."""

import json
import warnings
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from datetime import datetime
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from robustsat.errors import RobustsatError, suggestion
from robustsat.notebook import bands, labels
from robustsat.notebook.lookup import GROUPS
from robustsat.notebook.places import without_area
from robustsat.rst.advice import thin_references
from robustsat.rst.reference import MEANINGS, STATISTICS, folds_in, reference_statistics
from robustsat.rst.signals import SIGNALS
from robustsat.store import cf
from robustsat.study.base import parse
from robustsat.study.reference import Reference

_BLOCK_BYTES = 2**27
_DEFAULT = Reference()
_NO_CLIPPING = 1e100  # deviations; settings, and their JSON, hold only finite numbers


def reference_fields(
    values: xr.DataArray | xr.Dataset,
    *,
    slots: Mapping[str, str] | None = None,
    years: Sequence[int | str] | None = None,
    exclude: Sequence[Any] = (),
    leave_out: str | None = "none",
    estimator: str = _DEFAULT.estimator,
    clip_sigma: float | None = _DEFAULT.clip_sigma,
    min_samples: int = _DEFAULT.min_samples,
    dim: Hashable | None = None,
) -> xr.Dataset:
    """The clipped `mean`, `std`, `min` and `count` of each cell's history. NaN is no value, so mask cloud first.

    Values with dates are grouped by calendar `month` and by `slot`, which is three UTC hours by default. Each is a
    dimension if there are several, and a scalar coordinate otherwise. Values without dates are one group.
    The result is lazy if the values are.

    The options are the keys of a study's `reference`, with its defaults, except that nothing is left out.
    `leave_out="year"` or `"day"` adds the dimension `left_out`, from which `alice` takes each scene's own fields.
    `clip_sigma=None` clips nothing. `dim` names the dimension of the scenes, where neither dates nor names show it.
    """
    values = without_area(labels.numbers(values, "values"))
    by_date = {
        "slots": slots,
        "years": years if years is None else np.ravel(years).tolist(),
        "exclude": exclude or None,
    }
    by_date = {key: value for key, value in by_date.items() if value is not None}
    clip_sigma = _NO_CLIPPING if clip_sigma is None or clip_sigma == np.inf else clip_sigma
    others = {
        "leave_out": leave_out or "none",
        "estimator": estimator,
        "clip_sigma": clip_sigma,
        "min_samples": min_samples,
    }
    if unset := [key for key, value in others.items() if value is None]:
        raise RobustsatError(f"{unset[0]}: cannot be None. Leave it out for {getattr(_DEFAULT, unset[0])}.")
    settings = parse(Reference, by_date | others)
    dim, times = _history(values, dim)
    if times is None and (asked := [*by_date, *["leave_out"] * (settings.leave_out != "none")]):
        raise RobustsatError(f"values: `{asked[0]}` needs dates, and `{dim}` has none. Give it a datetime coordinate.")
    groups = _groups(times, settings) if times else {(0, ""): list(range(values.sizes[dim]))}
    months, names = (sorted(set(keys)) for keys in zip(*groups, strict=True))
    fold_of = [settings.fold_of(time) for time in times] if times else [0] * values.sizes[dim]
    left_out = [0, *folds_in(fold_of[at] for members in groups.values() for at in members)]
    members = [[groups.get((month, name), []) for name in names] for month in months]
    history = values.transpose(dim, ...)
    data = _narrowed(history.data, max(*map(len, groups.values()), 4 * len(left_out)))
    maps = np.stack([np.stack([_group(data, own, fold_of, left_out, settings) for own in row]) for row in members])
    thin = thin_references(times, settings) if times else _thin(values.sizes[dim], settings)
    for text in thin or _clouded(maps, members, settings):
        warnings.warn(text.replace("`reference.", "`"), stacklevel=2)

    dims, units = (*GROUPS, *history.dims[1:]), labels.units_of(values)
    fields = xr.Dataset(
        coords={name: one for name, one in values.coords.items() if dim not in one.dims and name not in GROUPS},
        attrs={
            **cf.DECLARATION,
            "title": "Reference fields",
            "history": "made by robustsat.reference_fields",
            "settings": json.dumps({"reference": settings.model_dump(mode="json", exclude={"min_samples"})}),
            "min_samples": settings.min_samples,
            **({"signal": values.name} if values.name in SIGNALS else {}),
        },
    ).drop_vars([dim], errors="ignore")
    for at, name in enumerate(STATISTICS):
        own = {"units": "1"} if name == "count" else {"units": units} if units else {}
        field = maps[:, :, at].astype(np.int32 if name == "count" else values.dtype)
        fields[name] = dims, field, {"long_name": MEANINGS[name], **own, **labels.place_attrs(values)}
    if wavelength_um := bands.wavelength_of(values.attrs):
        fields["mean"].attrs["wavelength_um"] = wavelength_um
    fields = fields.assign_coords(
        month=("month", months, {"long_name": "calendar month"}),
        slot=("slot", names, {"long_name": "time slot (UTC)"}),
        left_out=("left_out", left_out, {"long_name": "YYYY or YYYYMMDD; 0 for nothing"}),
        scenes=(GROUPS[:2], [[len(own) for own in row] for row in members], {"long_name": "scenes offered"}),
    ).squeeze([name for name in GROUPS if fields.sizes[name] == 1])
    unused = ["left_out"] * (len(left_out) == 1) + ["month", "slot"] * (times is None)
    return cf.fit_for_netcdf(fields.drop_vars(unused))


def _history(values: xr.DataArray, dim: Hashable | None) -> tuple[Hashable, list[datetime] | None]:
    if dim is not None and dim not in values.dims:
        raise RobustsatError(f"dim: the values have no '{dim}'. {suggestion(str(dim), map(str, values.dims))}")
    along, times = labels.dates_of(values, "values")
    dim = dim or along or labels.undated_dim(values)
    if dim is None:
        raise RobustsatError(
            f"values: which of {values.dims} do the scenes lie along? A reference needs many scenes: join them with "
            "xarray.concat, and give that dimension dates, or name it as `dim`."
        )
    return dim, times if dim == along else None


def _groups(times: list[datetime], settings: Reference) -> dict[tuple[int, str], list[int]]:
    groups = defaultdict(list)
    for at, time in enumerate(times):
        if (slot := settings.slot_of(time)) is not None and settings.admits(time):
            groups[time.month, slot].append(at)
    if not groups:
        raise RobustsatError(
            f"values: none of the scenes, from {min(times)} to {max(times)} UTC, is left by `slots`, `years` and "
            "`exclude`. Widen them."
        )
    return groups


def _thin(scenes: int, settings: Reference) -> list[str]:
    text = f"{scenes} scenes are fewer than min_samples ({settings.min_samples}), so the index will be NaN."
    return [f"{text} Add scenes, or lower `min_samples`."] * (scenes < settings.min_samples)


def _clouded(maps: Any, members: list[list[list[int]]], settings: Reference) -> list[str]:
    """Of groups that have scenes enough, but no cell with values enough. Lazy fields cannot be looked into."""
    if isinstance(maps, da.Array):
        return []
    most = [maps[at][-1, 0].max() for at in np.ndindex(maps.shape[:2]) if members[at[0]][at[1]]]
    thin = sum(count < settings.min_samples for count in most)
    text = f"in {thin} of {len(most)} months and slots, no cell keeps min_samples ({settings.min_samples}) values"
    return [f"{text}, so the index will be NaN. Add scenes, or lower `min_samples`."] * bool(thin)


def _narrowed(data: Any, depth: int) -> Any:
    """With even chunks across the ground, as Zarr needs, so small that `depth` of them fit in one block."""
    if not isinstance(data, da.Array):
        return data
    sides = list(data.chunksize[1:])
    while depth * np.prod(sides) * data.itemsize > _BLOCK_BYTES and max(sides, default=1) > 1:
        sides[np.argmax(sides)] = (max(sides) + 1) // 2
    return data.rechunk(dict(enumerate(sides, 1)))


def _group(data: Any, members: list[int], fold_of: list[int], left_out: list[int], settings: Reference) -> Any:
    """Shape (4, left_out, ...). A year or day that the group has nothing of gets the fields of the whole."""
    own = [fold_of[at] for at in members]
    position = {fold: at for at, fold in enumerate(folds_in(own), 1)}
    clip = partial(_clipped, fold_of=own, order=[position.get(fold, 0) for fold in left_out], settings=settings)
    if not isinstance(data, da.Array):
        return clip(data[members])
    history = data[members].rechunk({0: -1}) if members else da.empty_like(data[:0], chunks=(0, *data.chunks[1:]))
    chunks = (4, len(left_out), *history.chunks[1:])
    return history.map_blocks(clip, new_axis=0, chunks=chunks, meta=np.empty((0,) * len(chunks), data.dtype))


def _clipped(history: np.ndarray, fold_of: list[int], order: list[int], settings: Reference) -> np.ndarray:
    return reference_statistics(history, fold_of, settings, history.dtype.type)[:, order]
