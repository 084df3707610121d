"""The study that `init` writes, on archives of many shapes."""

from datetime import datetime

import numpy as np
import pytest
import rasterio
import xarray as xr

from robustsat.cli.starter import starting_study
from robustsat.errors import RobustsatError
from robustsat.study.load import load_study
from tests.archive.product_files import (
    KELVIN,
    LANDSAT,
    LAT,
    LON,
    goes_image,
    lst_counts,
    on_axes,
    write_dated_bands,
    write_modis,
    write_nc,
    write_tile,
)
from tests.support import read_archive, write_tif

FIELD = np.float32(KELVIN)


def start(folder):
    """The text, the study, and what it reads: its grid and scenes."""
    text = starting_study(folder / "data", folder)[0]
    (folder / "study.yaml").write_text(text)
    study = load_study(folder / "study.yaml")
    (archive,) = study.archives.values()
    return text, study, *read_archive(study.grid.model_dump(), **archive.model_dump(exclude_unset=True))[1:]


def test_the_first_scene_is_shown(tmp_path):
    write_tile(tmp_path / "data/lst_20200701_0130.tif", FIELD - 273.15)
    text = start(tmp_path)[0]
    assert "First scene: 2020-07-01T01:30:00Z" in text
    assert "around lat 37.90, lon 14.10" in text
    assert "tir11: 270.0 to 290.0 K, median 280.0" in text.replace("289.9 K", "290.0 K")


@pytest.mark.parametrize(
    ("channels", "days", "methods", "signals"),
    [
        (("mir", "tir11"), 12, ["rst_mir", "hybrid"], []),
        (("mir", "tir11"), 2, ["hybrid"], []),
        (("mir",), 12, ["rst_mir"], []),
        (("tir11", "tir12"), 12, ["rst_ash2"], ["tir11"]),
        (("tir11", "tir12"), 2, ["prata"], ["tir11"]),
        (("olr",), 12, [], ["value"]),
    ],
)
def test_methods_are_those_that_the_channels_and_the_span_can_serve(tmp_path, channels, days, methods, signals):
    for channel in channels:
        for day in range(1, days + 1):
            write_tif(tmp_path / f"data/{channel}_202007{day:02d}_0130.tif", FIELD)
    study = start(tmp_path)[1]
    assert (list(study.methods), list(study.signals)) == (methods, signals)


def test_the_variable_and_the_pattern_come_from_one_stream(tmp_path):
    time = {"time": ((), 12, {"units": "hours since 2020-07-01"})}
    write_nc(tmp_path / "data/stream-accum.nc", on_axes(KELVIN * 1e4, "str", units="J m**-2") | time)
    write_nc(tmp_path / "data/stream-instant.nc", on_axes(KELVIN / 99, "sst_error") | on_axes(KELVIN, "sst") | time)
    text, _, _, (scene,) = start(tmp_path)
    np.testing.assert_allclose(scene["tir11"], KELVIN)
    assert "not used: str." in text


def test_yearly_files_are_one_archive(tmp_path):
    for year in (1999, 2000):
        time = {"time": ((), 0, {"units": "days since " + f"{year}-07-01"})}
        write_nc(tmp_path / f"data/olr.{year}.nc", on_axes(KELVIN, "olr", units="W/m^2") | time)
    assert [(scene.time.year, scene.value_units) for scene in start(tmp_path)[3]] == [(1999, "W/m^2"), (2000, "W/m^2")]


def test_abi_products_with_a_file_for_each_band(tmp_path):
    for band, warmer in (("07", 5), ("14", 0)):
        for minute, tenths in ((0, 538), (5, 541)):
            name = f"data/OR_ABI-L2-CMIPC-M6C{band}_G16_s2021138170{minute}{tenths}_e20211381710595_c20211381711211.nc"
            write_nc(
                tmp_path / name, goes_image(KELVIN + warmer, "CMI"), time_coverage_start=f"2021-05-18T17:0{minute}Z"
            )
    _, study, _, scenes = start(tmp_path)
    assert study.archives["abi"].band("mir").pattern == "OR_ABI-L2-CMIPC-M6C07_G16_s{time:%Y%j%H%M}*_e*_c*.nc"
    assert [(s.time.minute, s["mir"][0, 0], s["tir11"][0, 0]) for s in scenes] == [(0, 275, 270), (5, 275, 270)]


@pytest.mark.parametrize("names", [("-0000000000", "-0000000010"), ("_h17v04", "_h18v04"), ("_west", "_east")])
def test_all_tiles_are_covered(tmp_path, names):
    for name, col in zip(names, (0, 10), strict=True):
        write_tile(tmp_path / f"data/LST_20190901{name}.tif", FIELD[:, col : col + 10], col=col)
    np.testing.assert_array_equal(start(tmp_path)[3][0]["tir11"], FIELD)


