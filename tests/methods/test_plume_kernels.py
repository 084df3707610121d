"""The quick passes of the ash methods, each beside a plain version."""

from itertools import product

import numpy as np
import pytest
from scipy import ndimage

from robustsat.methods.plumes.detect import boxes, coherence, kernels
from robustsat.rst.neighbourhood import block_quantile

SHAPES = [(1, 1), (1, 9), (7, 2), (23, 40), (64, 51)]
each_map = pytest.mark.parametrize(("shape", "seed"), [(shape, seed) for shape in SHAPES for seed in range(4)])


def patchy(shape, seed):
    """Ever smoother, and with ever more gaps."""
    rng = np.random.default_rng(seed)
    values = ndimage.gaussian_filter(rng.normal(size=shape), seed / 2) * (1 + 2 * seed)
    return np.where(rng.random(shape) < seed / 8, np.nan, values).astype(np.float32)


@each_map
def test_smoothing_is_the_mean_of_what_is_known(shape, seed):
    values = patchy(shape, seed)
    values[0, 0] = np.inf if seed == 1 else values[0, 0]
    known = np.isfinite(values)
    for side in (3, 7):
        total, count = (
            ndimage.correlate(part.astype(float), np.ones((side, side)), mode="constant")
            for part in (np.where(known, values, 0), known)
        )
        np.testing.assert_allclose(kernels.smoothed(values, side), total / np.where(known, count, np.nan), atol=1e-6)


@each_map
def test_halving_takes_blocks_that_are_half_known(shape, seed):
    values, (rows, cols) = patchy(shape, seed), np.array(shape) // 2
    blocks = np.where(values <= 0.7, values - 0.2, np.nan)[: 2 * rows, : 2 * cols].reshape(rows, 2, cols, 2)
    count = np.isfinite(blocks).sum(axis=(1, 3))
    expected = np.nansum(blocks, axis=(1, 3)) / np.where(count >= 2, count, np.nan)
    np.testing.assert_allclose(kernels.halved(values, np.float32(0.2), np.float32(0.7)), expected, atol=1e-6)


@each_map
def test_cutting_at_limits(shape, seed):
    smooth, depth, level = patchy(shape, seed), patchy(shape, seed + 1), patchy(shape, 0)
    limits = tuple(np.float32([0.1, 0.3, 0.5, 1, 2]))
    contours, deep = kernels.cut(smooth, depth, level, limits, np.float32(0.4))
    assert (contours == sum(smooth - level > limit for limit in limits)).all()
    assert (deep == (np.maximum(depth, depth - level) > 0.4)).all()


@each_map
def test_deep_regions_are_those_that_labelling_finds(shape, seed):
    contours = sum((patchy(shape, seed) > limit).view(np.uint8) for limit in (-0.2, 0.3, 0.6, 1.2))
    deep, eight = ~(patchy(shape, seed + 1) < 0), np.ones((3, 3))
    for least in (0.5, 3.5):
        expected = []
        for contour in range(1, 5):
            labels, count = ndimage.label(contours >= contour, eight)
            for inside in (labels == number for number in range(1, count + 1)):
                if deep[inside].sum() >= max(inside.sum() / 2, least):
                    rim = inside & ndimage.binary_dilation(~inside, eight)
                    expected.append((np.flatnonzero(inside).tolist(), np.flatnonzero(rim).tolist()))
        cells, on_rim, sizes = kernels.deep_regions(contours, deep, least)
        parts = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
        found = [(sorted(cells[own]), sorted(cells[own][on_rim[own]])) for own in parts]
        assert sorted(found) == sorted(expected)
        for at, (inner, _) in enumerate(found):
            assert not any(set(inner) < set(later) for later, _ in found[at:])


@each_map
def test_the_median_distance(shape, seed):
    values = np.nan_to_num(patchy(shape, seed))
    for some, level in product((values, values.round()), np.float32([-9, 0, 0.3, 9])):
        assert kernels.median_distance(np.sort(some, None), level) == pytest.approx(np.median(np.abs(some - level)))


@each_map
def test_block_medians_are_those_of_each_block_alone(shape, seed):
    values = patchy(shape, seed)
    values[: 6 * seed, : 8 * seed] = np.nan
    np.testing.assert_allclose(boxes.block_medians(values, 12), block_quantile(values, 12, 0.5), atol=1e-6)


def test_the_least_depth_only_just_fails():
    usual = coherence.Background(0.0, 0.5, (0.5, 0.4, 0.2), 30.0, 900)
    pixels = np.array([1.0, 9, 40, 5000])
    for size, depth in zip(pixels, usual.least_depth(np.full(4, 3.0), pixels), strict=True):
        assert 2.99 < usual.evidence(depth, size) < 3
