"""Which regions of an index map are more than its weather and noise, judged by area, depth and edge together.

Maps are in the reference's deviations, and positive for a plume. All constants are ours.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage

from robustsat.methods.regions import regions
from robustsat.rst.neighbourhood import EIGHT, block_quantile, quantile, widen

MAX_SCENE_SHIFT = 3.0
_LEAST_SPREAD = 0.12
_PRIOR_SPREAD = 0.7  # weighs as much as one independent patch of the scene
_CLIP = 2.5  # spreads above the level, beyond which a cell is not background
_MOST_SAMPLES = 5000
_SMOOTHED_PIXELS = 9
_LOCAL_SIDES = (72, 24)  # of the surroundings that a region is also compared with, in pixels
_BLOCK_SAMPLES = 12  # along such a side
_CONTOURS = (1.0, 1.5, 2.25, 3.5)  # times the body's
_BEYOND_WEATHER = 4.0
_STEP_PIXELS = 6
_SMALL_PIXELS = 50
_SHARP_EDGE = 3.0  # times the scene's usual slope. The rims of smooth random weather reach 1 to 2.5.


@dataclass(frozen=True)
class Demands:
    """What a region must show."""

    evidence: float
    body: float  # its cells lie this many spreads above the level
    depth: float  # half of its cells lie this far above the reference or the level
    deep_pixels: int  # and at least this many


@dataclass(frozen=True)
class Background:
    """The plume-free part of a smoothed map."""

    level: float
    spread: float
    errors: tuple[float, ...]  # the spreads of the means of blocks that are 1, 2, 4, ... pixels wide
    patches: float  # how many independent patches it holds
    pixels: int

    def evidence(self, depth: float, pixels: float, soft: bool = False) -> float:
        """A region's depth in standard errors of a mean over its area, less what the best patch reaches by chance.

        A region's ragged outline follows the noise, so it counts as a block of half its width. A background that
        holds few such areas cannot show how much air masses differ, which matters if the region's rim is `soft`.
        """
        error = float(np.interp(math.log2(math.sqrt(pixels) / 2), range(len(self.errors)), self.errors))
        error = max(error, soft * _PRIOR_SPREAD / math.sqrt(1 + self.pixels / pixels))
        return math.sqrt(max((max(depth, 0) / error) ** 2 - 2 * math.log(self.patches), 0))


def _smoothed(values: np.ndarray, known: np.ndarray, side: int) -> np.ndarray:
    """As `ring_mean` with no hole, in single precision, which is a few times quicker."""
    total, count = (
        ndimage.uniform_filter(part.astype(np.float32), side, mode="constant")
        for part in (np.where(known, values, 0), known)
    )
    return np.asarray(total / np.where(known, count, np.nan))


def _sample(values: np.ndarray) -> np.ndarray:
    """Enough of the finite values for a median."""
    finite = values[np.isfinite(values)]
    return np.asarray(finite[:: finite.size // _MOST_SAMPLES | 1])


def level_and_spread(values: np.ndarray) -> tuple[float, float]:
    """Median and robust deviation of the low population, even if most values lie far above it. One must be finite."""
    ordered = np.sort(_sample(values))
    count, within = 0, math.ceil(0.4 * ordered.size)
    while within > 1.002 * count:
        count = within
        level = float(ordered[count // 2])
        spread = max(1.4826 * quantile(np.abs(ordered[:count] - level), 0.5), _LEAST_SPREAD)
        within = int(np.searchsorted(ordered, level + _CLIP * spread, "right"))
    return level, spread


def _halved(values: np.ndarray) -> np.ndarray:
    """Means of the 2 x 2 blocks that are at least half known."""
    rows, cols = (n // 2 * 2 for n in values.shape)
    known = np.isfinite(values[:rows, :cols])
    total, count = (
        part[::2, ::2] + part[::2, 1::2] + part[1::2, ::2] + part[1::2, 1::2]
        for part in (np.where(known, values[:rows, :cols], 0), known.astype(np.float32))
    )
    return np.asarray(total / np.where(count >= 2, count, np.nan))


def background(smooth: np.ndarray, prior: float) -> Background:
    """From a map of one cell to a pixel. Few patches understate the spread, so it is drawn towards `prior`."""
    level, spread = level_and_spread(smooth)
    blocks = np.where(smooth <= level + _CLIP * spread, smooth - level, np.nan)
    pixels, errors = int(np.isfinite(blocks).sum()), [spread]
    while np.isfinite(blocks := _halved(blocks)).sum() >= 12:
        errors.append(min(1.4826 * quantile(np.abs(_sample(blocks)), 0.5), errors[-1]))
    patch = max(_SMOOTHED_PIXELS, *((2**at * error / spread) ** 2 for at, error in enumerate(errors)))
    patches = max(pixels / patch, 1)
    tempered = np.sqrt((patches * np.square(errors) + prior**2) / (patches + 1))
    return Background(level, spread, tuple(np.maximum(tempered, _LEAST_SPREAD)), patches, pixels)


def _levels(
    quiet: np.ndarray, pixels: tuple[slice, ...], whole: Background, pixel: int
) -> Iterator[tuple[np.ndarray | float, Background]]:
    """The level of the whole scene, then of ever nearer surroundings; each with the background that it leaves."""
    yield whole.level, whole
    for side in _LOCAL_SIDES:
        stride = side * pixel // _BLOCK_SAMPLES
        if side * pixel < max(quiet.shape) and np.isfinite(few := quiet[::stride, ::stride]).any():
            level = block_quantile(few, _BLOCK_SAMPLES, 0.5).astype(np.float32).repeat(stride, 0).repeat(stride, 1)
            level = level[: quiet.shape[0], : quiet.shape[1]]
            near = background((quiet - level)[pixels], whole.spread)
            yield level + near.level, near


def _steepness(smooth: np.ndarray, pixel: int) -> np.ndarray:
    """The greatest slope within a pixel of each cell, over the scene's median of that."""
    padded, span = np.pad(smooth, pixel, "edge"), 2 * pixel
    slope = np.hypot(
        padded[span:, pixel:-pixel] - padded[:-span, pixel:-pixel],
        padded[pixel:-pixel, span:] - padded[pixel:-pixel, :-span],
    )
    slope = ndimage.maximum_filter(np.nan_to_num(slope), span + 1)
    return np.asarray(slope / max(quantile(_sample(slope[np.isfinite(smooth)]), 0.5), _LEAST_SPREAD))


