"""The watcher on a small archive with no batch run, round by round in this process."""

import os
import subprocess
import time
from contextlib import closing

import pytest

from robustsat.errors import RobustsatError
from robustsat.store.layout import Layout
from robustsat.watch import loop, outputs
from robustsat.watch.state import State
from tests.support import COMMAND, ETNA, cli, save_study, small_study, table, write_tif
from tests.watch.helpers import as_released
from tests.watch.servers import TOKEN, mail_server


def test_a_backlog_sends_one_alert_and_methods_without_a_reference_say_so(station):
    for day in range(1, 21):
        station.arrive(day, hot_k=20 * (day % 3 == 2))
    assert len(station.once()) == 20
    assert [(post["rule"], post["time"][:10]) for post in station.web.posts] == [("onset", "2020-07-20")]
    last = table(station.root, "live/activity").tail(2)
    assert last[["status", "note"]].values.tolist() == [
        ["hot", "no reference: judged on the scene alone"],
        ["not_judged", "no reference to judge by"],
    ]


def test_a_long_eruption_is_one_onset_and_a_power_alert_a_day(station):
    station.study["watch"]["alerts"]["power_mw"] = 1
    station.arrive(1)
    station.once()
    for day in (2, 3, 4, 9):
        for hour in (1, 9, 17):
            station.arrive(day, 30, hour)
    station.once()
    assert [(post["rule"], int(post["time"][8:10])) for post in station.web.posts] == [
        ("onset", 2),
        ("power", 2),
        ("power", 3),
        ("power", 4),
        ("onset", 9),
        ("power", 9),
    ]


def test_late_unfinished_and_corrupt_files(station):
    station.arrive(5)
    whole = (path := station.arrive(6)).read_bytes()
    path.write_bytes(whole[:600])
    assert station.once() == [[5, "used"]]
    path.write_bytes(whole)
    station.arrive(2)
    station.arrive(7).write_bytes(b"corrupt")
    assert station.once() == [[5, "used"], [2, "used"], [6, "used"]]
    station.study["watch"]["timeout"] = "0s"
    os.utime(path, (0, 0))
    assert station.once()[3:] == station.once()[3:] == [[7, "rejected"]]


def test_a_missing_part_is_waited_for_until_the_time_out(station):
    station.study["archives"]["a"]["bands"]["tir11"] = {"pattern": "tir_{time:%Y%m%d_%H%M}.tif", "units": "K"}
    for day in (1, 2):
        station.arrive(day)
    assert station.once() == []
    write_tif(station.folder / "scenes" / "tir_20200701_0100.tif", [[280.0] * 20] * 20)
    assert station.once() == [[1, "used"]]
    station.study["watch"]["timeout"] = "0s"
    station.once()
    assert table(station.root, "live/scenes")["channels"].tolist() == ["mir tir11", "mir"]


def test_an_alert_that_fails_is_sent_later_with_the_same_id(station):
    station.arrive(1, 20)
    station.web.status = 503
    with pytest.raises(RobustsatError, match="HTTP status 503") as failure:
        station.once()
    assert TOKEN not in str(failure.value)
    station.web.status = 200
    station.once()
    station.once()
    assert (
        [post["id"] for post in station.web.posts]
        == [station.web.refused[0]["id"]]
        == table(station.root, "live/alerts")["id"].tolist()
    )


def test_silence_and_plumes_alert_once(station):
    station.study["archives"]["a"]["bands"]["tir12"] = station.study["archives"]["a"]["bands"]["tir11"] | {"offset": 2}
    station.study |= {
        "methods": ["prata"],
        "watch": station.study["watch"] | {"alerts": {"webhook": station.web.settings, "silence": "2h"}},
    }
    for hour in (1, 2):
        station.arrive(1, hour=hour)
        station.once()
    assert [post["rule"] for post in station.web.posts] == ["plume", "silence"]
    assert table(station.root, "live/plumes")["track"].tolist() == ["a-prata-20200701T010000-1"] * 2


