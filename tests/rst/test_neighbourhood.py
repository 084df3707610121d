"""The quick statistics of neighbourhoods, patches and footprints against SciPy and plain loops."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from robustsat.methods.regions import patches, quantiles, rims
from robustsat.rst import neighbourhood as quick
from tests.rst import plain_neighbourhood as plain
from tests.support import Place, make_scene, square_grid

SHAPES = [(1, 1), (1, 17), (17, 1), (3, 4), (23, 31), (70, 45)]
cases = pytest.mark.parametrize(("shape", "share"), [(shape, share) for shape in SHAPES for share in (0, 0.03, 0.4, 1)])


def field(shape, share):
    """Values over many decades, and cells of which this share is set."""
    rng = np.random.default_rng([*shape, int(100 * share)])
    return rng.normal(size=shape) * 10 ** rng.uniform(-2, 3, shape), rng.random(shape) < share


@cases
def test_means_and_quantiles_pass_over_gaps(shape, share):
    values, gaps = field(shape, share)
    values[gaps] = np.nan
    for ring in ((3, 1, 0), (7, 0, 0), (7, 3, 0.2), (11, 5, 0.15), (33, 17, 0.15)):
        np.testing.assert_allclose(quick.ring_mean(values, *ring), plain.ring_mean(values, *ring), atol=1e-9)
    for at in (0, 0.35, 0.5, 1):
        np.testing.assert_allclose(quick.quantile(values, at), plain.quantile(values, at))
        np.testing.assert_allclose(quick.block_quantile(values, 30, at), plain.block_quantile(values, 30, at))
        numbers = np.arange(values.size).reshape(shape) % 5 * 2
        expected = [plain.quantile(values[numbers == number], at) for number in range(10)]
        np.testing.assert_allclose(quantiles(values.ravel(), numbers.ravel(), 10, at), expected)


@cases
def test_patches_and_their_rims_are_scipys(shape, share):
    values, cells = field(shape, share)
    labels, count = ndimage.label(cells, plain.EIGHT)
    np.testing.assert_array_equal(quick.label(cells), labels)
    seeds = values > 100
    np.testing.assert_array_equal(
        quick.grow(seeds, cells), ndimage.binary_propagation(seeds, plain.EIGHT, seeds | cells)
    )
    for by in (0, 1, 2, 5, 12):
        np.testing.assert_array_equal(quick.widen(cells, by), plain.widen(cells, by))
        np.testing.assert_array_equal(quick.highest(values, by), ndimage.maximum_filter(values, 2 * by + 1))
    places, numbers = rims(np.flatnonzero(cells), labels[cells], shape, 3)
    for number, region in zip(range(1, count + 1), patches(cells, ~seeds, 3), strict=True):
        near = plain.widen(labels == number, 3)
        np.testing.assert_array_equal(places[numbers == number], np.flatnonzero(near))
        np.testing.assert_array_equal(region.within(values), values[labels == number])
        np.testing.assert_array_equal(region.around(values), values[near & (labels != number) & ~seeds])


def test_footprints_are_kept_only_while_they_fit():
    grid = square_grid(12)
    place, (rows, cols), values = Place(grid), np.indices(grid.shape), np.arange(144.0).reshape(12, 12)

    def observe(width, shift=0, columns=100, area=None):
        ids = np.where(rows < 11, (rows + shift) // width * 100 + cols // width, -1)
        scene = make_scene(grid, mir=280, pixel_id=ids, pixel_area_km2=area or width**2)
        return place.observe(replace(scene, source_columns=columns))

    first = observe(2).footprints
    assert observe(2).footprints is first
    assert first.lattice.from_grid(values, np.nan)[[0, 5], 0].tolist() == [13, 121]  # the highest of its cells
    assert first.lattice.to_grid(np.arange(36).reshape(6, 6), -1)[[1, 2, 11], 3].tolist() == [1, 7, -1]
    assert np.argwhere(first.whole_pixels(values == 14)).tolist() == [[0, 2], [0, 3], [1, 2], [1, 3]]
    assert observe(2, shift=1).lattice.from_grid(values, np.nan)[0, 0] == 1
    assert observe(2, shift=1, columns=0).lattice.pixel == 2
    assert observe(2, shift=1, columns=0, area=9).pixel_cells == 3
