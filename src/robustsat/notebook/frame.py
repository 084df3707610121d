"""The labels of a scene, taken off its layers and put on what is found in them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from robustsat.archive.inventory import usual_interval
from robustsat.errors import RobustsatError
from robustsat.imagery import sensors
from robustsat.imagery.grid import check_size
from robustsat.notebook import labels
from robustsat.notebook.places import Place, laid_on, place_of
from robustsat.rst.signals import step_before


@dataclass(frozen=True)
class Frame:
    """The cells and times of the main channel, which every other layer must share."""

    main: xr.DataArray
    place: Place | None
    dims: list[Hashable]  # of rows and columns
    along: Hashable | None
    times: list[datetime | None]

    @classmethod
    def of(cls, main: xr.DataArray) -> "Frame":
        (along, times), place = labels.dates_of(main, "scene"), place_of(main, "scene")
        if times is None and sum(size > 1 for size in main.shape) > 2:
            along = labels.undated_dim(main)
        dims = [dim for dim in main.dims if dim != along and main.sizes[dim] > 1]
        if len(dims) != 2 or (place and (set(place.dims) != set(dims) or any(one.ndim > 2 for one in place.lonlat))):
            raise RobustsatError(
                f"scene: has sizes {dict(main.sizes)}, but a method needs maps of at least 2 x 2 cells, alone or along "
                "a time dimension on one grid. Select one. For a series, use alice(values, reference_fields(values))."
            )
        check_size(*(main.sizes[dim] for dim in dims))
        dims = list(place.dims) if place else ["y", "x"] if set(dims) == {"y", "x"} else dims
        return cls(main, place, dims, along, [*times] if times else [None] * main.sizes.get(along, 1))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.main.sizes[dim] for dim in self.dims)

    def by_scene(self, array: xr.DataArray, name: str) -> Any:
        """A layer as (scene, row, column). Only an angle or a cloud mask may stand for several cells or scenes."""
        wanted = [*([] if self.along is None else [self.along]), *self.dims]
        array = array.squeeze([dim for dim, size in array.sizes.items() if dim not in wanted and size == 1])
        lacking = {dim: self.main.sizes[dim] for dim in wanted if dim not in array.dims}
        if not set(array.dims) <= set(wanted) or (lacking and name in sensors.CHANNELS):
            raise RobustsatError(f"scene: {name} lies along {array.dims}, not {tuple(wanted)}. Give them one grid.")
        own, other = (labels.dates_of(one, "scene")[1] or [] for one in (self.main, array))
        if len(own) == len(other) and any(abs(a - b).total_seconds() > 120 for a, b in zip(own, other, strict=True)):
            raise RobustsatError(f"scene: {name} is of another time than the other channels. Give those of one scene.")
        try:
            array = laid_on(array.expand_dims(lacking), self.main, wanted, f"scene: {name}")
        except RobustsatError as error:
            hint = " For a satpy Scene: scene.resample(scene.coarsest_area(), resampler='native')."
            raise RobustsatError(f"{error}{hint if 'area' in array.attrs else ''}") from None
        return array.data.reshape(-1, *self.shape)

    def before(self, step: Any) -> list[int | None]:
        """For each scene, the one a step earlier."""
        position = {time: at for at, time in enumerate(self.times) if time}
        ordered = sorted(position)
        step = step or usual_interval(ordered)
        earlier = (step_before(ordered, time, step) if time and step else None for time in self.times)
        return [position[time] if time else None for time in earlier]

    def labelled(self, found: list[Any], outputs: Mapping[str, tuple[Any, Any, dict]], lazy: bool) -> xr.Dataset:
        result = xr.Dataset(coords=self.main.coords)
        stated = {key: self.main.attrs[key] for key in ("start_time", "end_time") if key in self.main.attrs}
        for name, (dtype, _, attrs) in outputs.items():
            dims, shape = ([], ()) if name == "note" else (self.dims, self.shape)
            parts = [da.from_delayed(one[name], shape, dtype) if lazy else one[name] for one in found]
            layer = (
                xr.Variable(dims, parts[0]) if self.along is None else xr.Variable([self.along, *dims], np.stack(parts))
            )
            result[name] = layer.set_dims(dict(self.main.sizes)) if dims else layer
            result[name].attrs = attrs | (labels.place_attrs(self.main) | stated if dims else {})
        return result
