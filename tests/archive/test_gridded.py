from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from rasterio.warp import reproject

from robustsat.archive.patterns import Pattern
from tests.support import read_archive, write_tif

FIELD = np.float32(270 + np.arange(400).reshape(20, 20) / 20)
BOX = {"bounds": [14.92, 37.68, 15.06, 37.82], "resolution_km": 0.7}


def tifs(folder, grid="native", channel="tir11", **band):
    return read_archive(
        grid,
        reader="geotiff",
        path=folder,
        bands={channel: {"pattern": "t_{time:%Y%m%d}.tif", "units": "K"} | band},
    )


def test_geotiff_nodata_scale_offset_band_and_a_date_only_name(tmp_path):
    stored = np.uint16([FIELD * 0, np.round((FIELD - 100) / 0.05)])
    stored[1, 0, 0] = 0
    with rasterio.open(write_tif(tmp_path / "t_20200701.tif", stored, nodata=0), "r+") as raster:
        raster.scales, raster.offsets = (1, 0.05), (0, 100)
    (scene,) = tifs(tmp_path, band=2)[2]
    assert scene.time == datetime(2020, 7, 1)
    assert np.isnan(scene["tir11"][0, 0])
    np.testing.assert_allclose(scene["tir11"][1:], FIELD[1:], atol=1e-3)
    assert not scene.has("solar_zenith")


def test_a_geotiff_in_any_crs_is_gridded_as_gdal_does_it(tmp_path):
    source = {"crs": "EPSG:32633", "transform": rasterio.Affine(900, 0, 492000, 0, -900, 4186000)}
    write_tif(tmp_path / "t_20200701.tif", FIELD, **source)
    _, grid, (scene,) = tifs(tmp_path, BOX)
    expected = np.full(grid.shape, np.nan, np.float32)
    place = rasterio.Affine(700, 0, grid.x[0] - 350, 0, -700, grid.y[0] + 350)
    reproject(
        FIELD,
        expected,
        src_crs=source["crs"],
        src_transform=source["transform"],
        dst_crs=grid.crs,
        dst_transform=place,
        dst_nodata=np.nan,
    )
    np.testing.assert_array_equal(scene["tir11"], expected)
    assert np.nanmedian(scene["pixel_area_km2"]) == pytest.approx(0.81, rel=0.002)


@pytest.mark.parametrize(
    ("values", "band", "reason"),
    [
        (FIELD - 273.15, {}, "wrong units: .*Celsius or radiance"),
        (FIELD / 1000, {}, "wrong units"),
        (FIELD, {"units": "W m-2 sr-1 um-1", "wavelength_um": 11}, "wrong units: .*kelvin already"),
        (FIELD, {"units": "degC"}, "wrong units"),
        (FIELD, {"units": None}, "unknown units"),
        (FIELD * np.nan, {}, "empty scene"),
        (FIELD, {"band": 2}, "missing band"),
    ],
)
def test_values_that_cannot_be_what_the_study_says_are_rejected(tmp_path, values, band, reason):
    import re

    write_tif(tmp_path / "t_20200701.tif", values)
    (result,) = tifs(tmp_path, **band)[2]
    assert result.status == "rejected"
    assert re.match(reason, result.reason)


def test_a_scene_that_misses_the_grid_is_skipped(tmp_path):
    write_tif(tmp_path / "t_20200701.tif", FIELD)
    assert tifs(tmp_path, {"bounds": [0, 0, 1, 1], "resolution_km": 10})[2][0].status == "skipped"


def test_one_odd_file_does_not_set_the_native_grid(tmp_path):
    write_tif(tmp_path / "t_20200701.tif", FIELD[:5, :5])
    for day in (2, 3):
        write_tif(tmp_path / f"t_2020070{day}.tif", FIELD)
    assert tifs(tmp_path)[1].shape == (20, 20)


def cube(lon=(-20, -1)):
    coords = {
        "time": pd.date_range("2020-07-31 12:00", periods=2),
        "lat": np.linspace(40, 21, 20),
        "lon": np.linspace(*lon, 20),
    }
    return xr.DataArray([FIELD, FIELD + 1], coords, name="sst", attrs={"units": "K"})


@pytest.mark.parametrize("grid", ["native", {"bounds": [-15, 25, -5, 35], "resolution_km": 80}])
@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.isel(lat=slice(None, None, -1)),
        lambda data: data.assign_coords(lon=data.lon + 360),
        lambda data: (data - 273.15).assign_attrs(units="degree_Celsius"),
        lambda data: data.transpose("lon", "time", "lat"),
        lambda data: data.expand_dims(depth=[0.0], axis=1).rename(lat="latitude", lon="longitude"),
    ],
)
def test_netcdf_layouts_give_the_same_scenes(tmp_path, grid, change):
    results = []
    for name, data in (("plain", cube()), ("changed", change(cube()))):
        (tmp_path / name).mkdir()
        data.to_netcdf(tmp_path / name / "sst.nc")
        results.append(
            read_archive(
                grid,
                reader="netcdf",
                path=tmp_path / name,
                bands={"tir11": {"pattern": "*.nc", "name": "sst"}},
            )
        )
    (_, plain_grid, plain), (_, changed_grid, changed) = results
    assert [scene.time for scene in changed] == [datetime(2020, 7, 31, 12), datetime(2020, 8, 1, 12)]
    np.testing.assert_allclose(changed_grid.lon, plain_grid.lon)
    np.testing.assert_allclose(changed[1]["tir11"], plain[1]["tir11"], atol=1e-4)
    row, col = np.unravel_index(plain_grid.distance_km(-10, 30).argmin(), plain_grid.shape)
    assert plain[1]["tir11"][row, col] == FIELD[10, 10] + 1


def test_a_global_netcdf_serves_a_grid_across_its_seam(tmp_path):
    lon = np.arange(0.0, 360)
    data = xr.DataArray(
        np.tile(250 + lon / 10, (1, 20, 1)),
        {"time": [np.datetime64("2020-01-01")], "lat": np.arange(20.0), "lon": lon},
        name="t",
    )
    data.to_netcdf(tmp_path / "t.nc")
    _, grid, (scene,) = read_archive(
        {"bounds": [-5, 5, 5, 10], "resolution_km": 50},
        reader="netcdf",
        path=tmp_path,
        bands={"tir11": {"pattern": "t.nc", "name": "t", "units": "K"}},
    )
    np.testing.assert_allclose(scene["tir11"], 250 + np.floor(grid.lon + 0.5) % 360 / 10, atol=1e-3)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_truncated_netcdf_is_named(tmp_path, kind):
    for name in ("good.nc", "cut.nc"):
        cube().to_netcdf(tmp_path / name, format=kind)
    (tmp_path / "cut.nc").write_bytes((tmp_path / "cut.nc").read_bytes()[:2500])
    inventory = read_archive(
        "native", reader="netcdf", path=tmp_path, bands={"tir11": {"pattern": "*.nc", "name": "sst"}}
    )[0]
    assert len(inventory.sources) == 2
    assert "truncated" in inventory.undated["cut.nc"]


def test_patterns():
    assert Pattern("a(1)_*_{time:%Y%j}.tif").match("x [y]/a(1)_z_2020060.tif") == {"time": datetime(2020, 2, 29)}
    assert Pattern("{time:%Y}/b_{time:%m%d_%H}.tif").match("up/2020/b_0229_13.tif") == {
        "time": datetime(2020, 2, 29, 13)
    }
    assert Pattern("a_{time:%Y%m%d}.tif").match("a_20200101.tif.aux.xml") is None
