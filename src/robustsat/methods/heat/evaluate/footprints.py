"""Where a simulated source goes: the instrument pixels of a point, a flow or a field, at a seeded place.

Shapes are laid out on the ground and measured in pixels, so a finer grid does not change them.
"""

from functools import cached_property
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from robustsat.clock.times import to_seconds
from robustsat.imagery import geometry
from robustsat.methods.heat.evaluate.planting import Source
from robustsat.methods.heat.measure import sampling
from robustsat.rst.areas import nearest
from robustsat.rst.observation import Observation
from robustsat.study.outputs import Evaluation, Shape, Where

_CLEARANCE_PIXELS = 1.5  # a hot vent spills into the pixels that touch its own
_MEANDER = 0.5  # radians
_TURNS = (0, 45, -45, 90, -90, 135, -135, 180)  # degrees, in the order tried
_UNEVEN = 0.4  # a pixel's power differs from the mean by up to about this share


class _Pixels:
    """A scene's observed instrument pixels, each once."""

    def __init__(self, observation: Observation) -> None:
        scene, grid = observation.scene, observation.site.grid
        self._seen = np.isfinite(scene.get("mir") + scene["pixel_area_km2"]) & (scene["pixel_id"] >= 0)
        _, first, self._of_cell = np.unique(scene["pixel_id"][self._seen], return_index=True, return_inverse=True)
        self.cell = np.argwhere(self._seen)[first]
        points = geometry.unit_vectors(grid.lon[self._seen], grid.lat[self._seen])
        self.lon, self.lat = geometry.to_lonlat(np.column_stack([np.bincount(self._of_cell, x) for x in points.T]))
        self.width_km = np.sqrt(scene["pixel_area_km2"][self._seen][first].astype(float))
        self.spacing_km = np.maximum(self.width_km, grid.cell_km)  # between the pixels that the grid holds

    def offsets(self, lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
        """Each pixel's centre from that place, or from its own, in km: north is real and east imaginary."""
        bearing = np.radians(geometry.bearing_deg(lon, lat, self.lon, self.lat))
        return np.asarray(geometry.distance_km(lon, lat, self.lon, self.lat) * np.exp(1j * bearing))

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        cells = np.zeros(self._seen.shape)
        cells[self._seen] = values[self._of_cell]
        return cells


def _flow(rng: np.random.Generator, offsets: np.ndarray, count: int, heading: float) -> np.ndarray:
    """The places in `offsets` (in pixels, from the vent) under a winding line, turned aside if it has no room."""
    near = np.flatnonzero(np.abs(offsets) < 2 * count)
    phase, bend = rng.uniform(0, 2 * np.pi), rng.uniform(0.2, 0.6)
    line = np.r_[0, np.cumsum(np.exp(1j * (heading + _MEANDER * np.sin(phase + bend * np.arange(2 * count)))))]
    longest: list[int] = []
    for turn in np.radians(_TURNS):
        longest = max(longest, _under(line * np.exp(1j * turn), offsets[near], count), key=len)
        if len(longest) == count:
            break
    return near[longest]


def _under(line: np.ndarray, offsets: np.ndarray, most: int) -> list[int]:
    """The nearest pixel to each point of the line, until the pixels end."""
    path: dict[int, None] = {}
    for point in line:
        gaps = np.abs(offsets - point)
        if len(path) == most or gaps.min() > 1:
            break
        path[int(gaps.argmin())] = None
    return list(path)


def _field(rng: np.random.Generator, offsets: np.ndarray, count: int) -> np.ndarray:
    """The places in `offsets` (in pixels, from the middle) within an oval, which swells where ground is missing."""
    turned, stretch = offsets * np.exp(1j * rng.uniform(0, np.pi)), rng.uniform(1, 1.3)
    reach = np.hypot(turned.real / stretch, turned.imag * stretch)
    near = np.flatnonzero(reach <= 1.2 * np.sqrt(count))
    return near[np.argsort(reach[near], kind="stable")[:count]]


class Planter:
    """The sources of one scene. Each depends only on the scene, the settings, its shape and its place."""

    def __init__(self, observation: Observation, settings: Evaluation) -> None:
        self._observation, self._settings = observation, settings
        self._seed = [settings.seed, abs(to_seconds(observation.scene.time))]

    def source(self, shape: Shape, place: Where) -> Source | None:
        """None if the scene has no such place."""
        if (shape, place) == ("point", "anywhere"):
            return self._point_anywhere()
        starts = np.flatnonzero(self._flank if place == "flank" else self._allowed)
        if not starts.size:
            return None
        rng = np.random.default_rng([*self._seed, 1 + get_args(Shape).index(shape), get_args(Where).index(place)])
        start = int(rng.choice(starts))
        (row, col), from_target = self._pixels.cell[start], self._from_target[start]
        if shape == "point":
            return self._point(row, col, abs(from_target))
        heading = float(np.angle(from_target)) if place == "flank" else rng.uniform(0, 2 * np.pi)
        share, total = self._lava(rng, shape, start, heading)
        return Source(share, total, self._settings.lava_temperature_k, (row, col), abs(from_target))

    def _point_anywhere(self) -> Source | None:
        """These are the sources of detection.csv: programs rely on a seed giving the same places."""
        distance = self._observation.site.nearest_target_km
        allowed = np.isfinite(self._observation.scene.get("mir")) & (distance > self._settings.min_distance_km)
        places = np.argwhere(allowed[:-1, :-1])
        if not len(places):
            return None
        row, col = places[np.random.default_rng(self._seed).integers(len(places))]
        return self._point(row, col, float(distance[row, col]))

    def _point(self, row: int, col: int, distance_km: float) -> Source:
        """Shared between the cell's pixel, the next one across and the next one down. GAC's pixels do not
        touch, so there it lies in one, where that is sampled."""
        ids, split = self._observation.scene["pixel_id"], self._settings.split
        own, kelvin = ids[row, col], self._settings.temperature_k
        if sampling.is_gac(self._observation):
            return Source((ids == own) * 1.0, 1.0, kelvin, (row, col), distance_km, sampling.GAC_SAMPLED)
        beside = [
            next((other for other in line if other != own and other >= 0), own)
            for line in (ids[row, col:], ids[row:, col])
        ]
        share = sum((ids == one) * part / sum(split) for one, part in zip([own, *beside], split, strict=False))
        return Source(np.asarray(share), 1.0, kelvin, (row, col), distance_km)

    def _lava(self, rng: np.random.Generator, shape: Shape, start: int, heading: float) -> tuple[np.ndarray, float]:
        pixels, allowed = self._pixels, np.flatnonzero(self._allowed)
        offsets = pixels.offsets(pixels.lon[start], pixels.lat[start])[allowed] / pixels.spacing_km[start]
        stands_for = float(pixels.spacing_km[start] / pixels.width_km[start]) ** (1 if shape == "flow" else 2)
        size = self._settings.flow_pixels if shape == "flow" else self._settings.field_pixels
        count = max(round(size / stands_for), 1)
        chosen = allowed[_flow(rng, offsets, count, heading) if shape == "flow" else _field(rng, offsets, count)]
        share = np.zeros(len(pixels.lon))
        share[chosen] = rng.uniform(1 - _UNEVEN, 1 + _UNEVEN, len(chosen))
        return pixels.on_grid(share / share[chosen].mean()), size * len(chosen) / count

    @cached_property
    def _pixels(self) -> _Pixels:
        return _Pixels(self._observation)

    @cached_property
    def _from_target(self) -> np.ndarray:
        """Each pixel's offset from the nearest target; infinite if there is none."""
        observation, pixels = self._observation, self._pixels
        if not observation.site.targets:
            return np.full(len(pixels.lon), np.inf, complex)
        numbers, _ = nearest(observation.areas.places, geometry.unit_vectors(pixels.lon, pixels.lat))
        return pixels.offsets(*observation.areas.lonlat[numbers].T)

    @cached_property
    def _inner_km(self) -> np.ndarray:
        least = self._settings.min_distance_km
        return np.maximum(least, _CLEARANCE_PIXELS * self._pixels.spacing_km * (least > 0))

    @cached_property
    def _allowed(self) -> np.ndarray:
        return np.asarray(np.abs(self._from_target) >= self._inner_km)

    @cached_property
    def _flank(self) -> np.ndarray:
        """The ring is kept wide enough to hold pixels, however coarse they are."""
        outer_km = np.maximum(self._settings.flank_km, self._inner_km + _CLEARANCE_PIXELS * self._pixels.spacing_km)
        return np.asarray(self._allowed & (np.abs(self._from_target) <= outer_km))
