"""SEVIRI level 1.5 read directly, only where the grid needs it. satpy takes over for anything unexpected.

The tests hold the scenes equal to those that come through satpy.
"""

from abc import ABC, abstractmethod
from datetime import datetime
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from robustsat.archive import regrid
from robustsat.archive.assemble import Assembly
from robustsat.archive.readers.satpy_reader import SatpyReader, geostationary_view
from robustsat.archive.readers.seviri_slot import BANDS, SOLAR_BANDS, Slot
from robustsat.archive.source import Source
from robustsat.clock.times import from_seconds, to_seconds
from robustsat.imagery import sensors
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.study.bands import BandSettings

_UNEXPECTED = (LookupError, ValueError, TypeError, AttributeError, ArithmeticError, RuntimeError, ImportError)
_COMMON_OPTIONS = {"calib_mode", "ext_calib_coefs", "include_raw_metadata", "mda_max_array_size"}
_EPOCH_MS = 1000 * to_seconds(datetime(1958, 1, 1))
_DAY_MS = 86_400_000


class Image(Protocol):
    """The files of one slot. Rows count from the south and columns from the east, as they are stored."""

    slot: Slot
    area: Grid
    bands: list[str]
    usual_time: datetime  # for the Sun, if the lines have no times

    def counts(self, band: str, rows: np.ndarray, columns: slice) -> np.ndarray:
        """Zero where there are no data."""

    def times(self, band: str, rows: np.ndarray) -> np.ndarray:
        """When the rows were scanned, as records of days since 1958 and milliseconds."""


@lru_cache(maxsize=8)
def footprint(area: Grid, grid: Grid) -> tuple[regrid.Neighbours, np.ndarray]:
    """The pixel of each cell, and the rows that hold any, in order."""
    neighbours = regrid.of_raster(area, grid, by_distance=True)
    return neighbours, np.unique(neighbours.rows)


def packed_bytes(columns: slice) -> slice:
    """The bytes of a line that hold these columns. Four counts of ten bits fill five bytes."""
    return slice(columns.start // 4 * 5, -(-columns.stop // 4) * 5)


def unpacked(packed: np.ndarray, columns: slice) -> np.ndarray:
    """The counts in rows of `packed_bytes(columns)`."""
    from satpy.readers.core.seviri import dec10216

    return dec10216(packed.ravel()).reshape(len(packed), -1)[:, columns.start % 4 :][:, : columns.stop - columns.start]


class SeviriReader(SatpyReader, ABC):
    options: tuple[str, ...]  # the `reader_kwargs` that the format adds to the common ones

    def read(self, source: Source, grid: Grid) -> Scene:
        if self._bands:
            try:
                with np.errstate(all="ignore"):
                    return self.read_directly(source, grid)
            except _UNEXPECTED:
                pass
        return super().read(source, grid)

    @abstractmethod
    def read_directly(self, source: Source, grid: Grid) -> Scene: ...

    @cached_property
    def _bands(self) -> dict[str, tuple[str, BandSettings]]:
        """Each channel's band and settings, thermal channels first. Empty if the archive needs satpy."""
        table, bands = self.archive.table, {}
        for channel in filter(table.__contains__, (*sensors.THERMAL_CHANNELS, *sensors.SOLAR_CHANNELS, sensors.VALUE)):
            given, names = self.archive.band(channel), table[channel].names
            as_stored = given.scale is None and given.offset is None and given.nodata is None
            if not as_stored or len(names) != 1 or names[0] not in BANDS:
                return {}
            bands[channel] = names[0], given
        return bands if self.archive.reader_kwargs.keys() <= {*_COMMON_OPTIONS, *self.options} else {}

    def _scene(self, image: Image, grid: Grid) -> Scene:
        slot, held = image.slot, {c: band for c, (band, _) in self._bands.items() if band in image.bands}
        if not held or any(given.name for band, given in self._bands.values() if band not in image.bands):
            raise KeyError("a band is missing")
        (neighbours, rows), assembly = footprint(image.area, grid), Assembly(self.archive, grid)
        down, across = neighbours.window
        counts = np.zeros((down.stop - down.start, across.stop - across.start), np.uint16)
        for channel, band in held.items():
            counts[rows - down.start] = image.counts(band, rows, across)
            assembly.add(
                channel,
                slot.scale(band, self.archive.reader_kwargs).take(neighbours.take(counts, 0)),
                neighbours,
                self._bands[channel][1].units or ("%" if band in SOLAR_BANDS else "K"),
                self._config["datasets"][band]["wavelength"][1],
            )
        assembly.add_sun(_median_time(image.times(next(iter(held.values())), rows)) or image.usual_time)
        view = geostationary_view(grid, round(slot.longitude, 1))
        assembly.layers["view_zenith"], assembly.layers["view_azimuth"] = view
        return assembly.finish(slot.time, slot.platform)


def _median_time(records: np.ndarray) -> datetime | None:
    """A line that was not scanned has a time of zero."""
    days, milliseconds = (records[name].astype(np.int64) for name in records.dtype.names or ())
    times = days * _DAY_MS + milliseconds
    return from_seconds(round(float(np.median(times[times > 0] + _EPOCH_MS)) / 1000)) if times.any() else None
