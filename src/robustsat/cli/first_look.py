"""Opening a few scenes of a new archive: the grid that covers them, and what they show."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.archive.inventory import Inventory, resolve_grid
from robustsat.archive.isolate import Failure
from robustsat.archive.probing import probe
from robustsat.archive.readers.base import Reader, middle_pixels
from robustsat.archive.reading import SceneReader, Unusable, settled
from robustsat.archive.source import Source
from robustsat.clock.times import iso
from robustsat.errors import RobustsatError
from robustsat.imagery import geometry, sensors
from robustsat.imagery.grid import MAX_CELLS, Grid
from robustsat.imagery.scene import Scene
from robustsat.study.archive import GridSettings
from robustsat.study.bands import GRIDDED_READERS

_MOST_NATIVE_CELLS = 600 * 600  # of an instrument's own image
_GRID_PROBES = 40
_TRIES = 12


def _readable(inventory: Inventory) -> list[Source]:
    return [source for source in inventory.sources if not source.problem] or inventory.sources


def _outline(grid: Grid) -> np.ndarray:
    """Longitudes and latitudes of a few cells, with those at the corners."""
    return np.array(grid.lonlat_at(*np.meshgrid(*(np.linspace(0, n - 1, 7) for n in grid.shape)))).reshape(2, -1)


def _native_outline(reader: Reader, source: Source) -> np.ndarray:
    return _outline(reader.native_grid(source))


def _middle(reader: Reader, source: Source) -> Any:
    return reader.middle(source)


def _shorter_side_km(lon: np.ndarray, lat: np.ndarray) -> float:
    return float(min(geometry.distance_km(lon[0], lat[0], lon[1:], lat[1:])))


def starting_grid(inventory: Inventory) -> tuple[Any, list[str]]:
    """`grid` as it would stand in a study, and notes."""
    if inventory.archive.reader in GRIDDED_READERS:
        try:
            native = resolve_grid(inventory, GridSettings())
        except RobustsatError as error:
            if not str(error).startswith("grid:"):
                raise
        else:
            if native.size <= _MOST_NATIVE_CELLS or np.isfinite(_outline(native)).all():  # not a whole disc
                return _covering(inventory, native)
    return _box(inventory)


def _covering(inventory: Inventory, native: Grid) -> tuple[Any, list[str]]:
    """`native` if the usual grid holds all scenes, and else the bounds of them all."""
    sources = _readable(inventory)
    sample = [*sources[:10], *sources[:: len(sources) // _GRID_PROBES + 1], max(sources, key=lambda s: len(s.parts))]
    outlines = probe(inventory.archive, _native_outline, list(dict.fromkeys(sample)))
    lon, lat = np.hstack([_outline(native), *(found for found in outlines if isinstance(found, np.ndarray))])
    lon, lat = lon[np.isfinite(lon)], lat[np.isfinite(lon)]
    if native.contains(lon, lat).all():
        return "native", []
    east = geometry.wrap_longitude(lon - native.centre[0])
    pixel_km = _shorter_side_km(*native.lonlat_at(*middle_pixels(native.shape)))
    margin = float(np.degrees(pixel_km / geometry.EARTH_RADIUS_KM))
    narrowing = np.cos(np.radians(np.abs(lat).min()))
    if np.ptp(east) > 120 or np.ptp(east) * narrowing * np.ptp(lat) / margin**2 > MAX_CELLS / 2:
        return "native", ["some files lie far off the usual grid, and will be skipped. Set `bounds` to study those."]
    west_east = geometry.wrap_longitude(
        native.centre[0] + np.array([east.min() - margin / narrowing, east.max() + margin / narrowing])
    )
    bounds = west_east[0], max(lat.min() - margin, -90), west_east[1], min(lat.max() + margin, 90)
    grid = {"bounds": [round(float(value), 4) for value in bounds], "resolution_km": float(f"{pixel_km * 0.95:.2g}")}
    return grid, ["the files lie in different places, so the grid is a box around them all."]


def _box(inventory: Inventory) -> tuple[Any, list[str]]:
    sources, causes = _readable(inventory), []
    for source in dict.fromkeys(sources[len(sources) // 2 :][:3] + sources[:2]):
        (found,) = probe(inventory.archive, _middle, [source])
        if not isinstance(found, Failure):
            lons, lats, cells, whole = found
            lon, lat, pixel_km = lons[0], lats[0], _shorter_side_km(lons, lats)
            if pixel_km > 0:
                break
        else:
            causes.append(source.problem or found.reason)
    else:
        raise RobustsatError(
            f"{inventory.archive.path}: no scene could be read to find its place. "
            f"{next(iter(causes), 'Check that the files are whole')}."
        )
    if whole and cells <= _MOST_NATIVE_CELLS:
        return "native", []
    half = float(np.degrees(64 * pixel_km / geometry.EARTH_RADIUS_KM))
    across = min(half / max(np.cos(np.radians(lat)), 0.1), 60)
    west, east = geometry.wrap_longitude(np.array([lon - across, lon + across]))
    bounds = west, max(lat - half, -90), east, min(lat + half, 90)
    grid = {"bounds": [round(float(value), 2) for value in bounds], "resolution_km": float(f"{pixel_km:.2g}")}
    return grid, ["the grid is a box in the middle of one scene. Set `bounds` to the area that you study."]


def some_scenes(inventory: Inventory, grid: Grid) -> list[Scene] | Unusable:
    """The first scene that can be read, one from the middle and one from the end; or why there is none."""
    sources, scenes, faults = _readable(inventory), [], []
    half, done = len(sources) // 2, set()
    with (
        tempfile.TemporaryDirectory(prefix="robustsat-") as scratch,
        SceneReader(inventory.archive, grid, Path(scratch)).workers(1) as workers,
    ):
        for run in (sources[:half][:_TRIES], sources[half:][:_TRIES], sources[::-1][:3]):
            for source in (source for source in run if source not in done):
                done.add(source)
                result = settled(workers.call(source))
                if isinstance(result, Scene):
                    scenes.append(result)
                    break
                faults.append(Unusable(result.status, f"{source.names[0]}: {result.reason}"))
    return scenes or min(faults, key=lambda fault: fault.status != "rejected")


def _place(grid: Grid) -> str:
    lon, lat = _outline(grid)
    span = f"from lat {np.nanmin(lat):.2f} to {np.nanmax(lat):.2f}"
    east = geometry.wrap_longitude(lon - grid.centre[0])
    if np.nanmax(east) - np.nanmin(east) > 270:
        return f"{span} around the Earth"
    west, east = lon[[np.nanargmin(east), np.nanargmax(east)]]
    return f"around lat {grid.centre[1]:.2f}, lon {grid.centre[0]:.2f} ({span}, lon {west:.2f} to {east:.2f})"


def description(scene: Scene, grid: Grid, date_only: bool) -> list[str]:
    """Its time, place and values, for the user to confirm."""
    seen = scene.observed()
    when = f"{scene.time:%Y-%m-%d} (no hour is known)" if date_only else iso(scene.time)
    lines = [
        f"First scene: {when}{f', {scene.platform}' * bool(scene.platform)}",
        f"  {_place(grid)}",
        f"  values in {seen.mean():.0%} of {grid.shape[0]} x {grid.shape[1]} cells of {grid.cell_km:.3g} km",
    ]
    for channel in scene.channels:
        thermal = channel in sensors.THERMAL_CHANNELS
        units = "K" if thermal else scene.value_units if channel == sensors.VALUE else "(reflectance)"
        low, middle, high = (
            format(v, ".1f" if thermal else ".4g") for v in np.nanpercentile(scene[channel], [0, 50, 100])
        )
        lines.append(f"  {channel}: {low} to {high} {units or '(no units stated)'}, median {middle}")
    return lines + [f"  {note}" for note in scene.notes]
