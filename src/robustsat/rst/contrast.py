"""The signal behind the `hybrid` method: MIR radiance that neither 11 um nor the neighbourhood explains.

Weather moves both channels together and varies smoothly, so it largely cancels. What is left is divided by
the roughness of the surroundings, which makes one threshold serve calm sea and broken cloud alike.
"""

import numpy as np
from scipy import ndimage

from robustsat import physics
from robustsat.rst.neighbourhood import block_median, ring_mean, widen
from robustsat.rst.observation import Observation
from robustsat.scene import Scene

NOISE_K = 0.08  # the least roughness assumed, as a temperature at 290 K
WIDE_WEIGHT = 0.8  # a source that fills several pixels must stand out a little more
SUSPECT_SCORE = 6.0  # such cells are kept out of their neighbours' background
THIN_CLOUD_SHARE = 0.5  # thin cloud cools MIR at least this much as it cools 11 um
CLOUD_MIR_PER_VIS = 0.4  # cloud reflects at most this much in MIR as in the visible


def unexplained_radiance(scene: Scene) -> np.ndarray:
    """MIR radiance beyond that of a black body at the 11 um temperature."""
    return scene.radiance("mir") - physics.radiance(scene["tir11"], scene.wavelength_um["mir"])


def mir_contrast(observation: Observation) -> np.ndarray:
    lattice = observation.lattice
    return lattice.to_grid(_contrast(lattice.scene, lattice.pixel), np.nan)


def _contrast(scene: Scene, pixel: int) -> np.ndarray:
    wavelength, excess = scene.wavelength_um["mir"], unexplained_radiance(scene)
    floor = float(physics.radiance(290 + NOISE_K, wavelength) - physics.radiance(290, wavelength))
    sun = np.maximum(np.cos(np.radians(np.nan_to_num(scene.get("solar_zenith")))), 0)  # overhead if unknown
    suspect = _plainly_hot(excess, scene["tir11"], physics.reflected_radiance(sun, wavelength), pixel)
    adjacent = 4 * pixel - 1, 2 * pixel - 1
    cloud = _cloud_allowance(scene, adjacent)
    score = _score(excess, cloud, suspect, pixel, floor)
    if (score > SUSPECT_SCORE).any():
        score = _score(excess, cloud, suspect | (score > SUSPECT_SCORE), pixel, floor)
    # Beside a gap or the edge of the grid the ring is one-sided, and no longer cancels a gradient.
    surrounded = ring_mean(np.pad(np.isfinite(excess), 2 * pixel).astype(float), *adjacent)[
        (slice(2 * pixel, -2 * pixel),) * 2
    ]
    return (score * np.sqrt(np.clip(surrounded, 0.25, 1))).astype(np.float32)


def _cloud_allowance(scene: Scene, ring: tuple[int, int]) -> np.ndarray:
    """The excess that a small cloud could give: it is colder, and by day brighter, than its surroundings."""
    wavelength, around = scene.wavelength_um["mir"], ring_mean(scene["tir11"], *ring)
    cooling = physics.radiance(around, wavelength) - physics.radiance(scene["tir11"], wavelength)
    allowance = (1 - THIN_CLOUD_SHARE) * np.fmax(cooling, 0)
    if scene.has("vis"):
        brightening = np.fmax(scene["vis"] - ring_mean(scene["vis"], 3 * ring[0], ring[0]) - 0.005, 0)
        allowance += CLOUD_MIR_PER_VIS * physics.reflected_radiance(brightening, wavelength)
    return allowance


def _plainly_hot(excess: np.ndarray, tir11: np.ndarray, mirror: np.ndarray, pixel: int) -> np.ndarray:
    """Cells of a large source, which would otherwise be their own background.

    They exceed the region by more than ground or cloud can give. Ground reflects up to about 15% of the sunlight
    (`mirror` is all of it). Cloud reflects up to about 35%, but it is colder at 11 um than the region, or than
    the warmest ground beside it.
    """
    if not (excess > 0.1 + 0.15 * mirror).any():
        return np.zeros(excess.shape, bool)
    above = excess - block_median(excess, 32 * pixel)
    beyond_ground = above > 0.1 + 0.15 * mirror
    beside = ndimage.maximum_filter(np.where(beyond_ground, 0, np.nan_to_num(tir11)), 10 * pixel + 1)
    warm = (tir11 > block_median(tir11, 32 * pixel) - 1) & (tir11 > beside - 4)
    return (above > 0.3 + 0.35 * mirror) | (beyond_ground & warm)


def _score(excess: np.ndarray, cloud: np.ndarray, suspect: np.ndarray, pixel: int, floor: float) -> np.ndarray:
    """The larger of two scores: against the adjacent pixels, and against the ring beyond them."""
    quiet = np.where(suspect, np.nan, excess)
    calm = ~widen(suspect, pixel)
    scores = []
    for reach, weight in ((1, 1.0), (2, WIDE_WEIGHT)):
        inner, outer = 2 * reach * pixel - 1, 2 * (reach + 1) * pixel - 1
        residual = excess - _widening_mean(quiet, outer, inner, suspect)
        roughness = _widening_mean(np.where(calm, residual**2, np.nan), 12 * pixel - 1, outer, ~calm)
        scores.append(weight * (residual - cloud) / np.sqrt(np.maximum(roughness, 0) + floor**2))
    return np.asarray(np.fmax(*scores))


def _widening_mean(values: np.ndarray, outer: int, inner: int, needed: np.ndarray) -> np.ndarray:
    """The ring mean, from ever wider rings inside a large source."""
    mean = ring_mean(values, outer, inner, min_share=0.2)
    while (np.isnan(mean) & needed).any() and outer < 2 * max(values.shape):
        outer = 2 * outer + 1
        mean = np.where(
            np.isnan(mean) & needed, ring_mean(values, outer, inner, min_share=min(0.2, 25 / outer**2)), mean
        )
    return mean
