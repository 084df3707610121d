"""Which regions of an index map are more than its weather and noise, judged by area, depth and edge together.

Maps are in the reference's deviations, and positive for a plume. All constants are ours.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from types import ModuleType

import numpy as np
from scipy import ndimage

from robustsat.methods.plumes.detect.boxes import block_medians, box_around
from robustsat.rst.neighbourhood import EIGHT, highest, quantile, widen

MAX_SCENE_SHIFT = 3.0
_LEAST_SPREAD = 0.12
_PRIOR_SPREAD = 0.7  # weighs as much as one independent patch of the scene
_CLIP = 2.5  # spreads above the level, beyond which a cell is not background
_MOST_SAMPLES = 5000
_SMOOTHED_PIXELS = 9
_LOCAL_SIDES = (72, 24)  # of the surroundings that a region is also compared with, in pixels
_BLOCK_SAMPLES = 12  # along such a side
_CONTOURS = (1.0, 1.5, 2.25, 3.5)  # times the body's
_MARKED_CONTOUR = 0.25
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

    def _error(self, pixels: np.ndarray | float) -> np.ndarray:
        """Of a mean. A region's ragged outline follows the noise, so it counts as a block of half its width."""
        return np.asarray(np.interp(np.log2(np.sqrt(pixels) / 2), range(len(self.errors)), self.errors))

    def evidence(self, depth: float, pixels: float, soft: bool = False) -> float:
        """A region's depth in standard errors of a mean over its area, less what the best patch reaches by chance.

        A background that holds few such areas cannot show how much air masses differ, which matters if the region's
        rim is `soft`.
        """
        error = max(float(self._error(pixels)), soft * _PRIOR_SPREAD / math.sqrt(1 + self.pixels / pixels))
        return math.sqrt(max((max(depth, 0) / error) ** 2 - 2 * math.log(self.patches), 0))

    def least_depth(self, evidence: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """Regions that are shallower cannot have this evidence."""
        return np.asarray(0.9999 * self._error(pixels) * np.sqrt(evidence**2 + 2 * math.log(self.patches)))


@cache
def _kernels() -> ModuleType:
    """On first use, for numba is slow to load."""
    from robustsat.methods.plumes.detect import kernels

    return kernels


def _sample(values: np.ndarray) -> np.ndarray:
    """Enough of the finite values for a median."""
    finite = values[np.isfinite(values)]
    return np.asarray(finite[:: finite.size // _MOST_SAMPLES | 1])


def level_and_spread(values: np.ndarray) -> tuple[float, float]:
    """Median and robust deviation of the low population, even if most values lie far above it. One must be finite."""
    ordered = np.sort(_sample(values).astype(np.float32))
    count, within = 0, math.ceil(0.4 * ordered.size)
    while within > 1.002 * count:
        count = within
        level = ordered[count // 2]
        spread = max(1.4826 * _kernels().median_distance(ordered[:count], level), _LEAST_SPREAD)
        within = int(ordered.searchsorted(float(level) + _CLIP * spread, "right"))
    return float(level), spread


def background(smooth: np.ndarray, prior: float) -> Background:
    """From a map of one cell to a pixel. Few patches understate the spread, so it is drawn towards `prior`."""
    halved, smooth = _kernels().halved, np.ascontiguousarray(smooth)
    level, spread = level_and_spread(smooth)
    most = np.float32(level + _CLIP * spread)
    pixels, errors = int(np.count_nonzero(smooth <= most)), [spread]
    blocks = halved(smooth, np.float32(level), most)
    while (some := _sample(blocks)).size >= 12:
        blocks = halved(blocks, np.float32(0), np.float32(np.inf))
        errors.append(min(1.4826 * quantile(np.abs(some), 0.5), errors[-1]))
    patch = max(_SMOOTHED_PIXELS, *((2**at * error / spread) ** 2 for at, error in enumerate(errors)))
    patches = max(pixels / patch, 1)
    tempered = np.sqrt((patches * np.square(errors) + prior**2) / (patches + 1))
    return Background(level, spread, tuple(np.maximum(tempered, _LEAST_SPREAD)), patches, pixels)


def _levels(
    quiet: np.ndarray, pixels: tuple[slice, ...], whole: Background, pixel: int
) -> Iterator[tuple[np.ndarray, Background]]:
    """The level of the whole scene, then of ever nearer surroundings; each with the background that it leaves."""
    yield np.full(quiet.shape, whole.level, np.float32), whole
    for side in _LOCAL_SIDES:
        stride = side * pixel // _BLOCK_SAMPLES
        if side * pixel < max(quiet.shape) and np.isfinite(few := quiet[::stride, ::stride]).any():
            level = block_medians(few, _BLOCK_SAMPLES).astype(np.float32).repeat(stride, 1).repeat(stride, 0)
            level = level[: quiet.shape[0], : quiet.shape[1]]
            near = background((quiet - level)[pixels], whole.spread)
            yield level + near.level, near


def _steepness(smooth: np.ndarray, pixel: int) -> np.ndarray:
    """The greatest slope within a pixel of each cell, over the scene's median of that."""
    padded, span = np.pad(smooth, pixel, "edge"), 2 * pixel
    down = padded[span:, pixel:-pixel] - padded[:-span, pixel:-pixel]
    across = padded[pixel:-pixel, span:] - padded[pixel:-pixel, :-span]
    slope = highest(np.fmax(np.sqrt(down**2 + across**2), 0), pixel)
    return np.asarray(slope / max(quantile(_sample(slope[np.isfinite(smooth)]), 0.5), _LEAST_SPREAD))


@dataclass(frozen=True)
class _View:
    """A map seen against one level."""

    depth: np.ndarray  # unsmoothed
    level: np.ndarray
    deep: np.ndarray
    usual: Background
    pixel: int
    demands: Demands

    def convincing(self, contours: np.ndarray, steepness: Callable[[], np.ndarray]) -> np.ndarray:
        """Of the regions within each contour; `contours` says how many of them a cell lies within.

        A sharp rim up to doubles a region's evidence, and one as soft as weather's halves it. Small regions are
        marked down, for stripes and specks of cloud make more of them than noise would.
        """
        kept, area, needed = np.zeros(contours.shape, bool), self.pixel**2, self.demands.evidence
        cells, on_rim, sizes = _kernels().deep_regions(contours, self.deep, (self.demands.deep_pixels - 0.5) * area)
        if not sizes.size:
            return kept
        excess = self.depth.take(cells) - self.level.take(cells)
        starts, pixels = np.cumsum(sizes) - sizes, sizes / area
        weights = np.minimum(pixels / _SMALL_PIXELS, 1) ** 0.5
        deep_enough = excess >= self.usual.least_depth(needed / 2 / weights, pixels).repeat(sizes)
        for at in np.flatnonzero(2 * np.add.reduceat(deep_enough, starts, dtype=int) >= sizes):
            own = slice(starts[at], starts[at] + sizes[at])
            if kept.flat[cells[own.start]]:  # with all of the region around it
                continue
            depth, rim = quantile(excess[own], 0.5), cells[own][on_rim[own]]
            sharpness = quantile(steepness().take(rim), 0.5) / _SHARP_EDGE if rim.size else 1
            evidence = weights[at] * self.usual.evidence(depth, pixels[at], soft=sharpness < 1)
            sure = evidence * max(sharpness, 0.5) >= needed
            if sure and 2 * weights[at] * self.usual.evidence(depth, pixels[at]) >= needed:
                kept.put(cells[own], not self._is_swell(cells[own], depth))
        return kept

    def _is_swell(self, cells: np.ndarray, depth: float) -> bool:
        """A shallow region that barely rises from the cells around it is a swell of the weather."""
        if depth >= _BEYOND_WEATHER:
            return False
        inside = np.zeros(self.depth.shape, bool)
        inside.put(cells, True)
        around = widen(inside, _STEP_PIXELS * self.pixel) & ~inside
        return quantile(self.depth[around] - self.level[around], 0.5) > depth * 2 / 3


def _beyond_the_reference(
    above: np.ndarray, allowed: np.ndarray, found: np.ndarray, pixel: int, demands: Demands
) -> np.ndarray:
    """A diffuse plume that fills a scene leaves no background to measure, so it is judged in the reference's own
    deviations: by a core as deep as the evidence demanded. Where most of that core is `found`, its outline stands."""
    core, least = allowed & (above > max(demands.evidence, demands.body)), (demands.deep_pixels - 0.5) * pixel**2
    if np.count_nonzero(core & ~found) < least:
        return found
    labels, count = ndimage.label(allowed & (above > demands.body), EIGHT)
    cores, missed = (np.bincount(labels[cells], minlength=count + 1) for cells in (core, core & ~found))
    return np.asarray(found | (missed >= np.maximum(least, cores / 3)).take(labels))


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
    depth = np.ascontiguousarray(depth, np.float32)
    known, found = np.isfinite(depth), np.zeros(depth.shape, bool)
    if not (allowed := allowed & known).any():
        return found
    marked = found.copy() if marked is None else marked & allowed
    smooth, few = _kernels().smoothed(depth, 3 * pixel | 1), 0.1 * np.count_nonzero(known)
    quiet = next(cells for cells in (known & clear & ~marked, known & clear, known) if np.count_nonzero(cells) > few)
    steepness = cache(lambda: _steepness(smooth, pixel))
    marked_steepness = cache(lambda: np.maximum(steepness(), _SHARP_EDGE * widen(known & ~marked, 1)))
    pixels = np.s_[::pixel, ::pixel] if quiet[::pixel, ::pixel].any() else np.s_[:, :]
    sample = np.where(quiet, smooth, np.nan)
    whole = background(sample[pixels], _PRIOR_SPREAD)
    for level, usual in _levels(sample, pixels, whole, pixel):
        body = demands.body * usual.spread
        limits = tuple(np.float32(k * body) for k in (_MARKED_CONTOUR, *_CONTOURS))
        contours, deep = _kernels().cut(smooth, depth, level, limits, np.float32(demands.depth))
        view, lowest = _View(depth, level, deep, usual, pixel, demands), contours > 0
        if (kept := view.convincing((contours - lowest) * allowed, steepness)).any():
            found |= allowed & _outline(kept, depth - level, smooth - level, pixel, body, demands.body)
        if marked.any():
            found |= view.convincing((marked & lowest).view(np.uint8), marked_steepness)
    if whole.level > 1 or whole.spread > _PRIOR_SPREAD:
        above = smooth - min(max(whole.level, 0), MAX_SCENE_SHIFT)
        found = _beyond_the_reference(above, allowed, found, pixel, demands)
    return found


def _outline(
    kept: np.ndarray, excess: np.ndarray, above: np.ndarray, pixel: int, least: float, most: float
) -> np.ndarray:
    """Each region cut at 0.4 of its own depth, within bounds, so that it takes in neither the weather beside it nor
    the blur of smoothing: at its rim, cells count by their own values."""
    box, result = box_around(kept, 2 * pixel), np.zeros(kept.shape, bool)
    kept, excess, above = kept[box], excess[box], above[box]
    labels, _ = ndimage.label(kept, EIGHT)
    own, depths = labels[kept] - 1, above[kept]
    typical = np.bincount(own, depths**2) / np.bincount(own, depths)
    limit = np.r_[0, np.maximum(np.minimum(0.4 * typical, most), least)][labels]
    inner = kept & (above > limit)
    rim = widen(inner, pixel) & (excess > highest(limit, pixel))
    result[box] = ~widen(~inner, pixel) | rim
    return result
