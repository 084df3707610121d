import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robustsat.methods.heat.measure.trend import predict
from tests.methods.flows import GROUNDS, SHAPES, X, Y, rough

PLACES = np.dstack([X, Y]).astype(float)


def around(hidden):
    return ~hidden & np.any([np.maximum(abs(X - x), abs(Y - y)) <= 3 for x, y in PLACES[hidden]], axis=0)


def guess(field, hidden, known=None):
    known = around(hidden) if known is None else known
    return [part[:, 0] for part in predict(PLACES[known], field[known, None], PLACES[hidden])]


@given(st.floats(-5, 5), st.floats(-5, 5), st.floats(-4, 4), st.sampled_from(list(SHAPES)))
def test_a_tilted_cone_is_found_within_its_error(east, north, steepness, shape):
    field = 280 + east * X + north * Y + steepness * np.hypot(X, Y)
    mean, error = guess(field, SHAPES[shape])
    assert (np.abs(mean - field[SHAPES[shape]]) <= 2 * error + 1e-6).all()
    assert (error <= 0.6 * abs(steepness) + 1e-3).all()


@pytest.mark.parametrize("relief", [*GROUNDS.values(), 272 + 2 * np.abs(Y)], ids=[*GROUNDS, "ridge"])
def test_two_errors_hold_nine_tenths_of_rough_ground(relief):
    rng, within = np.random.default_rng(0), []
    for hidden in [*SHAPES.values()] * 4:
        field = relief + rough(rng, 0.5) + rng.normal(0, 0.1, X.shape)
        mean, error = guess(field, hidden)
        within += list(np.abs(mean - field[hidden]) < 2 * error)
    assert np.mean(within) > 0.9


def test_ground_on_one_side_only_is_less_sure():
    field, hidden = GROUNDS["cone"] + rough(np.random.default_rng(0), 0.5), SHAPES["vent"]
    assert guess(field, hidden, around(hidden) & (X > 1))[1] > 1.5 * guess(field, hidden)[1]


@pytest.mark.parametrize("known", [(X == 1) & (abs(Y) < 8), (abs(X - 2) < 2) & (abs(Y) < 2)], ids=["a line", "nine"])
def test_too_little_ground_gives_no_answer(known):
    assert np.isnan(guess(GROUNDS["cone"], SHAPES["vent"], known)).all()


def test_two_pixels_in_one_place_do_no_harm():
    known = around(SHAPES["vent"])
    places, values = np.tile(PLACES[known], (2, 1)), np.tile(GROUNDS["slope"][known], 2)[:, None]
    assert np.ravel(predict(places, values, np.zeros((1, 2)))) == pytest.approx([280, 0], abs=1e-3)
