import numpy as np
import pytest
import satpy
import xarray as xr
from pyresample import create_area_def

from robustsat.methods.heat.measure.hotspots import find_hot_spots
from robustsat.methods.registry import choose
from tests.ash_trials import count_candidates, goes_weather
from tests.real_studies import WASHINGTON, goes, km_from, share_near_fires
from tests.support import Place, read_archive, run, table
from tests.transplant import nights, open_run, shares_found

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def root(tmp_path_factory, samples):
    return run(tmp_path_factory.mktemp("goes"), goes(samples))[0]


@pytest.mark.study
def test_the_stack_equals_satpys_own_resampling(root, samples):
    stack = xr.open_zarr(root / "stacks" / "abi" / "2020-09.zarr")
    x, y = stack["x"].values, stack["y"].values
    area = create_area_def(
        "grid",
        stack["crs"].attrs["crs_wkt"],
        shape=(len(y), len(x)),
        area_extent=(x[0] - 1250, y[-1] - 1250, x[-1] + 1250, y[0] + 1250),
    )
    scene = satpy.Scene(
        list(map(str, (samples / "goes17-washington-2020" / "l1b").glob("*_s20202521201*"))), reader="abi_l1b"
    )
    scene.load(["C07", "C14", "C15"])
    resampled = scene.resample(area, resampler="nearest", radius_of_influence=10000, reduce_data=False)
    for channel, name in (("mir", "C07"), ("tir11", "C14"), ("tir12", "C15")):
        np.testing.assert_allclose(stack[channel].sel(time="2020-09-08 12:01"), resampled[name], atol=1e-3)


@pytest.mark.parametrize("method", ["rst_mir", "hybrid"])
@pytest.mark.study
def test_pearl_hill_is_flagged_on_the_8th_and_not_on_the_4th(root, method):
    cells = table(root, "hotspots").query("method == @method")
    days = set(cells.loc[km_from(cells, -119.6, 47.9) < 20, "time"].str[:10])
    assert "2020-09-08" in days
    assert "2020-09-04" not in days


@pytest.mark.study
def test_thin_months_are_stacked_and_never_read_as_quiet(root):
    assert [xr.open_zarr(root / "stacks" / "abi" / f"2020-0{month}.zarr").sizes["time"] for month in (7, 8, 9)] == [
        6,
        12,
        66,
    ]
    summer = table(root, "activity").query("method == 'rst_mir' and time < '2020-09'")
    assert (set(summer["status"]), summer["hot_pixels"].count()) == ({"not_judged"}, 0)
    assert (xr.open_zarr(root / "masks" / "abi" / "rst_mir" / "2020-07.zarr")["mask"] < 0).all()


@pytest.mark.study
def test_most_of_hybrids_flags_are_near_mapped_fires(root, samples):
    assert share_near_fires(samples, table(root, "hotspots").query("method == 'hybrid'")) > 0.85


@pytest.mark.study
def test_a_fire_of_a_few_days_is_not_persistent(root):
    assert not table(root, "activity").query("method == 'hybrid'")["persistent"].eq(True).any()


def test_power_does_not_depend_on_the_grids_resolution(samples):
    totals = []
    for km in (1, 2):
        grid = {"bounds": WASHINGTON, "resolution_km": km}
        _, grid, scenes = read_archive(
            grid,
            reader="abi_l1b",
            path=samples / "goes17-washington-2020" / "l1b",
            start="2020-09-07 12:20",
            end="2020-09-08 11:10",
        )
        found = [
            find_hot_spots(Place(grid).observe(scene), choose({"hybrid": {}}), "a", False).rows["hotspots"]
            for scene in scenes
        ]
        totals.append([sum(row["power_mw"] for row in rows) for rows in found])
    assert min(totals[0]) > 1000
    assert totals[1] == pytest.approx(totals[0], rel=0.05)


@pytest.mark.study
def test_ash_free_scenes_are_quiet(root):
    flags = table(root, "plume_flags").groupby("method")[["flagged_cells", "judged_cells"]].sum()
    assert (flags["flagged_cells"] / flags["judged_cells"] < 0.001).all()


@pytest.mark.parametrize("method", ["rst_ash2", "rst_ash3"])
@pytest.mark.parametrize(
    ("scene", "changes"),
    [(0, {}), (-1, {}), (2, {"move": np.flipud}), (4, {"move": np.fliplr}), (3, {"strength": 0.75})],
    ids=["first scenes", "last scenes", "upside down", "mirrored", "weakened"],
)
@pytest.mark.study
def test_a_transplanted_plume_is_found_on_every_night(root, samples, method, scene, changes):
    results = open_run(root)
    shares = shares_found(samples, results, [night[scene] for night in nights(results)], method, **changes)
    assert len(shares) == 7
    assert np.median(shares) >= 0.8
    assert min(shares) >= 0.5


@pytest.mark.parametrize("with_past", [False, True])
@pytest.mark.study
def test_real_weather_is_seldom_a_candidate_eruption_cloud(root, with_past):
    counts = count_candidates(goes_weather(open_run(root), with_past))
    assert counts["cloudy"] > 1000
    assert counts["candidates"] <= 0.001 * counts["looks"]
