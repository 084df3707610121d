"""The figures of plumes, with none, one and many."""

from datetime import datetime

import numpy as np
import pytest

from robustsat.imagery.grid import Grid
from robustsat.report import ash_figures
from robustsat.report.maps import MapFrame
from robustsat.study.targets import Target
from tests.report.drawing import drawn, keys, overlaid, titles
from tests.report.studies import PLUME, VENT, opened


def figures(run, archive="land"):
    return drawn(ash_figures.figures, run, run.archives[archive])


def flagged_on_the_line(figure):
    (line,) = (line for line in figure.axes[0].lines if line.get_label() == "flagged")
    return int(np.isfinite(line.get_xydata()).all(axis=1).sum())


def test_no_plume_no_figure(eruption):
    assert figures(opened(eruption, plume_flags="flagged_cells == 0")) == {}


def test_one_plume_scene(eruption):
    run = opened(eruption, plume_flags="flagged_cells == 0 or time.dt.day == 3")
    found = figures(run)
    assert list(found) == ["dispersion-land", "plume-land-20200703-0100", "transect-land-20200703-0100"]
    assert keys(found["dispersion-land"]) == ["2020-07-03"]
    assert overlaid(found["dispersion-land"].axes[0]) == [run.archives["land"].flags("rst_ash2")["flagged_cells"].max()]
    assert flagged_on_the_line(found["transect-land-20200703-0100"]) >= 5


def test_of_many_days_the_seven_largest_are_drawn_in_order(eruption):
    flags = opened(eruption).table("plume_flags")
    flags["flagged_cells"] = flags["flagged_cells"].clip(upper=1) * flags["time"].dt.day
    dispersion = figures(opened(eruption, plume_flags=flags))["dispersion-land"]
    assert keys(dispersion) == [f"2020-07-0{day}" for day in range(3, 10)]
    assert [cells >= PLUME.sum() for cells in overlaid(dispersion.axes[0])] == [True] * 7


def test_a_date_without_a_plume_gets_its_maps_and_no_line(eruption):
    found = figures(opened(eruption, ["2019-07-02", "1999-01-01"], plume_flags="flagged_cells == 0"))
    assert list(found) == ["plume-land-20190702-0100"]
    assert titles(found["plume-land-20190702-0100"]) == ["rst_ash2: not judged", "prata: 0 km²"]


def test_a_plume_that_only_a_lesser_method_finds_is_drawn(eruption):
    found = figures(opened(eruption, plume_flags="flagged_cells == 0 or method == 'prata'"))
    assert [name.split("-")[0] for name in found] == ["dispersion", "plume", "transect"]
    assert titles(found["dispersion-land"]) == ["Plumes by day (prata)"]


@pytest.mark.parametrize(
    ("flags", "names"),
    [
        ("judged_cells == 0", []),
        (
            "judged_cells == 0 or time.dt.day == 3",
            ["dispersion-sea", "plume-sea-20200703-1100", "minimum-sea"],
        ),
    ],
    ids=["none judged", "one"],
)
def test_snae_alone(eruption, flags, names):
    assert list(figures(opened(eruption, plume_flags=flags), "sea")) == names


def test_the_line_crosses_a_plume_that_has_no_index(eruption):
    """Prata's test needs no reference, so it finds plumes where the reference is too thin for an index."""
    archive = opened(eruption).archives["land"]
    observation = archive.viewer.at(datetime(2019, 7, 2, 1))
    assert np.isnan(observation.index("tir11_minus_tir12")).all()

    def draw(gallery):
        with gallery.attempt("The line"):
            ash_figures._transect(archive, observation, PLUME, gallery)

    (figure,) = drawn(draw).values()
    assert flagged_on_the_line(figure) == 5


@pytest.mark.parametrize(
    ("name", "cells", "across"), [("least", 4, 2), ("wide", 600, 2), ("tall", 600, 2), ("disc", 21, 3)]
)
def test_one_scene_on_an_odd_grid(oddities, name, cells, across):
    run = opened(oddities, plume_flags=f"archive == '{name}'")
    del run.archives[name].methods["rst_ash2"]
    dispersion, maps, line = figures(run, name).values()
    assert overlaid(dispersion.axes[0]) == [cells]
    assert overlaid(maps.axes[0])[-1] == cells
    assert flagged_on_the_line(line) == across
    assert "nan" not in line.axes[-1].get_xlabel()


def answer(archive, method, time):
    def draw(gallery):
        with gallery.attempt("The answer"):
            ash_figures.largest_plume(archive, method, time, gallery)

    return drawn(draw)[f"answer-plume-{archive.name}"]


@pytest.mark.parametrize(
    ("name", "method", "hour", "views"),
    [("land", "rst_ash2", 1, ["Split window", "11 µm temperature"]), ("sea", "snae", 11, ["Visible reflectance"])],
)
def test_the_first_picture_outlines_the_plume(eruption, name, method, hour, views):
    archive, time = opened(eruption).archives[name], datetime(2020, 7, 3, hour)
    figure, flagged = answer(archive, method, time), np.argwhere(archive.mask(method, time) == 1)
    assert titles(figure) == views
    assert keys(figure) == ["detected plume"]
    assert overlaid(figure.axes[0]) == []
    line = np.vstack(figure.axes[0].collections[-1].get_segments())[:, ::-1]
    assert (line.min(axis=0) == flagged.min(axis=0) - 0.5).all() and (
        line.max(axis=0) == flagged.max(axis=0) + 0.5
    ).all()


def test_a_candidate_is_told_apart(eruption, monkeypatch):
    archive = opened(eruption).archives["land"]
    layers = {"mask": 1 * PLUME, "cloud_type": np.where(np.indices(PLUME.shape)[0] % 2, 3, 1)}
    monkeypatch.setattr(archive, "mask", lambda _method, _time, layer="mask": layers[layer])
    assert keys(answer(archive, "prata", datetime(2020, 7, 3, 1))) == ["detected plume", "candidate eruption cloud"]


def test_a_large_grid_is_cut_to_the_plume_and_its_target():
    axis = 1000 * np.arange(-200, 201)
    grid = Grid.from_axes("+proj=laea +lat_0=37.75 +lon_0=15 +datum=WGS84", axis, -axis)
    plume = np.zeros(grid.shape, bool)
    plume[210:220, 250:290] = True
    rows, cols = ash_figures._surroundings(MapFrame(grid, 1.0 * plume, []), plume, [Target(**VENT)])
    assert 150 < cols.start < 190 and 295 < cols.stop < 330
    assert 120 < rows.start < 190 and 225 < rows.stop < 290


@pytest.mark.parametrize("name", ["least", "wide", "tall", "disc"])
def test_the_first_picture_on_an_odd_grid(oddities, name):
    assert "detected plume" in keys(answer(opened(oddities).archives[name], "prata", datetime(2020, 7, 1, 1)))
