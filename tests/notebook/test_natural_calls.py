"""What people type first: it works, or the error says what does."""

import re
from datetime import timedelta

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyresample.geometry import AreaDefinition
from satpy.coords import add_crs_xy_coords

from robustsat import RobustsatError, alice, detect, reference_fields
from tests.notebook.cubes import cube, nothing_computed
from tests.notebook.test_detect import AREA, NIGHT, SIDE, VENT, assert_lava, band, dataset, kelvin, scene_of, swath

VALUES = cube(pd.date_range("2018-07-01", periods=31).union(pd.date_range("2019-07-01", periods=31)))
MIR, TIR = band("C07", 3.9), band("C14", 11.2)
DISC = AreaDefinition("g", "", "", "+proj=geos +h=35785831", SIDE, SIDE, (1e6, 3.6e6, 1.1e6, 3.7e6))
DEGREES = AreaDefinition("d", "", "", "EPSG:4326", SIDE, SIDE, (14, 37, 15, 38))


def joined(name, um, **attrs):
    """The same hour of forty Julys' first day, as satpy's readers give it."""
    noise = np.random.default_rng(2).normal(285, 1, (40, SIDE, SIDE))
    one = band(name, um, **attrs)
    times = [NIGHT.replace(year=1980 + at) for at in range(40)]
    return add_crs_xy_coords(one, one.area).expand_dims(time=times).copy(data=noise)


def test_none_means_none():
    assert "left_out" not in reference_fields(VALUES, leave_out=None).dims
    for sigma, estimator in ((None, "classic"), (np.inf, "robust")):
        fields = reference_fields(VALUES, clip_sigma=sigma, estimator=estimator)
        np.testing.assert_allclose(fields["std"], np.nanstd(VALUES, 0))
        assert alice(VALUES, fields).notnull().any()
    with pytest.raises(RobustsatError, match="min_samples"):
        reference_fields(VALUES, min_samples=None)
    scene = dataset()
    scene["mir"][30:, 30:] = scene["tir11"][30:, 30:] = 220
    assert detect(scene, "harris", clouds=None, targets=None)["mask"][35, 35] == 0


def test_a_numpy_cloud_mask_lies_as_the_scene_does():
    cloud = np.zeros((SIDE, SIDE), bool)
    cloud[2, 5:9] = True
    for scene in (dataset(), dataset().transpose("x", "y"), dataset().expand_dims("time")):
        np.testing.assert_array_equal(detect(scene, "harris", clouds=cloud)["mask"].squeeze() == -2, cloud)
    with pytest.raises(RobustsatError, match=r"shape \(39, 40\)"):
        detect(dataset(), "harris", clouds=cloud[1:])


def test_angles_in_radians():
    """The vent passes modvolc's threshold of the night, and not that of the day."""
    scene = dataset(mir=(("y", "x"), kelvin(3.9, lava_m2=1100), {"wavelength_um": 3.9}))
    for units, angle in (("degrees", 120), ("radians", 2.1), ("rad", 2.1)):
        assert detect(scene.assign(solar_zenith=((), angle, {"units": units})), "modvolc")["mask"][VENT] == 1
    with pytest.raises(RobustsatError, match="degrees or radians"):
        detect(scene.assign(solar_zenith=((), -0.5, {"units": "cosine"})), "modvolc")


def test_positions_in_radians():
    area = swath(np.arange(SIDE), 4)
    lon, lat = (np.radians(one).assign_attrs(units="radians") for one in (area.lons, area.lats))
    assert_lava(detect(dataset().drop_vars(["x", "y", "crs"]).assign(lat=lat, lon=lon), "hybrid"))


