"""Stores and netCDF files follow CF, and GeoTIFFs are cloud-optimised, as independent checkers see it."""

import zipfile
from dataclasses import replace
from datetime import datetime

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr

from robustsat import RobustsatError, alice, detect, open_results, reference_fields
from robustsat.archive.old_stack import OldStack
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.imagery.sensors import CHANNELS, VALUE
from robustsat.report.export import export_map
from robustsat.simulate.gridded import write_scene
from robustsat.stages.detecting import MASK_LAYERS
from robustsat.store.layout import Layout
from robustsat.store.series import Layer, write_series
from robustsat.store.stack import LAYERS, Stack, write_stack
from robustsat.store.zarr_io import grid_of, provenance
from robustsat.study.archive import Archive
from tests import real_studies
from tests.notebook.test_detect import AREA, SIDE, swath
from tests.notebook.test_natural_calls import DEGREES, joined
from tests.quantities import BAND, noise, study_of, write_month
from tests.report.studies import finish
from tests.standards import cf_faults, cog_faults, results_faults, saved_faults, store_faults
from tests.support import REPOSITORY, make_scene, square_grid, write_tif

TIME = datetime(2020, 7, 10, 1)
# A coordinate system, and the longitude and latitude of the first cell.
SYSTEMS = {
    "degrees": ("EPSG:4326", 15, 37),
    "degrees across 180": ("EPSG:4326", 179.985, 52),
    "equal area across 180": ("+proj=laea +lat_0=52 +lon_0=180 +datum=WGS84", 179.985, 52),
    "UTM": ("EPSG:32633", 15, 37),
    "kilometres": ("+proj=utm +zone=33 +datum=WGS84 +units=km", 15, 37),
    "feet": ("EPSG:2286", -122, 46),
    "geostationary": ("+proj=geos +h=35786023 +lon_0=-75 +sweep=x +datum=WGS84", -100, 30),
    "rotated pole": ("+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=39.25 +lon_0=18 +datum=WGS84", 15, 37),
    "polar": ("EPSG:3031", 167, -77),
    "Mercator": ("EPSG:3395", 15, 37),
    "sinusoidal": ("+proj=sinu +R=6371007.181", 15, 37),
    "tangent cone": ("+proj=lcc +lat_1=37 +lat_0=37 +lon_0=14 +datum=WGS84", 15, 37),
}
NOT_IN_CF = {
    "web Mercator": ("EPSG:3857", 15, 37),
    "Equal Earth": ("EPSG:8857", 15, 37),
    "scaled cone": ("+proj=lcc +lat_1=37 +lat_0=37 +lon_0=14 +k_0=0.99 +datum=WGS84", 15, 37),
    "skew Mercator": ("EPSG:2056", 8, 47),
}


def stored(root, grid, mask, index=None):
    """Results that hold one scene's mask, and its index."""
    (root / "stacks/a/2020-07.zarr").mkdir(parents=True)
    layout, layers = Layout(root), MASK_LAYERS | {"index": Layer(attrs={"long_name": "index"})}
    maps = {"mask": (layout.mask("a", "m", "2020-07"), mask), "index": (layout.index("a", "s", "2020-07"), index)}
    for name, (path, values) in maps.items():
        if values is not None:
            with write_series(path, grid, layers, provenance(name, False, {"threshold": 3})) as series:
                series.add(TIME, {name: values})
    return open_results(root)


def export_faults(results, folder, archive=None, index=None, mask=None):
    time = results.stack(archive)["time"].values[-1].astype("datetime64[s]").item()
    faults = []
    for what in [(index, None)] * bool(index) + [(None, mask)] * bool(mask):
        for name, check in (("map.nc", cf_faults), ("map.tif", cog_faults)):
            export_map(results, folder / name, archive, *what, time)
            faults += check(folder / name)
    return faults


def opened_faults(results, signal, method, month, archive=None):
    maps = [results.stack(archive), results.index(signal, archive), results.reference(signal, month, archive)]
    maps += [results.mask(method, archive)] if method else []
    return [text for one in maps for text in saved_faults(one)]


