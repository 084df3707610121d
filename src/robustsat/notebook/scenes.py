"""The arrays of a scene as the `Scene` that methods take, by the steps that the readers use."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property, partial
from typing import Any

import numpy as np

from robustsat.archive import regrid
from robustsat.archive.assemble import Assembly
from robustsat.archive.land import land_fraction
from robustsat.archive.readers.satpy_files import Pixels
from robustsat.archive.readers.satpy_gridder import _not_deleted
from robustsat.archive.source import Rejected, Skipped
from robustsat.clock.times import EPOCH
from robustsat.errors import RobustsatError
from robustsat.imagery import geometry, sensors
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import ANGLES, Scene
from robustsat.notebook.channels import DQF, LOW_GAIN
from robustsat.notebook.places import SwathGrid
from robustsat.rst.observation import Site
from robustsat.study.archive import Archive
from robustsat.study.targets import Target

LINE_TIMES = "acq_time"
_GAC_COLUMNS, _GAC_KM2 = 409, 8.0  # its pixels stand for more ground than this, and those at full resolution for less
_NO_DATE = datetime(2000, 7, 23)  # the Sun is not placed by it; it is the season of the northern summer's cloud test


@dataclass
class _Land:
    """The share of land in each cell, found when first asked for. Unlike a cached function, it can be pickled."""

    grid: Grid

    @cached_property
    def _fraction(self) -> np.ndarray:
        return land_fraction(self.grid)

    def __call__(self) -> np.ndarray:
        return self._fraction


@dataclass(frozen=True)
class Ground:
    """What the scenes of one call share. `placed` is false on a made-up grid."""

    site: Site
    pixels: regrid.Neighbours
    placed: bool

    @property
    def own(self) -> np.ndarray:
        """The cells that hold their own pixel. The others lie on a line that only repeats ground, or in space."""
        index = self.pixels.index
        return self.pixels.covered & (index == np.arange(index.size).reshape(index.shape))


def ground_of(
    grid: Grid | None, lonlat: list[np.ndarray], first: np.ndarray, sensor: str | None, targets: tuple[Target, ...]
) -> Ground:
    """From a grid, or a swath's positions, or neither. `first` is a channel of a swath, and else gives only a shape."""
    if lonlat:
        lon, lat = (np.where(np.abs(lonlat[1]) <= 90, one, np.nan).astype(float) for one in lonlat)
        grid, window = SwathGrid.of(lon, lat), (slice(0, lon.shape[0]), slice(0, lon.shape[1]))
        deletes = any(row.deleted_pixels and (sensor or "").startswith(row.sensor) for row in sensors.READERS.values())
        try:
            pixels = regrid.of_swath(lon, lat, grid, window, _not_deleted(Pixels(first)) if deletes else None)
        except Skipped:
            raise RobustsatError(
                "scene: none of its pixels has a position. Check its longitudes and latitudes."
            ) from None
        if sensor == "avhrr" and lon.shape[1] < _GAC_COLUMNS and np.nanmedian(pixels.area_km2) > _GAC_KM2:
            rows, cols = np.divmod(pixels.pixel_id, lon.shape[1])  # a cut of GAC, whose power goes by its full width
            ids = np.where(pixels.covered, rows * _GAC_COLUMNS + cols, pixels.pixel_id)
            pixels = replace(pixels, pixel_id=ids, source_columns=_GAC_COLUMNS)
        return Ground(Site(grid, _Land(grid), targets, sensor), pixels, True)
    if grid is None:
        rows, cols = (1000.0 * (np.arange(n) - n / 2) for n in first.shape)
        made_up = Grid.from_axes("+proj=laea +datum=WGS84", cols, -rows)
        site = Site(made_up, partial(np.ones, made_up.shape), (), sensor)
        return Ground(site, regrid.of_raster(made_up, made_up), False)
    return Ground(Site(grid, _Land(grid), targets, sensor), regrid.of_raster(grid, grid), True)


@dataclass(frozen=True)
class Recipe:
    """What the labels say of a scene's layers."""

    archive: Archive
    units: Mapping[str, str]
    sun_corrected: tuple[str, ...]  # the channels that have been divided by the cosine of the solar zenith angle
    platform: str
    satellite_longitude: float | None

    def scene(self, ground: Ground, time: datetime | None, given: Mapping[str, Any]) -> Scene | None:
        """None if nothing was observed."""
        if "pixel_id" in given:
            return self._stacked(time or _NO_DATE, given)
        grid, pixels = ground.site.grid, ground.pixels
        assembly = Assembly(self.archive, grid)
        if time and ground.placed:
            sun = grid.horizon.look(_sun_by_line(given.get(LINE_TIMES), time))
            assembly.layers["solar_zenith"], assembly.layers["solar_azimuth"] = sun
        if self.satellite_longitude is not None and ground.placed:
            view = grid.horizon.geostationary(self.satellite_longitude)
            assembly.layers["view_zenith"], assembly.layers["view_azimuth"] = view
        assembly.layers |= {name: pixels.take(given[name]) % 360 for name in ANGLES if name in given}
        try:
            for name, units in self.units.items():
                values = np.where(np.isfinite(pixels.area_km2), pixels.take(given[name]), np.nan)
                if name in self.sun_corrected:
                    values = values * np.maximum(np.cos(np.radians(assembly.layers["solar_zenith"])), 0)
                if name == LOW_GAIN:
                    assembly.fall_back("mir", values)
                else:
                    assembly.add(name, values, pixels, units)
                if name + DQF in given:
                    assembly.apply_abi_quality(name, pixels.take(given[name + DQF], 0))
            if not any(np.isfinite(assembly.layers[name]).any() for name in self.archive.channels):
                return None
            return assembly.finish(time or _NO_DATE, self.platform)
        except Rejected as fault:
            cause = str(fault).partition(" Check ")[0]
            raise RobustsatError(f"scene{f' of {time}' if time else ''}: {cause} Check its `units`.") from None

    def _stacked(self, time: datetime, given: Mapping[str, Any]) -> Scene | None:
        """A stack's scene has been through those steps."""
        held = [name for name in self.units if np.isfinite(given[name]).any()]
        layers = {
            name: one for name, one in given.items() if np.ndim(one) == 2 and (name in held or name not in self.units)
        }
        wavelengths = {
            name: float(given.get(f"{name}_wavelength_um", sensors.TYPICAL_WAVELENGTH_UM[name])) for name in held
        }
        scene = Scene(time, str(given.get("platform", "")), layers, wavelengths)
        return replace(scene, source_columns=int(given["source_columns"])) if held else None


def _sun_by_line(times: np.ndarray | None, time: datetime) -> np.ndarray:
    """An orbit passes from day to night, so each line has its own Sun, if the lines have times."""
    if times is None:
        return geometry.sun_direction(time)
    seconds = np.where(np.isnat(times), np.datetime64(time), times).astype("datetime64[s]").astype(int)
    return np.array([geometry.sun_direction(EPOCH + timedelta(seconds=int(one))) for one in seconds])[:, None]