@dataclass(frozen=True)
class _View:
    """A map seen against one level."""

    excess: np.ndarray  # over that level, unsmoothed
    deep: np.ndarray
    usual: Background
    pixel: int
    demands: Demands

    def convincing(self, cells: np.ndarray, steepness: Callable[[], np.ndarray]) -> np.ndarray:
        """A sharp rim up to doubles a region's evidence, and one as soft as weather's halves it. Small regions are
        marked down, for stripes and specks of cloud make more of them than noise would. A shallow one that barely
        rises from the cells around it is a swell of the weather."""
        kept, deep, area = np.zeros(cells.shape, bool), cells & self.deep, self.pixel**2
        least, needed = (self.demands.deep_pixels - 0.5) * area, self.demands.evidence
        if np.count_nonzero(deep) < least:
            return kept
        labels, count = ndimage.label(cells, EIGHT)
        sizes, deep_sizes = (np.bincount(labels[where], minlength=count + 1) for where in (cells, deep))
        worthy = deep_sizes >= np.maximum(sizes / 2, least)
        known = np.isfinite(self.excess)
        for region in regions(labels, known, _STEP_PIXELS * self.pixel, only=worthy) if worthy.any() else ():
            pixels, depth = region.inside.sum() / area, quantile(region.within(self.excess), 0.5)
            weight = min(pixels / _SMALL_PIXELS, 1) ** 0.5
            is_swell = depth < _BEYOND_WEATHER and quantile(region.around(self.excess), 0.5) > depth * 2 / 3
            if 2 * weight * self.usual.evidence(depth, pixels) >= needed and not is_swell:
                rim = region.inside & widen(~region.inside, 1)
                sharpness = quantile(steepness()[region.box][rim], 0.5) / _SHARP_EDGE if rim.any() else 1
                evidence = weight * self.usual.evidence(depth, pixels, soft=sharpness < 1)
                region.put(kept, evidence * max(sharpness, 0.5) >= needed)
        return kept