def test_the_checkers_find_faults(tmp_path):
    grid = square_grid(4)
    broken = {
        "not recognized by UDUNITS": {"units": "furlongs a moon"},
        "is not defined in Standard Name Table": {"standard_name": "hotness"},
        "flag_meanings and flag_values": {"flag_values": [0, 1], "flag_meanings": "one"},
    }
    for words, attrs in broken.items():
        layers = {"a": Layer(np.int8, 0, {"long_name": "a"} | attrs)}
        with write_series(tmp_path / "s.zarr", grid, layers, provenance("broken", False)) as series:
            series.add(TIME, {"a": np.ones(grid.shape)})
        assert words in " ".join(store_faults(tmp_path / "s.zarr"))
    export_map(stored(tmp_path, grid, np.ones(grid.shape)), tmp_path / "m.nc", None, None, "m", TIME)
    with netCDF4.Dataset(tmp_path / "m.nc", "a") as dataset:
        dataset["crs"].delncattr("latitude_of_projection_origin")
    assert "latitude_of_projection_origin is a required attribute" in " ".join(cf_faults(tmp_path / "m.nc"))
    assert "overviews" in " ".join(cog_faults(write_tif(tmp_path / "plain.tif", np.ones((600, 600), np.int8))))


def test_a_study_of_heat_and_plumes(eruption, tmp_path):
    assert results_faults(eruption) == ({"stacks", "land", "reference", "indices", "masks"}, [])
    results = open_results(eruption)
    assert results.stack("land").attrs["settings"]["reader"] == "geotiff"
    assert opened_faults(results, "mir", "rst_ash2", 7, "land") == []
    assert export_faults(results, tmp_path, "land", "mir", "rst_mir") == []


def test_a_study_of_earthquakes_with_clouds_and_a_quantity_in_units_of_its_own(tmp_path):
    for year in range(2000, 2004):
        write_month(tmp_path, f"{year}-11", noise(6, seed=year), "NDVI", t=285 + noise(6, seed=year + 9))
    (tmp_path / "q.csv").write_text("time,lat,lon,mag\n2000-01-01,40,15,2\n2002-11-04,41,16,6.5\n2003-12-31,40,15,2\n")
    seismic = {"catalogue": "q.csv", "signal": "value", "month": 11, "validation_years": [2002], "radius_km": 100}
    root = finish(tmp_path, study_of({"value": BAND, "tir11": BAND | {"name": "t"}}, seismic=seismic))
    assert results_faults(root) == ({"stacks", "land", "clouds", "reference", "indices", "seismic"}, [])
    assert (root / "reference/a/value/11.zarr/held_out").is_dir()
    assert (root / "clouds/a/limit-11.zarr").is_dir()
    results = open_results(root)
    assert results.reference("value", 11)["mean"].attrs["units"] == "NDVI"
    assert export_faults(results, tmp_path, index="value") == []
    assert xr.load_dataset(tmp_path / "map.nc").attrs["signal_units"] == "NDVI"
    with pytest.raises(RobustsatError, match="is in 'NDVI'"):
        alice(results.stack()["value"].assign_attrs(units="K"), results.reference("value", 11))


def test_a_stack_of_every_layer_and_one_of_none(tmp_path):
    grid = square_grid(4)
    layers = {name: np.ones(grid.shape, layer.dtype) for name, layer in LAYERS.items()}
    full = Scene(TIME, "NOAA-7", layers, {name: 4.0 for name in CHANNELS if name != VALUE}, shift=(1, 0))
    for month, scenes in {"2020-07": [full], "2020-08": []}.items():
        with write_stack(path := Layout(tmp_path).stack("a", month), grid, provenance(month, True)) as stack:
            for scene in scenes:
                stack.append(scene)
        assert store_faults(path) == []


@pytest.mark.parametrize(
    ("stated", "units"),
    [("molec/cm^2", "molec/cm^2"), ("Wm-2", "W m-2"), ("unitless", "1"), ("psu", None), ("unknown", None), ("", None)],
)
def test_any_units_are_kept_but_only_those_of_cf_are_called_so(tmp_path, stated, units):
    grid, path = square_grid(4), Layout(tmp_path).stack("a", "2020-07")
    with write_stack(path, grid, provenance("any", False)) as stack:
        stack.append(Scene(TIME, "", make_scene(grid, value=1).layers, {}, value_units=stated))
    assert store_faults(path) == []
    assert Stack(path).scene(0).value_units == stated
    value = xr.open_zarr(path)["value"]
    assert (value.attrs.get("units"), value.attrs.get("stated_units", units or "")) == (units, stated)
    assert open_results(tmp_path).stack()["value"].attrs.get("units", "") == stated


