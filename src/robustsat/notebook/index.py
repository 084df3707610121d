"""`alice`."""

import warnings
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from robustsat.notebook import bands, labels, lookup
from robustsat.notebook.lookup import Key
from robustsat.rst.reference import Fields
from robustsat.store.cf import fit_for_netcdf


def alice(values: xr.DataArray | xr.Dataset, reference: xr.Dataset) -> xr.DataArray:
    """The ALICE index, (values - mean) / std, of one scene or many (Di Bello et al. 2004, equation 1.1).

    `reference` is from `reference_fields` or `Results.reference`. Each scene is judged against the fields of its own
    month and slot. The index is NaN where fewer than the reference's `min_samples` survive, or they do not vary.
    It has the dimensions and coordinates of `values`, and is lazy if either argument is.
    """
    values = labels.numbers(values, "values")
    band = bands.band_of(values.attrs, values.name)
    reference = lookup.checked(reference, values.name, labels.units_of(values), [band], "reference")
    reference = lookup.renamed_for(reference, values)
    dim, times = labels.dates_of(values, "values")
    if times is None:
        dim = _undated_dim(values, reference)
    ground = [one for one in values.dims if one != dim]
    maps, calendar = lookup.maps_on(reference, values, ground, "reference"), lookup.Calendar(reference, "reference")
    scenes = values.data[None] if dim is None else values.transpose(dim, ...).data
    keys, least = calendar.keys(times or [None] * len(scenes)), calendar.settings.min_samples
    if isinstance(scenes, da.Array) or isinstance(maps, da.Array):
        index: Any = _lazily(scenes, maps, keys, least)
    else:
        index = _index(keys, least, scenes, [maps[key] for key in _distinct(keys)])
        if np.isnan(index).all() and not np.isnan(scenes).all():
            warnings.warn(
                f"reference: no cell that has a value has min_samples ({least}) in its history that vary, so the index "
                "is NaN everywhere. Add scenes, or lower `min_samples`.",
                stacklevel=2,
            )
    dims, index = (ground, index[0]) if dim is None else ([dim, *ground], index)
    attrs = {"long_name": "ALICE index", "units": "1", **labels.place_attrs(values)}
    attrs |= {key: values.attrs[key] for key in ("start_time", "end_time") if key in values.attrs}
    result = xr.DataArray(index, values.coords, dims, "index", attrs).transpose(*values.dims)
    return result.assign_coords(fit_for_netcdf(result.coords.to_dataset()).coords)


def _undated_dim(values: xr.DataArray, reference: xr.Dataset) -> Any:
    """The one dimension that the reference lacks, unless it is one of the ground."""
    own = lookup.ground_dims(reference)
    extra = [dim for dim in values.dims if dim not in own and values.sizes[dim] > 1]
    return extra[0] if len(extra) == 1 and not labels.is_spatial(extra[0]) else None


def _distinct(keys: Sequence[Key | None]) -> list[Key]:
    return sorted(set(filter(None, keys)))


def _index(keys: Sequence[Key | None], min_samples: int, scenes: np.ndarray, maps: list[np.ndarray]) -> np.ndarray:
    """`maps` holds the four statistics of each distinct key."""
    index = np.full(scenes.shape, np.nan, scenes.dtype)
    for key, statistics in zip(_distinct(keys), maps, strict=True):
        own = [at for at, other in enumerate(keys) if other == key]
        mean, std, minimum, count = statistics.reshape(4, *scenes.shape[1:])
        index[own] = Fields.trusted(mean, std, minimum, count, min_samples).index(scenes[own])
    return index


def _lazily(scenes: Any, maps: Any, keys: list[Key | None], min_samples: int) -> da.Array:
    """One task for each chunk of the scenes, which waits only for the fields that it needs."""
    scenes = scenes if isinstance(scenes, da.Array) else da.from_array(scenes, ("auto", *maps.chunks[4:]))
    maps = lookup.one_block_a_key(maps, scenes.chunks[1:])
    name = f"alice-{tokenize(scenes, maps, keys, min_samples)}"
    tasks: dict[Any, Any] = {}
    for block, (start, stop) in enumerate(pairwise(np.cumsum([0, *scenes.chunks[0]]))):
        own = keys[start:stop]
        for place in np.ndindex(scenes.numblocks[1:]):
            needed = [(maps.name, *key, 0, *place) for key in _distinct(own)]
            tasks[name, block, *place] = (partial(_index, own, min_samples), (scenes.name, block, *place), needed)
    graph = HighLevelGraph.from_collections(name, tasks, [scenes, maps])
    return da.Array(graph, name, scenes.chunks, meta=np.empty((0,) * scenes.ndim, scenes.dtype))
