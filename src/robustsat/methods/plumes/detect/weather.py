"""What weather does to 11 less 12 um, and how to tell that from ash. All thresholds are ours."""

from functools import lru_cache

import numpy as np

from robustsat.methods.regions import patches
from robustsat.rst.neighbourhood import quantile, ring_sum, widen
from robustsat.rst.observation import Observation

VERY_COLD_K = 30.0
REVERSE_ABSORPTION_K = -0.6  # cloud of water or ice does not take 11 less 12 um below this
PLAINLY_ASH_K = -1.0  # nor does its noise reach this
_CLOUDLET_PIXELS = 200
_LEAST_ASH_K_PER_ALBEDO = 10.0
_CIRRUS_SHARE = 0.05
_STEEPEST_CIRRUS = 0.3  # K of 11 less 12 um for each K of MIR less 11 um


def split_window(observation: Observation) -> np.ndarray:
    return observation.scene["tir11"] - observation.scene.get("tir12")


def cooling(observation: Observation) -> np.ndarray:
    """How much colder than usual each cell is at 11 um."""
    now, ground = observation.scene["tir11"], observation.reference("tir11")
    return np.asarray((ground.mean if ground else quantile(now, 0.9)) - now)


def _mir_change(observation: Observation) -> np.ndarray:
    excess, usual = observation.scene.get("mir") - observation.scene["tir11"], observation.reference("mir_minus_tir11")
    return excess - usual.mean if usual else excess


def _signs_of_cloud(observation: Observation, margin: float = 0.0) -> np.ndarray:
    """Cells that are very cold, or bright, or like droplets in MIR. The thresholds are eased by the share `margin`."""
    scene, colder, mir_change, ease = observation.scene, cooling(observation), _mir_change(observation), 1 - margin
    thick, sunlit = colder > VERY_COLD_K * ease, scene.sunlit()
    droplets = (mir_change < -ease) & (scene.get("mir") - scene["tir11"] < 3 * margin) & ~sunlit
    if not scene.has("vis"):
        droplets |= sunlit & (mir_change > 15 * ease)
    elif sunlit.any():
        thick |= scene.albedo("vis") > 0.3 * ease
    return np.asarray(thick | (droplets & (colder > 2)))


@lru_cache(maxsize=4)
def _lone(shape: tuple[int, ...], side: int) -> np.ndarray:
    """A cell with no more cloudy cells than this in its box, itself among them, is noise and no cloud."""
    return (3 * ring_sum(np.ones(shape), side, 0) // 10).astype(np.uint16)


def weather_cloud(observation: Observation) -> np.ndarray:
    """Opaque cloud hides the water vapour below it, and so lowers 11 less 12 um just as ash does, but not below
    zero. A cell without reverse absorption is taken for weather if it is also very cold, or bright, or has the
    MIR signature of water droplets. The fringe of such a cloud goes with it."""
    no_reverse_absorption = split_window(observation) > REVERSE_ABSORPTION_K
    cloud, pixel = _signs_of_cloud(observation), observation.pixel_cells
    if not cloud.any():
        return cloud
    cloud &= ring_sum(cloud, 3 * pixel | 1, 0) > _lone(cloud.shape, 3 * pixel | 1)
    return widen(cloud & no_reverse_absorption, 2 * pixel) & no_reverse_absorption


def cirrus_veil(observation: Observation) -> np.ndarray | None:
    """What thin cirrus would add to each cell's index of 11 less 12 um, given its rise in MIR less 11 um.

    By night cirrus raises both differences, in a ratio that is measured on this scene; ash raises only the second.
    None if the scene has too little cirrus to tell.
    """
    usual, sunlit = observation.reference("tir11_minus_tir12"), observation.scene.sunlit()
    if usual is None or sunlit.all():
        return None
    rise, mir_change = split_window(observation) - usual.mean, _mir_change(observation)
    veiled = (mir_change > 3) & (cooling(observation) > 2) & ~sunlit
    cirrus = veiled & (rise > 2 * usual.std)
    if np.count_nonzero(cirrus) <= _CIRRUS_SHARE * np.count_nonzero(np.isfinite(rise)):
        return None
    ratio = min(quantile(rise[cirrus] / mir_change[cirrus], 0.25), _STEEPEST_CIRRUS)
    return np.asarray(np.where(veiled, ratio * mir_change, 0) / usual.std)


def without_gaps(found: np.ndarray, certain: np.ndarray, observation: Observation) -> np.ndarray:
    """Drops regions that are warmer than their surroundings, unless most of their cells are `certain`. A gap in
    cirrus or in moist air has a lower difference than the rest of the scene, but nothing lies in it."""
    kept, colder = found.copy(), cooling(observation)
    for region in patches(found, ~found, 4 * observation.pixel_cells):
        warmer_by = quantile(region.around(colder), 0.5) - quantile(region.within(colder), 0.5)
        if warmer_by > 1 and region.within(certain).mean() < 0.5:
            region.put(kept, False)
    return kept


def without_cloudlets(found: np.ndarray, observation: Observation) -> np.ndarray:
    """Drops small regions of water cloud that is too thin to be screened. By night droplets lower MIR less 11 um. By
    day they brighten the ground far more than ash does, for what they take from 11 less 12 um."""
    kept, pixel = found.copy(), observation.pixel_cells
    albedo, split, mir = observation.scene.albedo("vis"), split_window(observation), _mir_change(observation)
    for region in patches(found, ~found, 2 * pixel):
        if region.inside.sum() < _CLOUDLET_PIXELS * pixel**2 and quantile(region.within(split), 0.25) > PLAINLY_ASH_K:
            brighter = quantile(region.within(albedo), 0.75) - quantile(region.around(albedo), 0.5)
            lower_k = quantile(region.around(split), 0.5) - quantile(region.within(split), 0.25)
            mir_fall = quantile(region.around(mir), 0.5) - quantile(region.within(mir), 0.5)
            region.put(kept, not (lower_k < _LEAST_ASH_K_PER_ALBEDO * brighter or mir_fall > 0.5))
    return kept


def fringes(found: np.ndarray, cloud: np.ndarray, observation: Observation) -> np.ndarray:
    """The regions that are thinner parts of opaque `cloud`. They have no plain reverse absorption, and either lie
    beside it and are nearly cloud themselves, or grade into it along much of their border."""
    fringe = np.zeros(found.shape, bool)
    if not (found.any() and cloud.any()):
        return fringe
    split, nearly = split_window(observation), _signs_of_cloud(observation, margin=1 / 3)
    grading = cloud & widen(found & nearly, 1)
    for region in patches(found, ~found, 1):
        if quantile(region.within(split), 0.25) > PLAINLY_ASH_K and region.rim.any():
            alike = region.around(cloud).mean() > 0.1 and region.within(nearly).mean() > 0.25
            region.put(fringe, alike or region.around(grading).mean() > 0.2)
    return fringe
