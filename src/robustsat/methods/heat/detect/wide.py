"""Flows and fields: connected pixels that step up from the rim around them."""

from collections.abc import Sequence

import numpy as np

from robustsat.methods.regions import LEAST_RIM, RIM_PIXELS, Region
from robustsat.rst.light import DROPLETS_BELOW_K, MOST_ALBEDO, Light
from robustsat.rst.neighbourhood import block_quantile, quantile

SEEDED_SCORE = 3.0  # enough for a region that has another witness
_LEAST_PIXELS = 3
_LEVELS = 3.0 * 1.6 ** np.arange(12)[::-1]  # in noise
_QUANTILE = 0.7  # of the steps of a piece, which is its score
_DARK_ALBEDO = 0.25  # in the visible; cloud is brighter
_CLEAR_SKY_K = 1.5  # MIR over 11 um that a gap in fog shows
Rim = tuple[float, ...]  # its mean excess, black body, 11 um and `vis`, and the variance of its excess


def rim_of(light: Light, region: Region) -> Rim:
    tone = (region.around(values).astype(float) for values in (light.excess, light.black, light.tir, light.vis))
    known = [values[np.isfinite(values)] for values in tone]
    return *(values.mean() if values.size else np.nan for values in known), known[0].var()


def steps(light: Light, regions: Sequence[np.ndarray], rims: Sequence[Rim], line_error: np.ndarray) -> np.ndarray:
    """Each pixel's step in excess from its region's rim, less all that look-alikes can give, over the rim's scatter.

    Regions are flat places, and their steps follow one another.
    """
    from robustsat.rst.look_alikes import Steps, scores

    inside, sizes, rim = np.concatenate(regions), np.array([len(cells) for cells in regions]), np.transpose(rims)
    own, maps = light.pixels.at(inside), np.zeros((len(Steps._fields) + 1, len(inside)), np.float32)
    rim[3, np.maximum.reduceat(own.sun, sizes.cumsum() - sizes) == 0] = np.nan  # in the dark, `vis` tells nothing
    for step, values, mean in zip(maps, (own.excess, own.black, own.tir, own.vis), rim, strict=False):
        step[:] = values - mean.repeat(sizes)
    maps[4] = rim[4].repeat(sizes) + line_error.take(inside) ** 2
    return scores(light, own, Steps(*maps[:-1]), maps[-1], 0.0)[0]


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
        if not (pieces := promising(strength, waiting, starts, masks, light.pixels, sizes, bars)):
            continue
        regions, rims, alone = zip(*pieces, strict=True)
        stepped, ends = steps(light, regions, rims, line_error), np.cumsum([0, *map(len, regions)])
        # Most pieces are cloud, and have no pixel left that steps up.
        for at in np.flatnonzero(np.fmax.reduceat(stepped, ends[:-1]) > min(SEEDED_SCORE, threshold)):
            cells, scores = regions[at], stepped[ends[at] : ends[at + 1]]
            strengths, new, own = strength.take(cells), ~known.take(cells), seeds.take(cells)
            carried = own.sum() > new.sum() / 10 and quantile(strengths[new], 0.5) > quantile(strengths[own], 0.5) / 3
            bar = SEEDED_SCORE if carried else threshold if alone[at] else np.inf
            if (score := quantile(scores[new], _QUANTILE)) > bar:
                heat = new & (scores > max(score / 4, 2))
                result.ravel()[cells[heat]], known.ravel()[cells[heat]] = scores[heat], True
    return result


def _beyond_cloud(light: Light, above: np.ndarray, risen: np.ndarray) -> np.ndarray:
    """The `risen` pixels whose step in excess cannot be the edge of a cloud as warm as what lies beside it.

    Sunlit droplets have any excess up to the ceiling, and may be as warm as snow, sea or ice cloud.
    """
    day, most = light.day, MOST_ALBEDO * light.sunlight
    beyond = ~day & (above > most)
    if day.any():
        ground = (np.isnan(light.vis) & (light.kelvin > DROPLETS_BELOW_K)) | (light.vis < _DARK_ALBEDO * light.sun)
        beyond |= day & ((ground & (light.water == 0)) | (light.excess > most))
    beyond &= risen
    at = np.flatnonzero(beyond)
    clear_sky = light.mir_of(light.kelvin.take(at) + _CLEAR_SKY_K) - light.black.take(at)
    beyond.ravel()[at] = light.excess.take(at) > clear_sky
    return np.asarray(beyond)
