from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robustsat.imagery.physics import radiance
from robustsat.methods.heat.measure import effusion
from robustsat.methods.heat.measure.series import with_volume
from robustsat.study.targets import Lava

BANDS = 3.74, 10.8


def forward(*components):
    """Radiances of a pixel made of (fraction, kelvin) parts."""
    return tuple(np.atleast_1d(sum(share * radiance(kelvin, band) for share, kelvin in components)) for band in BANDS)


def solve(pixel, ground_k, sunlight=0.0, **lava):
    """`ground_k` spans the backgrounds that are tried: two standard errors to each side."""
    low, high = (min(ground_k), max(ground_k)) if ground_k else (np.nan, np.nan)
    ground = effusion.Ground(*np.array([[(low + high) / 2], [(high - low) / 4], [sunlight], [0]]))
    mixture = effusion.Mixture(pixel, ground, BANDS, np.array([1.21e6]), np.array([False]), Lava(**lava))
    return mixture.status[0], {name: value[0] for name, value in mixture.quantities().items()}


def lava_pixel(area_m2, kelvin, ground_k=275):
    return forward((area_m2 / 1.21e6, kelvin), (1 - area_m2 / 1.21e6, ground_k))


def test_the_worked_case():
    """1000 m2 at 500 C in air at 10 C, worked by hand with Etna's constants."""
    status, values = solve(lava_pixel(1000, 773.15), [275, 275])
    expected = {
        "lava_k": 773.15,
        "lava_area_m2": 1000,
        "radiative_mw": 19.85,
        "convective_mw": 4.90,
        "conductive_min_mw": 0.433,
        "conductive_max_mw": 8.32,
        "effusion_min_m3_s": 0.0287,
        "effusion_max_m3_s": 0.0377,
    }
    assert status == "solved"
    assert {name: values[name] for name in expected} == pytest.approx(expected, rel=2e-3)
    assert values["effusion3_min_m3_s"] <= values["effusion_min_m3_s"] * 1.001
    assert values["effusion3_max_m3_s"] > values["effusion_max_m3_s"]


def test_equation_6_as_printed_adds_the_bare_ground():
    printed = solve(lava_pixel(1000, 773.15), [275, 275], whole_pixel_radiation=True)[1]
    assert printed["radiative_mw"] == pytest.approx(385 + 19.85, abs=1.5)


@given(st.floats(400, 1400), st.floats(1e-4, 0.3), st.floats(250, 310))
def test_two_components_are_recovered(kelvin, fraction, ground_k):
    found = effusion.two_component(
        forward((fraction, kelvin), (1 - fraction, ground_k)), np.array([ground_k]), BANDS, 373.15
    )
    assert np.ravel(found) == pytest.approx([kelvin, fraction], rel=1e-4)


@given(st.floats(380, 700), st.floats(1e-3, 0.2), st.floats(1e-6, 1e-3))
def test_three_components_are_recovered(crust_k, crust, molten):
    pixel = forward((molten, 1273.15), (crust, crust_k), (1 - molten - crust, 280))
    assert np.ravel(effusion.three_component(pixel, 280, crust_k, 1273.15, BANDS)) == pytest.approx(
        [molten, crust], rel=1e-6
    )


def test_a_range_of_backgrounds_brackets_the_truth():
    exact, ranged = (solve(lava_pixel(20000, 600), ground)[1] for ground in ([275], [274, 276]))
    assert (
        ranged["effusion_min_m3_s"]
        < exact["effusion_min_m3_s"]
        < exact["effusion_max_m3_s"]
        < ranged["effusion_max_m3_s"]
    )


def test_sunlight_is_taken_out():
    pixel = lava_pixel(5000, 700)
    values = solve((pixel[0] + 0.3, pixel[1]), [275], sunlight=0.3)[1]
    assert values["lava_k"] == pytest.approx(700, rel=1e-4)


@pytest.mark.parametrize(
    ("pixel", "ground_k", "status"),
    [
        (lava_pixel(0, 800), [275], "no_solution"),
        (lava_pixel(1000, 773), [], "no_background"),
        (lava_pixel(1000, 773), [272, 276.3], "rejected_spread"),
    ],
)
def test_no_solution_is_a_status_and_not_a_number(pixel, ground_k, status):
    found, values = solve(pixel, ground_k)
    assert found == status
    assert np.isnan(list(values.values())).all()


def test_volume_merges_archives_and_states_gaps():
    rows = [
        (0, "a", "quiet", np.nan),
        (1, "b", "hot", 2.0),
        (2, "a", "cloudy", np.nan),
        (3, "a", "hot", 4.0),
        (100, "b", "hot", 4.0),
        (101, "a", "quiet", np.nan),
    ]
    frame = pd.DataFrame(rows, columns=["time", "archive", "status", "effusion_max_m3_s"]).iloc[::-1]
    frame = frame.assign(time=pd.to_datetime(frame["time"], unit="h"), effusion_min_m3_s=frame["effusion_max_m3_s"] / 2)
    result = with_volume(frame, timedelta(days=2))
    assert (result["volume_max_m3"] / 3600).tolist() == [0, 1, 1, 7, 7, 9]
    assert result["volume_min_m3"].iloc[-1] == 4.5 * 3600
    assert result["gap_hours"].dropna().to_dict() == {4: 97}