@pytest.mark.parametrize("name", SYSTEMS | NOT_IN_CF)
def test_every_kind_of_grid_passes_and_lies_where_it_should(tmp_path, name):
    crs, lon, lat = (SYSTEMS | NOT_IN_CF)[name]
    system = pyproj.CRS(crs)
    x, y = pyproj.Transformer.from_crs(4326, system, always_xy=True).transform(lon, lat)
    cell = 0.01 if system.is_geographic else 1000 / system.axis_info[0].unit_conversion_factor
    grid = Grid.from_axes(system.to_wkt(), x + cell * np.arange(4), y - cell * np.arange(3))
    results = stored(tmp_path, grid, np.arange(12).reshape(3, 4) == 0)
    for ending in ("nc", "tif"):
        export_map(results, tmp_path / f"m.{ending}", None, None, "m", TIME)
    faults = store_faults(tmp_path / "masks/a/m/2020-07.zarr") + cf_faults(tmp_path / "m.nc")
    if name == "kilometres":  # the order is right, but the checker cannot tell without `axis`, which misleads GDAL here
        faults = [text for text in faults if "time (T), y (U), x (U)" not in text]
    assert faults + cog_faults(tmp_path / "m.tif") == []

    for path in (f"netcdf:{tmp_path}/m.nc:mask", tmp_path / "m.tif"):
        with rasterio.open(path) as raster:
            to_degrees = pyproj.Transformer.from_crs(raster.crs.to_wkt(version="WKT2_2019"), 4326, always_xy=True)
            (flagged,) = np.argwhere(raster.read(1) == 1)
            assert to_degrees.transform(*raster.xy(*flagged)) == pytest.approx((lon, lat), abs=1e-4)
    saved = xr.load_dataset(tmp_path / "m.nc")
    assert ("grid_mapping" in saved["mask"].attrs) == (name in SYSTEMS)


def test_a_disc_with_cells_in_space(oddities, tmp_path):
    results = open_results(oddities)
    assert np.isnan(results.stack("disc")["lat"]).any()
    stores = [oddities / name for name in ("land/disc.zarr", "stacks/disc/2020-07.zarr", "reference/disc/mir/07.zarr")]
    assert [text for store in stores for text in store_faults(store)] == []
    assert export_faults(results, tmp_path, "disc", "mir", "prata") == []


@pytest.mark.parametrize(
    "crs", ["EPSG:4326", "+proj=laea +lat_0=37 +lon_0=15 +datum=WGS84", pyproj.CRS(32633).to_wkt()]
)
def test_a_stack_gives_back_its_grid_and_settings_to_the_letter(tmp_path, crs):
    """Or it would be taken for a stack of another grid, and be made again."""
    grid, settings = Grid.from_axes(crs, [0, 1], [1, 0]), {"reader": "netcdf", "bands": {"mir": {"scale": 0.1}}}
    with write_stack(tmp_path / "s.zarr", grid, provenance("s", False, settings)):
        pass
    old = OldStack(tmp_path / "s.zarr")
    assert (grid_of(old.path), old.grid, old.attrs["settings"]) == (grid, grid, settings)


