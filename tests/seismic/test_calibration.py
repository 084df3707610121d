"""False claims where there is nothing to find, with the earthquake's year fixed in an awkward position."""

from datetime import datetime

import numpy as np
import pytest

from tests.seismic.records import AWKWARD, simulate
from tests.seismic.sea import GROWTHS, SeaRecord

pytestmark = pytest.mark.study
MOST_FALSE, LEAST_FOUND = 0.07, 0.9


def assert_calibrated(records, planted):
    assert np.mean([record.claims() for record in records]) <= MOST_FALSE
    assert np.mean([record.with_patch(4).claims() for record in records[:planted]]) >= LEAST_FOUND


@pytest.mark.parametrize("kind", AWKWARD)
def test_the_fair_test_is_calibrated_on_unequal_years(kind):
    rng = np.random.default_rng(0)
    records = [simulate(rng, **AWKWARD[kind]) for _ in range(150)]
    assert_calibrated(records, 10)
    assert np.mean([record.plain_claims() for record in records[:30]]) > 2 * MOST_FALSE  # so this trial can be failed


@pytest.fixture(scope="module")
def sea(samples):
    return SeaRecord(samples)


def test_the_fair_test_is_calibrated_on_the_last_year_of_real_data(sea):
    assert_calibrated(list(sea.records(np.random.default_rng(0), 240, 2016)), 60)


def any_shock(sea, rng):
    time = datetime(int(rng.choice(sea.years)), int(rng.integers(1, 13)), int(rng.integers(6, 29)))
    return sea.month(time.month, sea.years, sea.quake(rng, time))


def test_the_fair_test_is_calibrated_on_any_year_of_real_data(sea):
    rng = np.random.default_rng(0)
    assert np.mean([any_shock(sea, rng).claims() for _ in range(600)]) <= MOST_FALSE


def test_a_planted_4_k_patch_is_found_in_any_year_of_real_data(sea):
    rng = np.random.default_rng(0)
    for _ in range(8):
        assert any_shock(sea, rng).with_patch(4).claims()


def test_the_long_archive_test_is_calibrated_on_real_data(sea):
    assert np.mean(sea.long_archive_p_values(np.random.default_rng(0), 1000) <= 0.05) <= MOST_FALSE


@pytest.mark.parametrize("growth", GROWTHS)
def test_the_long_archive_test_is_calibrated_under_a_shared_trend(sea, growth):
    """This test spends its whole 5%, and it takes 1,000 cases to tell that from 7%."""
    assert np.mean(sea.long_archive_p_values(np.random.default_rng(0), 1000, GROWTHS[growth]) <= 0.05) <= MOST_FALSE


def test_the_long_archive_test_finds_planted_precursors(sea):
    assert np.mean(sea.long_archive_p_values(np.random.default_rng(0), 20, precursors=0.5) <= 0.05) >= LEAST_FOUND


def test_the_papers_protocol_beats_two_controls_far_more_often_than_chance_and_the_fair_one_does_not(sea):
    paper, fair = sea.beats_two_controls(np.random.default_rng(0))
    assert sum(paper) == 61
    assert np.mean(fair) <= 1 / 3 + 2 * np.sqrt(2 / 9 / 72)
