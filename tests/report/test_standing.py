"""How a volcano stands at the end of its record, and what the overview makes of that."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robustsat.clock.times import to_seconds
from robustsat.report.volcanoes import atlas, pages, roster, sparkline, traces
from robustsat.report.volcanoes.limits import detection_limits
from robustsat.report.volcanoes.traces import Status
from robustsat.report.volcanoes.volcano import SLUG, Look, Volcano, last_plumes, slug
from tests.report.tabled import START, activity, volcano

ZERO = to_seconds(START)


def entry(*tables, **fields):
    one = volcano(*tables, **fields)
    return pages.Entry(one, roster.Roster("s", False, [one], {}), Path())


def hours(look):
    return look and (look.seconds - ZERO) / 3600


@pytest.mark.parametrize(
    ("looks", "status", "power_class", "last_heat", "last_clear"),
    [
        ([(0, 500), (1, "quiet")], "quiet", "no heat", 0, 1),
        ([(0, "quiet"), (1, 500), (2, "cloudy")], "cloudy", "100 to 1,000 MW", 1, 1),
        ([(0, 5), (1, "not_observed")], "hot", "1 to 10 MW", 0, 0),
        ([(0, "quiet"), (24, "not_observed")], "not_observed", "no heat", None, 0),
        ([(0, "cloudy"), (1, "rejected")], "not_judged", "", None, None),
        ([(0, "not_observed")], "not_observed", "", None, None),
        ([(5, np.nan), (0, 2000)], "hot", "power unknown", 5, 5),
    ],
)
def test_what_could_not_be_seen_is_never_quiet(looks, status, power_class, last_heat, last_clear):
    one = entry(activity(*looks))
    assert (one.status, one.class_name) == (status, power_class)
    assert (hours(one.volcano.last_heat), hours(one.volcano.last_clear)) == (last_heat, last_clear)


@pytest.mark.parametrize(
    ("power", "name"),
    [(0.004, "under 1"), (1, "1 to 10"), (9.99, "1 to 10"), (9.999, "10 to 100"), (1000, "1,000 to"), (3e6, "10,000")],
)
def test_the_class_is_the_decade_of_the_figure_that_is_shown(power, name):
    assert entry(activity((0, power))).class_name.startswith(name)


def test_a_coarse_sensor_does_not_undo_what_a_fine_one_has_just_seen():
    fine = activity((0, 0.5), archive="viirs")
    assert entry(fine, activity((0.25, "quiet"), archive="seviri")).status == "hot"
    assert entry(fine, activity((6, "quiet"), archive="seviri")).status == "quiet"


def test_which_method_speaks():
    blind, harris = activity((0, "not_judged"), method="rst_mir"), activity((0, 7), method="harris")
    assert volcano(blind, harris).methods == {"a": "harris"}
    assert volcano(activity((0, "quiet")), harris).methods == {"a": "hybrid"}
    assert volcano(activity((0, "quiet")), harris, wanted_method="harris").methods == {"a": "harris"}
    assert volcano(activity((0, 1), method="of_a_later_release")).methods == {"a": "of_a_later_release"}
    onset = volcano(
        activity((0, 9), (1, "quiet"), (2, "quiet")), activity((0, 8), (1, 3), (2, "cloudy"), method="rst_onset")
    )
    assert (onset.onset_alone, volcano(activity((0, 9)), activity((0, 8), method="rst_onset")).onset_alone) == (
        ["rst_onset"],
        [],
    )
    assert (onset.counts[:3].tolist(), onset.peak.size, hours(onset.last_heat)) == ([2, 1, 0], 9, 1)


@pytest.mark.parametrize(
    ("looks", "plume", "now"),
    [
        ([(0, "quiet"), (1, "quiet")], ("a", 1), True),
        ([(0, "quiet"), (0.75, "quiet")], ("a", 0), False),
        ([(0, 5), (1.5, "not_observed")], ("a", 0), True),
        ([(9000, "quiet")], ("ended", 0), False),
    ],
    ids=["latest", "gone", "missed since", "of an archive that has ended"],
)
def test_a_plume_is_a_status_only_while_it_is_the_last_thing_seen(looks, plume, now):
    one = entry(activity(*looks), plumes=[Look(ZERO + 3600 * plume[1], plume[0], Status.HOT, 50, False)])
    one.roster.supplies = roster.supplies({"a": np.array([ZERO + 3600 * looks[-1][0]]), "ended": np.array([ZERO])})
    assert bool(one.plume) == now


def test_a_study_of_plumes_alone_grows_stale_too():
    one = Volcano("Etna", plumes=[Look(ZERO, "a", Status.HOT, 50, False)])
    row = pages.Entry(one, roster.Roster("s", False, [one], roster.supplies({"a": np.array([ZERO])}, 60)), Path())
    assert (row.plume, row.as_of, row.stale_at) == ("plume", ZERO, ZERO + 60)


def flags(*rows):
    names = ["time", "method", "judged_cells", "cloudy_cells", "unjudged_cells"]
    table = pd.DataFrame(rows, columns=names).assign(archive="a")
    return table.assign(time=START + table["time"] * timedelta(hours=1))


def test_a_grid_is_quiet_only_if_most_of_it_was_seen():
    scenes = flags(
        *((at, "hybrid", *cells) for at, cells in enumerate([(9, 1, 0), (1, 9, 0), (1, 2, 7), (0, 0, 0), (1, 9, 0)]))
    )
    clusters = activity((4, 2.0), (4, 3.0), (4, np.nan), power_is_lower_bound=False)
    trace = traces.heat_of_grid(scenes, clusters)["a", "hybrid"]
    assert [Status(code).name for code in trace["status"]] == ["QUIET", "CLOUDY", "NOT_JUDGED", "NOT_OBSERVED", "HOT"]
    assert (trace["size"][-1], trace["bound"][-1]) == (5, True)


def test_a_plume_counts_if_it_touches_the_target_by_the_best_method_that_could_judge():
    scenes = flags(
        *((at, method, int(at > 0 or method == "prata"), 0, 0) for at in range(5) for method in ("prata", "rst_ash3"))
    )
    found = [(0, "prata", "ash", True), (1, "prata", "ash", True), (2, "rst_ash3", "ash", False)]
    found += [(3, "rst_ash3", "candidate", True), (3, "rst_ash3", "ash", False), (4, "rst_ash3", "weather", True)]
    plumes = pd.concat(
        activity((at, 1), method=method, cloud_type=kind, touches_target=touches, area_km2=10.0 + len(kind))
        for at, method, kind, touches in found
    ).reset_index(drop=True)
    assert [(hours(look), look.status) for look in last_plumes(scenes, plumes)["Etna"]] == [
        (0, 0),
        (3, Status.CANDIDATE),
    ]
    assert len(last_plumes(scenes, plumes.assign(also_touches='["Vulcano"]'))["Vulcano"]) == 2
    trace = traces.plumes_of_grid(scenes, plumes)["a", "rst_ash3"]
    assert (trace["status"].tolist(), trace["size"][3]) == ([4, 1, 0, 0, 1], 13)


@pytest.mark.parametrize(
    ("rates", "label"),
    [
        ([0.2, 0.97, 1], "1 MW by night (97% found)"),
        ([0.95, 0.6, 0.92], "10 MW by night (92% found)"),
        ([0.1, 0.6, 0.7], "1 MW by night (60% found)"),
        ([0, 0.1, 0.3], "by night not reached (30% found at 10 MW)"),
    ],
)
def test_the_detection_limit_holds_for_all_greater_powers(rates, label):
    common = {"archive": "a", "method": "hybrid", "period": "night", "power_mw": [0.1, 1, 10], "trials": 50}
    flank = pd.DataFrame(common | {"shape": "point", "place": "flank", "detection_rate": rates})
    others = [flank.assign(detection_rate=1, **change) for change in ({"place": "anywhere"}, {"shape": "flow"})]
    (limit,) = detection_limits(pd.concat([flank, *others, flank.assign(period="day", trials=3)], ignore_index=True))
    assert limit.label == label


@given(st.dictionaries(st.integers(-20, 620), st.sampled_from([0.5, 30.0, 800.0, "quiet", "cloudy"]), min_size=1))
def test_a_sparkline_loses_no_heat(looks):
    status, power = sparkline.steps(volcano(activity(*looks.items())).record.values(), ZERO, ZERO + 600 * 3600 - 1)
    for step in range(60):
        own = [what for hour, what in looks.items() if hour // 10 == step]
        hot = [what for what in own if isinstance(what, float)]
        assert power[step] == max(hot, default=0)
        assert status[step] == (0 if hot else 1 if "quiet" in own else 2 if own else 4)


@pytest.mark.parametrize(
    ("times", "wait"),
    [
        (np.arange(0, 240, 0.25), 1),
        ([day * 24 + hour for day in range(9) for hour in (1, 2, 13)], 18),
        ([*range(0, 48, 2), *range(120, 140, 2)], 3),
        ([*range(20), *range(60, 80)], 1.5),
        ([0, 192, 384], 288),
        ([0], 24),
    ],
    ids=["geostationary", "polar", "outage", "short outage", "composites", "single"],
)
def test_data_are_stale_when_a_scene_is_well_overdue(times, wait):
    assert roster.usual_wait(3600 * np.array(times)) == 3600 * wait


def test_file_names_are_safe_and_apart():
    names = ["Etna", "etna", "ETNA ", "桜島", "阿蘇", "../../x", "a" * 300, "\udcff"]
    assert len(set(map(slug, names))) == len(names)
    assert all(SLUG.fullmatch(slug(name)) and len(slug(name)) < 60 for name in names)
    assert slug("Popocatépetl").startswith("popocatepetl-")


@pytest.mark.parametrize(
    "places",
    [
        [(178, 52), (-176, 52), (-170, 53)],
        [(15, 37)],
        [(lon, lon / 2.2) for lon in range(-179, 180, 7)],
        [(0, 89), (90, 80)],
    ],
    ids=["across 180", "one", "world", "pole"],
)
def test_every_volcano_is_on_the_map(places):
    ground = atlas.Atlas(places, lambda lon, _: lon > 0, 2)
    x, y = np.transpose([ground.place(*place) for place in places])
    assert 0 < x.min() <= x.max() < atlas.WIDTH and 0 < y.min() <= y.max() < atlas.HEIGHT
    if len(places) == 3:
        assert x.tolist() == sorted(x) and np.ptp(x) > 0.8 * atlas.WIDTH and y[2] < y[0]
        assert "180°" in [text for _, text in ground.graticule()[0]]
