"""Series of GeoTIFF files, with the time in their names or in those of their bands."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import cached_property, lru_cache
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.archive import naming, regrid
from robustsat.archive.packing import Packing
from robustsat.archive.plausibility import DOUBTFUL
from robustsat.archive.readers import cf_time
from robustsat.archive.readers.gridded import GriddedReader, Named
from robustsat.archive.readers.image import Image, holds_counts
from robustsat.archive.readers.variables import Variable
from robustsat.archive.source import File, Rejected
from robustsat.clock.times import from_seconds, to_seconds
from robustsat.errors import suggestion
from robustsat.imagery.grid import Grid
from robustsat.imagery.sensors import VALUE
from robustsat.study.bands import BandSettings


@contextmanager
def open_raster(path: Path) -> Iterator[Any]:
    import rasterio

    # GDAL would otherwise list the whole folder, in search of side files, for every file that it opens.
    with warnings.catch_warnings(), rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE"):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        try:
            with rasterio.open(path, driver="GTiff") as raster:
                if raster.crs is None or raster.transform.is_identity:
                    raise Rejected(f"no georeference: {path.name} has no CRS or no transform")
                yield raster
        except rasterio.errors.RasterioIOError as error:
            raise Rejected(f"unreadable file: {path.name} is truncated or is not a GeoTIFF") from error


@lru_cache(maxsize=8)
def _grid(crs: str, transform: Any, rows: int, cols: int) -> Grid:
    return Grid.from_axes(
        crs,
        transform.c + transform.a * (np.arange(cols) + 0.5),
        transform.f + transform.e * (np.arange(rows) + 0.5),
    )


def raster_grid(raster: Any) -> Grid:
    if raster.transform.b or raster.transform.d:
        raise Rejected(f"rotated raster: {Path(raster.name).name} is not aligned with its CRS. Use gdalwarp first")
    if min(raster.shape) < 2:
        raise Rejected(f"too small: {Path(raster.name).name} is one pixel wide. Join it to its neighbour")
    return _grid(raster.crs.to_wkt(), raster.transform, *raster.shape)


def dated_bands(raster: Any) -> dict[str, dict[datetime, list[int]]]:
    """The numbers of the bands that have a time, by their name and by that time."""
    series: dict[str, dict[datetime, list[int]]] = {}
    axis = _time_axis(raster)
    for number, text in enumerate(raster.descriptions, 1):
        stamp = naming.observation(text or "")
        if time := axis.get(number) or (stamp and stamp.time):
            series.setdefault(naming.band_name(text or ""), {}).setdefault(time, []).append(number)
    return series


def _time_axis(raster: Any) -> dict[int, datetime]:
    """As GDAL records it when it converts netCDF."""
    tags = raster.tags()
    for key, units in tags.items():
        name = key.removesuffix("#units")
        if name != key and " since " in units and f"NETCDF_DIM_{name}" in raster.tags(1):
            numbers = [float(raster.tags(number)[f"NETCDF_DIM_{name}"]) for number in raster.indexes]
            clock = Variable.of(name, (name,), numbers, units=units, calendar=tags.get(f"{name}#calendar", ""))
            seconds = cf_time.seconds(clock, clock.stored(), Path(raster.name).name)
            return dict(zip(raster.indexes, map(from_seconds, seconds), strict=True))
    return {}


class Raster(Image):
    """A band of an open GeoTIFF, or a series of dated bands."""

    def __init__(self, raster: Any, label: str, channel: str, band: BandSettings) -> None:
        super().__init__(label, channel, band)
        self._raster = raster
        self._number = min(self.dates.values(), default=min(band.band, raster.count))
        self.units = raster.units[self._number - 1] or self._tags(self._number).get("units", "")

    def _tags(self, number: int) -> dict[str, str]:
        return dict(self._raster.tags() | self._raster.tags(number))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self._raster.shape)

    @property
    def name(self) -> str:
        return naming.band_name(self._raster.descriptions[self._number - 1] or "")

    @property
    def steps(self) -> list[int]:
        return list(map(to_seconds, self.dates))

    @property
    def grid(self) -> Grid:
        return raster_grid(self._raster)

    @cached_property
    def dates(self) -> dict[datetime, int]:
        """Band numbers by time. Empty unless the bands are dated, and the study does not choose one by number."""
        series = dated_bands(self._raster) if self.band.band == 1 else {}
        if not series or (len(set().union(*series.values())) == 1 and len(series) > 1 and not self.band.name):
            return {}
        name = next(iter(series)) if len(series) == 1 else self.band.name or ""
        if name not in series:
            raise Rejected(f"which band: {self.label} has dated bands. Give `name`. {suggestion(name, series)}"[:-1])
        if twice := [time for time, numbers in series[name].items() if len(numbers) > 1]:
            raise Rejected(f"which band: {self.label} has several of {twice[0]:%Y-%m-%d}. Export one for each time")
        return {time: numbers[0] for time, numbers in series[name].items()}

    def remarks(self, channels: int) -> list[str]:
        raster, notes = self._raster, []
        if not self.dates and self.band.band == 1 and raster.count > channels:
            notes.append(f"{self.channel} is band 1 of {raster.count}")
        unscaled = np.dtype(raster.dtypes[0]).kind != "f" and raster.scales[0] == 1 and self.band.scale is None
        if self.channel == VALUE and unscaled and (tagged := self._tagged(self._number)).scaled:
            notes.append(f"{DOUBTFUL}: the scale, {tagged.scale:g}, is only a tag. Confirm it, or 1, as `scale`")
        return notes

    def stored(self, time: datetime, window: regrid.Window) -> tuple[np.ndarray, Packing]:
        raster, number = self._raster, self.dates.get(time, self._number if self.dates else self.band.band)
        if number > raster.count:
            raise Rejected(f"missing band: {self.label} has {raster.count}, not {number}. Check `band`")
        if len(self.dates) > 1 and time not in self.dates:
            raise Rejected(f"which band: {self.label} has {len(self.dates)} dates. Take the time out of `pattern`")
        if {"red", "green", "blue"} <= {c.name for c in raster.colorinterp} and self._is_bare_bytes():
            raise Rejected(f"picture: {self.label} holds colours, not measurements. Use the calibrated product")
        stored, packing = _read_window(raster, number, window)
        if stored.dtype.kind == "f":
            return stored, packing
        tagged = self._tagged(number)
        if packing.scaled:
            return stored, replace(tagged, scale=packing.scale, offset=packing.offset)
        stale = tagged.scaled and self.channel != VALUE and not holds_counts(stored, tagged)
        return stored, packing if stale else tagged

    def _tagged(self, number: int) -> Packing:
        """Converters leave the source's attributes as tags, even where they have unpacked it."""
        return replace(Packing.of(self._tags(number)), unsigned=False)

    def _is_bare_bytes(self) -> bool:
        return self._raster.dtypes[0] == "uint8" and self.band.scale is None and self._raster.scales[0] == 1


