"""Putting the datasets of one scene on the grid."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from robustsat.archive import regrid
from robustsat.archive.readers.satpy_files import SatpyFiles, grid_of, window_values
from robustsat.archive.source import Rejected
from robustsat.grid import Grid


@dataclass
class Gridded:
    values: np.ndarray
    neighbours: regrid.Neighbours
    dataset: Any
    key: Any


class Gridder:
    """Puts a scene's datasets on the grid, finding neighbours once for each geometry among them."""

    def __init__(self, files: SatpyFiles, grid: Grid, deleted_pixels: bool) -> None:
        self.files, self.grid, self._deleted_pixels = files, grid, deleted_pixels
        self._swaths: dict[int, regrid.Neighbours] = {}

    def __call__(self, key: Any) -> Gridded | None:
        if key is None:
            return None
        lonlat = self.files.lonlat(key)
        known = lonlat and self._swaths.get(id(lonlat))
        window = known.window if known else lonlat and regrid.swath_window(*lonlat, self.grid)  # may skip the scene
        dataset = self.files.load(key)
        if dataset is None:
            return None
        if not lonlat or not window:
            neighbours = self._of_area(dataset.attrs.get("area"))
            return Gridded(neighbours.take(window_values(dataset, neighbours.window)), neighbours, dataset, key)
        values = window_values(dataset, window)
        if not known:
            usable = _not_deleted(values) if self._deleted_pixels else None
            known = self._swaths[id(lonlat)] = regrid.of_swath(*lonlat, self.grid, window, usable)
        return Gridded(known.take(values), known, dataset, key)

    def _of_area(self, area: Any) -> regrid.Neighbours:
        if area is None:
            raise Rejected("no geolocation: the scene's positions cannot be read. Is its geolocation file missing?")
        if source := grid_of(area):
            return regrid.of_raster(source, self.grid, by_distance=True)
        lon, lat = (np.where(np.isfinite(values), values, np.nan) for values in map(np.asarray, area.get_lonlats()))
        return regrid.of_swath(lon, lat, self.grid, regrid.swath_window(lon, lat, self.grid))


def _not_deleted(values: np.ndarray) -> np.ndarray:
    """VIIRS blanks long runs along a line where scans overlap. A lone gap is a bad pixel and must stay one."""
    from scipy import ndimage

    return ~ndimage.binary_opening(np.isnan(values), np.ones((1, 15), bool))
