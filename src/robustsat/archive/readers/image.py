"""One channel in one file of a gridded product, and putting it on the grid."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from robustsat.archive import products, regrid, tiles
from robustsat.archive.packing import Packing
from robustsat.archive.source import Rejected, Skipped
from robustsat.imagery.grid import Grid
from robustsat.imagery.sensors import THERMAL_CHANNELS
from robustsat.study.bands import BandSettings


class Image(ABC):
    units = ""  # as the file states them, or as its product is known to have them
    platform = ""
    satellite_longitude: float | None = None  # of a geostationary one

    def __init__(self, label: str, channel: str, band: BandSettings) -> None:
        self.label, self.channel, self.band = label, channel, band

    @property
    @abstractmethod
    def grid(self) -> Grid | None:
        """None where each pixel has a position of its own."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @property
    @abstractmethod
    def name(self) -> str:
        """The band's or variable's own, if it has one."""

    @property
    @abstractmethod
    def steps(self) -> list[int]:
        """The times of its time axis or its dated bands, in seconds since 1970."""

    @property
    def footprint(self) -> tiles.Footprint | None:
        return tiles.Footprint.of(self.grid) if self.grid else None

    def neighbours(self, time: datetime, grid: Grid) -> regrid.Neighbours:
        assert self.grid is not None
        return regrid.of_raster(self.grid, grid)

    def scanned(self, neighbours: regrid.Neighbours) -> datetime | None:
        """When these pixels were seen, if the file has a time for each line."""
        return None

    def remarks(self, channels: int) -> list[str]:
        """On what else the file holds, given how many channels the archive has."""
        return []

    @abstractmethod
    def stored(self, time: datetime, window: regrid.Window) -> tuple[np.ndarray, Packing]:
        """The numbers as they are stored, and how they are packed."""

    def read(self, time: datetime, window: regrid.Window) -> tuple[np.ndarray, list[str]]:
        """Values, with NaN for no data, and notes for the user."""
        stored, packing = self.stored(time, window)
        product = None if packing.scaled else products.product_of(self.label.rsplit("/", 1)[-1], self.name)
        if product and product.allows(self.band.scale) and holds_counts(stored, packing):
            packing = replace(packing, scale=product.scale, offset=product.offset, fills=(*packing.fills, 0.0))
            self.units = product.units
        calibrated = packing.scaled or self.band.scale is not None or self.band.offset is not None
        if stored.dtype.itemsize == 1 and self.channel in THERMAL_CHANNELS and not calibrated:
            raise Rejected(
                f"picture: {self.label} holds 8-bit numbers with no scale, which are shades and not temperatures. "
                "Use the calibrated product, or give `scale` and `offset` in `bands`"
            )
        return packing.values(stored, self.band)


def holds_counts(stored: np.ndarray, packing: Packing) -> bool:
    """Whether these numbers are still to be scaled, in a file that may be an unpacked copy."""
    numbers = np.abs(Packing(fills=(*packing.fills, 0.0)).values(stored)[0])
    numbers = numbers[np.isfinite(numbers)]
    return not numbers.size or bool(np.median(numbers) > products.LEAST_COUNT)


class Gridded(NamedTuple):
    values: np.ndarray
    neighbours: regrid.Neighbours
    units: str
    notes: list[str]


def on_grid(images: Sequence[Image], time: datetime, grid: Grid) -> Gridded:
    """One image, or tiles whose cells line up; where those overlap, the first with a value gives it."""
    if len(images) == 1:
        neighbours = images[0].neighbours(time, grid)
        values, notes = images[0].read(time, neighbours.window)
        return Gridded(neighbours.take(values), neighbours, images[0].units, notes)
    grids = [image.grid for image in images if image.grid]
    whole = tiles.mosaic(grids)
    if whole is None:
        raise Rejected(f"unaligned tiles: the cells of {images[0].label} and its fellows do not line up")
    neighbours, notes, units = regrid.of_raster(whole[0], grid), [], set()
    corner, end = (np.array([getattr(axis, side) for axis in neighbours.window]) for side in ("start", "stop"))
    values = np.full(end - corner, np.nan)
    for image, tile, start in zip(images, grids, np.array(whole[1]), strict=True):
        first, after = np.maximum(corner, start), np.minimum(end, start + tile.shape)
        if (first < after).all():
            part, said = image.read(time, _window(first - start, after - start))
            target = values[_window(first - corner, after - corner)]
            np.copyto(target, part, where=np.isnan(target))
            notes += said
            units.add(image.units)
    if not units:
        raise Skipped(regrid.MISSES)
    if len(units) > 1:
        raise Rejected(f"wrong units: the tiles of one scene are in {' and '.join(map(repr, sorted(units)))}")
    notes = [f"{len(images)} tiles joined", *dict.fromkeys(notes)]
    return Gridded(neighbours.take(values), neighbours, units.pop(), notes)


def _window(first: np.ndarray, after: np.ndarray) -> regrid.Window:
    return slice(int(first[0]), int(after[0])), slice(int(first[1]), int(after[1]))
