"""Ash and a candidate eruption cloud, from files to tables, findings, exports and alerts."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest
import rasterio

import robustsat
from robustsat.report import ash_figures
from tests.ash_trials import ETNA, Nights
from tests.report.drawing import drawn, keys
from tests.report.studies import opened
from tests.support import cli, run, table, write_tif
from tests.watch.servers import web_server

SKY = Nights()
FAN, CHANNELS = SKY.wedge(), ("mir", "tir11", "tir12")
STEP = timedelta(minutes=15)
ARRIVING = [np.roll(FAN, -15, axis=0), FAN]


def write(folder, time, scene):
    place = {"transform": rasterio.Affine(1000, 0, -24500, 0, -1000, 24500), "crs": "+proj=laea +lat_0=37.75 +lon_0=15"}
    write_tif(folder / "scenes" / f"{time:%Y%m%d%H%M}.tif", [scene[name] for name in CHANNELS], **place)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Thin ash on 1 July 2001, an opaque plume on the 2nd and 3rd, and on the 4th weather that drifts to the vent."""
    folder = tmp_path_factory.mktemp("plumes")
    for number in range(40):
        write(folder, datetime(2000, 7, 1 + number // 2, 1) + number % 2 * STEP, SKY.scene(100 + number))
    for day, (cooling, split, mir) in enumerate([(12, -1.5, 4), (40, -2.0, 6), (40, -2.4, 6)], 1):
        write(folder, datetime(2001, 7, day, 1), SKY.scene(day, cooling * FAN, split * FAN, mir * FAN, shift=0))
    for number, cells in enumerate(ARRIVING):
        write(folder, datetime(2001, 7, 4, 1) + number * STEP, SKY.opaque(4, cells))
    bands = {
        name: {"pattern": "{time:%Y%m%d%H%M}.tif", "band": band, "units": "K"} for band, name in enumerate(CHANNELS, 1)
    }
    bands["mir"]["wavelength_um"] = 3.74
    with web_server() as web:
        settings = {
            "name": "ash",
            "archives": {"a": {"reader": "geotiff", "path": "scenes", "bands": bands}},
            "grid": "native",
            "targets": [ETNA.model_dump(include={"name", "lat", "lon", "radius_km"})],
            "reference": {"years": [2000], "leave_out": "none", "slots": {"night": "00:00-03:00"}},
            "methods": ["rst_ash3"],
            "report": {"max_scenes": 2},
            "watch": {"settle": "0s", "alerts": {"webhook": web.settings}},
        }
        yield folder, run(folder, settings, "--cores", 1)[0], web


def test_each_plume_is_listed_with_its_type(study):
    _, root, _ = study
    found = table(root, "plumes")
    assert found["time"].str[:10].tolist() == ["2001-07-01", "2001-07-02", "2001-07-03"]
    assert found["touches_target"].all()
    assert found["area_km2"].tolist() == pytest.approx([FAN.sum()] * 3, rel=0.05)
    assert (found.columns[16], *found["cloud_type"]) == ("cloud_type", "ash", "candidate", "candidate")
    features = json.loads((root / "plumes.geojson").read_text())["features"]
    assert [one["properties"]["cloud_type"] for one in features] == found["cloud_type"].tolist()
    assert table(root, "plume_flags")["candidate_cells"].sum() == found["cells"][1:].sum()
    assert int((robustsat.open_results(root).mask("rst_ash3")["cloud_type"] == 3).sum()) == found["cells"][1:].sum()


def test_a_candidate_is_not_called_ash_in_findings_or_exports(study):
    folder, root, _ = study
    finding = json.loads((root / "summary.json").read_text())["findings"][-1]
    assert "It finds plumes in 1 scene," in finding
    assert "A candidate eruption cloud is at Etna in 2 of the scenes, first at 2001-07-02T01:00:00Z" in finding
    cli("export", "study.yaml", "plumes.kml", cwd=folder)
    assert (folder / "plumes.kml").read_text().count("<name>rst_ash3 candidate eruption cloud<") == 2


def test_the_watcher_looks_back_too_and_words_its_alert_with_care(study):
    folder, root, web = study
    for day, clouds in ((10, [*ARRIVING, FAN]), (11, [FAN & False, FAN, FAN])):
        for number, cells in enumerate(clouds):
            write(folder, datetime(2001, 7, day, 1) + number * STEP, SKY.opaque(day, cells))
    cli("watch", "study.yaml", "--once", cwd=folder, env=web.env)
    assert table(root, "live/plumes")["time"].str[8:16].tolist() == ["11T01:15", "11T01:30"]
    (alert,) = web.posts
    assert (alert["rule"], alert["cloud_type"]) == ("candidate", "candidate")
    assert "No ash is confirmed" in alert["text"]


def test_the_report_tells_a_candidate_from_ash(study):
    _, root, _ = study
    assert (root / "report" / "index.html").read_text().count("<td>candidate</td>") == 2
    finished = opened(root, ["2001-07-01", "2001-07-02"])
    figures = drawn(ash_figures.figures, finished, finished.archives["a"])
    named = [any("candidate" in key for key in keys(figures[f"plume-a-2001070{day}-0100"])) for day in (1, 2)]
    assert named == [False, True]
    assert [key.endswith("(candidate)") for key in keys(figures["dispersion-a"])] == [False, True, True]
