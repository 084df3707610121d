"""Opaque clouds at a volcano: which are candidates, and how often weather is."""

from datetime import timedelta

import numpy as np
import pytest

from tests.ash_trials import ETNA, NOW, Nights, count_candidates, observe, plumes, shishaldin_weather, simulated_weather

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
SKY = Nights(side=64)
SOUTH, EAST = SKY.axes
FAN, NOTHING = SKY.wedge(), np.zeros(SKY.grid.shape, bool)


def types(*clouds, **parameters):
    """Of the plumes in the last of these scenes, which are 10 minutes apart."""
    times = [NOW - back * timedelta(minutes=10) for back in reversed(range(len(clouds)))]
    scenes = [SKY.opaque(seed, cells, time=time) for seed, (cells, time) in enumerate(zip(clouds, times, strict=True))]
    return [row["cloud_type"] for row in plumes(observe(SKY.place, *scenes), **parameters)]


@pytest.mark.parametrize("method", ["rst_ash2", "rst_ash3"])
@pytest.mark.parametrize(
    "cells",
    [SKY.wedge(0), FAN, SKY.wedge(0.6), FAN.T[::-1], SKY.disc(8), SKY.disc(8, east=5)],
    ids=["ribbon", "fan", "wide fan", "northwards", "umbrella", "drifting umbrella"],
)
def test_an_opaque_cloud_from_the_vent_is_one_candidate(method, cells):
    (row,) = plumes(SKY.place.observe(SKY.opaque(0, cells)), method)
    assert (row["cloud_type"], row["touches_target"], row["cells"]) == ("candidate", True, cells.sum())


WEATHER = {
    "overcast": ~NOTHING,
    "the edge of a deck": EAST >= 0,
    "a front": np.abs(EAST + SOUTH / 2) < 5,
    "a cloud elsewhere": SKY.disc(8, -15, -15),
    "a streak elsewhere": np.roll(FAN, 20, axis=0),
    "one of many cells": (SOUTH + 3) % 14 + (EAST + 3) % 14 // 7 * 7 < 7,
}


@pytest.mark.parametrize("kind", WEATHER)
def test_weather_is_no_candidate_and_is_not_called_clear(kind):
    assert types(WEATHER[kind]) == []
    assert (SKY.place.judge("rst_ash3", SKY.opaque(0, WEATHER[kind])).mask[WEATHER[kind]] < 0).all()


def test_a_fan_that_lies_wholly_within_a_wide_target():
    wide = Nights(targets=(ETNA.model_copy(update={"radius_km": 30}),), history=20)
    assert [row["cloud_type"] for row in plumes(wide.place.observe(wide.opaque(0, wide.wedge())))] == ["candidate"]


def test_a_cloud_elsewhere_does_not_hide_a_fan():
    assert types(FAN | SKY.disc(8, -15, -15)) == ["candidate"]


def test_cirrus_in_the_shape_of_a_plume_is_no_candidate():
    assert not plumes(SKY.place.observe(SKY.scene(0, 35 * FAN, 3 * FAN, 20 * FAN)))


def test_the_scenes_before_tell_a_new_cloud_from_one_that_came_by():
    assert types(NOTHING, SKY.disc(4), SKY.disc(8)) == ["candidate"]
    assert types(NOTHING, FAN & (EAST < 12), *[FAN] * 20) == ["candidate"]
    assert types(*(SKY.disc(6, east=east) for east in (-18, -12, -6, 0))) == []
    assert types(np.roll(FAN, -15, axis=0), FAN) == []
    assert types(SKY.disc(8), SKY.disc(8)) == []


def test_a_cloud_seen_to_arise_needs_no_empty_sky():
    others = SKY.disc(10, -20, -18)
    assert types(SKY.disc(6) | others) == []
    assert types(others, SKY.disc(6) | others) == ["candidate"]


def test_reverse_absorption_or_a_thin_tail_makes_it_ash():
    head = FAN & (EAST < 10)
    for scene in (
        SKY.scene(0, 40 * FAN, -4 * FAN, 6 * FAN),
        SKY.scene(0, 12 * FAN + 28 * head, -1.8 * FAN, 5 * FAN, shift=0),
    ):
        (row,) = plumes(SKY.place.observe(scene))
        assert (row["cloud_type"], row["touches_target"]) == ("ash", True)
        assert row["cells"] == pytest.approx(FAN.sum(), rel=0.05)


def test_the_thinning_edge_of_a_candidate_belongs_to_it_and_is_not_ash():
    thickness = np.clip(1.5 - np.hypot(SOUTH, EAST) / 14, 0, 1)
    verdict = SKY.place.judge("rst_ash3", SKY.opaque(0, thickness))
    assert verdict.flagged[thickness > 0.3].all()
    assert types(thickness) == ["candidate"]


def test_the_switches():
    assert types(FAN, candidates=False) == []
    assert types(FAN | SKY.disc(8, -15, -15), screen_clouds=False) == ["weather", "candidate"]


@pytest.mark.parametrize(("with_past", "most"), [(False, 0.015), (True, 0.002)])
def test_how_often_simulated_weather_is_a_candidate(with_past, most):
    counts = count_candidates(simulated_weather(with_past, skies=80))
    assert counts["cloudy"] > 0.3 * counts["looks"]
    assert counts["candidates"] <= most * counts["looks"]


def test_how_often_aleutian_weather_is_a_candidate(samples):
    counts = count_candidates(shishaldin_weather(samples))
    assert counts["cloudy"] > 0.3 * counts["looks"]
    assert counts["candidates"] <= 0.002 * counts["looks"]
