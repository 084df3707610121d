"""What lies around some hot pixels: clear ground to judge theirs by, cloud, and heat that was not flagged."""

import numpy as np

from robustsat.imagery import geometry
from robustsat.imagery.physics import brightness_temperature, radiance
from robustsat.methods.heat.measure import trend
from robustsat.methods.heat.measure.clusters import Cells, HotPixels
from robustsat.methods.heat.measure.effusion import Bands, Ground, Pair
from robustsat.rst.clouds import Cloud
from robustsat.rst.neighbourhood import widen
from robustsat.rst.observation import Observation

_REACH_PIXELS, _MOST_KNOWN = 3, 150
_WARM_DEVIATIONS, _WARM_RADIANCE = 5.0, 0.02  # the least MIR surplus that marks an unflagged pixel as heated


def window_of(observation: Observation, hot: HotPixels, pixels: np.ndarray) -> tuple[slice, slice]:
    margin = (_REACH_PIXELS + 2) * observation.pixel_cells
    down, across = (slice(max(axis[pixels].min() - margin, 0), axis[pixels].max() + margin + 1) for axis in hot.first)
    return down, across


class Surroundings:
    """Its maps cover `window`, a part of the grid. Each instrument pixel counts once, at the centre of its cells."""

    def __init__(self, observation: Observation, hot: HotPixels, pixels: np.ndarray) -> None:
        self._observation, self._width = observation, observation.pixel_cells
        self.window = down, across = window_of(observation, hot, pixels)
        self.cells: Cells = hot.first[0][pixels] - down.start, hot.first[1][pixels] - across.start
        self._ids, self._hot = observation.scene["pixel_id"][self.window], hot.labels[self.window] > 0
        self._own = np.isin(self._ids, self._ids[self.cells])
        self._touching = widen(self._own, self._width) & ~self._hot
        self._pixel_km = float(np.fmax(np.sqrt(np.median(hot.area_km2[pixels])), observation.site.grid.cell_km))

    def clouded(self) -> np.ndarray:
        """For each pixel, whether cloud lies on or beside it, and so may dim it or hide more lava.

        Lava passes the spectral cloud tests, so their word counts only where the cloud reaches beyond its fringe.
        """
        cloud, fringe = self._observation.cloud[self.window], widen(self._hot, self._width)
        beyond = widen((cloud != 0) & ~fringe, self._width)
        real = (cloud != 0) & ((cloud != Cloud.SPECTRAL) | beyond)
        return np.isin(self._ids[self.cells], self._ids[widen(real, self._width)])

    def ground(self, radiances: Pair, bands: Bands) -> tuple[Ground, np.ndarray, float]:
        """The ground under each pixel; a map of the cells that it was judged by; and the MIR radiance of the heated
        pixels that touch these without being flagged. `radiances` are maps, as at the surface."""
        kelvin = brightness_temperature(radiances[1], bands[1])
        surplus = radiances[0] - radiance(kelvin, bands[0])  # sunlight, or heat
        near = widen(self._own, _REACH_PIXELS * self._width) & ~self._hot & np.isfinite(surplus)
        clear = near & self._observation.clear[self.window]
        heated, above = self._heated(surplus, near, clear & ~self._touching)
        used = clear & ~heated
        known = self._thinned(self._once(used))
        places = self._places()
        mean, error = trend.predict(places[known], np.column_stack([kelvin[known], surplus[known]]), places[self.cells])
        spilt = above[self._once(heated & self._touching)]
        if spilt.size and not (self._observation.scene.get("solar_zenith")[self.window] > 90).all():
            error[:, 1] = np.maximum(error[:, 1], spilt.max() / 2)  # it may be bright rock, and lie under the lava too
        ground = Ground(mean[:, 0], error[:, 0], mean[:, 1], error[:, 1])
        return ground, np.isin(self._ids, self._ids[known]), float(spilt.sum())

    @staticmethod
    def _heated(surplus: np.ndarray, near: np.ndarray, plain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not plain.any():
            return np.zeros_like(near), surplus
        above = surplus - np.median(surplus[plain])
        spread = 1.4826 * np.median(np.abs(above[plain]))
        return near & (above > max(_WARM_DEVIATIONS * spread, _WARM_RADIANCE)), above

    def _once(self, cells: np.ndarray) -> Cells:
        first = np.unique(self._ids[cells], return_index=True)[1]
        return tuple(axis[first] for axis in np.nonzero(cells))

    def _thinned(self, cells: Cells) -> Cells:
        """The fit's cost goes as the cube of their number. Up to two thirds of those kept touch the hot pixels."""
        if len(cells[0]) <= _MOST_KNOWN:
            return cells
        order = np.random.default_rng(0).permutation(len(cells[0]))
        touching = self._touching[cells][order]
        first = touching & (np.cumsum(touching) <= 2 * _MOST_KNOWN // 3)
        kept = order[np.argsort(~first, kind="stable")[:_MOST_KNOWN]]
        return tuple(axis[kept] for axis in cells)

    def _places(self) -> np.ndarray:
        """For each cell, the centre of its pixel as (east, north), in pixel widths."""
        grid = self._observation.site.grid
        lon, lat = grid.lon[self.window], grid.lat[self.window]
        origin = lon[self.cells][0], lat[self.cells][0]
        away = geometry.distance_km(*origin, lon, lat) / self._pixel_km
        bearing = np.radians(geometry.bearing_deg(*origin, lon, lat))
        pixel = np.unique(self._ids.ravel(), return_inverse=True)[1]
        centres = [np.bincount(pixel, (away * part(bearing)).ravel()) / np.bincount(pixel) for part in (np.sin, np.cos)]
        return np.column_stack(centres)[pixel].reshape(*lon.shape, 2)
