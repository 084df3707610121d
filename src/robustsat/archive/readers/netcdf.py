"""CF netCDF files, with any number of times in each."""

from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.archive import regrid
from robustsat.archive.assemble import Assembly
from robustsat.archive.isolate import Failure, Workers
from robustsat.archive.readers.base import Found, GriddedReader
from robustsat.archive.source import File, Rejected, Source
from robustsat.errors import RobustsatError, suggestion
from robustsat.grid import Grid
from robustsat.scene import Scene
from robustsat.store.files import digest
from robustsat.study.archive import Archive
from robustsat.times import from_seconds, to_seconds

_AXES = {
    "lon": ({"lon", "longitude"}, {"degrees_east", "degree_east", "degrees_e"}),
    "lat": ({"lat", "latitude"}, {"degrees_north", "degree_north", "degrees_n"}),
    "x": ({"x", "projection_x_coordinate"}, set()),
    "y": ({"y", "projection_y_coordinate"}, set()),
}


def _plain(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


class Field:
    """One variable of an open file: its times, its place on the Earth and its values."""

    def __init__(self, dataset: Any, name: str, label: str) -> None:
        if name not in dataset.variables:
            raise Rejected(f"missing variable: {label} has no '{name}'. {suggestion(name, dataset.variables)}")
        self.dataset, self.variable, self.label = dataset, dataset[name], label
        dims = set(self.variable.dimensions)
        self._coordinates = [v for v in dataset.variables.values() if set(v.dimensions) <= dims and v.name != name]
        named = {*dims, *getattr(self.variable, "coordinates", "").split(), "time"}
        clocks = [v for v in self._coordinates if v.ndim <= 1 and " since " in str(getattr(v, "units", ""))]
        self._time = min(clocks, key=lambda v: (v.name not in named, -v.ndim), default=None)

    @cached_property
    def times(self) -> list[int]:
        """Seconds since 1970; empty if the file has no time coordinate."""
        import netCDF4

        if self._time is None:
            return []
        calendar = str(getattr(self._time, "calendar", "standard")).lower()
        if calendar not in ("standard", "gregorian", "proleptic_gregorian", "julian"):
            raise Rejected(f"unknown calendar: {self.label} uses '{calendar}', which has no real dates")
        dates: Any = netCDF4.num2date(np.ravel(self._time[...]), self._time.units, calendar)
        return [to_seconds(datetime(d.year, d.month, d.day, d.hour, d.minute, d.second, d.microsecond)) for d in dates]

    def _axis(self, kind: str) -> Any:
        names, units = _AXES[kind]
        for variable in self._coordinates:
            called = {variable.name.lower(), str(getattr(variable, "standard_name", "")).lower()}
            if variable.ndim and (called & names or str(getattr(variable, "units", "")).lower() in units):
                return variable
        return None

    @cached_property
    def _place(self) -> tuple[Any, Any, str | None]:
        """The two horizontal coordinates, and the CRS if they are axes rather than 2-D positions."""
        import pyproj

        lon, lat, x, y = (self._axis(kind) for kind in _AXES)
        if lon is not None and lat is not None and lon.ndim == lat.ndim == 1:
            return lon, lat, "EPSG:4326"
        mapping = self.dataset.variables.get(getattr(self.variable, "grid_mapping", ""))
        if (
            x is not None
            and y is not None
            and mapping is not None
            and not str(getattr(x, "units", "")).startswith("rad")
        ):
            return (
                x,
                y,
                pyproj.CRS.from_cf({key: mapping.getncattr(key) for key in mapping.ncattrs()}).to_wkt(),
            )
        if lon is None or lat is None:
            raise Rejected(f"no georeference: {self.label} has neither latitude and longitude nor a grid mapping")
        return lon, lat, None

    @cached_property
    def _layout(self) -> tuple[Grid | None, bool]:
        """The file's grid with north up, and whether its rows had to be turned over."""
        across, down, crs = self._place
        if crs is None:
            return None, False
        x, y = (_plain(axis[:]) * (1000 if getattr(axis, "units", "") == "km" else 1) for axis in (across, down))
        if crs == "EPSG:4326":
            x = np.unwrap(x, period=360)
            x -= 360 * (x[0] >= 180)
        flipped = bool(y[0] < y[-1])
        return Grid.from_axes(crs, x, y[::-1] if flipped else y), flipped

    @property
    def grid(self) -> Grid | None:
        return self._layout[0]

    def neighbours(self, grid: Grid) -> regrid.Neighbours:
        if self.grid is not None:
            return regrid.of_raster(self.grid, grid)
        if "_swath" not in self.__dict__:
            lon, lat = (_plain(axis[...]).reshape(axis.shape[-2:]) for axis in self._place[:2])
            self._swath = regrid.of_swath(lon, lat, grid, regrid.swath_window(lon, lat, grid))
        return self._swath

    def read(self, time: datetime, window: regrid.Window) -> np.ndarray:
        across, down, _ = self._place
        row_dim, col_dim = (down.dimensions[0], across.dimensions[0]) if self.grid else down.dimensions[-2:]
        rows, flipped = window[0], self._layout[1]
        if flipped:
            rows = slice(len(down) - rows.stop, len(down) - rows.start)
        chosen: dict[str, Any] = {row_dim: rows, col_dim: window[1]}
        if self._time is not None and self._time.ndim:
            chosen[self._time.dimensions[0]] = self.times.index(to_seconds(time))
        for dim, size in zip(self.variable.dimensions, self.variable.shape, strict=True):
            if dim not in chosen and size > 1:
                raise Rejected(
                    f"extra dimension: {self.variable.name} in {self.label} has {size} along '{dim}'. Select one"
                )
        dims = self.variable.dimensions
        values = _plain(self.variable[tuple(chosen.get(dim, 0) for dim in dims)])
        values = values.T if dims.index(row_dim) > dims.index(col_dim) else values
        return values[::-1] if flipped else values


class NetcdfReader(GriddedReader):
    libraries = ("netCDF4",)

    def __init__(self, archive: Archive, scratch: Path) -> None:
        super().__init__(archive, scratch)
        self._open: dict[File, tuple[Any, dict[str, Field]]] = {}

    def _field(self, file: File, channel: str, keep: tuple[File, ...]) -> Field:
        """Files stay open while successive scenes come from them."""
        import netCDF4

        for other in set(self._open) - set(keep):
            self._open.pop(other)[0].close()
        if file not in self._open:
            path = self.fetch(file)
            try:
                self._open[file] = _whole(netCDF4.Dataset(path), path), {}
            except OSError as error:
                raise Rejected(f"unreadable file: {file.name} is truncated or is not netCDF") from error
        dataset, fields = self._open[file]
        if channel not in fields:
            fields[channel] = Field(dataset, str(self.archive.band(channel).name), file.name)
        return fields[channel]

    def _times(self, item: tuple[File, str]) -> list[int] | str:
        self.fetch.keep_only(item[:1])
        try:
            return self._field(*item, keep=item[:1]).times
        except Rejected as error:
            return str(error)
        except (ValueError, RuntimeError, OverflowError, AttributeError) as error:
            return f"unreadable time: {error}"

    def find(self, files: list[File], memory: dict[str, Any]) -> Found:
        found = Found()
        matched = sorted(self.matches(files, found), key=lambda match: match[1])
        keys = [digest([file, self.archive.band(channel).name]) for channel, file, *_ in matched]
        unknown = {
            key: (file, channel) for key, (channel, file, *_) in zip(keys, matched, strict=True) if key not in memory
        }
        with Workers(self._times, 1, self.archive.read_timeout.total_seconds()) as workers:
            for key, times in zip(unknown, workers.map(unknown.values()), strict=True):
                memory[key] = times.reason if isinstance(times, Failure) else times
        for stale in set(memory) - set(keys):
            del memory[stale]
        entries = []
        for key, (channel, file, pattern, fields) in zip(keys, matched, strict=True):
            seconds = memory[key]
            if seconds == [] and "time" in fields:
                entries.append(
                    (
                        fields["time"],
                        channel,
                        file,
                        fields.get("platform", ""),
                        "%H" not in pattern.time_format,
                    )
                )
            elif isinstance(seconds, str) or not seconds:
                found.undated[file.name] = (
                    seconds or "no time: the file has no time coordinate. Put {time:...} in `pattern`"
                )
            else:  # daily products are stamped at midnight, which says nothing about the Sun
                daily = all(second % 86400 == 0 for second in seconds) and "%H" not in pattern.time_format
                entries += [
                    (from_seconds(second), channel, file, fields.get("platform", ""), daily) for second in seconds
                ]
        found.sources = self.group(entries)
        return found

    def native_grid(self, source: Source) -> Grid:
        grid = self._field(source.files[0], source.parts[0], source.files).grid
        if grid is None:
            raise RobustsatError(
                "grid: these files have no regular grid, so `native` cannot be. Give `bounds` and `resolution_km`."
            )
        return grid

    def read(self, source: Source, grid: Grid) -> Scene:
        assembly, platform = Assembly(self.archive, grid), source.platform
        for channel, file in zip(source.parts, source.files, strict=True):
            field = self._field(file, channel, source.files)
            neighbours = field.neighbours(grid)
            values = neighbours.take(field.read(source.start, neighbours.window))
            assembly.add(channel, values, neighbours, self.units(channel, getattr(field.variable, "units", None)))
            platform = platform or str(getattr(field.dataset, "platform", ""))
        if not source.date_only:
            assembly.add_sun(source.start)
        return assembly.finish(source.start, platform)


def _whole(dataset: Any, path: Path) -> Any:
    """The library reads a truncated classic file without complaint, as zeros."""
    declared = (
        sum(v.size * np.dtype(v.dtype).itemsize for v in dataset.variables.values())
        if dataset.data_model.startswith("NETCDF3")
        else 0
    )
    if declared > path.stat().st_size:
        dataset.close()
        raise OSError("shorter than its variables")
    return dataset
