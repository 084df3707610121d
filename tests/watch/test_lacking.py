"""The watcher beside stacks whose derived results are missing, and on archives that lack a channel."""

import shutil
from contextlib import closing

import pytest
import rasterio

from robustsat.store.layout import Layout
from robustsat.watch import loop
from robustsat.watch.state import State
from tests.report.studies import finish
from tests.support import table, write_tif


@pytest.fixture
def stacked(station):
    """After a batch run of twelve nights, of which the last is hot."""
    station.study |= {"clouds": {"cold": True}, "methods": ["rst_mir"]}
    for day in range(1, 13):
        station.arrive(day, hot_k=30 * (day == 12))
    finish(station.folder, station.study)
    return station


def test_stores_that_go_and_come_back_under_a_running_watcher_are_named_meanwhile(stacked, caplog):
    layout = Layout(stacked.root)
    with closing(loop.Watcher(stacked.load(), layout, State(layout.live), stacked.said.append)) as watcher:

        def score(day):
            stacked.arrive(day)
            watcher.look()
            watcher.work(60)
            return table(stacked.root, "live/activity").iloc[-1][["status", "note"]].fillna("").tolist()

        assert (score(13), watcher.problems) == (["quiet", ""], [])
        for day, (folder, words) in enumerate({"reference": "no reference of mir", "clouds": "no cold limits"}.items()):
            away = (stacked.root / folder).rename(stacked.folder / folder)
            assert words in score(14 + day)[1]
            assert words in stacked.page
            assert words in caplog.text
            away.rename(stacked.root / folder)
        assert (score(16), watcher.problems) == (["quiet", ""], [])


def test_known_heat_is_no_news_while_the_batch_run_s_tables_are_gone(stacked):
    stacked.once()
    (stacked.root / "activity.csv").unlink()
    stacked.arrive(12, hot_k=30, hour=2)
    stacked.once()
    assert table(stacked.root, "live/activity")["status"].tolist() == ["hot"]
    assert stacked.sent == []
    assert "activity.csv is missing" in stacked.page


def test_without_the_land_store_the_grid_is_still_that_of_the_stacks(stacked):
    shutil.rmtree(stacked.root / "land")
    for path in (stacked.folder / "scenes").iterdir():
        path.unlink()
    with rasterio.open(path := stacked.arrive(20, hot_k=30)) as raster:
        values, shifted = raster.read(), raster.transform @ rasterio.Affine.translation(2, 0)
    write_tif(path, values, shifted)
    stacked.once()
    assert table(stacked.root, "live/hotspots").nlargest(1, "score")[["row", "col"]].values.tolist() == [[10, 12]]


@pytest.mark.parametrize(("listed", "run"), [(None, {"rst_mir"}), (["hybrid", "rst_mir"], {"hybrid", "rst_mir"})])
def test_a_method_whose_channel_no_file_holds_does_not_keep_the_alerts(station, listed, run):
    station.study["archives"]["a"]["bands"]["tir11"] = {"pattern": "tir_{time:%Y%m%d_%H%M}.tif", "units": "K"}
    del station.study["methods"]
    for day in range(1, 13):
        station.arrive(day)
    finish(station.folder, station.study)
    station.study |= {"methods": listed} if listed else {}
    station.arrive(14, hot_k=30)
    station.once()
    assert [(post["rule"], post["method"]) for post in station.web.posts] == [("onset", "rst_mir")]
    assert set(table(station.root, "live/activity")["method"]) == run
