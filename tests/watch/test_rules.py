"""Which scenes alert, given their rows and the batch run's tables."""

from datetime import datetime, timedelta

import pytest

from robustsat.clock.times import iso
from robustsat.methods.base import Findings
from robustsat.store.layout import Layout
from robustsat.store.tables import write_table
from robustsat.study.base import parse
from robustsat.study.watch import Alerts
from robustsat.watch import message
from robustsat.watch.history import History
from robustsat.watch.rules import Rules
from robustsat.watch.state import State

START = datetime(2020, 7, 1)
SATURATED = {"power_is_lower_bound": True, "saturated_pixels": 1}
CLOUDY = {"cloud_fraction": 0.7}


def row(hour, power_mw, **changes):
    """A row of activity.csv; a power of 0 is a quiet scene."""
    return {
        "archive": "a",
        "time": iso(START + timedelta(hours=hour)),
        "method": "hybrid",
        "target": "Etna",
        "status": "quiet" if power_mw == 0 else "hot",
        "power_mw": power_mw,
        "power_is_lower_bound": False,
        "hot_pixels": int(power_mw != 0),
        "saturated_pixels": 0,
        "cloud_fraction": 0.0,
    } | changes


def plume(hour, **changes):
    return row(hour, 1, method="prata", touches_target=True, area_km2=9.0) | changes


class Desk:
    """The rules, restarted for every scene. The first start is at `started`, in hours."""

    def __init__(self, folder, started=10_000, **settings):
        self.folder, self.settings, self.alerts = folder, parse(Alerts, settings), []
        self.state = State(folder / "live")
        self.state.db.execute("PRAGMA synchronous = OFF")
        self.state.put("started", value=iso(START + timedelta(hours=started)))

    def batch(self, *rows, table="activity"):
        write_table(self.folder / f"{table}.csv", list(rows[0]), rows)

    def see(self, *rows, table="activity"):
        """The rule and hour of each alert that these scenes raise."""
        raised = []
        for one in rows:
            history = History(self.state, {"a": "hybrid", "b": "hybrid"})
            history.read_batch(Layout(self.folder))
            time = datetime.fromisoformat(one["time"][:-1])
            findings = Findings(rows={table: [one]})
            for alert in Rules("s", self.settings, self.state, history).for_scene(one["archive"], time, findings, 0.0):
                self.alerts.append(alert)
                raised.append((alert["rule"], (time - START) / timedelta(hours=1)))
        return raised


def hourly(*powers, step=1, first=0):
    return [row(first + step * at, power) for at, power in enumerate(powers)]


JUMPS = {
    "a small alert, then an eruption": ([row(0, 27), row(11, 348)], [11]),
    "a slow ramp, at each tripling": (hourly(10, 15, 22, 33, 50, 75, 110), [3, 6]),
    "a ramp over days": (hourly(10, 15, 22, 33, 50, 75, 110, step=20), [60, 120]),
    "flicker": (hourly(100, 10, 120, 0, 90, 5, 250, 20, 110), []),
    "faint heat that scatters": (hourly(0.1, 0.9, 0.2, 4), []),
    "one dim scene in a sparse archive": (hourly(300, 300, 20, 300, step=23), []),
    "a day of cloud": ([row(0, 300), *(row(hour, 9, **CLOUDY) for hour in (9, 18, 27, 36)), row(45, 300)], []),
    "a day of lower bounds": ([row(0, 300), *(row(hour, 9, **SATURATED) for hour in (9, 18, 27)), row(36, 300)], []),
    "a day of unknown power": (hourly(300, None, None, None, None, 300, step=9), []),
    "a second paroxysm": (hourly(900, 10, 10, 10, 10, 800, step=9), [45]),
    "a slow ramp after a decline": (hourly(900, 10, 10, 10, 15, 22, 33, step=13), [78]),
    "a decline seen only in lower bounds": (
        [row(at * 20, power, power_is_lower_bound=True) for at, power in enumerate([900, 9, 9, 9, 9, 300])],
        [100],
    ),
    "a lower bound that is high enough": ([row(0, 10), row(1, 40, power_is_lower_bound=True)], [1]),
    "saturation hides the size, once": (
        [row(0, 27), row(1, 20, **SATURATED), row(2, 25), row(3, 22, **SATURATED)],
        [1],
    ),
    "another sensor saturates on known heat": ([row(0, 400), row(1, 20, archive="b", **SATURATED)], []),
    "two archives see one jump": ([row(0, 10), row(1, 300), row(1, 350, archive="b"), row(2, 320)], [1]),
    "two archives disagree": ([row(0, 300), *(row(hour, 30, archive="b") for hour in (9, 18, 27)), row(36, 300)], []),
    "the first figure after an unknown power": (hourly(None, 200, None, 210), [1]),
    "unknown power over many more pixels": ([row(0, 9), row(1, None, hot_pixels=3), row(2, None, hot_pixels=40)], [2]),
    "a late scene that shows the jump": ([row(0, 10), row(5, 12), row(4, 300), row(6, 310)], [4]),
    "a late scene that is old news": ([*hourly(10, 10, 10, step=20), row(1, 300), row(41, 100)], [41]),
    "a large false alert, disproved, once": (hourly(200, 0, 0, 150, 0, 0, 150, step=2), [6]),
    "a sensor that never saw the heat disproves nothing": (
        [row(0, 20), row(3, 0, archive="b"), row(6, 0, archive="b"), row(9, 20)],
        [],
    ),
    "another target": ([row(0, 10), row(0, 900, target="Stromboli"), row(1, 100)], [1]),
}