def test_another_band_is_refused_and_a_sister_band_is_not():
    of_mir, of_tir = reference_fields(joined("C07", 3.9)), reference_fields(joined("C14", 11.2))
    for call in (
        lambda: alice(TIR, of_mir),
        lambda: alice(band("C15", 12.3), of_tir),
        lambda: alice(band("C10", 7.3), reference_fields(joined("C08", 6.2))),
        lambda: alice(TIR, reference_fields(joined("C07", 3.9).drop_attrs().rename("mir"))),
        lambda: detect([MIR, TIR], "rst_mir", reference=of_tir),
        lambda: detect({"mir": TIR, "tir11": MIR}, "hybrid"),
        lambda: detect({"mir": MIR, "tir11": band("C11", 8.4)}, "hybrid"),
    ):
        with pytest.raises(RobustsatError, match=r"another band"):
            call()
    alice(band("M13", 4.05), reference_fields(joined("I04", 3.74)))
    alice(band("ir_105", 10.5), reference_fields(joined("I05", 11.45)))
    detect(band("IR_039", 3.92, sensor="seviri"), "rst_mir", reference=of_mir)


def test_power_without_a_wavelength_is_warned_of(recwarn):
    bare = dataset().drop_vars("mir").assign(mir=(("y", "x"), kelvin(3.9)))
    detect(bare, "hybrid", sensor="abi")
    assert not recwarn
    with pytest.warns(UserWarning, match="3.8 um"):
        detect(bare, "hybrid")


@pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning", "ignore::zarr.errors.UnstableSpecificationWarning")
@pytest.mark.parametrize("area", [AREA, DISC, DEGREES, swath(np.arange(SIDE), 2)], ids=range(4))
def test_a_reference_of_satpy_channels_can_be_saved(area, tmp_path):
    history, scene = joined("C07", 3.9, area=area).chunk(x=(5, 25, 10)), band("C07", 3.9, area=area)
    with nothing_computed():
        fields = reference_fields(history)
    fields.to_netcdf(tmp_path / "r.nc")
    fields.to_zarr(tmp_path / "r.zarr")
    expected = (scene.values - fields["mean"].values) / fields["std"].values
    elsewhere = swath(np.arange(SIDE), 3) if area.__class__ is not AreaDefinition else area.copy(projection="EPSG:3857")
    for loaded in (xr.load_dataset(tmp_path / "r.nc"), xr.open_zarr(tmp_path / "r.zarr")):
        np.testing.assert_allclose(alice(scene, loaded), expected)
        np.testing.assert_allclose(detect(scene, "rst_mir", reference=loaded)["score"], expected, atol=1e-3)
        for other in (band("C14", 11.2, area=area), band("C07", 3.9, area=elsewhere)):
            with pytest.raises(RobustsatError, match="another"):
                alice(other, loaded).compute()


def test_results_are_saved_by_satpy_or_by_xarray(tmp_path):
    scene = scene_of(*(add_crs_xy_coords(one, AREA) for one in (MIR, TIR)))
    found = detect(scene, "hybrid")
    for result in (alice(scene["C07"], reference_fields(joined("C07", 3.9))), found["mask"], found["power_mw"]):
        assert result.area is AREA
        scene["result"] = result
        scene.save_dataset("result", str(tmp_path / "result.nc"), writer="cf")
        np.testing.assert_array_equal(xr.load_dataset(tmp_path / "result.nc")["result"], result)
    detect(dataset(), "hybrid").to_netcdf(tmp_path / "found.nc")
    assert_lava(xr.load_dataset(tmp_path / "found.nc"))


def test_periods_are_dates_and_year_0_is_named():
    values = VALUES.assign_coords(time=VALUES.indexes["time"].to_period("D"))
    np.testing.assert_array_equal(alice(values, reference_fields(values)), alice(VALUES, reference_fields(VALUES)))
    days = [cftime.DatetimeNoLeap(0, 1, 1) + timedelta(at) for at in range(62)]
    with pytest.raises(RobustsatError, match="years 1 to 9999"):
        reference_fields(VALUES.assign_coords(time=days))


def test_cloud_that_leaves_too_few_samples_is_warned_of():
    cloudy = VALUES.where(VALUES.time.dt.day < 10)
    with pytest.warns(UserWarning, match="min_samples"):
        fields = reference_fields(cloudy)
    with pytest.warns(UserWarning, match="NaN everywhere"):
        alice(VALUES, fields)


def test_float64_keeps_its_precision():
    values = xr.DataArray(1e7 + np.resize([-2.0, 2.0], 40), dims="time")
    np.testing.assert_array_equal(alice(values, reference_fields(values)), np.resize([-1, 1], 40))


