import json

import numpy as np
import pytest
import xarray as xr

from tests.support import cli, run, save_study, table


@pytest.mark.study
def test_a_planted_patch_in_real_sea_temperature_is_found_by_the_workflow(tmp_path, samples):
    (tmp_path / "sst").mkdir()
    for year in range(1995, 2017):
        november = (
            xr.load_dataset(samples / "oisst-tasmania-1982-2016" / f"sst_{year}.nc")
            .sel(time=f"{year}-11")
            .drop_encoding()
        )
        lat, lon = float(november["lat"][12]), float(november["lon"][20])
        patch = (np.hypot(november["lat"] - lat, 0.75 * (november["lon"] - lon)) < 0.8) & (november["time"].dt.day < 20)
        november["sst"] += 4 * patch * (year == 2000)
        november.to_netcdf(tmp_path / "sst" / f"sst_{year}.nc")
    events = [
        ("1995-01-01", 2),
        ("2000-11-20 10:00", 6.5),
        ("2003-11-03", 5),
        ("2016-03-01", 2),
        ("no date", 5),
    ]
    (tmp_path / "quakes.csv").write_text(
        "time,lat,lon,mag\n" + "".join(f"{time},{lat},{lon},{size}\n" for time, size in events)
    )
    study = {
        "name": "sea",
        "archives": {
            "sst": {
                "reader": "netcdf",
                "path": "sst",
                "bands": {"tir11": {"pattern": "sst_*.nc", "name": "sst"}},
            }
        },
        "grid": "native",
        "clouds": "none",
        "seismic": {"catalogue": "quakes.csv", "month": 11, "validation_years": [2000], "long_archive": True},
    }
    root, output = run(tmp_path, study)
    summary, years = (
        json.loads((root / "seismic" / "summary.json").read_text()),
        table(root, "seismic/years").set_index("year"),
    )
    assert (summary["validation"]["p_value"], summary["validation"]["smallest_p_value"]) == (1 / 20, 1 / 20)
    assert years["role"][[1995, 2000, 2003, 2016]].tolist() == ["control", "validation", "active", "unknown"]
    assert years["statistic_before"][2000] > 3 * years["statistic_after"][2000]
    assert 0.1 < summary["validation"]["power"]["smallest_found_k"] <= 4
    assert table(root, "seismic/unusable_rows")["line"].tolist() == [6]
    assert table(root, "seismic/earthquakes")["magnitude"].max() == 6.5
    assert summary["long_archive"]["thresholds"][0]["hits"] >= 1
    assert "unusual at the 5% level" in output
    assert (root / "report" / "figures" / "molchan.png").exists()


@pytest.fixture
def madrid(tmp_path, samples):
    (tmp_path / "quakes.csv").write_text(
        "time,lat,lon,mag\n2017-01-01,39.5,-4.5,2\n2019-09-05,39.5,-4.5,5.5\n2020-12-31,39.5,-4.5,2\n"
    )
    return {
        "name": "madrid",
        "archives": {
            "lst": {
                "reader": "geotiff",
                "path": str(samples / "modis-lst-madrid"),
                "bands": {"tir11": {"pattern": "LST_{time:%Y%m%d}.tif", "units": "K"}},
            }
        },
        "grid": "native",
        "clouds": "none",
        "reference": {"min_samples": 8},
        "seismic": {
            "catalogue": "quakes.csv",
            "month": 9,
            "validation_years": [2019],
            "radius_km": 40,
            "min_scenes": 2,
        },
    }


@pytest.mark.study
def test_real_cloud_gaps_run_through(tmp_path, madrid):
    root, output = run(tmp_path, madrid)
    validation = json.loads((root / "seismic" / "summary.json").read_text())["validation"]
    assert validation["smallest_p_value"] == 1 / 4
    assert validation["p_value"] in (0.25, 0.5, 0.75, 1)
    assert "cannot give a p-value below 0.25" in output
    assert table(root, "seismic/scenes")["cloud_fraction"].max() > 0.2
    assert len(np.unique(xr.open_zarr(root / "seismic" / "tir11_excess.zarr")["clear_scenes"])) > 2


def test_a_validation_year_without_a_shock_is_refused(tmp_path, madrid):
    madrid["seismic"]["validation_years"] = [2018]
    assert "no earthquake on or near the grid in 2018-09" in cli(
        "check", save_study(tmp_path, madrid), cwd=tmp_path, ok=False
    )
