from datetime import datetime

import numpy as np
import pytest
import rasterio
import xarray as xr

from tests.real_studies import VENT, hotlink_agreement, km_from, shishaldin
from tests.support import run, stamps, table

pytestmark = pytest.mark.study


@pytest.fixture(scope="module")
def root(tmp_path_factory, samples):
    return run(tmp_path_factory.mktemp("shishaldin"), shishaldin(samples))[0]


def test_the_index_equals_an_independent_calculation(root, samples):
    files = sorted((samples / "shishaldin-viirs-2019-07" / "scenes").glob("I04*"))
    radiance = np.array([rasterio.open(file).read(1) for file in files], float)
    times = np.array([datetime.strptime(file.name[4:19], "%Y%m%d_%H%M%S") for file in files])
    h, c, k, metres = 6.62607015e-34, 299792458.0, 1.380649e-23, 3.74e-6
    kelvin = h * c / (k * metres) / np.log(1 + 2 * h * c**2 / (metres**5 * radiance * 1e6))
    night, day = np.array([10 <= time.hour < 16 for time in times]), np.array([time.day for time in times])
    stored = xr.open_zarr(root / "indices" / "viirs" / "mir" / "2019-07.zarr")["index"].load()
    for at in np.flatnonzero(np.isfinite(kelvin).any(axis=(1, 2)))[::19]:
        history = kelvin[(night == night[at]) & (day != day[at])]
        while (drop := np.abs(history - np.nanmean(history, axis=0)) > 3 * np.nanstd(history, axis=0)).any():
            history[drop] = np.nan
        np.testing.assert_allclose(
            stored.sel(time=times[at]),
            (kelvin[at] - np.nanmean(history, axis=0)) / np.nanstd(history, axis=0),
            atol=0.01,
        )


def test_the_vent_is_flagged_as_in_the_trial_calculation(root):
    cells = table(root, "hotspots").query("method == 'rst_mir'")
    night, km = cells["time"].str[11:13].between("10", "15"), km_from(cells, VENT["lon"], VENT["lat"])
    assert (cells[night & (km <= 1.2)]["time"].nunique(), cells[~night & (km <= 1.2)]["time"].nunique()) == (
        20,
        11,
    )
    assert km[night].max() < 4
    assert (cells["target"].eq("Shishaldin") == (km <= 1.2)).mean() > 0.99


def test_every_scene_is_accounted_for(root):
    scenes, activity = table(root, "scenes"), table(root, "activity")
    assert scenes["status"].value_counts().to_dict() == {"used": 252, "rejected": 5}
    assert scenes.query("status == 'rejected'")["reason"].str.startswith("empty scene").all()
    assert len(activity) == 252 * 2
    assert activity.query("status == 'not_observed'")[["hot_pixels", "power_mw"]].isna().all(axis=None)


def test_hybrid_meets_its_detection_and_stray_targets(root):
    rates = table(root, "evaluation/detection").set_index(["method", "period", "power_mw"])["detection_rate"]
    assert rates["hybrid", "night", 0.1] >= 0.85 > rates["rst_mir", "night", 0.1]
    assert rates["hybrid", "day", 1] >= 0.75
    flanks = table(root, "evaluation/sources").query("method == 'hybrid' and place == 'flank' and shape == 'point'")
    flanks = flanks.set_index(["period", "power_mw"])["detection_rate"]
    assert (flanks["night", 0.1] >= 0.85, flanks["day", 1] >= 0.75) == (True, True)
    assert table(root, "evaluation/stray_flags").query("method == 'hybrid'")["scenes_with_stray"].sum() <= 3


def test_hybrid_agrees_with_hotlinks_model_labels(root, samples):
    hits, extra = hotlink_agreement(samples, table(root, "hotspots").query("method == 'hybrid'"), VENT["radius_km"])
    scored = table(root, "evaluation/labels").set_index("method").loc["hybrid"]
    assert (scored["hits"], scored["extra"], scored["labelled_hot"], scored["labelled_quiet"]) == (
        hits,
        extra,
        28,
        96,
    )
    assert hits >= 0.8 * 28
    assert extra <= 6
    assert hotlink_agreement(samples, table(root, "hotspots").query("method == 'hybrid'"), 2.6)[0] >= 0.85 * 28


def test_power_is_close_to_hotlinks(root, samples):
    labels = table(samples / "shishaldin-viirs-2019-07", "hotlink-even-days").query("power_mw > 1")
    both = labels.merge(table(root, "activity").query("method == 'hybrid' and status == 'hot'"), on="time")
    assert (both["power_mw_y"] / both["power_mw_x"]).median() == pytest.approx(1, abs=0.15)


def test_a_second_run_does_nothing(root, samples):
    before = stamps(root), {path: path.stat().st_mtime_ns for path in (root / "stacks").rglob("*")}
    assert "Nothing has changed" in run(root.parents[1], shishaldin(samples))[1]
    assert (stamps(root), {path: path.stat().st_mtime_ns for path in (root / "stacks").rglob("*")}) == before