def test_arrays_straight_from_numpy():
    square = VALUES.values[:, :, :4]
    fields = reference_fields(xr.DataArray(square))
    np.testing.assert_array_equal(alice(xr.DataArray(square[0]), fields), alice(xr.DataArray(square), fields)[0])


@pytest.mark.parametrize("cut", [np.s_[:, 1:3, 2:], np.s_[:, 1, 2], np.s_[:, 2], np.s_[5, 2:0:-1, ::2], np.s_[:, :1]])
def test_a_part_is_judged_by_its_own_cells(cut):
    for values in (VALUES, joined("C07", 3.9)):
        fields = reference_fields(values)
        np.testing.assert_array_equal(alice(values[cut], fields), alice(values, fields)[cut])
    moved = joined("C07", 3.9, area=AREA.copy(projection="+proj=laea +lat_0=10"))
    with pytest.raises(RobustsatError, match="another grid"):
        alice(moved[cut], fields)


def test_a_cropped_scene_is_judged_by_its_own_cells():
    scene, fields = scene_of(MIR), reference_fields(joined("C07", 3.9))
    whole, part = (detect(one, "rst_mir", reference=fields)["score"] for one in (scene, scene[10:30, 15:]))
    np.testing.assert_array_equal(part, whole[10:30, 15:])


def test_a_dataset_of_one_variable_and_a_reference_of_mean_and_std():
    one = VALUES.to_dataset(name="sst").assign(crs=((), 0, {"grid_mapping_name": "latitude_longitude"}))
    np.testing.assert_array_equal(alice(one, reference_fields(one)), alice(VALUES, reference_fields(VALUES)))
    mean, std = VALUES.mean("time"), VALUES.std("time")
    np.testing.assert_allclose(alice(VALUES, xr.Dataset({"mean": mean, "std": std})), (VALUES - mean) / std)
    whole = xr.Dataset({"mean": (("y", "x"), np.full((SIDE, SIDE), 285)), "std": 0.5})
    np.testing.assert_allclose(detect(MIR, "rst_mir", reference=whole)["score"], 2 * (MIR - 285), atol=1e-3)


def test_channels_along_a_band_dimension():
    both = xr.concat([TIR, MIR], "band")  # with the attributes of the first
    assert_lava(detect(both.assign_coords(band=["C14", "C07"]), "hybrid"))
    assert_lava(detect(both.assign_coords(band=["tir11", "mir"]).transpose(..., "band"), "hybrid"))
    assert_lava(detect(both.assign_coords(wavelength=("band", [11.2, 3.9])), "hybrid"))
    with pytest.raises(RobustsatError, match="assign_coords"):  # a GeoTIFF's numbers are not AVHRR's channels
        detect(xr.concat([MIR, TIR] * 3, "band").assign_coords(band=range(1, 7)).drop_attrs(), "hybrid")


def shown(call, pattern):
    with pytest.raises(RobustsatError) as error:
        call()
    return re.search(pattern, str(error.value))[0]


def test_the_calls_that_errors_show_work():
    scenes = [scene_of(band("C07", 3.9, start_time=NIGHT + timedelta(at))) for at in range(31)]
    join = shown(lambda: reference_fields(scenes[0]), r"xarray\.concat.*\)")
    assert reference_fields(eval(join, {"xarray": xr, "scenes": scenes}))["count"].max() == 31
    names = {"detect": detect, "reference_fields": reference_fields}
    names |= {"mir": joined("C07", 3.9), "tir11": joined("C14", 11.2)[::-1].assign_coords(time=joined("", 1).time)}
    for scene, method in ((VALUES, "rst_mir"), (names["mir"], "rst_mir"), ([MIR, TIR], "rst_volc")):
        call = shown(lambda: detect(scene, method), r"detect\(.*\)")  # noqa: B023
        assert eval(call, names)["score"].notnull().any()
    shown(lambda: detect(VALUES[:, 0, 0].rename("mir"), "rst_mir"), r"alice\(")
    shown(
        lambda: detect([MIR, TIR], "hybrid", reference=reference_fields(VALUES)), "mir_contrast comes only from a study"
    )
