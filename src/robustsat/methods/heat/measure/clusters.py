"""Flagged cells as instrument pixels and clusters, with their radiative power."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from robustsat.imagery import physics
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.methods.heat.measure import sampling
from robustsat.methods.regions import quantiles, rims
from robustsat.rst.lattice import Footprints
from robustsat.rst.neighbourhood import label, widen
from robustsat.rst.observation import Observation

_RING_PIXELS = 2
_MIN_RING_CELLS = 3
_SOURCE_K = 900.0
Cells = tuple[np.ndarray, ...]


@dataclass(frozen=True)
class HotPixels:
    """The flagged cells of a scene, and the instrument pixels behind them, each counted once."""

    cells: Cells
    pixel: np.ndarray  # for each cell, its place in the arrays below
    first: Cells  # for each pixel, its hottest flagged cell
    cluster: np.ndarray  # from 1
    area_km2: np.ndarray  # of the ground that it stands for
    radiating_km2: np.ndarray  # what its radiance is multiplied by
    saturated: np.ndarray
    veiled: np.ndarray  # amid cloud, which may dim it
    background_k: np.ndarray
    power_mw: np.ndarray
    labels: np.ndarray  # a map: each cell's cluster, or 0


def measure(observation: Observation, flagged: np.ndarray) -> HotPixels:
    """Power is by the MIR radiance method: k x pixel area x (radiance - background) / transmittance of CO2.

    The background comes from a ring two pixels wide, one pixel clear of any flag; from its clear cells if it has
    enough. It follows each pixel's own 11 um, since a summit or a slope is not as warm as its ring.
    """
    scene = observation.scene
    ids, wavelength, through = scene["pixel_id"], scene.wavelength_um["mir"], observation.mir_transmittance
    cells = np.divmod(np.flatnonzero(flagged), flagged.shape[1])
    hot_ids, pixel = np.unique(ids[cells], return_inverse=True)
    hottest_first = np.argsort(-scene["mir"][cells], kind="stable")
    at = hottest_first[np.unique(pixel[hottest_first], return_index=True)[1]]
    first = cells[0][at], cells[1][at]
    hot = observation.footprints.whole_pixels(flagged)  # so that no cell of a flagged pixel is background
    labels = label(hot)
    cluster, (mir, excess) = labels[first], _radiances(observation, cells[0][at] * hot.shape[1] + cells[1][at])
    background, ring_excess, warmest_k, veiled = _rings(observation, hot, labels)[:, cluster]
    if scene.has("tir11"):
        ground_k = np.minimum(_without_lava(scene, first, (excess - ring_excess) / through[first]), warmest_k)
        own = ring_excess + through[first] * physics.radiance(ground_k, wavelength)
        background = np.where(own > 0, own, background)
    above = np.maximum(mir - background, 0)
    area, radiating = _areas_km2(observation, hot, hot_ids, above, background)
    power_mw = physics.mir_power_coefficient(wavelength) * radiating * above / through[first]
    return HotPixels(
        cells,
        pixel,
        first,
        cluster,
        area,
        radiating,
        scene.saturated("mir")[first],
        veiled > 0,
        physics.brightness_temperature(background, wavelength),
        power_mw,
        labels,
    )


def _radiances(observation: Observation, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """MIR at these flat places, and its excess over a black body at their 11 um."""
    scene = observation.scene
    mir, black = (
        physics.radiance(scene.get(name).take(places), scene.wavelength_um["mir"]) for name in ("mir", "tir11")
    )
    return mir, mir - observation.mir_transmittance[np.divmod(places, scene.shape[1])] * black


def _rings(observation: Observation, hot: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """By cluster: its ring's median MIR and excess, its warm 11 um, and whether most of it is cloud."""
    scene, width, places = observation.scene, observation.pixel_cells, np.flatnonzero(hot)
    rim, cluster = rims(places, labels.take(places), hot.shape, (1 + _RING_PIXELS) * width)
    count = int(cluster.max(initial=0)) + 1
    cool = ~hot.take(rim) & np.isfinite(scene["mir"].take(rim))
    far = cool & ~widen(hot, width).take(rim)
    clear = far & observation.clear.take(rim)
    far_cells, clear_cells = (np.bincount(cluster, part, count) for part in (far, clear))
    ring = clear | (far & (clear_cells < _MIN_RING_CELLS)[cluster]) | (cool & (far_cells < _MIN_RING_CELLS)[cluster])
    rim, cluster = rim[ring], cluster[ring]
    fields = zip((*_radiances(observation, rim), scene.get("tir11").take(rim)), (0.5, 0.5, 0.9), strict=True)
    return np.array(
        [*(quantiles(values, cluster, count, share) for values, share in fields), clear_cells < far_cells / 2]
    )


def _areas_km2(
    observation: Observation, hot: np.ndarray, ids: np.ndarray, above: np.ndarray, background: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each hot pixel's ground, and the area that its radiance `above` the background counts for."""
    scene = observation.scene
    pixel = np.searchsorted(ids, scene["pixel_id"][hot])
    footprint, ground = sampling.footprint_and_ground_km2(pixel, scene["pixel_area_km2"][hot])
    if sampling.is_gac(observation):
        return ground, ground * sampling.gac_share(ids, above)
    if not (ground > footprint).any():
        return ground, ground
    places, coolest_k = np.full(hot.shape, -1), np.full(len(ids), np.nan)
    places[hot] = pixel
    np.fmin.at(coolest_k, pixel, scene["mir"][hot])
    fainter = physics.radiance(coolest_k, scene.wavelength_um["mir"]) - background
    return ground, footprint + (ground - footprint) * sampling.pair_share(ids, places, above, fainter)


def _without_lava(scene: Scene, cells: Cells, excess: np.ndarray) -> np.ndarray:
    """The 11 um temperature, less what a source of this MIR excess adds to it."""
    mir_um, tir_um = scene.wavelength_um["mir"], scene.wavelength_um["tir11"]
    share = np.maximum(excess, 0) / physics.radiance(_SOURCE_K, mir_um)
    ground = physics.radiance(scene["tir11"][cells], tir_um) - share * physics.radiance(_SOURCE_K, tir_um)
    return physics.brightness_temperature(ground, tir_um)


def drops_pixels(observation: Observation) -> bool:
    """Whether the grid is so coarse that over 3% of the instrument's pixels are in no cell, and their heat is lost."""
    return _drops_pixels(observation.footprints, observation.site.grid)


@lru_cache(maxsize=1)
def _drops_pixels(footprints: Footprints, grid: Grid) -> bool:
    middle = tuple(slice(max(n // 2 - 64, 0), n // 2 + 64) for n in grid.shape)
    ids, areas = footprints.ids[middle], footprints.areas_km2[middle]
    seen = ids >= 0
    kept = np.nansum(sampling.footprint_and_ground_km2(np.unique(ids[seen], return_inverse=True)[1], areas[seen])[1])
    return bool(kept < 0.97 * np.nansum(grid.cell_area_km2[middle][seen]))