def test_tiles_of_different_days_are_covered(tmp_path):
    for day, col in ((1, 0), (2, 0), (3, 10)):
        write_tile(tmp_path / f"data/LST_2019090{day}.tif", FIELD[:, col : col + 10], col=col)
    _, _, grid, scenes = start(tmp_path)
    assert grid.contains([14.001, 14.199], [37.801, 37.999]).all()
    assert np.nanmax(scenes[2]["tir11"]) == FIELD.max()


def test_bands_of_one_place_are_not_taken_for_tiles_or_versions(tmp_path):
    for band in (10, 11):
        write_tif(tmp_path / f"data/scene_20190901_B{band}.tif", FIELD + band)
    text, _, _, (scene,) = start(tmp_path)
    assert scene["tir11"][0, 0] == 280
    assert "not used: scene_{time:%Y%m%d}_B11.tif" in text


def test_a_landsat_order_gives_its_surface_temperature(tmp_path):
    for name in (LANDSAT, LANDSAT.replace("LC08", "LC09").replace("20191201", "20191209")):
        for band in ("ST_B10", "ST_QA", "ST_TRAD", "SR_B4", "QA_PIXEL"):
            write_tif(
                tmp_path / "data" / name.replace("ST_B10", band), np.full((9, 9), 44947 * (band == "ST_B10"), "u2")
            )
    scenes = start(tmp_path)[3]
    assert [scene.time for scene in scenes] == [datetime(2019, 12, 1), datetime(2019, 12, 9)]
    assert scenes[1]["tir11"][0, 0] == pytest.approx(302.63, abs=0.005)


def test_modis_tiles_give_the_night(tmp_path):
    for h in (19, 20):
        fields = {"LST_Day_1km": lst_counts(KELVIN + 20), "LST_Night_1km": lst_counts()}
        write_modis(tmp_path / f"data/MOD11A1.A2020048.h{h}v05.061.20200500654{h}.hdf", fields, h=h)
    text, _, _, (scene,) = start(tmp_path)
    np.testing.assert_allclose(scene["tir11"], np.hstack([KELVIN, KELVIN]), atol=0.011)
    assert "not used: LST_Day_1km" in text


def test_dates_as_bands_get_no_clock_time(tmp_path):
    bands = {"2019_08_31_LST_Day_1km": FIELD, "2019_09_01_LST_Day_1km": FIELD}
    write_dated_bands(tmp_path / "data/LST_2019-08-31_2019-09-01.tif", bands)
    assert [scene.time for scene in start(tmp_path)[3]] == [datetime(2019, 8, 31), datetime(2019, 9, 1)]


def test_dates_in_folders(tmp_path):
    for day in ("01", "02"):
        write_tif(tmp_path / f"data/2020/07/{day}/lst.tif", FIELD)
    assert [scene.time.day for scene in start(tmp_path)[3]] == [1, 2]


@pytest.mark.filterwarnings("ignore")
def test_a_zarr_store(tmp_path):
    coords = {"time": [datetime(2020, 7, 1)], "lat": LAT, "lon": LON}
    xr.DataArray([KELVIN], coords, name="tcwv", attrs={"units": "kg m-2"}).to_zarr(tmp_path / "data")
    np.testing.assert_allclose(start(tmp_path)[3][0]["value"], KELVIN)


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("ir_20200701.tif", np.uint8(KELVIN - 70), "8-bit"),
        ("ir_20200701.tif", np.uint8(KELVIN - 260), "8-bit"),
        ("lst_20200701.tif", np.uint16(KELVIN * 50), "scaled counts"),
        ("lst.tif", FIELD, "no time"),
    ],
)
def test_no_study_is_written_that_would_not_run(tmp_path, name, values, words):
    write_tif(tmp_path / "data" / name, values)
    with pytest.raises(RobustsatError, match=rf"(?s){words}.*reader: geotiff"):
        starting_study(tmp_path / "data", tmp_path)


