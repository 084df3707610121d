"""Files dated ahead of the clock."""

import re
from dataclasses import replace
from datetime import datetime, timedelta

import pytest

from robustsat.store.layout import Layout
from robustsat.study.archive import Archive
from robustsat.watch import arrivals, scoring
from robustsat.watch.state import State
from tests.support import table
from tests.watch.helpers import as_released, set_clock

FUTURE = datetime(2090, 7, 12, 1)


def test_a_future_file_is_refused_until_its_time_and_silences_nothing(station, monkeypatch, caplog):
    set_clock(monkeypatch, datetime(2020, 7, 1, 6))
    station.study["watch"]["alerts"]["silence"] = "2h"
    station.arrive(1, 20)
    station.arrive(9, 20)
    assert station.once() == [[1, "used"]]
    assert station.sent == [("onset", "2020-07-01T01"), ("silence", "2020-07-01T01")]
    (warning,) = caplog.messages
    assert "scene_20200709_0100.tif is dated 2020-07-09T01:00:00Z, in the future" in warning
    assert "in the future" in station.page
    assert "<td>5.0 hours</td>" in station.page
    set_clock(monkeypatch, datetime(2020, 7, 9, 0, 55))
    assert station.once() == [[1, "used"], [9, "used"]]
    assert station.sent[2:] == [("onset", "2020-07-09T01")]
    assert "in the future" not in station.page
    assert "<td>0 minutes</td>" in station.page


def test_a_future_time_inside_a_file_is_refused_too(station, monkeypatch, caplog):
    read = scoring.Scorer.read
    monkeypatch.setattr(scoring.Scorer, "read", lambda *given: replace(read(*given), time=FUTURE))
    station.arrive(1, 20)
    assert (station.once(), station.sent) == ([], [])
    assert "is dated 2090-07-12T01:00:00Z, in the future" in caplog.text


def test_a_stacked_future_scene_does_not_move_the_listing_of_a_remote_archive(station, monkeypatch):
    layout, study, listed = Layout(station.root), station.load(), []
    for month in ("2020-07", "2090-07"):
        layout.stack("a", month).mkdir(parents=True)
        (layout.stack("a", month) / "zarr.json").touch()
    monkeypatch.setattr(
        arrivals,
        "read_ledger",
        lambda path: {"sources": {}, "rows": [{"time": f"{path.stem}-12T01:00:00Z", "status": "used"}]},
    )
    monkeypatch.setattr(Archive, "remote", True)
    monkeypatch.setattr(arrivals, "take_inventory", lambda one, *_, **__: listed.append(one) or arrivals.Inventory(one))
    arrivals.Arrivals("a", study.archives["a"], layout, State(layout.live), study.watch).look()
    assert listed[0].start == datetime(2020, 7, 10, 1)


@pytest.mark.parametrize("at_first_start", [False, True])
def test_a_state_that_took_a_future_scene_is_healed(station, monkeypatch, caplog, at_first_start):
    station.study["watch"] |= {"clock_skew": "40000d"}
    station.study["watch"]["alerts"]["power_mw"] = 1
    station.arrive(1)
    if not at_first_start:
        station.once()
    station.arrive_at(FUTURE, 30)
    station.once()
    station.arrive(3, 30)
    station.once()
    assert station.sent == [("onset", "2090-07-12T01"), ("power", "2090-07-12T01")]
    as_released(station)
    del station.study["watch"]["clock_skew"]
    station.arrive(3, 30, hour=2)
    assert station.once() == [[1, "used"], [3, "used"], [3, "used"]]
    assert station.sent[2:] == [("onset", "2020-07-03T02"), ("power", "2020-07-03T02")]
    assert "forgotten" in caplog.text
    assert "<td>2090" not in station.page
    assert not re.search(r'<(td[^>]*|small)>\s*<time datetime="2090', station.page)
    assert all(table(station.root, f"live/{name}")["time"].max() < "2021" for name in ("activity", "alerts"))
    set_clock(monkeypatch, FUTURE)
    station.once()
    assert station.sent[4:] == station.sent[:2]


def test_healing_does_not_announce_a_known_eruption_again(station):
    station.study["watch"] |= {"clock_skew": "40000d"}
    for time in (datetime(2020, 7, 1, 1), FUTURE, datetime(2020, 7, 1, 21)):
        station.arrive_at(time, 20)
        station.once()
    as_released(station)
    del station.study["watch"]["clock_skew"]
    station.arrive(2, 20, hour=17)
    station.once()
    assert station.sent[2:] == []


def test_a_clock_that_falls_back_erases_nothing(station, monkeypatch):
    set_clock(monkeypatch, datetime(2020, 6, 1))
    station.once()
    set_clock(monkeypatch, datetime(2020, 7, 1, 2))
    station.arrive(1, 20)
    station.once()
    for time in (datetime(2020, 7, 1, 2) - timedelta(days=9), datetime(2020, 7, 1, 3)):
        set_clock(monkeypatch, time)
        assert station.once() == [[1, "used"]]
    assert len(station.sent) == 1
