import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from astropy.stats import sigma_clip

from robustsat import RobustsatError, alice, reference_fields
from tests.notebook.cubes import cube, nothing_computed, summers
from tests.support import REPOSITORY

pytestmark = pytest.mark.filterwarnings("ignore:Input data contains invalid")
VALUES = summers()
REFERENCE = reference_fields(VALUES)


def clipped(values, sigma=3, **options):
    kept = sigma_clip(np.asarray(values), sigma, maxiters=None, axis=0, **({"cenfunc": "mean"} | options))
    return {"mean": kept.mean(0), "std": kept.std(0), "min": kept.min(0), "count": kept.count(0)}


def assert_fields(fields, expected):
    for name, field in expected.items():
        np.testing.assert_allclose(fields[name], field, rtol=1e-9)


def july_nights(values=VALUES):
    return values[(values.time.dt.month == 7) & (values.time.dt.hour == 1)]


def test_dated_values_go_by_month_and_slot():
    assert REFERENCE["mean"].dims == ("month", "slot", "lat", "lon")
    assert (REFERENCE.month.values.tolist(), REFERENCE.slot.values.tolist()) == ([6, 7], ["00:00", "12:00"])
    assert_fields(REFERENCE.sel(month=7, slot="00:00"), clipped(july_nights()))
    assert_fields(reference_fields(july_nights()), clipped(july_nights()))
    assert REFERENCE["std"].units == "K"


def test_options_choose_the_scenes_and_the_clipping():
    fields = reference_fields(
        VALUES, slots={"night": "23:00-03:00"}, years=range(2019, 2021), exclude=["2020-07-04"], clip_sigma=2.5
    )
    kept = july_nights().sel(time=slice("2019", None)).drop_sel(time="2020-07-04T01")
    assert_fields(fields.sel(month=7), clipped(kept, 2.5))
    robust = reference_fields(july_nights(), estimator="robust")
    assert_fields(robust, clipped(july_nights(), cenfunc="median", stdfunc="mad_std"))


@pytest.mark.parametrize(("leave_out", "own"), [("none", "1900"), ("year", "2019"), ("day", "2019-07-09")])
def test_a_scene_is_judged_by_its_own_month_and_slot_less_what_is_left_out(leave_out, own):
    index = alice(VALUES, reference_fields(VALUES, leave_out=leave_out)).sel(time="2019-07-09T01")
    history = july_nights()
    expected = clipped(history[~history.time.dt.strftime("%F").str.startswith(own)])
    np.testing.assert_allclose(index, (VALUES.sel(time="2019-07-09T01") - expected["mean"]) / expected["std"])


@pytest.mark.parametrize("chunks", [{"time": 50}, {"time": 120, "lat": 3, "lon": 2}, {"lon": 1}])
def test_dask_arrays_stay_lazy_in_any_chunks_and_order(chunks):
    values = VALUES[(VALUES.time.dt.month == 7) | (VALUES.time.dt.hour == 1)]  # June has no days
    lazy = values.transpose("lon", "time", "lat").chunk(chunks)
    with nothing_computed():
        fields = reference_fields(lazy, leave_out="year")
        indices = alice(lazy, fields), alice(values, fields), alice(lazy, reference_fields(values, leave_out="year"))
    assert indices[0].chunks == lazy.chunks
    for index in indices:
        xr.testing.assert_allclose(
            index.transpose(*values.dims), alice(values, reference_fields(values, leave_out="year"))
        )


def test_a_long_history_of_large_maps_is_clipped_in_small_blocks():
    import dask.array as da

    values = xr.DataArray(da.zeros((400, 2000, 2000), chunks=(20, -1, -1), dtype="f4"), dims=("time", "y", "x"))
    assert 400 * 4 * np.prod(reference_fields(values)["mean"].data.chunksize) <= 2**27


