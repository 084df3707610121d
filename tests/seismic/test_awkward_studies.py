"""Whole studies of small simulated archives, to their summaries and figures."""

from datetime import datetime

import numpy as np
import pytest
import rasterio
import xarray as xr
from scipy.ndimage import gaussian_filter

from robustsat.report import seismic_figures
from robustsat.store.files import read_json
from tests.report.drawing import drawn, notes, titles
from tests.report.studies import finish, opened
from tests.seismic.records import simulate
from tests.support import table, write_tif

CRS = "+proj=laea +lat_0=35.5 +lon_0=19 +datum=WGS84"  # open sea, as the calibration takes it
TRANSFORM = rasterio.Affine(12000, 0, -150000, 0, -12000, 150000)


def analysed(folder, scenes, shocks, seismic=None, **changes):
    """`scenes` maps a platform and time to 11 um and perhaps 12 um. `shocks` maps a year to a magnitude."""
    for (platform, time), bands in scenes.items():
        write_tif(folder / "scenes" / f"{platform}_{time:%Y%m%d_%H%M}.tif", np.float32(bands), TRANSFORM, CRS)
    events = {1979: 2, **shocks, 2030: 2}
    rows = "".join(f"{year}-11-23,35.5,19,{size}\n" for year, size in events.items())
    (folder / "quakes.csv").write_text("time,lat,lon,mag\n" + rows)
    band = {"pattern": "{platform}_{time:%Y%m%d_%H%M}.tif", "units": "K"}
    bands = {name: band | {"band": at + 1} for at, name in enumerate(("tir11", "tir12")[: len(bands)])}
    study = {
        "name": "awkward",
        "archives": {"a": {"reader": "geotiff", "path": "scenes", "bands": bands}},
        "grid": "native",
        "methods": [],
        "clouds": "none",
        "reference": {"min_samples": 5},
        "seismic": {"catalogue": "quakes.csv", "month": 11, "validation_years": list(shocks)} | (seismic or {}),
    }
    root = finish(folder, study | changes)
    return root, read_json(root / "seismic" / "summary.json")


def scenes_of(record):
    return {(one.platform, one.time): [scene] for one, scene in zip(record.passes, record.kelvin, strict=True)}


def figures_of(root):
    return drawn(seismic_figures.figures, opened(root))


def test_a_sparse_year_of_noise_is_not_unusual_and_its_count_is_named(tmp_path):
    record = simulate(np.random.default_rng(0), own_scenes=4, scenes=10, cloud=0.1, drift=lambda time: time)
    assert record.plain_claims()
    root, summary = analysed(tmp_path, scenes_of(record), {1980: 6.8})
    validation, years = summary["validation"], table(root, "seismic/years").set_index("year")
    assert validation["verdict"] == "no_evidence"
    assert any("1980 has 4 scenes in the days tested, against a median of 10" in text for text in summary["caveats"])
    assert validation["rank"] == (years["statistic"] >= years["statistic"][1980]).sum()
    assert years["statistic_before"].idxmax() == 1980
    # What is calibrated on arrays is what a study gives.
    assert years["statistic"].to_dict() == pytest.approx(record.balanced().values(), rel=1e-3)


def test_two_shocks_have_a_sentence_and_a_figure_each(tmp_path):
    record = simulate(np.random.default_rng(0), at=15, years=41, scenes=3).with_patch(4)
    root, summary = analysed(tmp_path, scenes_of(record), {1985: 7, 1995: 5}, {"long_archive": True})
    large, small = summary["outcome"][:2]
    assert (large[:4], "is not unusual" in large) == ("1985", True)
    assert (small[:18], "is unusual" in small) == ("1995 ranks 1 of 40", True)
    assert [summary["validation"][key] for key in ("year", "p_value", "p_value_year")] == [1985, 0.05, 1995]
    figures = figures_of(root)
    assert list(figures) == ["seismic-years", "seismic-comparison", "seismic-comparison-1995", "molchan"]
    assert [title[:4] for title in titles(figures["seismic-years"])[::3]] == ["1985", "1995", "1980", "2020"]
    assert titles(figures["seismic-comparison-1995"])[0] == "1995 ranks 1 of 40"
    assert len(figures["seismic-comparison"].axes[0].patches) == 40


