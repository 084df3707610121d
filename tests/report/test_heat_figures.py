"""The figures of heat and effusion, with none, one and many."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from robustsat.report import effusion_figures, heat_figures
from tests.methods.test_volume import CLOUDY, QUIET, hot, unsolved, volumes
from tests.report.drawing import drawn, keys, notes, overlaid, points, titles
from tests.report.studies import opened

LAVA = ["lava-ground-etna", "lava-solved-etna", "lava-rejected-etna", "lava-rate-etna"]


def maps(run, archive="land"):
    return drawn(heat_figures.scene_maps, run.archives[archive])


def test_no_map_without_a_hot_cell_or_without_a_method(eruption):
    assert maps(opened(eruption, hot_flags="flagged_cells == 0")) == {}
    assert maps(opened(eruption, ["2020-07-03"]), "sea") == {}


def test_the_map_of_the_only_hot_scene_of_a_study_without_targets(eruption):
    run = opened(eruption, hot_flags="'2020-07-03' < time < '2020-07-04'", activity="target == ''")
    figure = maps(run)["hotspots-land-20200703-0100"]
    cells = run.archives["land"].flags("harris")["flagged_cells"].item()
    assert titles(figure)[::2] == [f"harris: {cells} flagged", "Index of mir"]
    assert overlaid(figure.axes[0])[-1] == cells > 1


def test_each_date_has_its_map_with_heat_or_without(eruption):
    found = maps(opened(eruption, ["2019-07-02", "2020-07-04T02:00", "1999-01-01"]))
    assert list(found) == ["hotspots-land-20190702-0100", "hotspots-land-20200704-0100"]
    assert titles(found["hotspots-land-20190702-0100"])[:2] == ["harris: 0 flagged", "rst_mir: not judged"]


def test_a_map_without_values_says_so_and_has_no_scale(oddities):
    (figure,) = maps(opened(oddities, ["2020-07-01"]), "least").values()
    scene, index = figure.axes[:2]
    assert ("no values" in notes(index), index.images[0].colorbar) == (True, None)
    assert "no values" not in notes(scene)
    assert scene.images[0].colorbar


@pytest.mark.parametrize("cells", [0, 1])
def test_a_lone_hot_cell_on_a_wide_grid_is_ringed(oddities, cells):
    run = opened(oddities, ["2020-07-01"])
    mask = np.zeros((2, 300), int)
    mask[1, 7] = cells
    run.archives["wide"].mask = lambda method, time, layer="mask": mask if layer == "mask" else None
    (figure,) = maps(run, "wide").values()
    assert figure.axes[0].collections[-1].get_offsets().tolist() == [[7, 1]] * cells


def series(root, scenes):
    table = volumes(scenes).assign(target="Etna", method="harris", power_is_lower_bound=False)
    return drawn(heat_figures.series, opened(root, series=table))["series-etna"]


@pytest.mark.parametrize(
    ("scenes", "powers", "panels"),
    [
        ({0: CLOUDY}, 0, 2),
        ({0: QUIET, 24: QUIET}, 0, 2),
        ({0: unsolved(np.nan)}, 0, 2),
        ({0: unsolved()}, 1, 3),
        ({0: hot(1)}, 1, 4),
        ({0: hot(0, "saturated", 0)}, 0, 4),
        ({0: QUIET, 1: hot(1), 9000: QUIET}, 1, 5),
        ({at: hot(1 + at, power_mw=10.0**at) for at in range(6)}, 6, 5),
    ],
    ids=["one cloudy", "quiet", "no power", "no rate", "one rate", "rates of zero", "one hot of many", "many"],
)
def test_the_series(bare, scenes, powers, panels):
    figure = series(bare, scenes)
    power = figure.axes[0]
    assert (points(power), len(figure.axes)) == (powers, panels)
    assert notes(power) == ([] if powers else ["no scene with a measured power"])
    assert np.ptp(power.get_xlim()) < 2
    assert figure.axes[-1].get_ylim() == (-5.5, 0.5)
    assert all(ax.get_ylim()[0] <= ax.dataLim.y0 <= ax.dataLim.y1 <= ax.get_ylim()[1] for ax in figure.axes[1:])


def test_the_series_has_the_power_of_more_archives_than_there_are_colours(bare):
    power = series(bare, {at: unsolved() | {"archive": f"a{at}"} for at in range(12)}).axes[0]
    assert points(power) == len(keys(power)) == 12


def test_each_target_has_a_series_and_counts_by_method(eruption):
    run = opened(eruption)
    assert list(drawn(heat_figures.series, run)) == ["series-etna", "series-calm"]
    counts = drawn(heat_figures.summary_bars, run)
    assert list(counts) == ["summary-etna", "summary-calm"]
    totals = [[sum(bar.get_width() for bar in ax.patches) for ax in figure.axes] for figure in counts.values()]
    assert totals == [[42, 18, 18], [42, 0, 0]]


def test_the_counts_of_one_scene_and_one_method_are_whole_numbers(oddities):
    (figure,) = drawn(heat_figures.summary_bars, opened(oddities, activity_summary="target == 'Limb'")).values()
    assert [sum(bar.get_width() for bar in ax.patches) for ax in figure.axes] == [1, 0, 0]
    assert all(tick == round(tick) for ax in figure.axes for tick in ax.get_xticks())


def day(number, mir, status="quiet"):
    times = pd.date_range(datetime(2020, 7, number), periods=len(mir), freq="15min")
    same = {"archive": "a", "target": "Etna", "mir_step_k": np.nan, "cloud_fraction": 0.0}
    return pd.DataFrame({"time": times, "mir_max_k": mir, "status": status} | same)


FLAT, ONSET, UNSEEN = [280.0] * 8, [280.0] * 4 + [320.0] * 4, [np.nan] * 8


@pytest.mark.parametrize(
    ("days", "dates", "shown"),
    [
        ([day(1, [320.0], "hot")], [], []),
        ([day(1, FLAT)], [], []),
        ([day(1, ONSET, "hot")], [], [1]),
        ([day(1, UNSEEN, "not_observed")], ["2020-07-01"], [1]),
        ([day(1, FLAT), day(2, FLAT), day(3, FLAT), day(4, ONSET, "hot")], [], [4, 3, 2]),
        ([day(1, [320.0, np.nan] * 4, "hot"), day(2, ONSET, "hot")], [], [2, 1]),
    ],
    ids=["one scene", "no heat", "one day", "a day unseen", "many days", "a day without a step"],
)
def test_the_daily_curves(bare, days, dates, shown):
    run = opened(bare, dates, activity=pd.concat(days, ignore_index=True))
    found = drawn(heat_figures.daily_curves, run, run.archives["a"])
    assert [key for figure in found.values() for key in keys(figure.axes[0])] == [f"2020-07-0{n}" for n in shown]


@pytest.mark.parametrize(
    ("scenes", "statuses", "names"),
    [
        ("status != 'hot'", None, []),
        ("'2020-07-03' < time < '2020-07-04'", None, LAVA),
        ("'2020-07-03' < time < '2020-07-04'", "rejected_spread", LAVA[::2]),
        ("time > '2020'", "no_solution", []),
        ("time > '2020'", None, LAVA),
    ],
    ids=["no heat", "one scene", "one rejected", "none solved", "many"],
)
def test_the_figures_of_a_lava_pixel(eruption, scenes, statuses, names):
    table = opened(eruption, series=scenes).table("series")
    found = drawn(
        effusion_figures.figures, opened(eruption, series=table.assign(effusion_status=statuses) if statuses else table)
    )
    assert list(found) == names
    assert all(points(figure.axes[0]) for figure in found.values())