def test_overviews_hold_only_values_of_the_cells_under_them(tmp_path):
    """The grid runs from south to north and from east to west, as SEVIRI's does."""
    rng, axis = np.random.default_rng(0), 0.001 * np.arange(1040)
    grid = Grid.from_axes("EPSG:4326", 15 - axis, 37 + axis[:560])
    mask = rng.choice(np.int8([1, -1, -3]), grid.shape)  # any mean of them is another code
    index = rng.choice(np.float32([np.nan, -7, 40]), grid.shape)
    mask[:280, :520], index[:280, :520] = -1, np.nan
    mask[280:, 520:], index[280:, 520:] = 1, 40
    results = stored(tmp_path, grid, mask, index)
    for what, values in {(None, "m"): mask, ("s", None): index}.items():
        export_map(results, tmp_path / "large.tif", None, *what, TIME)
        assert cog_faults(tmp_path / "large.tif") == []
        with rasterio.open(tmp_path / "large.tif") as raster:
            np.testing.assert_array_equal(whole := raster.read(1), values[::-1, ::-1])
            assert raster.overviews(1) == [2, 4]
        for level, side in enumerate((2, 4)):
            with rasterio.open(tmp_path / "large.tif", overview_level=level) as raster:
                coarse = raster.read(1, masked=True)
            under = np.nan_to_num(whole, nan=-1).reshape(560 // side, side, 1040 // side, side)
            assert (under == coarse.filled(-1)[:, None, :, None]).any(axis=(1, 3)).all()
            assert coarse.mask.mean() == pytest.approx((under == -1).mean(), abs=0.01)
    export_map(results, tmp_path / "large.nc", None, None, "m", TIME)
    assert cf_faults(tmp_path / "large.nc") == []


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_what_is_made_from_the_stores_of_earlier_releases(tmp_path, name):
    zipfile.ZipFile(REPOSITORY / "tests" / "data" / f"{name}.zip").extractall(tmp_path)
    results = open_results(tmp_path)
    assert opened_faults(results, "mir", "rst_mir", 7) + export_faults(results, tmp_path, None, "mir", "rst_mir") == []
    assert results.stack().attrs["settings"]["reader"] == "geotiff"


def test_months_of_two_formats_join(tmp_path):
    zipfile.ZipFile(REPOSITORY / "tests" / "data" / "format-1.zip").extractall(tmp_path)
    (tmp_path / "summary.json").unlink()
    layout = Layout(tmp_path)
    old = Stack(layout.stack("a", "2020-07"))
    with write_stack(layout.stack("a", "2020-08"), grid_of(old.path), provenance("Scenes of a, 2020-08", False)) as new:
        new.append(replace(old.scene(0), time=datetime(2020, 8, 1, 1)))
    stack = open_results(tmp_path).stack()
    assert (stack.sizes["time"], stack.attrs["title"], saved_faults(stack)) == (15, "Scenes of a", [])


def test_what_the_notebook_functions_return(eruption):
    stack = open_results(eruption).stack("land").load()
    before = [dict(one.encoding) for one in stack.variables.values()]
    fields = reference_fields(stack["mir"], leave_out="year", min_samples=5)
    made = [fields, alice(stack["mir"], fields), detect(stack, "rst_mir", reference=fields)]
    made.append(detect(stack.isel(time=-1), "prata"))
    assert [saved_faults(one) for one in made] == [[]] * len(made)
    assert [one.encoding for one in stack.variables.values()] == before


@pytest.mark.parametrize("area", [AREA, DEGREES, swath(np.arange(SIDE), 2)], ids=["map", "degrees", "swath"])
def test_a_reference_of_satpy_channels(area):
    assert saved_faults(reference_fields(joined("C07", 3.9, area=area))) == []


@pytest.mark.parametrize(("reader", "name", "check"), [("geotiff", "s.tif", cog_faults), ("netcdf", "s.nc", cf_faults)])
def test_simulated_scenes(tmp_path, reader, name, check):
    band = {"pattern": "{time:%Y%m%d%H%M}" + name} | ({"name": "t"} if reader == "netcdf" else {"units": "K"})
    archive = Archive(reader=reader, path=str(tmp_path), bands={"tir11": band})
    write_scene(archive, TIME, square_grid(600), {"tir11": np.full((600, 600), 280.0)})
    assert [check(path) for path in tmp_path.iterdir()] == [[]]


@pytest.mark.study
@pytest.mark.parametrize(
    ("name", "days"), [("shishaldin", ("2019-07-20", "2019-07-23")), ("goes", ("2020-09-04", "2020-09-09"))]
)
def test_the_real_samples(tmp_path, samples, name, days):
    study = getattr(real_studies, name)(samples, methods=["rst_mir"])
    study.pop("evaluation", None)
    study["reference"]["min_samples"] = 5
    for archive in study["archives"].values():
        archive["start"], archive["end"] = days
    root = finish(tmp_path, study)
    kinds, faults = results_faults(root)
    assert kinds >= {"stacks", "land", "reference", "indices", "masks"}
    results = open_results(root)
    faults += opened_faults(results, "mir", "rst_mir", int(days[0][5:7]))
    assert faults + export_faults(results, tmp_path, None, "mir", "rst_mir") == []
