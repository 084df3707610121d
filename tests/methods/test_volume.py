from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robustsat.methods.heat.measure.series import with_volume

QUIET, CLOUDY = {"status": "quiet", "power_mw": 0.0}, {"status": "cloudy"}


def hot(rate, status="solved", power_mw=200.0, **more):
    """The heat budget gives `rate` to twice that, and the power is over 2e8 J/m3, within a factor of two."""
    bound, tadr = status in ("saturated", "lower_bound"), power_mw / 200
    return {
        "status": "hot",
        "power_mw": power_mw,
        "effusion_status": status,
        "effusion_min_m3_s": rate,
        "effusion_max_m3_s": 2 * rate,
        "tadr_m3_s": tadr,
        "tadr_min_m3_s": tadr / 2,
        "tadr_max_m3_s": np.nan if bound else tadr * 2,
        "tadr_is_lower_bound": bound,
    } | more


def unsolved(power_mw=200.0):
    return hot(np.nan, "no_solution", power_mw)


def volumes(scenes):
    """`scenes` is keyed by the hour."""
    frame = pd.DataFrame(
        [{"time": pd.Timestamp(0) + pd.Timedelta(hours=at), "archive": "a"} | row for at, row in scenes.items()]
    )
    return with_volume(frame, timedelta(days=2))


def test_a_steady_flow_hidden_every_other_night_has_its_whole_volume():
    last = volumes({24 * day: CLOUDY if day % 2 else hot(0.5) for day in range(21)}).iloc[-1]
    assert (last["volume_min_m3"], last["volume_max_m3"]) == (864_000, 1_728_000)
    assert last[["tadr_volume_min_m3", "tadr_volume_m3", "tadr_volume_max_m3"]].tolist() == [864e3, 1728e3, 3456e3]
    assert not last["volume_is_lower_bound"]
    assert not last["tadr_volume_is_lower_bound"]


@pytest.mark.parametrize(
    ("scenes", "budget", "radiant"),
    [
        ({0: hot(1), 1: hot(1, "lower_bound"), 2: hot(1)}, [0, 1, 1], [0, 1, 1]),
        ({0: hot(1), 1: hot(1, "saturated"), 2: QUIET}, [0, 1, 1], [0, 1, 1]),
        ({0: hot(1), 1: unsolved(), 2: hot(1)}, [0, 1, 1], [0, 0, 0]),
        ({0: hot(1), 1: QUIET, 2: unsolved(), 3: QUIET}, [0, 0, 1, 1], [0, 0, 0, 0]),
        ({0: hot(1), 1: hot(1), 100: QUIET}, [0, 0, 1], [0, 0, 1]),
        ({0: QUIET, 100: hot(1), 101: hot(1)}, [0, 1, 1], [0, 1, 1]),
        ({0: QUIET, 100: QUIET, 101: hot(1)}, [0, 0, 0], [0, 0, 0]),
        ({0: hot(1), 1: hot(1), 24: CLOUDY, 100: CLOUDY}, [0, 0, 0, 1], [0, 0, 0, 1]),
        ({0: CLOUDY, 100: hot(1), 101: hot(1)}, [0, 1, 1], [0, 1, 1]),
        ({0: hot(1), 1: QUIET | {"archive": "coarse"}, 2: hot(1)}, [0, 1, 1], [0, 1, 1]),
        ({0: hot(1), 1: QUIET | {"archive": "coarse"}, 2: QUIET}, [0, 0, 0], [0, 0, 0]),
    ],
    ids=[
        "partial", "saturated", "no rate", "no rate between quiet scenes", "ends in a gap", "starts in a gap",
        "a gap in repose", "cloud to the end", "cloud from the start", "another archive misses it", "it has stopped",
    ],
)  # fmt: skip
def test_a_volume_is_a_lower_bound_from_the_first_lava_missed(scenes, budget, radiant):
    series = volumes(scenes)
    assert series["volume_is_lower_bound"].tolist() == budget
    assert series["tadr_volume_is_lower_bound"].tolist() == radiant
    assert series.loc[series["tadr_volume_is_lower_bound"], "tadr_volume_max_m3"].isna().all()


def test_a_lull_without_a_rate_is_not_bridged_at_the_rate_of_its_neighbours():
    """At a hundredth of the power: two trapezoids of an hour from 10 to 0.1, and 38 hours at 0.1."""
    series = volumes({0: hot(10), 1: unsolved(2), 39: unsolved(2), 40: hot(10)})
    assert series["volume_min_m3"].iloc[-1] == pytest.approx((10.1 + 3.8) * 3600)


def test_heat_that_never_has_a_rate_has_an_unknown_volume():
    last = volumes({0: QUIET, 1: unsolved(), 2: QUIET}).iloc[-1]
    assert np.isnan(last["volume_min_m3"])
    assert last["tadr_volume_m3"] == 3600


@given(
    st.dictionaries(
        st.integers(0, 300),
        st.sampled_from([QUIET, CLOUDY, hot(1), hot(3, "lower_bound"), unsolved(5), unsolved(np.nan)]),
        min_size=1,
        max_size=12,
    )
)
def test_volumes_never_fall_and_never_pass_the_greatest_rate(scenes):
    series = volumes(scenes)
    known = series.dropna(subset="volume_min_m3")
    assert known["volume_min_m3"].is_monotonic_increasing
    assert series["volume_is_lower_bound"].is_monotonic_increasing
    assert (known["volume_min_m3"] <= known["volume_max_m3"]).all()
    assert (known["volume_min_m3"] <= 3 * 3600 * (max(scenes) - min(scenes)) + 1e-6).all()
