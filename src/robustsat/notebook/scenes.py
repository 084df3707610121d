"""The arrays of a scene as the `Scene` that methods take, by the steps that the readers use."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property, partial
from typing import Any

import numpy as np

from robustsat.archive import plausibility, regrid
from robustsat.archive.assemble import Assembly, to_standard_units
from robustsat.archive.land import land_fraction
from robustsat.archive.readers.satpy_files import Pixels
from robustsat.archive.readers.satpy_gridder import not_deleted
from robustsat.archive.source import Rejected, Skipped
from robustsat.clock.times import EPOCH
from robustsat.errors import RobustsatError
from robustsat.imagery import geometry, sensors
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import ANGLES, Scene
from robustsat.methods.heat.measure.sampling import GAC_COLUMNS
from robustsat.notebook.channels import DQF, LOW_GAIN
from robustsat.notebook.places import SwathGrid
from robustsat.rst.observation import Site
from robustsat.study.archive import Archive
from robustsat.study.targets import Target

LINE_TIMES = "acq_time"
_ALL = slice(None), slice(None)
_GAC_KM2 = 8.0  # its pixels stand for more ground than this, and those at full resolution for less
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
    """What the scenes of one call share. The site covers `box`, a part of arrays of this `shape`."""

    site: Site
    pixels: regrid.Neighbours  # into the whole arrays
    shape: tuple[int, ...]
    box: regrid.Window = _ALL
    placed: bool = True  # or else the grid is made up

    @property
    def own(self) -> np.ndarray:
        """The cells that hold their own pixel. The others lie on a line that only repeats ground."""
        return self.pixels.covered & (self.pixels.index == _positions(self.shape)[self.box])


def _positions(shape: tuple[int, ...]) -> np.ndarray:
    return np.arange(np.prod(shape)).reshape(shape)


def made_up_ground(shape: tuple[int, ...], sensor: str | None) -> Ground:
    """Land in pixels of 1 km."""
    rows, cols = (1000.0 * (np.arange(n) - n / 2) for n in shape)
    grid = Grid.from_axes("+proj=laea +datum=WGS84", cols, -rows)
    return Ground(Site(grid, partial(np.ones, shape), (), sensor), regrid.of_raster(grid, grid), shape, placed=False)


def map_ground(grid: Grid, sensor: str | None, targets: tuple[Target, ...], values: np.ndarray | None) -> Ground:
    """With `values`, only the part that holds them: satpy pads a few segments to a full disc."""
    box, shape = _ALL, grid.shape
    if values is not None:
        seen = (np.flatnonzero(np.isfinite(values).any(axis)) for axis in (1, 0))
        down, across = (slice(max(at[0] - 1, 0), at[-1] + 2) if at.size else slice(0, 2) for at in seen)
        box, grid = (down, across), Grid(grid.crs, grid.x[across], grid.y[down])
    pixels = replace(regrid.of_raster(grid, grid), index=_positions(shape)[box].copy())
    return Ground(Site(grid, _Land(grid), targets, sensor), pixels, shape, box)


def swath_ground(
    sensor: str | None, targets: tuple[Target, ...], lon: np.ndarray, lat: np.ndarray, values: np.ndarray
) -> Ground:
    """`values` show which pixels were deleted on board."""
    lon, lat = (np.where(np.abs(lat) <= 90, one, np.nan).astype(float) for one in (lon, lat))
    grid, window = SwathGrid.of(lon, lat), (slice(0, lon.shape[0]), slice(0, lon.shape[1]))
    deletes = any(row.deleted_pixels and (sensor or "").startswith(row.sensor) for row in sensors.READERS.values())
    try:
        pixels = regrid.of_swath(lon, lat, grid, window, not_deleted(Pixels(values)) if deletes else None)
    except Skipped:
        raise RobustsatError("scene: none of its pixels has a position. Check its longitudes and latitudes.") from None
    if sensor == "avhrr" and lon.shape[1] < GAC_COLUMNS and np.nanmedian(pixels.area_km2) > _GAC_KM2:
        rows, cols = np.divmod(pixels.pixel_id, lon.shape[1])  # a cut of GAC, whose power goes by its full width
        ids = np.where(pixels.covered, rows * GAC_COLUMNS + cols, pixels.pixel_id)
        pixels = replace(pixels, pixel_id=ids, source_columns=GAC_COLUMNS)
    return Ground(Site(grid, _Land(grid), targets, sensor), pixels, lon.shape)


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
        try:
            return (
                self._stacked(time or _NO_DATE, given) if "pixel_id" in given else self._assembled(ground, time, given)
            )
        except Rejected as fault:
            cause = str(fault).partition(" Check ")[0]
            raise RobustsatError(f"scene{f' of {time}' if time else ''}: {cause} Check its `units`.") from None

    def _assembled(self, ground: Ground, time: datetime | None, given: Mapping[str, Any]) -> Scene | None:
        grid, pixels = ground.site.grid, ground.pixels
        assembly = Assembly(self.archive, grid)
        if time and ground.placed:
            lines = given[LINE_TIMES][ground.box[0]] if LINE_TIMES in given else None
            sun = grid.horizon.look(_sun_by_line(lines, time))
            assembly.layers["solar_zenith"], assembly.layers["solar_azimuth"] = sun
        if self.satellite_longitude is not None and ground.placed:
            view = grid.horizon.geostationary(self.satellite_longitude)
            assembly.layers["view_zenith"], assembly.layers["view_azimuth"] = view
        assembly.layers |= {name: pixels.take(given[name]) % 360 for name in ANGLES if name in given}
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

    def _stacked(self, time: datetime, given: Mapping[str, Any]) -> Scene | None:
        """A stack's scene has been through those steps, but its values may have been changed since."""
        layers = {name: one for name, one in given.items() if np.ndim(one) == 2 and name not in self.units}
        wavelengths, notes = {}, []
        for name, band in self.archive.table.items():
            if np.isfinite(given[name]).any():
                usual = band.wavelength_um or sensors.TYPICAL_WAVELENGTH_UM[name]
                wavelengths[name] = float(given.get(f"{name}_wavelength_um", usual))
                values = to_standard_units(given[name], self.units[name], wavelengths[name])
                notes += plausibility.check(name, values, self.units[name])
                layers[name] = np.where(plausibility.impossible(name, values), np.nan, values)
        scene = Scene(time, str(given.get("platform", "")), layers, wavelengths, tuple(notes))
        return replace(scene, source_columns=int(given["source_columns"])) if wavelengths else None


def _sun_by_line(times: np.ndarray | None, time: datetime) -> np.ndarray:
    """An orbit passes from day to night, so each line has its own Sun, if the lines have times."""
    if times is None:
        return geometry.sun_direction(time)
    seconds = np.where(np.isnat(times), np.datetime64(time), times).astype("datetime64[s]").astype(int)
    return np.array([geometry.sun_direction(EPOCH + timedelta(seconds=int(one))) for one in seconds])[:, None]
