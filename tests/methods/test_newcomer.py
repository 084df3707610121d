"""Two methods added as the registry's docstring says, through a run, the report, an export and the watcher."""

import json
import re
import textwrap
from dataclasses import fields
from datetime import datetime

import numpy as np
import pytest

from robustsat.methods import registry
from robustsat.methods.base import Detection, Method
from robustsat.report import export
from robustsat.report.failures import NOT_DRAWN
from robustsat.report.page import write_report
from robustsat.results import open_results
from robustsat.study.base import Section
from tests.report import studies
from tests.support import ETNA, Place, make_scene, square_grid, table
from tests.watch.conftest import station  # noqa: F401

VENT, PLUME = np.s_[10, 10], np.s_[9:12, 11:16]


@pytest.fixture
def newcomers(monkeypatch):
    """Runs the docstring's code, and adds its entries."""
    code, entries = map(textwrap.dedent, re.findall(r"(?:^    .*\n+)+", registry.__doc__, re.MULTILINE)[:2])
    names = {"heat": registry.heat, "plume": registry.plume}
    exec(code, names)
    for name, method in eval(f"{{{entries}}}", names).items():
        monkeypatch.setitem(registry.METHODS, name, method)


def night(day, erupting=False):
    """Every cell is 0.5 K up or down by turns, so an even number of nights has a deviation of about 0.5 K."""
    mir, split = (np.full((20, 20), level + 0.5 * (-1) ** day) for level in (280.0, 2.0))
    mir[VENT] += 30 * erupting
    split[PLUME] -= 5 * erupting
    split[10, 13] -= 2 * erupting
    return {"mir": mir, "tir11": np.full((20, 20), 280.0), "tir12": 280 - split}


def test_new_methods_need_nothing_but_their_entries(newcomers, station, caplog):  # noqa: F811
    folder = station.folder
    nights = {datetime(2019, 7, day, 1): night(day) for day in range(1, 13)} | {datetime(2020, 7, 2, 1): night(2, True)}
    station.study |= {
        "archives": {"a": studies.archive(folder, "scenes", nights, ["warm", "dusty"])},
        "targets": [ETNA | {"lat": 37.75, "lon": 15.0}],
        "reference": {"years": [2019], "min_samples": 8},
        "evaluation": {"powers_mw": [50], "max_scenes": 2},
    }
    root = studies.finish(folder, station.study)
    assert table(root, "hotspots")[["method", "row", "col"]].values.tolist() == [["warm", 10, 10]]
    plumes = table(root, "plumes")
    assert plumes[["method", "cells"]].values.tolist() == [["dusty", 15]]
    assert plumes["peak_index"][0] == pytest.approx((0.5 - 7) / 0.5, rel=0.05)
    assert set(table(root, "evaluation/detection")["method"]) == {"warm"}

    run = studies.opened(root)
    write_report(run)
    assert "warm: judged 1 of 13 scenes. Etna is hot" in " ".join(run.record["findings"])
    drawn = {path.stem.split("-")[0] for path in (root / "report" / "figures").iterdir()}
    assert drawn >= {"hotspots", "series", "summary", "plume", "dispersion", "transect"}

    export.export_detections(open_results(root), root, folder / "found.geojson", None, None, None)
    features = json.loads((folder / "found.geojson").read_text())["features"]
    assert [feature["properties"]["method"] for feature in features] == ["warm", "dusty"]

    studies.archive(folder, "scenes", {datetime(2020, 7, 10, 1): night(10, True)}, [])
    station.once()
    sent = [(post["rule"], post["method"], bool(post["picture_png_base64"])) for post in station.web.posts]
    assert sent == [("onset", "warm", True), ("plume", "dusty", True)]
    assert NOT_DRAWN not in caplog.text


def test_the_registry_explains_every_field():
    explained = re.findall(r"^    (\w+)  +\w", registry.__doc__, re.MULTILINE)
    assert sorted([*explained, "kind"]) == sorted(field.name for kind in (Detection, Method) for field in fields(kind))


def test_a_new_method_for_heat_never_calls_a_saturated_cell_quiet(newcomers):
    grid, rng = square_grid(8), np.random.default_rng(0)
    place = Place(grid, [make_scene(grid, mir=rng.normal(280, 1, grid.shape)) for _ in range(12)])
    assert (place.judge("warm", make_scene(grid, mir=280, quality=np.eye(8))).mask == -3 * np.eye(8)).all()


def test_mistakes_that_would_give_wrong_results_are_refused():
    with pytest.raises(TypeError, match="`flagged` must be an array of bool"):
        Detection(np.ones((2, 2), int), np.ones((2, 2)))
    for facts in ({"channels": ("tir11",)}, {"low_score": True}, {"looks_back": True}):
        with pytest.raises(ValueError, match="a method for heat needs"):
            registry.heat("", print, Section, **facts)


def test_the_order_of_preference():
    assert registry.by_preference(registry.METHODS, "plume") == ["rst_ash3", "rst_ash2", "snae", "prata", "ellrod"]
    assert registry.main_hot_method(["rst_onset", "modvolc", "rst_mir"]) == "modvolc"
    assert registry.main_hot_method(["rst_mir", "hybrid"]) == "hybrid"