def test_a_year_alone_on_its_platform_gets_no_verdict_anywhere(tmp_path):
    record = simulate(np.random.default_rng(0), scenes=3, old_years=1, old_bias_k=2)
    root, summary = analysed(tmp_path, scenes_of(record), {1980: 6.8})
    assert (summary["validation"]["rank"], summary["validation"]["p_value"]) == (1, None)
    (line,) = summary["outcome"]
    assert "no control year was seen by the same platform" in line
    assert titles(figures_of(root)["seismic-comparison"])[0] == "1980 ranks 1 of 20: no verdict"


@pytest.mark.parametrize(
    ("years", "seismic", "bars", "outcome"),
    [
        (1, {"long_archive": True}, 0, "too few clear scenes"),
        (2, {"control_years": [], "long_archive": {"thresholds": 99}}, 1, "no control year"),
        (2, {"long_archive": {"thresholds": 99}}, 2, "no power to tell"),
        (2, {"min_scenes": 99}, 0, "too few clear scenes"),
        (2, {"min_scenes": 99, "protocol": "paper"}, 0, "too few clear scenes"),
    ],
)
def test_figures_of_no_year_one_year_and_one_control(tmp_path, years, seismic, bars, outcome):
    record = simulate(np.random.default_rng(0), years=years, scenes=8)
    root, summary = analysed(tmp_path, scenes_of(record), {1980: 6.8}, seismic)
    figures = figures_of(root)
    assert outcome in summary["outcome"][0]
    assert len(figures["seismic-comparison"].axes[0].patches) == bars
    assert ("molchan" in figures) == (years > 1 and "long_archive" in seismic)


def moist_relief(first_platform):
    """High ground lies under less water vapour, in all years alike."""
    rng = np.random.default_rng(0)
    split = 2 * np.exp(-8 * gaussian_filter(rng.normal(size=(24, 24)), 3).clip(0))
    scenes = {}
    for year in (1980, 1994, 1995, 1996):
        for day in range(1, 21):
            t11 = 283 - 2 * split + rng.normal(0, 0.5, split.shape)
            scenes[first_platform if year == 1980 else "NOAA-12", datetime(year, 11, day, 18)] = [t11, t11 - split]
    return scenes


LST = {
    "seismic": {"protocol": "paper", "signal": "lst_excess"},
    "signals": {"lst_excess": {"assume_tir12_equals_tir11": True}},
}


def mean_index(root, signal):
    return xr.open_zarr(root / "seismic" / f"{signal}.zarr")["mean_index"].values


def test_what_is_assumed_for_1980_is_assumed_for_all_and_the_mixture_is_only_shown_beside_it(tmp_path):
    root, summary = analysed(tmp_path, moist_relief("NOAA-6"), {1980: 6.8}, **LST)
    assert table(root, "seismic/years")["area_above_1_km2"].tolist() == [0, 0, 0, 0]
    assert not summary["validation"]["validated"]
    # Without a split window the equation is linear in T11, and an index does not see that.
    assert mean_index(root, "lst_excess") == pytest.approx(mean_index(root, "tir11_excess"), abs=0.01)
    (mixed,) = summary["mixed_treatment"]
    assert mixed["value"] > 5000
    assert "MIXED" not in " ".join(summary["outcome"])
    assert any(text.startswith("MIXED TREATMENT") and f"{mixed['value']:,.0f}" in text for text in summary["caveats"])
    figures = figures_of(root)
    assert "every year" in notes(figures["seismic-years"].axes[1])[0]
    assert "MIXED TREATMENT" in notes(figures["seismic-years-mixed"].axes[1])[0]


def test_nothing_is_assumed_where_every_platform_has_the_channel(tmp_path):
    root, summary = analysed(tmp_path, moist_relief("NOAA-7"), {1980: 6.8}, **LST)
    assert (summary["assume_tir12_equals_tir11"], "mixed_treatment" in summary) == (False, False)
    assert not (root / "seismic" / "lst_excess_mixed.zarr").exists()