@pytest.mark.parametrize("dims", [("time", "y", "x"), ("pass", "row", "col"), None])
def test_values_without_dates_are_one_history(dims):
    values = xr.DataArray(july_nights().values, dims=dims)
    fields, expected = reference_fields(values), clipped(values)
    assert_fields(fields, expected)
    np.testing.assert_allclose(alice(values, fields), (values - expected["mean"].data) / expected["std"].data)
    xr.testing.assert_equal(alice(values[3], fields), alice(values, fields)[3])
    with pytest.raises(RobustsatError, match="`leave_out` needs dates"):
        reference_fields(values, leave_out="year")


def test_a_series_and_a_single_map_get_what_the_cube_gets():
    whole, series = alice(VALUES, REFERENCE), VALUES[:, 1, 2]
    xr.testing.assert_equal(alice(series, reference_fields(series)), whole[:, 1, 2])
    xr.testing.assert_equal(alice(series.chunk(time=99), reference_fields(series.chunk(time=99))), whole[:, 1, 2])
    xr.testing.assert_equal(alice(VALUES[70].chunk(), REFERENCE), whole[70])
    as_satpy = VALUES[70].drop_vars("time").assign_attrs(start_time=VALUES.indexes["time"][70].to_pydatetime())
    np.testing.assert_array_equal(alice(as_satpy, REFERENCE), whole[70])
    xr.testing.assert_equal(alice(VALUES[::-1, ::-1], REFERENCE), whole[::-1, ::-1])


@pytest.mark.parametrize(
    "change",
    [
        lambda values: values.convert_calendar("noleap"),
        lambda values: values.assign_coords(time=values.indexes["time"].tz_localize("UTC").tz_convert("Asia/Tokyo")),
        lambda values: values.assign_coords(time=values.indexes["time"].strftime("%Y-%m-%dT%H:%MZ")),
        lambda values: values.rename(time="when").swap_dims(when="scene"),
    ],
)
def test_dates_of_any_kind(change):
    values = change(VALUES)
    np.testing.assert_array_equal(alice(values, reference_fields(values)), alice(VALUES, REFERENCE))


def test_a_scene_of_several_levels_keeps_its_date():
    levels = xr.concat([VALUES, 2 * VALUES], "level")
    np.testing.assert_allclose(alice(levels[:, 70], reference_fields(levels))[1], alice(VALUES, REFERENCE)[70])


def test_packed_integers_are_unpacked_and_their_fill_is_no_value():
    stored = (july_nights() * 100).round().fillna(65535).astype("u2")
    stored.attrs = {"scale_factor": 0.01, "_FillValue": 65535}
    fields, expected = reference_fields(stored), clipped(july_nights().round(2))
    np.testing.assert_allclose(fields["mean"], expected["mean"], rtol=1e-6)
    np.testing.assert_array_equal(np.isnan(alice(stored, fields)), stored == 65535)


def test_a_thin_or_constant_history_gives_nan():
    few = july_nights()[:20].fillna(280)
    with pytest.warns(UserWarning, match="min_samples"):
        assert alice(few, reference_fields(few)).isnull().all()
    few[:, 0, 0] = 280
    index = alice(few, reference_fields(few, min_samples=10))
    assert index.isnull().sum() == index[:, 0, 0].isnull().sum() == 20


def test_a_scene_outside_the_reference_is_never_judged_by_another_month_or_slot():
    july, strays = reference_fields(july_nights()), cube(["2021-07-01 01:00", "2021-08-01 01:00", "2021-07-01 13:00"])
    with pytest.warns(UserWarning, match="2 of 3 scenes"):
        assert alice(strays, july).notnull().any(["lat", "lon"]).values.tolist() == [True, False, False]
    for stray, words in ((strays[1], "month 8 00:00"), (strays[2], "month 7 12:00")):
        with pytest.raises(RobustsatError, match=words):
            alice(stray, july)


def _projected(values, lon):
    wkt = pyproj.CRS(f"+proj=laea +lat_0=38 +lon_0={lon}").to_wkt()
    axes = {"x": 1e3 * np.arange(5), "y": 1e3 * np.arange(4), "crs": ((), 0, {"crs_wkt": wkt})}
    return values.rename(lat="y", lon="x").assign_coords(axes)


