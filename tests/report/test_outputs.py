"""The report, exports and Python interface of one small study, whose names are as awkward as a user could make them."""

import json
import shutil
from datetime import datetime, timedelta
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import xarray as xr

import robustsat
from tests.support import ETNA, cli, run, small_study, table

NAME = '=<script>alert("$x^$")</script> & co'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outputs")
    run(
        folder,
        small_study(
            folder,
            months=(7, 8),
            targets=[ETNA | {"name": NAME}],
            methods={"rst_mir": {"threshold": 8}, "harris": {}},
        ),
    )
    return folder


def test_the_python_interface(folder):
    results = robustsat.open_results(folder / "results" / "small")
    assert (
        results.stack()["mir"].shape
        == results.index("mir").shape
        == results.mask("harris")["mask"].shape
        == (28, 20, 20)
    )
    assert results.reference("mir", 7)["mean"].sel(slot="night").mean() == pytest.approx(280, abs=0.1)
    hot = results.table("activity").query("status == 'hot' and method == 'harris'")
    assert hot[["time", "target"]].values.tolist() == [[datetime(2020, month, 10, 1), NAME] for month in (7, 8)]
    with pytest.raises(robustsat.RobustsatError, match="Did you mean 'rst_mir'"):
        results.mask("rstmir")
    assert table(folder / "results" / "small", "activity")["target"][0] == "'" + NAME


def test_maps_export_in_the_right_place(folder):
    cli("export", "study.yaml", "out/i.tif", "--index", "mir", "--time", "2020-07-10T01:05", cwd=folder)
    cli("export", "study.yaml", "out/m.nc", "--mask", "rst_mir", "--time", "2020-07-10", cwd=folder)
    with rasterio.open(folder / "out" / "i.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert raster.read(1)[raster.index(ETNA["lon"], ETNA["lat"])] == raster.read(1).max() > 20
    mask = xr.load_dataset(folder / "out" / "m.nc")["mask"][0]
    assert (int(mask.sum()), mask.lat[10, 10], mask.attrs["grid_mapping"]) == (
        1,
        pytest.approx(ETNA["lat"]),
        "crs",
    )
    assert "The nearest is 2020-07-14T01:00:00Z" in cli(
        "export", "study.yaml", "x.tif", "--index", "mir", "--time", "2020-07-20", cwd=folder, ok=False
    )


def test_detections_export_with_names_as_text(folder):
    cli("export", "study.yaml", "d.geojson", "--method", "harris", cwd=folder)
    cli("export", "study.yaml", "d.kml", "--time", "2020-08-10T01:00", cwd=folder)
    features = json.loads((folder / "d.geojson").read_text())["features"]
    assert [(f["geometry"]["coordinates"], f["properties"]["target"]) for f in features] == [
        ([14.999, 37.748], NAME)
    ] * 2
    assert [
        value.text for value in ElementTree.parse(folder / "d.kml").iterfind(".//{*}Data[@name='target']/{*}value")
    ] == [NAME] * 2


def test_snakemakes_own_report(folder):
    cli("run", "study.yaml", "--", "--report", folder / "snakemake.zip", cwd=folder)
    import zipfile

    assert any(name.endswith("coverage.png") for name in zipfile.ZipFile(folder / "snakemake.zip").namelist())


def test_the_browser_holds_the_strongest_of_30000_scenes_and_a_bounded_rest():
    from types import SimpleNamespace

    from robustsat.report.browser import choose_times

    times = [datetime(2020, 1, 1) + timedelta(minutes=15 * step) for step in range(30_000)]
    chosen = choose_times(
        SimpleNamespace(times=times, methods={"hybrid": {}}, strongest=lambda _, count: times[777:790][:count]),
        400,
    )
    assert len(chosen) == 400
    assert {*times[777:790], times[0], times[-1]} <= set(chosen)


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_the_mailed_folder_works_offline_in_a_browser(folder, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    mailed, events = shutil.copytree(folder / "results" / "small" / "report", tmp_path / "mailed"), []
    with sync_playwright() as playwright:
        quiet = [
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--disable-quic",
        ]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet).new_page(offline=True)
        for event in ("pageerror", "dialog", "requestfailed"):
            page.on(event, lambda what: events.append(what))
        page.goto((mailed / "index.html").as_uri())
        expect(page.locator("#findings + ul")).to_contain_text(f"{NAME} is hot in 2 of the 28 scenes")
        state = page.locator(".state")
        page.locator("input[type=date]").fill("2020-08-14")
        expect(state).to_have_text("14 Aug 2020, 01:00 (28 of 28): rst_mir flags 0 cells")
        expect(page.locator(".detections")).to_be_hidden()
        page.get_by_text("Next detection").click()
        expect(state).to_have_text("10 Jul 2020, 01:00 (10 of 28): rst_mir flags 1 cell")
        expect(page.locator(".detections")).to_be_visible()
        page.get_by_label("Previous scene").click()
        expect(state).to_contain_text("(9 of 28)")
        assert np.all(
            page.eval_on_selector_all("figure img, .image, .index", "images => images.map(image => image.naturalWidth)")
        )
    assert events == []
