"""The signal `mir_contrast`: the excess that neither the neighbourhood nor any look-alike explains.

Weather moves both channels together and varies smoothly, so it largely cancels. What is left, less all that cloud
or sunlight could add, is divided by the roughness of the surroundings. That makes one threshold serve calm sea and
broken cloud alike.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from robustsat.rst.light import Light
from robustsat.rst.neighbourhood import quantile, ring_mean, widen

WIDE_WEIGHT = 0.8  # a source that fills several pixels must stand out a little more
ROUGH_PIXELS = 11  # side of the box in which roughness is taken
SUSPECT_SCORE = 4.5  # such cells are kept out of their neighbours' background
CEILING_SCORE = 10.0  # of an excess just above the ceiling
LINE_ERRORS = 6.0  # by which a bad line raises the ceiling


class Doubt(IntEnum):
    """What else could explain something that looks like heat."""

    NONE = 0
    CLOUD = 1  # thin cloud, an edge or a gap
    GLINT = 2  # sunlight on water
    SUNLIGHT = 3  # on rock amid snow or water
    BAD_LINE = 4
    HISTORY = 5  # the cell is like this in its reference
    SATURATION = 6  # by the Sun, perhaps; any heat is hidden


@dataclass(frozen=True)
class Contrast:
    score: np.ndarray
    plain: np.ndarray  # the score with nothing taken off for look-alikes
    doubt: np.ndarray  # the `Doubt` that took most


def above_ceiling(light: Light, line_error: np.ndarray, usual_ground_k: np.ndarray | None = None) -> np.ndarray:
    """A score for the pixels that only heat can explain, and NaN for the others."""
    margin = light.excess - light.ceiling(usual_ground_k) - np.maximum(LINE_ERRORS * line_error, light.slip)
    return np.where(margin > 0, CEILING_SCORE + margin / light.noise, np.nan)


def contrast(light: Light, line_error: np.ndarray, certain: np.ndarray) -> Contrast:
    """`certain` is what `above_ceiling` gives without history."""
    suspect = certain > 0
    result = _against_rings(light, line_error, suspect)
    if ((result.score > SUSPECT_SCORE) & ~suspect).any():
        result = _against_rings(light, line_error, suspect | (result.score > SUSPECT_SCORE))
    # A pixel amid a wide source has no surroundings. It is judged all the same, by the ceiling and as a region.
    score = np.where(light.seen, np.nan_to_num(np.fmax(result.score, certain)), np.nan)
    return Contrast(score.astype(np.float32), result.plain, result.doubt)


def _mean_over(cells: np.ndarray, outer: int, inner: int, min_share: float, values: np.ndarray) -> np.ndarray:
    return ring_mean(np.where(cells, values, np.nan), outer, inner, min_share)


def _against_rings(light: Light, line_error: np.ndarray, suspect: np.ndarray) -> Contrast:
    """The larger of two scores: against the adjacent pixels, and against the ring beyond them."""
    pixel, own, shape = light.pixel, light.tone, suspect.shape
    sound = light.sound & (line_error == 0)
    usable, calm = sound & ~suspect, sound & ~widen(suspect, pixel)
    score, plain, doubt = np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape, np.uint8)
    for reach, weight in ((1, 1.0), (2, WIDE_WEIGHT)):
        inner, outer = 2 * reach * pixel - 1, 2 * (reach + 1) * pixel - 1
        around = own.map(partial(_mean_over, usable, outer, inner, 0.2))
        nearby = partial(_mean_over, calm & np.isfinite(around.excess), ROUGH_PIXELS * pixel | 1, outer, 0.15)
        residual, warmer = own.excess - around.excess, own.tir - around.tir
        variance = nearby(residual**2)
        floor = np.fmax(light.noise**2, quantile(variance[::3, ::3], 0.1) / 2)  # for a noisy instrument
        plain = np.fmax(plain, weight * residual / np.sqrt(variance + floor))
        cloud = light.cloud(own, around, light.sun, light.slip, np.sqrt(variance + floor))
        spread = nearby(warmer**2) if light.has_ice or light.day.any() else np.zeros(shape)
        if light.has_ice:
            cloud = np.maximum(cloud, light.thinning(own, around, light.sun, 2 * np.sqrt(np.maximum(spread, 0))))
        sunlight = light.brightness(own, around, light.sun)
        if light.day.any():  # what is lit or bare is both warmer and brighter, by a ratio that the surroundings show
            shared = nearby(residual * warmer)
            slope = light.day * shared / (spread + 1e-4)
            variance = np.maximum(variance - slope * shared, 0)
            residual, taken = residual - slope * warmer, np.maximum(slope * warmer, 0)
            cloud, sunlight = np.maximum(cloud - taken, 0), np.maximum(sunlight - np.maximum(taken - cloud, 0), 0)
        roughness = np.sqrt(variance + floor)
        line = np.maximum(residual * (1 - roughness / np.hypot(roughness, line_error)), 0)
        ring_score = weight * (residual - cloud - sunlight) / np.hypot(roughness, line_error)
        glint = sunlight * (own.vis > around.vis)
        doubt = np.where(ring_score <= score, doubt, 1 + np.argmax([cloud, glint, sunlight, line], axis=0))
        score = np.fmax(score, ring_score)
    # Beside a gap or the edge of the grid the ring is one-sided, and no longer cancels a gradient.
    surrounded = ring_mean(np.pad(light.seen, 2 * pixel).astype(float), 4 * pixel - 1, 2 * pixel - 1)
    trust = np.sqrt(np.clip(surrounded[(slice(2 * pixel, -2 * pixel),) * 2], 0.25, 1))
    return Contrast(score * trust, plain * trust, doubt)
