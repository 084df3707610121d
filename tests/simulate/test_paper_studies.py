"""The earthquake and ash studies, rehearsed to their reports and scored against the truth."""

import json
import shutil

import pytest
import shapely
import xarray as xr

from tests.simulate.rehearsals import assert_found, rehearse, scores
from tests.support import table

pytestmark = pytest.mark.study


def test_irpinia_under_both_protocols_from_native_noaa_files(tmp_path):
    size = {"resolution_km": 12, "days": 6, "min_samples": 8}
    fair, _ = rehearse(tmp_path, "irpinia-1980-fair", **size)
    assert table(fair, "scenes").groupby("platform")["status"].agg(list).to_dict() == {
        "NOAA-6": ["used"] * 6,
        "NOAA-12": ["used"] * 30,
    }
    stack = xr.open_zarr(fair / "stacks" / "avhrr" / "1980-11.zarr")
    assert ("tir12" in stack, stack.attrs["simulated"]) == (False, 1)
    result = json.loads((fair / "seismic" / "summary.json").read_text())
    assert result["validation"]["smallest_p_value"] == pytest.approx(1 / 6)
    assert result["validation"]["main_shock"]["time"] == "1980-11-23T18:34:00Z"
    assert "no result could have reached the 5% level" in result["outcome"][0]
    assert result["validation"]["balance"]["confounded"] == ["platform", "drift"]
    assert any("platform changes" in caveat for caveat in result["caveats"])
    shutil.copytree(fair, fair.with_name("irpinia-1980-paper"))  # the stacks serve both
    paper, _ = rehearse(tmp_path, "irpinia-1980-paper", **size)
    result = json.loads((paper / "seismic" / "summary.json").read_text())
    assert (result["validation"]["control_years"], result["validation"]["p_value"]) == ([1994, 1998], None)
    assert set(result["signal_to_noise"]) == {"tir11_excess", "lst_excess"}
    assert [test["year"] for test in result["mixed_treatment"]] == [1980]
    assert any("inside the reference" in caveat for caveat in result["caveats"])
    assert table(paper, "seismic/years")["assume_tir12_equals_tir11"].all()


def test_etna_ash_2001(tmp_path):
    root, summary = rehearse(tmp_path, "etna-ash-2001", "--gridded", resolution_km=3, years=[2000, 2001])
    assert_found(summary, "rst_ash3")
    assert scores(summary, "rst_ash3")["measured_over_true"] == pytest.approx(1, abs=0.25)
    assert summary["published"][3]["this run"] == "prata finds no plume."
    features = json.loads((root / "plumes.geojson").read_text())["features"]
    assert len(features) == len(table(root, "plumes"))
    assert all(shapely.from_geojson(json.dumps(feature)).is_valid for feature in features)
    assert list((root / "report" / "figures").glob("transect-*.pdf"))


def test_etna_ash_2002(tmp_path):
    root, summary = rehearse(
        tmp_path, "etna-ash-2002", "--gridded", resolution_km=6, years=[2001, 2002], days=20, min_samples=8
    )
    assert_found(summary, "rst_ash3")
    plumes = table(root, "plumes").query("touches_target")
    assert plumes["bearing_deg"].tolist() == pytest.approx([160, 135, 110, 80, 45], abs=4)
    assert plumes["track"].nunique() == 1


def test_snae_passes(tmp_path):
    root, summary = rehearse(
        tmp_path,
        "snae-passes",
        "--gridded",
        resolution_km=5,
        days=24,
        min_samples=8,
        months=["198609", "199101", "199512", "199605", "199608"],
    )
    assert scores(summary, "snae")["scenes_with_event"] == 6
    assert_found(summary, "snae", false_alarms=0.1)
    settings = summary["archives"]["avhrr"]["methods"]["snae"]
    assert (settings["threshold"], settings["lower_threshold"]) == (3, 2)
    assert settings["weak_events"] == [{"start": "1995-12-21T00:00:00", "end": "1995-12-22T00:00:00"}]
    third = table(root, "plumes").query("time.str.startswith('1995-12-21')").nlargest(1, "area_km2").iloc[0]
    assert (third["target"], third["cloud_type"]) == ("Etna", "aerosol")
    assert third["bearing_deg"] == pytest.approx(110, abs=8)