@pytest.mark.parametrize(("rows", "hours"), JUMPS.values(), ids=JUMPS)
def test_jumps(tmp_path, rows, hours):
    assert [hour for rule, hour in Desk(tmp_path).see(*rows) if rule != "onset"] == hours


def test_a_jump_is_told_in_words_and_fields(tmp_path):
    desk = Desk(tmp_path)
    desk.see(row(0, 27.0, **SATURATED), row(1, 348.0))
    jump = desk.alerts[1]
    assert (jump["rule"], jump["previous_power_mw"], jump["power_mw"]) == ("jump", 27, 348)
    assert message.subject(jump) == "s: jump in power at Etna"
    assert "Power before: at least 27 MW" in message.body(jump)


def test_the_power_rule_hides_no_jump_and_doubles_none(tmp_path):
    raised = Desk(tmp_path, power_mw=50).see(*hourly(10, 60, 70, 600, 700))
    assert raised == [("onset", 0), ("power", 1), ("jump", 3)]


@pytest.mark.parametrize(
    ("settings", "rules"),
    [
        ({"onset": False}, ["jump"]),
        ({"jump": False}, ["onset"]),
        ({"jump_factor": 20}, ["onset"]),
        ({"jump_min_mw": 95}, ["onset"]),
    ],
)
def test_settings_of_jumps(tmp_path, settings, rules):
    assert [rule for rule, _ in Desk(tmp_path, **settings).see(*hourly(10, 100))] == rules


def test_long_standing_heat_is_not_called_new(tmp_path):
    desk = Desk(tmp_path)
    desk.see(row(0, 50, persistent=True))
    assert (desk.alerts[0]["rule"], desk.alerts[0]["persistent"]) == ("onset", True)
    assert message.subject(desk.alerts[0]) == "s: long-standing heat seen at Etna"


@pytest.mark.parametrize(
    ("history", "live", "raised"),
    [
        ([row(0, 100)], [row(1, 110)], []),
        ([row(0, 100)], [row(24, 110)], [("onset", 24)]),
        ([row(0, 100, archive="b")], [row(1, 110)], []),
        ([row(0, 100, method="rst_mir"), row(0, 0), row(0, 9, target="Stromboli")], [row(1, 110)], [("onset", 1)]),
        ([row(0, 100)], [row(1, 110), row(2, 400)], [("jump", 2)]),
        ([row(0, 900), row(40, 5)], [row(41, 400)], [("jump", 41)]),
        ([row(0, 600)], [row(12, 600), row(25, 600)], [("power", 25)]),
        ([row(0, 400)], [row(1, 600)], [("power", 1)]),
        ([row(1, 600), row(2, 600)], [row(1, 600)], [("onset", 1), ("power", 1)]),
    ],
    ids=[
        "known heat",
        "old heat",
        "another archive",
        "other methods and targets",
        "a jump from the batch run's power",
        "an earlier eruption sets no level",
        "known power",
        "lower power",
        "the scene itself and later ones",
    ],
)
def test_the_batch_run_s_heat(tmp_path, history, live, raised):
    desk = Desk(tmp_path, power_mw=500)
    desk.batch(*history)
    assert desk.see(*live) == raised


def test_the_batch_run_s_plumes(tmp_path):
    desk = Desk(tmp_path)
    desk.batch(plume(0), plume(20, touches_target=False), table="plumes")
    assert desk.see(plume(1), plume(24), plume(25), table="plumes") == [("plume", 24)]