def _read_window(raster: Any, number: int, window: regrid.Window) -> tuple[np.ndarray, Packing]:
    stored = raster.read(number, window=tuple((axis.start, axis.stop) for axis in window), masked=True)
    return stored, Packing(raster.scales[number - 1], raster.offsets[number - 1])


def read_mask(raster: Any, grid: Grid) -> np.ndarray:
    """The first band on the grid, with NaN for no data."""
    neighbours = regrid.of_raster(raster_grid(raster), grid)
    stored, packing = _read_window(raster, 1, neighbours.window)
    return neighbours.take(packing.values(stored)[0])


class GeotiffReader(GriddedReader):
    libraries = ("rasterio",)

    @contextmanager
    def open(self, file: File, channel: str) -> Iterator[Raster]:
        with open_raster(self.fetch(file)) as raster:
            yield Raster(raster, file.name, channel, self.archive.band(channel))

    def dated(self, named: list[Named], memory: dict[str, Any]) -> Iterator[Named]:
        """Files are opened only if their names give no time, or if a channel's first file has dates as bands."""
        firsts = {one.channel: one[:2] for one in reversed(named) if one.time}
        probes = self.remembered(memory, "first bands", attrgetter("steps"), firsts.values())
        stacked = {channel for (_, channel), times in probes.items() if isinstance(times, list) and len(times) > 1}
        opened = [one[:2] for one in named if one.channel in stacked or one.fault.startswith("no time")]
        bands = self.remembered(memory, "bands", attrgetter("steps"), opened)
        for one in named:
            times = bands.get(one[:2])
            if isinstance(times, list) and len(times) > bool(one.time):
                daily = cf_time.at_midnight(*times)
                yield from (one._replace(time=from_seconds(second), date_only=daily) for second in times)
            else:
                yield one._replace(fault=times) if isinstance(times, str) else one
