"""Connected pixels judged together, against the rim around them: flows and fields."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from robustsat.rst.light import DROPLETS_BELOW_K, MOST_ALBEDO, Light
from robustsat.rst.neighbourhood import EIGHT, block_quantile, label, quantile, widen

RIM_PIXELS = 3
LEAST_RIM = 8
SEEDED_SCORE = 3.0  # enough for a region that has another witness
_LEAST_PIXELS = 3
_LOWEST_LEVEL, _LEVEL_RATIO, _LEVELS = 3.0, 1.6, 12  # in noise
_DARK_ALBEDO = 0.25  # in the visible; cloud is brighter
_CLEAR_SKY_K = 1.5  # MIR over 11 um that a gap in fog shows


@dataclass(frozen=True)
class Region:
    """`inside` and `rim` are masks of the part of the scene that `box` cuts out."""

    box: tuple[slice, ...]
    inside: np.ndarray
    rim: np.ndarray

    def within(self, values: np.ndarray) -> np.ndarray:
        return values[self.box][self.inside]

    def around(self, values: np.ndarray) -> np.ndarray:
        return values[self.box][self.rim]

    def put(self, target: np.ndarray, values: np.ndarray | float) -> None:
        target[self.box][self.inside] = values


def regions(labels: np.ndarray, usable: np.ndarray, reach: int, only: np.ndarray | None = None) -> Iterator[Region]:
    """Each labelled region, or those marked in `only`. Its rim is the usable cells within `reach`."""
    for number, bounds in enumerate(ndimage.find_objects(labels), 1):
        if only is None or only[number]:
            box = tuple(slice(max(axis.start - reach, 0), axis.stop + reach) for axis in bounds)
            inside = labels[box] == number
            yield Region(box, inside, widen(inside, reach) & ~inside & usable[box])


def patches(cells: np.ndarray, usable: np.ndarray, reach: int) -> Iterator[Region]:
    return regions(label(cells), usable, reach) if cells.any() else iter(())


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