def test_without_targets_clusters_are_the_history(tmp_path):
    desk = Desk(tmp_path)
    desk.batch(row(0, 60), row(0, 60), table="clusters")
    assert desk.see(row(1, 200), row(2, 400), row(50, None), table="clusters") == [("jump", 2), ("onset", 50)]
    assert desk.alerts[1]["power_mw"] is None


def test_an_archive_whose_grid_has_no_target_is_watched_whole(tmp_path):
    desk = Desk(tmp_path)
    desk.batch(row(0, 0), row(30, 60))
    desk.batch(row(0, 60, archive="b"), row(30, 60), table="clusters")
    assert desk.see(row(1, 60, archive="b"), row(31, 60, archive="b"), table="clusters") == [("onset", 31)]
    assert desk.alerts[0]["target"] == "the grid"


def test_a_candidate_has_alerts_of_its_own_and_silences_no_ash(tmp_path):
    desk, place = Desk(tmp_path), {"lat": 37.7, "lon": 15.1, "distance_km": 9, "bearing_deg": 90}
    kinds = [("candidate", 50), ("candidate", 60), ("ash", 50), ("candidate", 900), ("ash", 60)]
    rows = [plume(hour, cloud_type=kind, area_km2=km2, **place) for hour, (kind, km2) in enumerate(kinds)]
    assert desk.see(*rows, table="plumes") == [("candidate", 0), ("plume", 2), ("candidate_growth", 3)]
    assert message.subject(desk.alerts[0]) == "s: possible eruption cloud at Etna"
    assert ["may be weather" in message.body(alert) for alert in desk.alerts] == [True, False, True]
    desk.batch(plume(100, cloud_type="candidate"), table="plumes")
    assert desk.see(plume(101, cloud_type="candidate"), plume(102), table="plumes") == [("plume", 102)]


def test_a_small_plume_does_not_hide_a_large_one(tmp_path):
    desk = Desk(tmp_path)
    areas = [20.0, 60.0, 150.0, 400.0, 10.0, 900.0]
    raised = desk.see(*(plume(hour, area_km2=area) for hour, area in enumerate(areas)), table="plumes")
    assert raised == [("plume", 0), ("plume_growth", 3)]
    assert "Area before: 20 km2" in message.body(desk.alerts[1] | {"lat": 0, "lon": 0})
    desk.batch(plume(100), table="plumes")
    assert desk.see(plume(101, area_km2=90.0), plume(102, area_km2=900.0), table="plumes") == [("plume_growth", 102)]


def test_a_power_alert_counts_as_a_report(tmp_path):
    assert Desk(tmp_path, power_mw=500).see(*hourly(200, 550, 610)) == [("onset", 0), ("power", 1)]


def test_a_backlog_joins_the_batch_run_s_heat_to_the_present(tmp_path):
    desk = Desk(tmp_path)
    desk.batch(row(0, 60))
    for hour in (20, 40, 60, 80):
        History(desk.state, {"a": "hybrid"}).add({"activity": [row(hour, 60)]})
    assert desk.see(row(100, 60)) == []


def test_a_batch_run_over_live_scenes_changes_nothing(tmp_path):
    desk, rows = Desk(tmp_path, power_mw=50), hourly(60, 60, 60, step=12)
    desk.see(*rows[:2])
    desk.batch(*rows[:2])
    assert desk.see(rows[2]) == [("power", 24)]


def test_what_the_batch_run_takes_from_a_watcher_on_duty_is_told_with_the_next_scene(tmp_path):
    desk = Desk(tmp_path, started=-1, power_mw=50)
    desk.batch(*hourly(60, 60))
    assert desk.see(row(2, 60), row(3, 60)) == [("onset", 2), ("power", 2)]
    assert "Hot since: 2020-07-01T00:00:00Z" in message.body(desk.alerts[0])
    desk.batch(*hourly(60, 60), row(4, 600))
    assert desk.see(row(5, 600)) == [("jump", 5)]


def test_the_batch_run_bridges_a_time_when_the_watcher_was_down(tmp_path):
    desk = Desk(tmp_path, started=-1)
    desk.see(row(0, 60))
    desk.batch(*hourly(60, 60, 60, 60, 60, 60, step=20))
    assert desk.see(row(110, 60)) == []


def test_a_damaged_batch_table_stops_no_alert(tmp_path, caplog):
    desk = Desk(tmp_path)
    desk.batch(row(0, 100, time="yesterday"))
    assert desk.see(row(1, 100)) == [("onset", 1)]
    assert "activity.csv" in caplog.text
