"""Putting the datasets of one scene on the grid."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from robustsat.archive import regrid
from robustsat.archive.readers.satpy_files import Pixels, SatpyFiles, grid_of
from robustsat.archive.source import Rejected
from robustsat.archive.strips import Strip
from robustsat.imagery import geometry
from robustsat.imagery.grid import Grid


@dataclass
class Gridded:
    values: np.ndarray
    neighbours: regrid.Neighbours
    dataset: Any
    key: Any
    saturated: np.ndarray | None = None  # as in `Pixels`
    off_scale: np.ndarray | None = None

    @classmethod
    def of(cls, pixels: Pixels, neighbours: regrid.Neighbours, dataset: Any, key: Any) -> "Gridded":
        marks = (None if at is None else neighbours.take(at, False) for at in (pixels.saturated, pixels.off_scale))
        return cls(neighbours.take(pixels.values), neighbours, dataset, key, *marks)


class Gridder:
    """Puts a scene's datasets on the grid, finding neighbours once for each geometry among them."""

    def __init__(self, files: SatpyFiles, grid: Grid, deleted_pixels: bool) -> None:
        self.files, self.grid, self._deleted_pixels = files, grid, deleted_pixels
        self._strips: dict[tuple[Any, ...], Strip] = {}
        self._swaths: dict[int, regrid.Neighbours] = {}

    def __call__(self, key: Any) -> Gridded | None:
        if key is None:
            return None
        strip = self._strip(key)  # may skip the scene
        dataset = self.files.described(key, strip.window) if strip else self.files.load(key)
        if dataset is None:
            return None
        if not strip:
            neighbours = self._of_area(dataset.attrs.get("area"))
            return Gridded.of(self.files.pixels(key, neighbours.window), neighbours, dataset, key)
        pixels = self.files.pixels(key, strip.window)
        if id(strip) not in self._swaths:
            self._swaths[id(strip)] = strip.neighbours(self.grid, not_deleted(pixels) if self._deleted_pixels else None)
        return Gridded.of(pixels, self._swaths[id(strip)], dataset, key)

    def _strip(self, key: Any) -> Strip | None:
        coordinates = self.files.coordinates(key)
        if coordinates and coordinates not in self._strips:
            self._strips[coordinates] = self.files.locate(key, self.grid)
        return self._strips.get(coordinates)

    @property
    def notes(self) -> list[str]:
        twice = any(strip.other_overpasses for strip in self._strips.values())
        return ["the orbit crosses the grid more than once: only the overpass that covers most of it is kept"] * twice

    def has_own_pixels(self, key: Any, other: Gridded) -> bool:
        """Whether a swath dataset has other positions than one that is on the grid."""
        return self._strip(key) is not self._strip(other.key)

    def through(self, key: Any, other: Gridded, keep_from: float) -> Gridded | None:
        """A swath dataset moved to the nearest pixels of another, so that a pixel's power is counted once.

        No value from `keep_from` up is lost for want of a pixel that is nearest to it.
        """
        from scipy.spatial import cKDTree

        own, theirs = self._strip(key), self._strip(other.key)
        if own is None or theirs is None or self.files.load(key) is None:
            return None
        pixels = self.files.pixels(key, own.window)
        sources, targets = (
            np.nan_to_num(geometry.earth_centred_km(*strip.lonlat).reshape(-1, 3), nan=far)
            for strip, far in ((own, 1e6), (theirs, -1e6))
        )
        reach = 1.5 * float(np.sqrt(np.nanmax(other.neighbours.area_km2)))
        values = np.append(pixels.values.ravel(), np.nan)  # the last stands for no pixel within reach
        saturated = np.append(np.zeros(len(sources), bool) if pixels.saturated is None else pixels.saturated, False)
        chosen = cKDTree(sources).query(targets, distance_upper_bound=reach)[1]
        heat = np.where(saturated, np.inf, np.nan_to_num(values))
        left = np.setdiff1d(np.flatnonzero(heat >= keep_from), chosen)
        for source, target in zip(
            left, cKDTree(targets).query(sources[left], distance_upper_bound=reach)[1], strict=True
        ):
            if target < len(targets) and heat[source] > heat[chosen[target]]:
                chosen[target] = source
        return Gridded.of(Pixels(values[chosen], saturated[chosen]), other.neighbours, self.files.load(key), key)

    def _of_area(self, area: Any) -> regrid.Neighbours:
        if area is None:
            raise Rejected("no geolocation: the scene's positions cannot be read. Is its geolocation file missing?")
        if source := grid_of(area):
            return regrid.of_raster(source, self.grid, by_distance=True)
        lon, lat = (np.where(np.isfinite(values), values, np.nan) for values in map(np.asarray, area.get_lonlats()))
        return regrid.of_swath(lon, lat, self.grid, regrid.swath_window(lon, lat, self.grid))


def not_deleted(pixels: Pixels) -> np.ndarray:
    """VIIRS blanks long runs along a line where scans overlap. A lone gap is a bad pixel and must stay one."""
    from scipy import ndimage

    blank = np.isnan(pixels.values)
    for seen in (pixels.saturated, pixels.off_scale):
        blank &= True if seen is None else ~seen
    return ~ndimage.binary_opening(blank, np.ones((1, 15), bool))
