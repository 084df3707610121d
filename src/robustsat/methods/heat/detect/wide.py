"""Flows and fields: connected pixels that step up from the rim around them."""

from collections.abc import Sequence

import numpy as np

from robustsat.methods.regions import LEAST_RIM, RIM_PIXELS
from robustsat.rst.light import DROPLETS_BELOW_K, MOST_ALBEDO, Light
from robustsat.rst.neighbourhood import block_quantile, quantile

SEEDED_SCORE = 3.0  # enough for a region that has another witness
_LEAST_PIXELS = 3
_LEVELS = 3.0 * 1.6 ** np.arange(12)[::-1]  # in noise
_QUANTILE = 0.7  # of the steps of a piece, which is its score
_DARK_ALBEDO = 0.25  # in the visible; cloud is brighter
_CLEAR_SKY_K = 1.5  # MIR over 11 um that a gap in fog shows


def steps(
    light: Light, regions: Sequence[np.ndarray], rims: Sequence[np.ndarray], line_error: np.ndarray
) -> list[np.ndarray]:
    """Each pixel's step in excess from its region's rim, less all that look-alikes can give, over the rim's scatter.

    Regions and rims are flat places, and none is empty.
    """
    from robustsat.rst.look_alikes import Steps, scores

    (inside, first, sizes), (rim, rim_first, rim_sizes) = _joined(regions), _joined(rims)
    own = light.pixels.at(inside)
    tone = np.array([values.take(rim) for values in (light.excess, light.black, light.tir, light.vis)])
    known = np.isfinite(tone)
    tone[~known] = 0
    mean = np.add.reduceat(tone, rim_first, 1) / np.add.reduceat(known, rim_first, 1, float)
    mean[3, np.maximum.reduceat(own.sun, first) == 0] = np.nan  # in the dark, `vis` tells nothing
    variance = np.add.reduceat((tone[0] - mean[0].repeat(rim_sizes)) ** 2, rim_first) / rim_sizes
    maps = np.zeros((len(Steps._fields) + 1, len(inside)), np.float32)
    maps[:4] = (own.excess, own.black, own.tir, own.vis) - mean.repeat(sizes, 1)
    maps[4] = variance.repeat(sizes) + line_error.take(inside) ** 2
    score = scores(light, own, Steps(*maps[:-1]), maps[-1], 0.0)[0]
    return [score[start : start + size] for start, size in zip(first, sizes, strict=True)]


def _joined(parts: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """End to end, with the start and the size of each."""
    sizes = np.array([len(part) for part in parts])
    return np.concatenate(parts), sizes.cumsum() - sizes, sizes


def wide_sources(light: Light, line_error: np.ndarray, seeds: np.ndarray, threshold: float) -> np.ndarray:
    """The score of each pixel of a region that is heat, and NaN elsewhere.

    The excess is cut at ever lower levels above the wider surroundings. What a piece adds to the heat already
    found is heat if 30% of it steps up by `threshold`; less will do if it is about as strong as seeds within it.
    """
    from robustsat.methods.heat.detect.pieces import promising

    pixel, result, known = light.pixel, np.full(seeds.shape, np.nan, np.float32), seeds.copy()
    above = light.excess - block_quantile(light.excess, 48 * pixel, 0.35).astype(np.float32)
    strength = above / light.noise
    strength[~light.seen] = 0
    telling = _beyond_cloud(light, above, strength > _LEVELS[-1].item())
    starts = np.column_stack(np.divmod(np.flatnonzero(seeds | telling), seeds.shape[1]))
    sizes = _LEAST_PIXELS * pixel**2, RIM_PIXELS * pixel, LEAST_RIM * pixel**2
    bars = float(threshold), SEEDED_SCORE, _QUANTILE
    waiting = np.zeros(np.add(seeds.shape, 2), bool)
    for level in _LEVELS[strength.max() > _LEVELS].tolist() if len(starts) else ():
        waiting[1:-1, 1:-1] = known | (strength > level)
        masks = known, seeds, telling, light.sound & ~known
        if not (pieces := promising(strength, waiting, starts, masks, light.excess, light.noise, sizes, bars)):
            continue
        regions, rims, alone = zip(*pieces, strict=True)
        for cells, stands, scores in zip(regions, alone, steps(light, regions, rims, line_error), strict=True):
            if scores.max() <= min(SEEDED_SCORE, threshold):
                continue  # most pieces are cloud, and end here
            strengths, new, own = strength.take(cells), ~known.take(cells), seeds.take(cells)
            carried = own.sum() > new.sum() / 10 and quantile(strengths[new], 0.5) > quantile(strengths[own], 0.5) / 3
            bar = SEEDED_SCORE if carried else threshold if stands else np.inf
            if (score := quantile(scores[new], _QUANTILE)) > bar:
                heat = new & (scores > max(score / 4, 2))
                result.ravel()[cells[heat]], known.ravel()[cells[heat]] = scores[heat], True
    return result


def _beyond_cloud(light: Light, above: np.ndarray, risen: np.ndarray) -> np.ndarray:
    """Where, of the `risen` pixels, a step in excess cannot be the edge of a cloud that is as warm as what lies beside it.

    Sunlit droplets have any excess up to the ceiling, and may be as warm as snow, sea or ice cloud.
    """
    day, most = light.day, MOST_ALBEDO * light.sunlight
    beyond = ~day & (above > most)
    if day.any():
        ground = (np.isnan(light.vis) & (light.kelvin > DROPLETS_BELOW_K)) | (light.vis < _DARK_ALBEDO * light.sun)
        beyond |= day & ((ground & (light.water == 0)) | (light.excess > most))
    at = np.flatnonzero(beyond & risen)
    beyond.ravel()[at] = light.excess.take(at) > light.mir_of(light.kelvin.take(at) + _CLEAR_SKY_K) - light.black.take(
        at
    )
    return np.asarray(beyond & risen)