@pytest.mark.parametrize(
    ("name", "counts", "time", "sun"),
    [
        (
            "AST_08_00308012019210512_20230314101522_1234.SurfaceKineticTemperature.KineticTemperature.tif",
            2900,
            datetime(2019, 8, 1, 21, 5, 12),
            True,
        ),
        ("MOD11A1.061_LST_Day_1km_doy2019213000000_aid0001.tif", 14500, datetime(2019, 8, 1), False),
        ("MOD11A1.061_LST_Day_1km_20190801T000000_aid0001.tif", 14500, datetime(2019, 8, 1), False),
        ("LST_Night_20190801_1000m.tif", 290, datetime(2019, 8, 1), False),
    ],
)
def test_digits_that_are_not_the_observations_time(tmp_path, name, counts, time, sun):
    write_tif(tmp_path / "data" / name, np.full((9, 9), counts, "u2"))
    (scene,) = start(tmp_path)[3]
    assert (scene.time, scene.has("solar_zenith"), scene["tir11"][0, 0]) == (time, sun, 290)


def test_an_hour_that_never_changes_is_asked_about(tmp_path):
    for day in (1, 2):
        write_tif(tmp_path / f"data/LST_2019080{day}_044034.tif", FIELD)
    assert "every name is read as 04:40:34 UTC" in start(tmp_path)[0]


@pytest.mark.parametrize(
    "names",
    [("data.nc", "data (1).nc"), ("3fa2b.nc", "c77d0e41.nc"), ("v2.20200701.nc", "v2.20200702_preliminary.nc")],
)
def test_files_of_one_variable_at_different_times_are_one_archive(tmp_path, names):
    for day, name in enumerate(names):
        write_nc(
            tmp_path / "data" / name, on_axes(KELVIN, "skt") | {"time": ((), day, {"units": "days since 2020-7-1"})}
        )
    assert [scene.time.day for scene in start(tmp_path)[3]] == [1, 2]


def test_files_that_are_left_out_are_named(tmp_path):
    for name in ("MOD", "MYD"):
        write_modis(tmp_path / f"data/{name}11A2.A2020048.h19v05.hdf", {"LST_Night_1km": lst_counts()})
    assert "not used: MYD11A2.A{time:%Y%j}.h19v05.hdf" in start(tmp_path)[0]


def test_tiles_whose_cells_do_not_line_up_are_covered(tmp_path):
    for name, col in (("11SKU", 0), ("11SLU", 19.5)):
        write_tile(tmp_path / f"data/LST_{name}_20190901.tif", FIELD, col=col)
    assert start(tmp_path)[2].contains([14.01, 14.38], [37.9, 37.9]).all()


@pytest.mark.parametrize(
    "bands",
    [("LC08_188034_20190801_ST_B10", "LC09_189034_20190802_ST_B10"), ("0_LST_20190801", "1_LST_20190802")],
)
def test_what_earth_engine_puts_before_a_bands_name_is_no_part_of_it(tmp_path, bands):
    write_dated_bands(tmp_path / "data/export.tif", dict.fromkeys(bands, FIELD))
    assert [scene.time.day for scene in start(tmp_path)[3]] == [1, 2]


def test_a_geotiff_that_gdal_made_of_a_time_axis(tmp_path):
    with rasterio.open(write_tif(tmp_path / "data/sst.tif", [FIELD, FIELD + 1]), "r+") as raster:
        raster.update_tags(**{"time#units": "hours since 2019-08-01"})
        for band, hours in ((1, "6"), (2, "30")):
            raster.update_tags(band, NETCDF_DIM_time=hours)
    assert [(s.time.day, s.time.hour, s["tir11"][0, 0]) for s in start(tmp_path)[3]] == [(1, 6, 270), (2, 6, 271)]


@pytest.mark.parametrize(
    ("name", "values", "channel", "first"),
    [
        ("x", FIELD - 265, "value", 5),
        ("NO2", FIELD * 1e-7, "value", 2.7e-5),
        ("ulwrf", FIELD, "value", 270),
        ("temperature", FIELD / 2 - 131, "tir11", 277.15),
    ],
)
def test_only_what_is_called_a_temperature_is_taken_for_celsius(tmp_path, name, values, channel, first):
    write_tif(tmp_path / f"data/{name}_20190801.tif", values)
    assert start(tmp_path)[3][0][channel][0, 0] == pytest.approx(first)


@pytest.mark.parametrize(
    ("other", "wanted", "units"),
    [
        (("ColumnAmountO3", KELVIN + 9), "ColumnAmountSO2", "DU"),
        (("sst", KELVIN * np.nan), "skt", "K"),
        (("dt_analysis", KELVIN / 99), "sea_surface_temperature", "kelvin"),
    ],
)
def test_the_likeliest_variable_with_values_is_taken(tmp_path, other, wanted, units):
    variables = on_axes(other[1], other[0], units=units) | on_axes(KELVIN, wanted, units=units)
    write_nc(tmp_path / "data/a_20190801.nc", variables)
    (scene,) = start(tmp_path)[3]
    np.testing.assert_allclose(scene[scene.channels[0]], KELVIN)
