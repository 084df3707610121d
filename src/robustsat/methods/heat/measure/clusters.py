"""Flagged cells as instrument pixels and clusters, with their radiative power."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from robustsat.imagery import physics
from robustsat.imagery.scene import Scene
from robustsat.methods.heat.measure import sampling
from robustsat.methods.regions import regions
from robustsat.rst.neighbourhood import EIGHT, quantile, widen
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
    scene, width = observation.scene, observation.pixel_cells
    ids, wavelength, through = scene["pixel_id"], scene.wavelength_um["mir"], observation.mir_transmittance
    cells = np.nonzero(flagged)
    hot_ids, pixel = np.unique(ids[cells], return_inverse=True)
    hottest_first = np.argsort(-scene["mir"][cells], kind="stable")
    at = hottest_first[np.unique(pixel[hottest_first], return_index=True)[1]]
    first = cells[0][at], cells[1][at]
    hot = np.isin(ids, hot_ids)  # every cell of a flagged pixel, so that none is background
    labels, count = ndimage.label(hot, EIGHT)
    mir, kelvin = scene.radiance("mir"), scene.get("tir11")
    excess = mir - through * physics.radiance(kelvin, wavelength)
    cool, distant = np.isfinite(mir) & ~hot, ~widen(hot, width)
    rings = np.full((4, count + 1), np.nan)
    for number, region in enumerate(regions(labels, cool, (1 + _RING_PIXELS) * width), 1):
        far = region.rim & distant[region.box]
        clear = far & observation.clear[region.box]
        ring = next((part for part in (clear, far) if part.sum() >= _MIN_RING_CELLS), region.rim)
        rings[:, number] = (
            *(
                quantile(values[region.box][ring], share)
                for values, share in ((mir, 0.5), (excess, 0.5), (kelvin, 0.9))
            ),
            clear.sum() < far.sum() / 2,
        )
    cluster = labels[first]
    background, ring_excess, warmest_k, veiled = rings[:, cluster]
    if scene.has("tir11"):
        ground_k = np.minimum(_without_lava(scene, first, (excess[first] - ring_excess) / through[first]), warmest_k)
        own = ring_excess + through[first] * physics.radiance(ground_k, wavelength)
        background = np.where(own > 0, own, background)
    above = np.maximum(mir[first] - background, 0)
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
    middle = tuple(slice(max(n // 2 - 64, 0), n // 2 + 64) for n in observation.scene.shape)
    ids, areas = observation.scene["pixel_id"][middle], observation.scene["pixel_area_km2"][middle]
    seen = ids >= 0
    kept = np.nansum(sampling.footprint_and_ground_km2(np.unique(ids[seen], return_inverse=True)[1], areas[seen])[1])
    return bool(kept < 0.97 * np.nansum(observation.site.grid.cell_area_km2[middle][seen]))
