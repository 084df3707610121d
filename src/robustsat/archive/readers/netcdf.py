"""CF netCDF, HDF and Zarr, with any number of times in each file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.archive import regrid, remote
from robustsat.archive.packing import Packing
from robustsat.archive.readers import cf_place, cf_time, variables
from robustsat.archive.readers.base import Middle, middle_pixels
from robustsat.archive.readers.gridded import GriddedReader, Named
from robustsat.archive.readers.image import Image
from robustsat.archive.readers.variables import Dataset, Variable
from robustsat.archive.source import File, Rejected, Source
from robustsat.clock.times import from_seconds, to_seconds
from robustsat.imagery.grid import Grid
from robustsat.study.archive import Archive
from robustsat.study.bands import BandSettings


class Field(Image):
    """One variable of an open file: its times, its place on the Earth and its values."""

    def __init__(self, dataset: Dataset, label: str, channel: str, band: BandSettings) -> None:
        super().__init__(label, channel, band)
        self.dataset, self.variable = dataset, cf_place.named(dataset, str(band.name), label)
        self.place = cf_place.place_of(dataset, self.variable, band, label)
        self.units, self.satellite_longitude = self.variable.units, self.place.satellite_longitude
        names = (dataset.attrs.get("platform"), self.variable.text("platform_name"), dataset.attrs.get("platform_ID"))
        self.platform = str(next(filter(None, names), ""))
        self._near = cf_place.companions(dataset, self.variable)
        clocks = cf_time.clocks(self._near)
        self._lines = next((clock for clock in clocks if set(clock.dims) & set(self.place.dims)), None)
        axes = [clock for clock in clocks if not set(clock.dims) & set(self.place.dims)]
        self._axis = max(axes, key=lambda clock: math.prod(clock.sizes.values()), default=None)
        self._swath: tuple[Any, regrid.Neighbours] | None = None

    @property
    def grid(self) -> Grid | None:
        return self.place.grid

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.variable.sizes[dim] for dim in self.place.dims)

    @property
    def name(self) -> str:
        return self.variable.name

    @property
    def further_dims(self) -> list[str]:
        """Those that are neither rows, columns nor time, and that offer a choice."""
        taken = (*self.place.dims, *(self._axis.dims if self._axis else ()))
        return [dim for dim, size in self.variable.sizes.items() if size > 1 and dim not in taken]

    @cached_property
    def steps(self) -> list[int]:
        return cf_time.seconds(self._axis, self._axis.coordinate(), self.label) if self._axis else []

    def times(self) -> dict[str, Any]:
        """Seconds since 1970: of the time axis; of the scan; and as the file states elsewhere, with "only a date"."""
        stated = cf_time.stated(self.variable.attrs, self.dataset.attrs)
        lone = cf_time.clocks([v for v in self.dataset.variables.values() if list(v.sizes.values()) == [1]])
        if lone and not self.steps and lone[0].name.lower() == "time":
            (second,) = cf_time.seconds(lone[0], lone[0].coordinate(), self.label)
            stated = second, cf_time.at_midnight(second)
        steps, scan = self.steps, None
        if self.satellite_longitude is not None and stated and not stated[1] and not (self._axis and self._axis.dims):
            steps, scan = [], stated[0] // 60 * 60  # its nominal minute, which all its channels share
        elif self._lines and len(steps) <= 1 and cf_time.at_midnight(*steps):  # midnight is only an epoch
            scan = cf_time.middle(self._lines, self._lines.coordinate(), self.label)
            steps, scan = ([], stated[0] if stated and not stated[1] else scan) if scan else (steps, None)
        return {"steps": steps, "scan": scan, "stated": stated}

    def _chosen(self, time: datetime) -> dict[str, int | slice]:
        """The place along each dimension but rows and columns."""
        chosen: dict[str, int | slice] = {dim: 0 for dim in self.variable.dims if dim not in self.place.dims}
        if self._axis and len(self.steps) > 1:
            at = np.unravel_index(self.steps.index(to_seconds(time)), tuple(self._axis.sizes.values()))
            chosen |= zip(self._axis.dims, map(int, at), strict=True)
        for dim in self.further_dims:
            if dim not in self.band.select:
                raise Rejected(
                    f"extra dimension: {self.name} in {self.label} has {self.variable.sizes[dim]} along '{dim}'. "
                    f"Choose one in `bands`, as in `select: {{{dim}: {self.labels(dim)[0]}}}`"
                )
        return chosen | {dim: self._position(dim, at) for dim, at in self.band.select.items()}

    def labels(self, dim: str) -> list[str]:
        """What `select` may give for a dimension."""
        axis = next((v for v in self._near if v.name == dim and v.dims == (dim,)), None)
        values = axis.stored() if axis else np.arange(self.variable.sizes[dim]) + 1
        return [f"{value:g}" if values.dtype.kind in "iuf" else str(value) for value in values]

    def _position(self, dim: str, value: float | str) -> int:
        if dim not in self.variable.sizes or dim in self.place.dims:
            raise Rejected(f"wrong `select`: {self.variable.name} in {self.label} has no further dimension '{dim}'")
        labels, wanted = self.labels(dim), value if isinstance(value, str) else f"{value:g}"
        if wanted not in labels:
            raise Rejected(f"wrong `select`: '{dim}' in {self.label} has no {wanted}, but {', '.join(labels[:12])}")
        return labels.index(wanted)

    def _upright(self, variable: Variable, values: np.ndarray) -> np.ndarray:
        rows, cols = map(variable.dims.index, self.place.dims)
        return values.T if rows > cols else values

    def lonlat(self, time: datetime) -> tuple[np.ndarray, np.ndarray]:
        """Of each pixel, where there is no grid."""
        lon, lat = (self._upright(v, v.coordinate(self._chosen(time))) for v in (self.place.across, self.place.down))
        placed = (np.abs(lat) <= 90) & (np.abs(lon) <= 360)
        return np.where(placed, lon, np.nan), np.where(placed, lat, np.nan)

    def neighbours(self, time: datetime, grid: Grid) -> regrid.Neighbours:
        if self.grid:
            return super().neighbours(time, grid)
        key = grid, [at for dim, at in self._chosen(time).items() if dim in self.place.down.dims]
        if self._swath is None or self._swath[0] != key:
            lon, lat = self.lonlat(time)
            self._swath = key, regrid.of_swath(lon, lat, grid, regrid.swath_window(lon, lat, grid))
        return self._swath[1]

    def _window(self, window: regrid.Window) -> dict[str, int | slice]:
        rows, count = window[0], self.variable.sizes[self.place.dims[0]]
        if self.place.flipped:
            rows = slice(count - rows.stop, count - rows.start)
        return dict(zip(self.place.dims, (rows, window[1]), strict=True))

    def scanned(self, neighbours: regrid.Neighbours) -> datetime | None:
        if self._lines is None or len(self.steps) > 1:
            return None
        second = cf_time.middle(self._lines, self._lines.coordinate(self._window(neighbours.window)), self.label)
        return from_seconds(second) if second else None

    def stored(self, time: datetime, window: regrid.Window) -> tuple[np.ndarray, Packing]:
        stored = self._upright(self.variable, self.variable.stored(self._chosen(time) | self._window(window)))
        return stored[::-1] if self.place.flipped else stored, self._packing

    @cached_property
    def _packing(self) -> Packing:
        return Packing.of(self.variable.attrs)


class NetcdfReader(GriddedReader):
    libraries: tuple[str, ...] = ("netCDF4",)

    def __init__(self, archive: Archive, scratch: Path) -> None:
        super().__init__(archive, scratch)
        self._open: dict[File, tuple[Dataset, dict[str, Field]]] = {}

    def dataset(self, file: File) -> Dataset:
        path = self.fetch(file)
        try:
            return variables.open_file(path)
        except OSError as error:
            raise Rejected(f"unreadable file: {file.name} is truncated, or is neither netCDF nor HDF") from error

    @contextmanager
    def open(self, file: File, channel: str) -> Iterator[Field]:
        if file not in self._open:
            self._open[file] = self.dataset(file), {}
        dataset, fields = self._open[file]
        if channel not in fields:
            fields[channel] = Field(dataset, file.name, channel, self.archive.band(channel))
        yield fields[channel]

    def keep_only(self, files: tuple[File, ...]) -> None:
        """Files stay open while successive scenes come from them."""
        for other in set(self._open) - set(files):
            self._open.pop(other)[0].close()
        super().keep_only(files)

    def middle(self, source: Source) -> Middle:
        self.keep_only(source.files)
        with self.open(source.files[0], source.parts[0]) as field:
            if field.grid is None:
                lon, lat = field.lonlat(source.start)
                at = middle_pixels(lon.shape)
                return lon[at], lat[at], lon.size, False
        return super().middle(source)

    def dated(self, named: list[Named], memory: dict[str, Any]) -> Iterator[Named]:
        """A time axis goes first, then the hour in the name, the scan's time, the date in the name, and attributes."""
        known = self.remembered(memory, "times", Field.times, (one[:2] for one in named))  # type: ignore[arg-type]
        for one in named:
            times = known[one[:2]]
            if isinstance(times, str):
                yield one._replace(time=None, fault=times)
            elif times["steps"]:  # daily products are stamped at midnight, which says nothing about the Sun
                daily = one.date_only and cf_time.at_midnight(*times["steps"])
                yield from (one._replace(time=from_seconds(second), date_only=daily) for second in times["steps"])
            elif times["scan"] and (one.date_only or not one.time):
                yield one._replace(time=from_seconds(times["scan"]), date_only=False)
            elif times["stated"] and not one.time:
                yield one._replace(time=from_seconds(times["stated"][0]), date_only=times["stated"][1])
            else:
                yield one


class ZarrReader(NetcdfReader):
    libraries = ("xarray", "zarr")

    def dataset(self, file: File) -> Dataset:
        options = remote.storage_options(self.archive) if self.archive.remote else None
        try:
            return variables.open_zarr(self.fetch.location(file), options)
        except (OSError, ValueError, KeyError) as error:
            raise Rejected(
                f"unreadable file: {file.name} is not a Zarr group with named dimensions, as xarray writes ({error})"
            ) from error
