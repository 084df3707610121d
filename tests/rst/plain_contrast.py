"""The contrast and the wide sources, map by map and region by region: what the kernels are held equal to."""

from functools import partial

import numpy as np
from scipy import ndimage

from robustsat.methods.regions import Region, regions
from robustsat.rst.contrast import Contrast
from tests.rst.plain_light import DROPLETS_BELOW_K, MOST_ALBEDO, Light
from tests.rst.plain_neighbourhood import EIGHT, block_quantile, quantile, ring_mean, widen

WIDE_WEIGHT, ROUGH_PIXELS, SUSPECT_SCORE, CEILING_SCORE, LINE_ERRORS = 0.8, 11, 4.5, 10.0, 6.0
RIM_PIXELS, LEAST_RIM, SEEDED_SCORE, _LEAST_PIXELS = 3, 8, 3.0, 3
_LOWEST_LEVEL, _LEVEL_RATIO, _LEVELS, _DARK_ALBEDO, _CLEAR_SKY_K = 3.0, 1.6, 12, 0.25, 1.5


def _mean_over(cells, outer, inner, min_share, values):
    return ring_mean(np.where(cells, values, np.nan), outer, inner, min_share)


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


def steps(light: Light, region: Region, line_error: np.ndarray) -> np.ndarray:
    """Each pixel's step in excess from the rim, less all that look-alikes can give, over the rim's scatter."""
    if region.rim.sum() < LEAST_RIM * light.pixel**2:
        return np.zeros(int(region.inside.sum()))
    own, around = light.tone.map(region.within), light.tone.map(lambda values: _mean(region.around(values)))
    noise = np.hypot(region.within(light.noise), region.within(line_error))
    sun, scatter = region.within(light.sun), np.hypot(region.around(light.excess).std(), noise)
    cloud = light.cloud(own, around, sun, region.within(light.slip), scatter)
    cloud = np.maximum(cloud, light.thinning(own, around, sun))
    return np.asarray((own.excess - around.excess - cloud - light.brightness(own, around, sun)) / scatter)


def _mean(values: np.ndarray) -> np.ndarray:
    values = values[np.isfinite(values)]
    return np.asarray(values.mean() if values.size else np.nan)


def wide_sources(light: Light, line_error: np.ndarray, seeds: np.ndarray, threshold: float) -> np.ndarray:
    """The score of each pixel of a region that is heat, and NaN elsewhere.

    The excess is cut at ever lower levels above the wider surroundings. What a piece adds to the heat already
    found is heat if 30% of it steps up by `threshold`; less will do if it is about as strong as seeds within it.
    """
    pixel, result = light.pixel, np.full(seeds.shape, np.nan)
    above = light.excess - block_quantile(light.excess, 48 * pixel, 0.35)
    strength, telling = np.nan_to_num(above / light.noise), _beyond_cloud(light, above)
    for level in _LOWEST_LEVEL * _LEVEL_RATIO ** np.arange(_LEVELS)[::-1]:
        cut, known = strength > level, seeds | ~np.isnan(result)
        if not (fresh := cut & ~known).any():
            continue
        labels, count = ndimage.label(cut | known, EIGHT)
        added, strong, told = (
            np.bincount(labels[fresh], part[fresh], count + 1) for part in (fresh, strength > threshold, telling)
        )
        sizes, seeded = np.bincount(labels.ravel()), np.bincount(labels[seeds], minlength=count + 1)
        alone = (strong > 0.3 * added) & (told > added / 2) & (sizes >= _LEAST_PIXELS * pixel**2)
        wanted = alone | ((added > 0) & (seeded > added / 10))
        for region in regions(labels, light.sound & ~known, RIM_PIXELS * pixel, wanted):
            strengths, new, own = map(region.within, (strength, fresh, seeds))
            carried = own.sum() > new.sum() / 10 and np.median(strengths[new]) > np.median(strengths[own]) / 3
            bar = SEEDED_SCORE if carried else threshold if alone[region.within(labels)[0]] else np.inf
            rim = region.around(light.excess)
            if not rim.size or region.within(light.excess)[new].max() - rim.mean() < bar * rim.std():
                continue  # most pieces are cloud, and end here cheaply
            scores = steps(light, region, line_error)
            if (score := quantile(scores[new], 0.7)) > bar:
                region.put(result, np.where(new & (scores > max(score / 4, 2)), scores, region.within(result)))
    return result


def _beyond_cloud(light: Light, above: np.ndarray) -> np.ndarray:
    """Where a step in excess cannot be the edge of a cloud that is as warm as what lies beside it.

    Sunlit droplets have any excess up to the ceiling, and may be as warm as snow, sea or ice cloud.
    """
    ground = np.where(
        np.isnan(light.tone.vis), light.kelvin > DROPLETS_BELOW_K, light.tone.vis < _DARK_ALBEDO * light.sun
    )
    lit_ground = light.day & ground & (light.water == 0)
    clear_sky = light.mir_of(light.kelvin + _CLEAR_SKY_K) - light.black
    return (lit_ground | (np.where(light.day, light.excess, above) > MOST_ALBEDO * light.sunlight)) & (
        light.excess > clear_sky
    )
