import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robustsat.rst.clip import clipped_statistics, held_out_statistics


def naive(values, k, robust):
    kept = values[np.isfinite(values)].astype(float)
    while kept.size:
        centre = np.median(kept) if robust else kept.mean()
        scale = (1.482602218505602 * np.median(np.abs(kept - centre)) if robust else 0) or kept.std()
        inside = np.abs(kept - centre) <= k * scale * (1 + 1e-9)
        if inside.all():
            return kept.mean(), kept.std(), kept.min(), kept.size
        kept = kept[inside]
    return np.nan, np.nan, np.nan, 0


@st.composite
def histories(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = draw(st.integers(1, 60)), draw(st.integers(1, 70))
    values = rng.normal(draw(st.sampled_from([0, 290])), draw(st.sampled_from([0.01, 2])), shape)
    values -= (rng.random(shape) < draw(st.floats(0, 0.4))) * rng.uniform(5, 60, shape)
    values[rng.random(shape) < draw(st.floats(0, 1))] = draw(st.sampled_from([np.nan, np.inf]))
    return (values.round() if draw(st.booleans()) else values).astype(np.float32)


@given(histories(), st.sampled_from([1.5, 2, 3]), st.booleans())
def test_the_kernel_equals_naive_numpy(values, k, robust):
    expected = np.transpose([naive(column, k, robust) for column in values.T])
    np.testing.assert_allclose(clipped_statistics(values, k, robust), expected, rtol=1e-5, atol=1e-7)


@given(histories(), st.booleans())
def test_holding_a_fold_out_equals_not_having_it(values, robust):
    fold_of = np.arange(len(values)) % 3
    held = held_out_statistics(values, fold_of, np.arange(3), 3, robust)
    for fold in range(3):
        np.testing.assert_array_equal(held[:, fold], clipped_statistics(values[fold_of != fold], 3, robust))


@given(histories(), st.sampled_from([1.5, 3]), st.booleans(), st.integers(5, 60), st.sampled_from([0, -999, 1e30]))
def test_many_folds_equal_naive_numpy(values, k, robust, count, fill):
    rng = np.random.default_rng(count)
    values = np.where(rng.random((len(values), 1)) < 0.05, np.float32(fill), values[:, :6])
    fold_of, folds = rng.integers(0, count, len(values)), np.arange(-1, count)
    expected = [[naive(column[fold_of != fold], k, robust) for column in values.T] for fold in folds]
    held = held_out_statistics(values, fold_of, folds, k, robust)
    np.testing.assert_allclose(held, np.moveaxis(expected, 2, 0), rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("fill", [1e20, 9.96921e36, -3.4e38])
def test_a_huge_fill_value_leaves_no_trace(fill):
    values = np.float32([*[289, 291] * 15, fill, fill / 3, 270])[:, None]
    assert clipped_statistics(values)[:, 0].tolist() == [290, 1, 289, 30]


def test_a_constant_history_has_exactly_no_deviation():
    values = np.full((40, 1), 287.13, np.float32)
    values[0] = 400
    assert clipped_statistics(values)[:, 0].tolist() == [np.float32(287.13), 0, np.float32(287.13), 39]


def test_the_robust_estimator_bears_cloud_that_breaks_the_classic_one():
    rng = np.random.default_rng(1)
    values = rng.normal(290, 2, (300, 50)) - (rng.random((300, 50)) < 0.35) * rng.uniform(15, 45, (300, 50))
    assert np.median(clipped_statistics(values)[1]) > 10
    assert np.median(clipped_statistics(values, robust=True)[1]) == pytest.approx(2, rel=0.1)
