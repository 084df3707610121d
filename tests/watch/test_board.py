"""The watcher's overview."""

from datetime import datetime, timedelta

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robustsat.clock.times import to_seconds
from robustsat.report import glimpses
from robustsat.report.volcanoes import logbook, sparkline
from robustsat.report.volcanoes.joining import read_roster
from robustsat.report.volcanoes.volcano import Volcano
from robustsat.store.layout import Layout
from robustsat.watch import board
from tests.report.tabled import START, activity, results, volcano, write_tables

LATER = datetime(2030, 1, 1)


def etna(view):
    return view["rows"][0].volcano


@given(st.lists(st.sampled_from([1.0, 50.0, 900.0, "quiet", "cloudy", "not_observed"]), min_size=1), st.integers(0, 30))
def test_the_essentials_of_a_history_stand_as_all_of_it_does(looks, hour):
    whole, since = volcano(activity(*enumerate(looks))), to_seconds(START + timedelta(hours=hour))
    part = Volcano("Etna", traces=board.essentials(whole.traces, since))
    for fact in ("latest", "last_heat", "last_clear", "peak"):
        assert repr(getattr(part, fact)) == repr(getattr(whole, fact))
    assert len({sparkline.sparkline(one.record.values(), since, since + 10**6) for one in (part, whole)}) == 1


def test_a_new_scene_reads_and_writes_none_of_the_history(station, monkeypatch):
    results(station.root, history := activity((-9000, 700), *((hour, "quiet") for hour in range(-500, 0))))
    layout, sizes, read = Layout(station.root), [], logbook.read_frame
    first = board.Board(station.load(), layout)
    first.view(0, LATER, False)
    (script,) = layout.live.glob("targets/*.js")
    written = script.stat().st_mtime_ns
    monkeypatch.setattr(logbook, "read_frame", lambda *given: sizes.append(len(rows := read(*given))) or rows)
    for count, one in ((1, first), (2, first), (2, board.Board(station.load(), layout))):
        write_tables(layout.live, activity(*[(0, 3), (1, 40)][:count]))
        seen = etna(one.view(0, LATER, False))
        assert (seen.latest.size, seen.peak.size) == ([3, 40][count - 1], 700)
    assert (max(sizes), script.stat().st_mtime_ns) == (2, written)

    (layout.root / "activity.csv").unlink()  # a batch run begins, and ends with another result
    assert etna(first.view(0, LATER, False)).peak.size == 700
    write_tables(layout.root, pd.concat([history[1:], activity((0, 5))]))
    assert etna(first.view(0, LATER, False)).record["a"]["size"][-2:].tolist() == [5, 40]
    assert etna(first.view(0, LATER, False)).peak.size == 40


def test_a_long_watch_moves_its_rows_into_the_history(station, monkeypatch):
    monkeypatch.setattr(board, "_MOST_RECENT", 3)
    layout, looks, sizes = Layout(station.root), [(hour, hour + 1.0) for hour in range(9)], []
    one = board.Board(station.load(), layout)
    for count in range(1, 10):
        write_tables(layout.live, activity(*looks[:count]))
        assert etna(one.view(0, LATER, False)).record["a"]["size"].tolist() == list(range(1, count + 1))
        sizes.append(next(layout.live.glob("targets/*.js")).stat().st_size)
    assert [at for at in range(1, 9) if sizes[at] != sizes[at - 1]] == [3, 7]


def test_the_picture_is_of_the_latest_scene_even_if_an_earlier_comes_later(station):
    station.arrive(2, 20)
    station.once()
    station.arrive(1)
    station.once()
    (picture,) = station.root.glob("live/targets/etna-*.png")
    assert glimpses.about(picture)["time"] == "2020-07-02T01:00:00Z"
    assert "Hot in the latest scene: Etna (" in station.page
    assert "The data are stale: the newest scene of a is " in station.page
    (watched,) = read_roster(Layout(station.root)).volcanoes
    assert (watched.lat, watched.counts[:2].tolist()) == (pytest.approx(37.748), [1, 1])


def test_a_study_without_targets_shows_its_grid(station):
    del station.study["targets"]
    station.arrive(1, 20)
    station.once()
    assert "Hot in the latest scene: The whole grid (" in station.page


def test_alerts_go_on_when_the_overview_cannot_be_made(station, monkeypatch):
    station.arrive(1, 20)
    with monkeypatch.context() as patch:
        patch.setattr(board.pages, "write_page", lambda *_, **__: 1 / 0)
        station.once()
    assert station.sent == [("onset", "2020-07-01T01")]
    assert "cannot be shown, though alerts go on: ZeroDivisionError" in station.page
    assert "<td>onset</td>" in station.page
