"""Results of the first release, whose raw files have gone. `tests/data` has them for the simulated `small_study`."""

import zipfile
from datetime import datetime

import xarray as xr

from tests.support import REPOSITORY, assert_rounded, cli, run, small_study, table, write_night


def test_stacks_tables_and_the_watchers_state_are_taken_over_whole(tmp_path):
    root = tmp_path / "results" / "small"
    for name in ("format-1", "format-1-live"):  # the watcher has seen three more nights, and told of the last
        zipfile.ZipFile(REPOSITORY / "tests" / "data" / f"{name}.zip").extractall(root)
    (root / ".work" / "done").mkdir(parents=True)
    study = small_study(tmp_path, days=0, watch={"settle": "0s"})
    study["archives"]["a"]["missing_files"] = "keep"
    stores = ("stacks/a/2020-07.zarr", "reference/a/mir/07.zarr", "indices/a/mir/2020-07.zarr")
    maps = {name: xr.open_zarr(root / name).load() for name in stores}
    tables = {name: table(root, name) for name in ("scenes", "hotspots", "activity", "live/activity", "live/alerts")}

    run(tmp_path, study)
    assert_rounded(xr.open_zarr(root / stores[2])["index"], maps.pop(stores[2])["index"], atol=0)
    for name, before in maps.items():
        xr.testing.assert_equal(xr.open_zarr(root / name), before)
    for name in ("scenes", "hotspots", "activity"):
        assert list(table(root, name))[: tables[name].shape[1]] == list(tables[name])
    assert table(root, "activity").eval("nearest_km.notna() == (status == 'hot')", engine="python").all()
    assert table(root, "scenes")[list(tables["scenes"])].equals(tables["scenes"])
    assert table(root, "hotspots").query("score > 10")[["time", "row", "col"]].values.tolist() == [
        ["2020-07-10T01:00:00Z", 10, 10]
    ]
    assert "0 damaged" in cli("verify", "study.yaml", cwd=tmp_path)

    write_night(tmp_path / "scenes", datetime(2020, 7, 17, 2), hot_k=25)
    cli("watch", "study.yaml", "--once", cwd=tmp_path)
    activity = table(root, "live/activity")
    assert activity[list(tables["live/activity"])][:3].to_csv() == tables["live/activity"].to_csv()
    assert activity["status"].tolist() == ["quiet", "quiet", "hot", "hot"]
    assert table(root, "live/alerts").query("rule == 'onset'")["id"].tolist() == tables["live/alerts"]["id"].tolist()
