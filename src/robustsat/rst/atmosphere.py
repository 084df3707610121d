"""Carbon dioxide in a wide mid-infrared band: it dims the ground, and adds its own cold glow."""

from dataclasses import replace

import numpy as np

from robustsat.imagery import geometry, physics, sensors
from robustsat.imagery.grid import Grid
from robustsat.imagery.layers import LazyLayers
from robustsat.imagery.scene import Scene

_GAS_K = 235.0  # of the layer that the absorbed part of the band sees
_SLANT_EXPONENT = 0.8  # under 1, because the middle of the absorption is already black
_MOST_ZENITH = 80.0


def mir_transmittance(scene: Scene, sensor: str | None, grid: Grid) -> np.ndarray:
    """The share of the ground's MIR radiance that CO2 lets through; 1 where the sensor's band is clear of it."""
    band = sensors.MIR_CO2.get(sensor or "")
    if band is None:
        return np.broadcast_to(1.0, scene.shape)
    zenith = scene.get("view_zenith")
    if (unknown := np.isnan(zenith)).any():
        zenith = np.where(unknown, _zenith_from_nearest(band.stations_lon, grid), zenith)
    return np.asarray(np.exp(-band.depth / np.cos(np.radians(np.minimum(zenith, _MOST_ZENITH))) ** _SLANT_EXPONENT))


def _zenith_from_nearest(stations_lon: tuple[float, ...], grid: Grid) -> float:
    """For files without view angles: from the first station that sees the grid well, or else from the nearest."""
    centre = geometry.Horizon(*map(np.array, grid.centre))
    zeniths = [float(centre.geostationary(lon)[0]) for lon in stations_lon]
    return zeniths[0] if zeniths[0] < 65 else min(zeniths)


def without_co2(scene: Scene, sensor: str | None, grid: Grid) -> Scene:
    """The scene as a band clear of CO2 would show it. Cloud tops above the gas are left as they are."""
    if not scene.has("mir") or sensor not in sensors.MIR_CO2:
        return scene
    transmittance = mir_transmittance(scene, sensor, grid)
    wavelength, seen = scene.wavelength_um["mir"], scene.radiance("mir")
    seen -= (1 - transmittance) * np.minimum(seen, physics.radiance(_GAS_K, wavelength))  # the glow
    seen /= transmittance
    mir = physics.brightness_temperature(seen, wavelength).astype(np.float32)
    return replace(scene, layers=LazyLayers(scene.layers, lambda name: mir if name == "mir" else scene[name]))