def _curved(values, lat):
    place = {"lat": (("y", "x"), lat + np.eye(4, 5)), "lon": (("y", "x"), np.eye(4, 5))}
    return values.rename(lat="y", lon="x").drop_vars(["y", "x"]).assign_coords(place).chunk()


@pytest.mark.parametrize(
    ("values", "history", "words"),
    [
        (VALUES.assign_coords(lon=VALUES.lon + 0.005), VALUES, "`lon` has other values"),
        (VALUES[:, :3].drop_vars("lat"), VALUES, "4 along `lat`, not 3"),
        (VALUES[:, :3].assign_coords(lat=VALUES.lat[:3] - 0.005), VALUES, "4 along `lat`, not 3"),
        (VALUES.rename(lat="y"), VALUES, "lies along"),
        (VALUES, VALUES[:, 0, 0], "lies along"),
        (VALUES[:, 0, 0].assign_coords(lat=39), VALUES, "lies along"),
        (VALUES[:, 0, 0], VALUES[:, 1, 1], "other positions"),
        (VALUES.assign_coords(level=500), VALUES.assign_coords(level=850), "other positions"),
        (_projected(VALUES, 15), _projected(VALUES, 16), "km away"),
        (_curved(VALUES, 15), _curved(VALUES, 16), "other positions"),
        (VALUES.assign_attrs(units="degC"), VALUES, "is in 'K'"),
        (VALUES.rename("mir"), VALUES.rename("tir11"), "is of tir11"),
        (VALUES[0].drop_vars("time"), VALUES, "has no date"),
    ],
)
def test_a_reference_of_something_else_is_refused(values, history, words):
    with pytest.raises(RobustsatError, match=words):
        alice(values, reference_fields(history)).compute()


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        (VALUES.values, {}, "should be an xarray.DataArray"),
        (VALUES.to_dataset(name="sst").assign(bias=0), {}, r"dataset\['sst'\]"),
        (VALUES[0], {}, "needs many scenes"),
        (VALUES[:0], {}, "is empty"),
        (VALUES.assign_coords(time=VALUES.time.shift(time=1).values), {}, "not a date"),
        (VALUES.assign_coords(time=("time", range(366), {"units": "days since 2000-01-01"})), {}, "decode_cf"),
        (VALUES, {"clip_sigma": 0}, "clip_sigma"),
        (VALUES, {"years": [1999]}, "none of the scenes"),
        (VALUES, {"dim": "tim"}, "Did you mean 'time'"),
    ],
)
def test_bad_values_and_options_are_named(values, options, words):
    with pytest.raises(RobustsatError, match=words):
        reference_fields(values, **options)


def test_a_reference_can_be_saved(tmp_path):
    fields = reference_fields(VALUES, slots={"night": "23:00-03:00", "day": "10:00-15:00"}, min_samples=85)
    fields.to_netcdf(tmp_path / "reference.nc")
    xr.testing.assert_equal(alice(VALUES, xr.load_dataset(tmp_path / "reference.nc")), alice(VALUES, fields))


def test_the_example_of_the_docs(tmp_path, monkeypatch):
    import matplotlib.pyplot as plt

    code = re.search(r"```python\n(.*?)```", (REPOSITORY / "docs/python.md").read_text(), re.S)[1]
    assert len([line for line in code.splitlines() if line]) == 5
    sst = cube(pd.date_range("2014-01-01", "2016-12-31")).rename("sst")
    sst.loc["2016-02-10"][2, 3] = 310
    for year, part in sst.groupby("time.year"):
        part.to_netcdf(tmp_path / f"sst_{year}.nc")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    exec(code, {})
    drawn, february = plt.gca().collections[0].get_array(), clipped(sst[sst.time.dt.month == 2])
    plt.close()
    assert drawn[2, 3] == pytest.approx((310 - february["mean"][2, 3]) / february["std"][2, 3])


def test_jobs_import_only_what_they_use():
    heavy = "{'xarray', 'dask', 'numba', 'scipy.ndimage'}"
    code = f"import sys, robustsat.stages.viewer; assert not (found := {heavy} & set(sys.modules)), found"
    subprocess.run([sys.executable, "-c", code], check=True)
