"""The figures of archives and references, and the scene browser, with none, one and many."""

import json
import re
from datetime import datetime

import numpy as np
import pytest

from robustsat.report import archive_figures, browser
from robustsat.report.figures import Gallery
from robustsat.report.maps import stretch
from robustsat.report.page import draw_figures
from tests.report.drawing import drawn, frames, points, titles
from tests.report.studies import opened


def references(run, name):
    """Of the archive's first signal."""
    run.archives = {name: run.archives[name]}
    signals = run.archives[name].viewer.setup.signals
    for signal in list(signals)[1:]:
        del signals[signal]
    return drawn(archive_figures.references, run)


def test_without_targets_or_methods_there_is_only_the_coverage(bare, tmp_path):
    sections = draw_figures(opened(bare), Gallery(tmp_path, simulated=False))
    assert [part.name for parts in sections.values() for part in parts] == ["coverage"]


def test_the_coverage_of_one_scene_spans_a_day_and_not_years(bare):
    (ax,) = drawn(archive_figures.coverage, opened(bare))["coverage"].axes
    assert points(ax) == 1
    assert np.ptp(ax.get_xlim()) == pytest.approx(1)


def test_the_coverage_of_archives_with_many_scenes_and_with_none(eruption):
    figure = drawn(archive_figures.coverage, opened(eruption, scenes="archive == 'land'"))["coverage"]
    assert titles(figure) == ["land", "sea"]
    assert [points(ax) for ax in figure.axes] == [21, 0]


def test_each_signal_of_each_archive_has_its_reference(eruption):
    run = opened(eruption)
    assert list(drawn(archive_figures.references, run)) == [
        f"reference-{name}-{signal}"
        for name, archive in run.archives.items()
        for signal in archive.viewer.setup.signals
    ]


@pytest.mark.parametrize(
    ("hours", "samples"),
    [([], None), ([11], 12), ([2, 2, 2, 11, 11, 20], 12), ([2, 20], None)],
    ids=["no slot", "one", "many, the fullest not stored", "many, none stored"],
)
def test_the_reference_is_of_a_slot_that_it_has(eruption, hours, samples):
    run = opened(eruption, plume_flags="flagged_cells == 0")
    run.archives["sea"].times = [datetime(2019, 7, day, hour) for day, hour in enumerate(hours, 1)]
    counts = [figure.axes[2].images[0].get_array().max() for figure in references(run, "sea").values()]
    assert counts == ([samples] if samples else [])


@pytest.mark.parametrize("name", ["least", "wide", "tall", "disc"])
def test_the_reference_of_one_scene_on_an_odd_grid(oddities, name):
    (figure,) = references(opened(oddities), name).values()
    assert titles(figure) == ["Mean", "Standard deviation", "Samples"]
    assert figure.axes[2].images[0].get_array().max() == 1
    assert min(figure.get_size_inches()) > 1


@pytest.mark.parametrize("values", [[np.nan], [280], [1e6, 1e6], [np.inf, 280, 281]], ids=str)
def test_a_colour_scale_always_has_a_width(values):
    limits = stretch(np.float32(values))
    assert 0 < limits["vmax"] - limits["vmin"] < np.inf


def test_no_browser_without_a_judged_scene(bare, tmp_path):
    assert browser.write_browsers(opened(bare), tmp_path) == []


def test_a_browser_of_one_scene_on_each_odd_grid(oddities, tmp_path):
    parts = browser.write_browsers(opened(oddities), tmp_path)
    assert [isinstance(part, dict) and part["times"] for part in parts] == [["2020-07-01T01:00:00Z"]] * 4
    for part, cells in zip(parts, (4, 600, 600, 21), strict=True):
        (frame,) = frames(tmp_path, part["number"])
        assert frame["image"].startswith("data:image/png")
        assert (frame["index"], frame["methods"]["prata"]["cells"]) == (None, cells)
        assert (part["flagged"]["prata"], part["flagged"]["rst_mir"]) == ([0], [])
        assert not re.search(r"\bnan\b|Lnan|Mnan", json.dumps(part["outline"]))
    assert "Limb" in [text for *_, text in parts[-1]["outline"]["labels"]]


@pytest.mark.parametrize(("most", "count"), [(1, 1), (400, 21)])
def test_browsers_of_many_scenes(eruption, tmp_path, monkeypatch, most, count):
    monkeypatch.setattr(browser, "FRAMES_PER_FILE", 10)
    run = opened(eruption)
    run.study = run.study.model_copy(update={"report": run.study.report.model_copy(update={"max_scenes": most})})
    parts = browser.write_browsers(run, tmp_path)
    assert [(part["name"], len(part["times"]), part["total"]) for part in parts] == [
        (name, count, 21) for name in ("land", "sea")
    ]
    assert [sum("image" in frame for frame in frames(tmp_path, number)) for number in (0, 1)] == [count] * 2