def _beyond_the_reference(above: np.ndarray, found: np.ndarray, pixel: int, demands: Demands) -> np.ndarray:
    """A diffuse plume that fills a scene leaves no background to measure, so it is judged in the reference's own
    deviations: by a core as deep as the evidence demanded. Where most of that core is `found`, its outline stands."""
    labels, count = ndimage.label(above > demands.body, EIGHT)
    core = above > max(demands.evidence, demands.body)
    cores, missed = (np.bincount(labels[cells], minlength=count + 1) for cells in (core, core & ~found))
    return np.asarray((missed >= np.maximum((demands.deep_pixels - 0.5) * pixel**2, cores / 3))[labels])


def significant_regions(
    depth: np.ndarray,
    allowed: np.ndarray,
    clear: np.ndarray,
    pixel: int,
    demands: Demands,
    marked: np.ndarray | None = None,
) -> np.ndarray:
    """The `allowed` cells of regions that meet the demands.

    `depth` is NaN where unknown, and a pixel is `pixel` cells wide. The background is taken from the `clear` cells,
    unless they are few. `marked` cells are those in which another channel shows something: they are no background,
    and since their outline owes nothing to this map's noise, they may form a region at less depth.
    """
    known, found = np.isfinite(depth), np.zeros(depth.shape, bool)
    if not (allowed := allowed & known).any():
        return found
    marked = found.copy() if marked is None else marked & allowed
    smooth = _smoothed(depth, known, 3 * pixel | 1)
    quiet = next(cells for cells in (known & clear & ~marked, known & clear, known) if cells.sum() > 0.1 * known.sum())
    steepness = cache(lambda: _steepness(smooth, pixel))
    marked_steepness = cache(lambda: np.maximum(steepness(), _SHARP_EDGE * widen(known & ~marked, 1)))
    pixels = np.s_[::pixel, ::pixel] if quiet[::pixel, ::pixel].any() else np.s_[:, :]
    sample = np.where(quiet, smooth, np.nan)
    whole = background(sample[pixels], _PRIOR_SPREAD)
    for level, usual in _levels(sample, pixels, whole, pixel):
        above, excess, body = smooth - level, depth - level, demands.body * usual.spread
        view = _View(excess, np.maximum(excess, depth) > demands.depth, usual, pixel, demands)
        kept = np.logical_or.reduce([view.convincing(allowed & (above > k * body), steepness) for k in _CONTOURS])
        if kept.any():
            found |= allowed & _outline(kept, excess, above, pixel, body, demands.body)
        if marked.any():
            found |= view.convincing(marked & (above > body / 4), marked_steepness)
    if whole.level > 1 or whole.spread > _PRIOR_SPREAD:
        above = np.where(allowed, smooth, np.nan) - np.clip(whole.level, 0, MAX_SCENE_SHIFT)
        found |= _beyond_the_reference(above, found, pixel, demands)
    return found


def _outline(
    kept: np.ndarray, excess: np.ndarray, above: np.ndarray, pixel: int, least: float, most: float
) -> np.ndarray:
    """Each region cut at 0.4 of its own depth, within bounds, so that it takes in neither the weather beside it nor
    the blur of smoothing: at its rim, cells count by their own values."""
    labels, _ = ndimage.label(kept, EIGHT)
    own, depths = labels[kept] - 1, above[kept]
    typical = np.bincount(own, depths**2) / np.bincount(own, depths)
    limit = np.r_[0, np.maximum(np.minimum(0.4 * typical, most), least)][labels]
    inner = kept & (above > limit)
    rim = widen(inner, pixel) & (excess > ndimage.maximum_filter(limit, 2 * pixel + 1))
    return ~widen(~inner, pixel) | rim
