import numpy as np
import pytest

from robustsat.rst.ground_pattern import ground_shows


def box_mean(values, side):
    padded = np.pad(values.astype(float), side // 2, constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, (side, side))
    return np.nansum(windows, axis=(2, 3)) / np.isfinite(windows).sum(axis=(2, 3))


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("seed", range(12))
def test_the_grounds_pattern_is_found_as_by_plain_numpy(seed):
    rng = np.random.default_rng(seed)
    shape = [(1, 30), (3, 2), (40, 33)][seed % 3]
    usual = rng.normal(285, 1, shape)
    now = np.float32(usual * rng.uniform(0.3, 1.1, shape[1]) ** 0.002 + rng.normal(-8, rng.uniform(0.8, 1.4), shape))
    usual, asked = np.float32(usual), rng.random(shape) < 0.7
    for field in (now, usual):
        field[rng.random(shape) < 0.03 * seed] = np.nan
    seen, known = (np.where(np.isfinite(now + usual), field - box_mean(field, 7), np.nan) for field in (now, usual))
    shared, own, expected = (box_mean(product, 11) for product in (seen * known, seen**2, known**2))
    shows = asked & (shared > 0.6 * np.sqrt(own * expected)) & (shared > 0.6 * expected)
    np.testing.assert_array_equal(ground_shows(now, usual, asked), shows)
    assert seed != 2 or 0 < shows.sum() < asked.sum()
