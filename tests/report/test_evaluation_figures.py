"""The figures of planted sources, with none, one and many."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from robustsat.methods.registry import METHODS
from robustsat.report import evaluation_figures
from robustsat.report.figures import log_axis, panels
from tests.report.drawing import drawn, keys, points, titles
from tests.report.studies import opened

ONE = {
    "archive": ["a"],
    "method": ["harris"],
    "period": ["night"],
    "shape": ["point"],
    "place": ["anywhere"],
    "power_mw": [3.0],
}
FOUND = {"trials": 9, "detection_rate": 1.0, "measured": 9, "power_ratio": 0.9, "nearest_km": 3.0, "farthest_km": 5.0}


def figures(root, outcome=FOUND, **cases):
    sources = pd.DataFrame(product(*(ONE | cases).values()), columns=list(ONE)).assign(**outcome)
    detection = sources.query("shape == 'point' and place == 'anywhere'")
    run = opened(root, **{"evaluation/sources": sources, "evaluation/detection": detection})
    return drawn(evaluation_figures.detection_limits, run)


def test_no_source_no_figure(bare):
    assert figures(bare, power_mw=[]) == {}


def test_one_source_lies_within_its_axes(bare):
    found = figures(bare)
    assert list(found) == ["detection-limits", "sources-found-a", "sources-power-a"]
    for figure, value in zip(found.values(), (100, 100, 0.9), strict=True):
        (ax,) = figure.axes
        assert ax.lines[0].get_xydata().tolist() == [[3, value]]
        assert 0.1 < ax.get_xlim()[0] < 3 < ax.get_xlim()[1] < 100


@pytest.mark.parametrize("powers", [[3.0], [30.0, 300.0]], ids=str)
def test_sources_that_no_method_could_judge(bare, powers):
    found = figures(bare, FOUND | {"detection_rate": np.nan, "measured": 0, "power_ratio": np.nan}, power_mw=powers)
    assert list(found) == ["detection-limits", "sources-found-a"]
    for figure in found.values():
        low, high = figure.axes[0].get_xlim()
        assert 0 < low < powers[0] <= powers[-1] < high


@pytest.mark.parametrize(("x", "y"), [([], []), ([5.0], [np.nan]), ([5.0], [1.0])], ids=["none", "no value", "one"])
def test_a_log_axis_has_a_range_whatever_is_on_it(x, y):
    figure, (ax,) = panels(1, 1)
    ax.plot(x, y, "o")
    ax.set(ylim=(0, 2))
    log_axis(ax, "x")
    figure.draw_without_rendering()
    assert 0 < ax.get_xlim()[0] < 5 < ax.get_xlim()[1]


def test_a_flow_alone_that_is_too_seldom_measured(bare):
    found = figures(bare, FOUND | {"measured": 1}, shape=["flow"], place=["flank"])
    assert list(found) == ["sources-found-a"]
    assert keys(found["sources-found-a"]) == ["harris", "on the flanks, 3.0 to 5.0 km out"]


def test_many_of_everything(bare):
    methods = [name for name, method in METHODS.items() if method.kind == "hotspot"]
    cases = {"archive": "ab", "shape": ["point", "field"], "place": ["anywhere", "flank"], "power_mw": [1.0, 10.0]}
    found = figures(bare, FOUND | {"measured": 0}, method=methods, period=["day", "night"], **cases)
    assert list(found) == ["detection-limits", "sources-found-a", "sources-found-b"]
    assert titles(found["detection-limits"]) == ["a, day", "a, night", "b, day", "b, night"]
    assert keys(found["detection-limits"]) == methods
    assert [points(ax) for ax in found["sources-found-b"].axes] == [4 * len(methods)] * 4
