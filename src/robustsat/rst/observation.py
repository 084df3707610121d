"""One scene with all that a signal or a method may ask of it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from robustsat.imagery import geometry
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.imagery.sensors import TERRAIN_CORRECTED
from robustsat.rst import atmosphere
from robustsat.rst.areas import Areas, CellFinder, nearest
from robustsat.rst.ceiling import above_ceiling, may_pass_ceiling
from robustsat.rst.contrast import Contrast, contrast
from robustsat.rst.lattice import Footprints, Lattice
from robustsat.rst.light import Light
from robustsat.rst.reference import Fields
from robustsat.rst.scan_lines import line_error
from robustsat.study.targets import Target

_T = TypeVar("_T")


@dataclass
class Site:
    """What stays the same from scene to scene."""

    grid: Grid
    load_land: Callable[[], np.ndarray]
    targets: tuple[Target, ...] = ()
    sensor: str | None = None
    _footprints: Footprints | None = field(default=None, init=False, repr=False, compare=False)
    _areas: Areas | None = field(default=None, init=False, repr=False, compare=False)

    def footprints(self, scene: Scene) -> Footprints:
        """Those of the scene before, if they fit this one."""
        known = self._footprints
        if known is None or not known.fit(scene):
            known = self._footprints = Footprints(scene, self.grid.cell_km)
        return known

    @cached_property
    def land(self) -> np.ndarray:
        return self.load_land() > 0.5

    @cached_property
    def sea_share(self) -> np.ndarray:
        return 1 - np.asarray(self.load_land(), np.float32)

    @cached_property
    def open_sea(self) -> np.ndarray:
        return self.load_land() == 0

    @cached_property
    def cell_finder(self) -> CellFinder:
        return CellFinder(self.grid)

    @cached_property
    def level_areas(self) -> Areas:
        """The targets without parallax. There must be one."""
        lonlat, radii_km = [target.lonlat for target in self.targets], [target.radius_km for target in self.targets]
        return Areas(self.cell_finder, np.array(lonlat), np.array(radii_km))

    @cached_property
    def heights_km(self) -> np.ndarray:
        """Those that parallax shifts."""
        heights = [(target.elevation_m or 0) / 1000 * (self.sensor not in TERRAIN_CORRECTED) for target in self.targets]
        return np.array(heights, np.float32)

    def areas(self, lonlat: np.ndarray) -> Areas:
        """The targets, seen at these places. A geostationary satellite sees them as in the scene before."""
        known = self._areas or self.level_areas
        if not np.array_equal(known.lonlat, lonlat):
            known = self._areas = Areas(self.cell_finder, lonlat, known.radii_km)
        return known

    @cached_property
    def nearest_target_km(self) -> np.ndarray:
        km = np.full(self.grid.shape, np.nan if self.targets else np.inf, np.float32)
        if self.targets:
            placed = np.isfinite(self.grid.lat)
            km[placed] = nearest(self.level_areas.places, self.grid.unit_vectors[placed])[1]
        return km


@dataclass
class Observation:
    scene: Scene
    site: Site
    cloud: np.ndarray  # non-zero where cloudy
    compute_signal: Callable[[str, "Observation"], np.ndarray | None]
    find_reference: Callable[[str, datetime], Fields | None] = lambda _signal, _time: None
    find_previous: Callable[[], "Observation | None"] = lambda: None
    find_contrast: Callable[[Callable[[], Contrast]], Contrast] | None = None  # it is told how to compute one
    _signals: dict[str, np.ndarray | None] = field(default_factory=dict)

    @cached_property
    def clear(self) -> np.ndarray:
        return self.cloud == 0

    @cached_property
    def previous(self) -> "Observation | None":
        """The scene one step earlier, or None across a gap."""
        return self.find_previous()

    def signal(self, name: str) -> np.ndarray | None:
        """None if the scene cannot serve this signal."""
        if name not in self._signals:
            self._signals[name] = self.compute_signal(name, self)
        return self._signals[name]

    def reference(self, signal: str) -> Fields | None:
        return self.find_reference(signal, self.scene.time)

    def index(self, signal: str) -> np.ndarray:
        """NaN where there is no signal or no reference to judge it by."""
        values = self.signal(signal)
        fields = None if values is None else self.reference(signal)
        return (
            np.full(self.scene.shape, np.nan, np.float32) if fields is None or values is None else fields.index(values)
        )

    def with_scene(self, scene: Scene) -> "Observation":
        return replace(self, scene=scene, find_contrast=None, _signals={})

    def once(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """What `compute` gives, worked out only the first time that this key is asked for. Methods share it."""
        if key not in self._shared:
            self._shared[key] = compute()
        return cast(_T, self._shared[key])

    @cached_property
    def _shared(self) -> dict[Hashable, object]:
        return {}

    @cached_property
    def footprints(self) -> Footprints:
        return self.site.footprints(self.scene)

    @property
    def pixel_cells(self) -> int:
        """How many cells wide an instrument pixel is; at least 1."""
        return self.footprints.cells

    @property
    def lattice(self) -> Lattice:
        return self.footprints.lattice

    @cached_property
    def mir_transmittance(self) -> np.ndarray:
        return atmosphere.mir_transmittance(self.scene, self.site.sensor, self.site.grid)

    @cached_property
    def corrected(self) -> Scene:
        """The scene with the absorption of CO2 taken out of its MIR."""
        return atmosphere.without_co2(self.scene, self.site.sensor, self.site.grid)

    @cached_property
    def _on_lattice(self) -> Scene:
        return self.lattice.scene(self.corrected)

    @cached_property
    def light(self) -> Light:
        """On the lattice, as are `line_error` and `contrast`."""
        return Light(self._on_lattice, self.lattice.pixel, self.lattice.from_grid(self.site.sea_share, 0))

    @cached_property
    def line_error(self) -> np.ndarray:
        light, lines = self.light, self.footprints.lines
        if lines is self.lattice:
            error = line_error(light.excess, lines.pixel)
        else:
            error = lines.to_grid(line_error(lines.from_grid(light.excess, np.nan), lines.pixel), 0)
        return np.asarray(error * (error > light.noise))

    @cached_property
    def _above_ceiling(self) -> np.ndarray:
        with np.errstate(invalid="ignore", divide="ignore"):
            return above_ceiling(self.light, self.line_error)

    @cached_property
    def certain_heat(self) -> np.ndarray:
        """The cells of the grid that only heat can explain, on the scene alone."""
        return self.lattice.to_grid(self._above_ceiling > 0, False)

    def certain_among(self, cells: np.ndarray) -> np.ndarray:
        """Those of these cells that have `certain_heat`. On most nights their temperatures show that none has."""
        possible = cells & self.lattice.to_grid(may_pass_ceiling(self._on_lattice), False)
        return possible & self.certain_heat if possible.any() else possible

    @cached_property
    def contrast(self) -> Contrast:
        return self.find_contrast(self._contrast) if self.find_contrast else self._contrast()

    def _contrast(self) -> Contrast:
        with np.errstate(invalid="ignore", divide="ignore"):
            return contrast(self.light, self.line_error, self._above_ceiling)

    @cached_property
    def areas(self) -> Areas:
        """Each target's cells, around where the satellite sees it, given its height. There must be a target."""
        level, heights_km = self.site.level_areas, self.site.heights_km
        if not heights_km.any():
            return level
        zenith, azimuth = (self.scene.get(name).take(level.vents) for name in ("view_zenith", "view_azimuth"))
        lonlat, moved = level.lonlat.copy(), (heights_km != 0) & np.isfinite(zenith + azimuth)
        lean_km = heights_km[moved] * np.tan(np.radians(zenith[moved]))
        lonlat[moved] = np.column_stack(
            geometry.destination(lonlat[moved, 0], lonlat[moved, 1], azimuth[moved] + 180, lean_km)
        )
        return self.site.areas(lonlat)

    @property
    def vent_cells(self) -> list[tuple[int, int]]:
        """The cell in which the satellite sees each target's own point."""
        return self.areas.vent_cells if self.site.targets else []

    @cached_property
    def in_target(self) -> np.ndarray:
        return self.areas.map() if self.site.targets else np.zeros(self.scene.shape, bool)