def test_after_kills_no_scene_is_skipped_or_listed_twice(station):
    station.study["watch"]["alerts"]["quiet_period"] = "3d"
    for day in range(1, 201):
        station.arrive(day, 20)
    path, listed = save_study(station.folder, station.study), station.root / "live" / "activity.csv"
    for lines in (20, 150):
        with subprocess.Popen([*COMMAND, "watch", path], cwd=station.folder, stdout=subprocess.DEVNULL) as watcher:
            while not listed.exists() or listed.read_text().count("\n") < lines:
                assert watcher.poll() is None
                time.sleep(0.005)
            watcher.kill()
        with listed.open("a") as stream:
            stream.write("a,2020-07-0")  # as if cut off while appending
    station.once()
    activity = table(station.root, "live/activity")
    assert (len(activity), activity["time"].nunique(), len(table(station.root, "live/hotspots"))) == (
        400,
        200,
        200,
    )
    assert len(station.web.posts) == 1


def test_a_newer_state_is_refused(tmp_path):
    State(tmp_path).db.execute("PRAGMA user_version = 2")
    with pytest.raises(RobustsatError, match="format version 2"):
        State(tmp_path)


def test_the_test_alert_and_its_failures(tmp_path):
    study = small_study(tmp_path, days=0, name="Etna: Bcc: x@example.org", targets=[ETNA])
    assert "names no destination" in cli("test-alert", save_study(tmp_path, study), cwd=tmp_path, ok=False)
    with mail_server(tmp_path) as mail:
        path = save_study(tmp_path, study | {"watch": {"alerts": {"email": mail.settings}}})
        assert "ROBUSTSAT_SMTP_PASSWORD is not set" in cli("test-alert", path, cwd=tmp_path, ok=False)
        assert "SSLCertVerificationError" in cli(
            "test-alert", path, cwd=tmp_path, ok=False, env={"ROBUSTSAT_SMTP_PASSWORD": "x"}
        )
        assert "535" in cli(
            "test-alert", path, cwd=tmp_path, ok=False, env=mail.env | {"ROBUSTSAT_SMTP_PASSWORD": "wrong"}
        )
        cli("test-alert", path, cwd=tmp_path, env=mail.env)
    assert [(one["Subject"], one["Bcc"]) for one in mail.mails] == [("Etna: Bcc: x@example.org: test alert", None)]


def test_a_small_alert_does_not_hide_an_eruption_even_across_an_upgrade(station):
    station.arrive(1, 20)
    station.once()
    as_released(station)
    station.arrive(1, 20, hour=2)
    station.arrive(1, 130, hour=3)
    station.once()
    assert station.sent == [("onset", "2020-07-01T01"), ("jump", "2020-07-01T03")]


def test_a_batch_run_that_ends_meanwhile_is_history(station):
    stacked = station.arrive(1, 20)
    station.once()
    stacked.unlink()
    found = (station.root / "live" / "activity.csv").read_text()  # the batch run's would be the same
    layout = Layout(station.folder / "other")
    with closing(loop.Watcher(station.load(), layout, State(layout.live), station.said.append)) as watcher:
        watcher.look()
        (layout.root / "activity.csv").write_text(found)
        station.arrive(1, 20, hour=2)
        station.arrive(3, 20)
        watcher.look()
        watcher.work(60)
    assert station.sent[1:] == [("onset", "2020-07-03T01")]


def test_live_tables_keep_their_rows_when_columns_and_tables_are_added(station, monkeypatch):
    station.arrive(1, 20)
    station.once()
    as_released(station)
    path = station.root / "live" / "activity.csv"
    header, *before = path.read_text().splitlines()
    monkeypatch.setitem(outputs.TABLES, "activity", (*outputs.TABLES["activity"], "extra"))
    monkeypatch.setitem(outputs.TABLES, "extras", ("archive", "time"))
    station.arrive(2)
    station.once()
    assert path.read_text().splitlines()[:-2] == [f"{header},extra", *(f"{line}," for line in before)]
    assert path.with_name("extras.csv").read_text() == "archive,time\n"


def test_a_picture_that_fails_costs_no_alert(station, monkeypatch, caplog):
    station.arrive(1)
    station.once()
    assert list(station.root.glob("live/*.png"))
    monkeypatch.setattr("robustsat.watch.picture.draw", lambda *_: {}["lost"])
    station.arrive(2, hot_k=30)
    station.once()
    assert [(post["rule"], post["picture_png_base64"]) for post in station.web.posts] == [("onset", None)]
    assert "could not be drawn (KeyError: 'lost')" in caplog.text
    assert not list(station.root.glob("live/*.png"))  # the older scene must not pass for the latest
