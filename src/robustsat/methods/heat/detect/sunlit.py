"""Telling heat from sunlight where MIR alone cannot: in saturated pixels, and on water."""

import numpy as np

from robustsat.methods.heat.detect.wide import rim_of, steps
from robustsat.methods.regions import LEAST_RIM, RIM_PIXELS, Region, patches
from robustsat.rst.light import FREEZING_K, MIR_PER_VIS, MOST_ALBEDO, Light
from robustsat.rst.neighbourhood import quantile, widen

_STEP = 4.5  # in excess, over the rim's scatter
_JUMP_K = 6.0  # at 11 um, above the warm ground of the district and the warmest beside it
_K_PER_ALBEDO = 100.0  # by which darker ground is warmer under an overhead Sun
_DISTRICT_PIXELS = 12
_COOLER_K = 1.5
_WARM_SHORE_K = 283.0  # colder land is not warmer than its lakes
_WARMER_K = 1.0


def saturated_heat(
    light: Light, line_error: np.ndarray, flagged: np.ndarray, clear: np.ndarray, usual_k: np.ndarray
) -> np.ndarray:
    """The saturated pixels that the Sun does not explain.

    Their excess is only a lower bound, and sinks to nothing as lava warms 11 um too. So a small step in it is
    enough, and so is a jump at 11 um, or part of each. `usual_k` is each pixel's usual 11 um, or NaN.
    """
    result, pixel = np.zeros(flagged.shape, bool), light.pixel
    cells = light.saturated & (line_error == 0)
    if not (cells & ~flagged).any():
        return result
    unsaturated = light.seen & ~light.saturated & ~flagged
    ground = unsaturated & clear & (light.water == 0)
    beyond = unsaturated & ~widen(cells, pixel)  # a source that saturates spills into the adjacent pixels
    near, far = patches(cells, beyond, (RIM_PIXELS + 1) * pixel), patches(cells, ground, _DISTRICT_PIXELS * pixel)
    for region, district in zip(near, far, strict=True):
        known = region.within(flagged)
        if known.mean() >= 0.1:
            region.put(result, True)
        else:
            step, jump = _step(light, region, line_error), _jump_k(light, region, district, ground, usual_k)
            region.put(result, max(step, 0) / _STEP + max(jump, 0) / _JUMP_K > 1)
    return result


def _step(light: Light, region: Region, line_error: np.ndarray) -> float:
    if region.rim.sum() < LEAST_RIM * light.pixel**2:
        return 0.0
    inside = np.ravel_multi_index(region.cells(), line_error.shape)
    return float(np.median(steps(light, [inside], [rim_of(light, region)], line_error)))


def _jump_k(light: Light, region: Region, district: Region, ground: np.ndarray, usual_k: np.ndarray) -> float:
    """By how much a patch amid clear ground is warmer at 11 um than its darkness or its history accounts for."""
    beside = region.around(ground)
    if beside.sum() < max(LEAST_RIM, beside.size / 4) or district.rim.sum() < 3 * region.inside.sum():
        return 0.0
    warm = max(quantile(district.around(light.kelvin), 0.9), quantile(region.around(light.kelvin)[beside], 0.9))
    usual = region.within(usual_k) - quantile(district.around(usual_k), 0.9)
    darker = np.nan_to_num(quantile(region.around(light.vis)[beside], 0.5) - region.within(light.vis))
    explained = np.maximum(np.where(np.isnan(usual), _K_PER_ALBEDO * darker, usual), 0)
    return quantile(region.within(light.kelvin) - warm - explained, 0.9)


def glinting(light: Light, flagged: np.ndarray) -> np.ndarray:
    """The sunlit flags that may be water or a small cloud: patches whose excess sunlight could give, and that look
    the part."""
    result = np.zeros(flagged.shape, bool)
    if not (flagged & light.day).any():
        return result
    for region in patches(flagged & light.day, light.seen & ~flagged, RIM_PIXELS * light.pixel):
        at = region.cells()
        blind = light.sunlight[at] * np.maximum(light.most_glint(at) * (light.kelvin[at] > FREEZING_K), MOST_ALBEDO)
        most = np.where(np.isnan(light.vis[at]), blind, light.most_reflected(at))
        if region.rim.sum() >= LEAST_RIM and (light.excess[at] < most).all():
            region.put(result, _reflects(light, region))
    return result


def _reflects(light: Light, region: Region) -> bool:
    """Heat neither brightens a pixel in the visible nor cools it. Water is cooler than sunlit land, and so is cloud."""
    step = np.maximum(region.within(light.excess) - quantile(region.around(light.excess), 0.5), 1e-6)
    edge = widen(~region.inside, light.pixel)[region.inside]  # the middle of a wide patch may be a mountain
    excess, kelvin, vis, sea, sunlight, glint = (
        np.average(values, weights=step * edge)
        for values in (
            step,
            *map(region.within, (light.kelvin, light.vis, light.water, light.sunlight)),
            light.glint_albedo(region.cells()),
        )
    )
    brighter, warmer = vis - quantile(region.around(light.vis), 0.5), kelvin - _expected_k(light, region)
    rim_k = region.around(light.kelvin)
    if MIR_PER_VIS * light.white * brighter > 0.7 * excess:
        return True
    if warmer < -_COOLER_K and (rim_k.mean() > _WARM_SHORE_K or warmer < -2 * rim_k.std()):
        return True
    if not np.isnan(vis) or glint * sunlight < excess or kelvin < FREEZING_K:
        return False
    # Nothing shows whether this is water. In the Sun's reflection, or at sea, it must at least be warmer.
    return bool((not np.isnan(glint) or sea > 0.3) and warmer < _WARMER_K)


def _expected_k(light: Light, region: Region) -> float:
    """The 11 um of the nearest ring, lowered if the rings show a steady climb towards a cool summit."""
    kelvin, means, inner = light.kelvin[region.box], [], region.inside
    for _ in range(RIM_PIXELS):
        outer = widen(inner, light.pixel)
        ring, inner = outer & ~inner & region.rim, outer
        means += [kelvin[ring].mean()] if ring.any() else []
    return float(means[0] - (max(np.diff(means).min(), 0) if len(means) == RIM_PIXELS else 0))
