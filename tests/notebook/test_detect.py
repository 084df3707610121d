from datetime import datetime

import dask
import dask.array as da
import numpy as np
import pyproj
import pytest
import satpy
import xarray as xr
from pyresample.geometry import AreaDefinition, SwathDefinition
from satpy.dataset import WavelengthRange

from robustsat import RobustsatError, detect, reference_fields
from tests.notebook.cubes import nothing_computed, pickling_scheduler

NIGHT, NOON = datetime(2020, 7, 1, 1), datetime(2020, 7, 1, 11)
SIDE, VENT, LAVA_M2, LAVA_K = 40, (20, 20), 2000, 1000
POWER_MW = 5.67e-8 * LAVA_K**4 * LAVA_M2 / 1e6
AREA = AreaDefinition("a", "", "", "+proj=laea +lat_0=37.5 +lon_0=14.2", SIDE, SIDE, (-4e4, -4e4, 4e4, 4e4))


def planck(kelvin, um):
    return 1.191043e8 / um**5 / np.expm1(14387.77 / um / kelvin)


def kelvin(um, km2=4.0, through=1.0, lava_m2=LAVA_M2):
    """Ground at 285 K, with lava in one pixel."""
    radiance = planck(285 + np.random.default_rng(int(um)).normal(0, 0.05, (SIDE, SIDE)), um)
    radiance[VENT] += lava_m2 / (km2 * 1e6) * planck(LAVA_K, um)
    radiance = through * radiance + (1 - through) * planck(235, um)
    return 14387.77 / um / np.log1p(1.191043e8 / um**5 / radiance)


def band(name, um, values=None, **attrs):
    usual = {"name": name, "wavelength": WavelengthRange(um - 0.1, um, um + 0.1), "units": "K", "sensor": "abi"}
    values = da.from_array(kelvin(um) if values is None else values, 25)
    return xr.DataArray(values, dims=("y", "x"), attrs=usual | {"area": AREA, "start_time": NIGHT} | attrs)


def scene_of(*bands):
    scene = satpy.Scene()
    for one in bands:
        scene[one.attrs["name"]] = one
    return scene


def dataset(**changes):
    x, y = AREA.get_proj_vectors()
    coords = {"x": x, "y": y, "time": NIGHT, "crs": ((), 0, AREA.crs.to_cf())}
    channels = {name: (("y", "x"), kelvin(um), {"wavelength_um": um}) for name, um in (("mir", 3.9), ("tir11", 11.2))}
    return xr.Dataset(channels | changes, coords)


def assert_lava(found, share=1.0):
    """The method's k is a mean over 600 to 1500 K, and reads 1000 K about a tenth high."""
    found = found.compute().squeeze().transpose("y", "x")
    assert np.argwhere(found["mask"].values == 1).tolist() == [list(VENT)]
    expected = (
        5.67e-8 / np.mean([planck(t, 3.9) / t**4 for t in range(600, 1501)]) * planck(LAVA_K, 3.9) * LAVA_M2 / 1e6
    )
    assert expected == pytest.approx(POWER_MW, rel=0.2)
    assert found["power_mw"].sum() == pytest.approx(share * expected, rel=0.03)


def test_a_satpy_scene_and_its_channels_stay_lazy_and_keep_their_area():
    mir, tir = band("C07", 3.9), band("C14", 11.2)
    for scene in (scene_of(tir, mir), [mir, tir], {"mir": mir, "tir11": tir}, xr.Dataset({"C07": mir, "C14": tir})):
        with nothing_computed():
            found = detect(scene, "hybrid")
        assert found["mask"].area is AREA
        assert_lava(found)


def test_a_scene_that_satpy_has_saved_or_padded(tmp_path):
    mir, tir = kelvin(3.9), kelvin(11.2)
    mir[:9] = mir[:, 33:] = np.nan
    scene = scene_of(band("C07", 3.9, mir, modifiers=()), band("C14", 11.2, tir, modifiers=()))
    found = detect(scene, "hybrid")
    assert_lava(found)
    np.testing.assert_array_equal(found["mask"] == -1, np.isnan(mir))
    with dask.config.set(scheduler=pickling_scheduler):
        assert_lava(found)
    scene.save_datasets(writer="cf", filename=str(tmp_path / "scene.nc"))
    assert_lava(detect(xr.load_dataset(tmp_path / "scene.nc"), "hybrid"))


def test_bands_outside_the_table_are_known_by_wavelength():
    bands = [band(name, um, sensor="ami") for name, um in (("IR087", 8.6), ("SW038", 3.9), ("IR112", 11.2))]
    assert_lava(detect(scene_of(*bands), "hybrid"))


@pytest.mark.parametrize(
    "change",
    [
        lambda scene: scene,
        lambda scene: scene.transpose("x", "y").expand_dims("band"),
        lambda scene: scene.expand_dims("time").chunk(x=7),
        lambda scene: scene.assign(tir11=(scene.tir11 - 273.15).assign_attrs(units="Celsius").T),
        lambda scene: scene.assign(mir=planck(scene.mir, 3.9).assign_attrs(units="W/m2/sr/um", wavelength_um=3.9)),
    ],
)
def test_a_dataset_in_any_order_and_units(change):
    scene = change(dataset())
    found = detect(scene, "hybrid")
    assert found["mask"].dims == scene["mir"].dims
    assert_lava(found)


def test_what_was_not_observed_is_never_zero():
    scene = dataset()
    scene["mir"][0, 0] = np.nan
    scene["mir"][30:, 30:] = scene["tir11"][30:, 30:] = 220
    later = (scene * np.nan).assign_coords(time=NOON)
    found = detect(xr.concat([scene, later], "time"), "harris")
    assert [int(found["mask"][0, at, at]) for at in (0, 1, 20, 35)] == [-1, 0, 1, -2]
    assert (found["mask"][1] == -1).all()
    xr.testing.assert_equal(found["power_mw"].isnull(), found["mask"] < 0)
    assert detect(scene, "harris", clouds="none")["mask"][35, 35] == 0
    assert (detect(scene, "harris", clouds=scene.x > 0)["mask"][5] == -2).sum() == SIDE / 2
    assert not (detect(scene, "harris", threshold_k=60)["mask"] == 1).any()


def test_the_sun_follows_from_time_and_place():
    """The vent's index is about -0.7, between the thresholds of night and day."""
    scene = dataset(mir=(("y", "x"), kelvin(3.9, lava_m2=1100), {"wavelength_um": 3.9}))
    assert [int(detect(scene.assign_coords(time=time), "modvolc")["mask"][VENT]) for time in (NIGHT, NOON)] == [1, 0]


def test_seviri_is_corrected_for_co2_and_its_saturation_is_known():
    through = np.exp(-0.145 / np.cos(np.radians(46)) ** 0.8)  # docs/references.md, at Sicily's view angle
    mir, tir = (
        band("IR_039", 3.92, kelvin(3.92, through=through), sensor="seviri"),
        band("IR_108", 10.8, sensor="seviri"),
    )
    found = detect([mir, tir], "hybrid").compute()
    assert_lava(found)
    assert (found["mask"] >= 0).all()  # uncorrected, the night would pass for fog
    assert not found["power_is_lower_bound"].any()
    assert detect([mir.where(mir < 300, 335.5), tir], "hybrid")["power_is_lower_bound"][VENT]


def test_modis_falls_back_on_its_low_gain_band():
    high, low, tir = (band(name, um, sensor="modis") for name, um in (("22", 3.959), ("21", 3.959), ("31", 11.03)))
    assert_lava(detect([high.where(high < 300), low, tir], "hybrid"))
    assert_lava(detect([low, tir], "hybrid"))


def swath(down_km, across_km):
    x, y = np.meshgrid(1e3 * across_km * np.arange(SIDE), -1e3 * np.asarray(down_km))
    lonlat = pyproj.Proj("+proj=laea +lat_0=20 +lon_0=10")(0.8 * x + 0.6 * y, 0.8 * y - 0.6 * x, inverse=True)
    return SwathDefinition(*(xr.DataArray(da.from_array(one), dims=("y", "x")) for one in lonlat))


def test_a_swath_has_the_areas_of_its_own_pixels():
    area = swath(np.arange(SIDE), 4)
    bands = [band("C07", 3.9, area=area), band("C14", 11.2, area=area)]
    with nothing_computed():
        found = detect(bands, "hybrid")
    assert_lava(found)
    plain = dataset().drop_vars(["x", "y", "crs"]).assign(latitude=area.lats, longitude=area.lons)
    assert_lava(detect(plain, "hybrid"))


def test_ground_that_two_scans_see_counts_once():
    lines = np.arange(SIDE)
    area = swath(2 * (lines - 2 * (lines // 10)), 2)  # the vent's line repeats the last but one of the scan before
    mir, tir = kelvin(3.9), kelvin(11.2)
    mir[18], tir[18] = mir[20], tir[20]
    found = detect([band("C07", 3.9, mir, area=area), band("C14", 11.2, tir, area=area)], "hybrid").compute()
    assert (found["mask"] == 1).sum() == 1
    assert found["power_mw"].sum() == pytest.approx(float(detect(dataset(), "hybrid")["power_mw"].sum()), rel=0.02)


def test_a_point_in_a_cut_of_gac_radiates_from_the_sampled_part():
    area = swath(3.3 * np.arange(SIDE), 4.5)
    sampled_km2 = 3.3 * 4.5 * 4 / 15
    bands = [band(n, um, kelvin(um, sampled_km2), area=area, sensor="avhrr-3") for n, um in (("3b", 3.74), ("4", 10.8))]
    assert_lava(detect(bands, "hybrid"))


def test_percent_and_the_correction_for_the_sun_are_undone():
    """Cloud is an albedo above 0.35. Under a Sun at 60 degrees, 30% as corrected is clear, and as measured is not."""
    thermal = {"mir": band("C07", 3.9), "tir11": band("C14", 11.2), "solar_zenith": xr.DataArray(60.0)}
    thermal["swir16"] = band("C05", 1.61, np.full((SIDE, SIDE), 30.0), units="%")
    for modifiers, code in (((), -2), (("sunz_corrected",), 0)):
        vis = band("C02", 0.64, np.full((SIDE, SIDE), 30.0), units="%", modifiers=modifiers)
        assert detect(thermal | {"vis": vis}, "harris")["mask"][0, 0] == code


def test_bare_arrays_are_judged_with_warnings_and_without_power():
    with pytest.warns(UserWarning, match="no place"), pytest.warns(UserWarning, match="Sun"):
        found = detect(dataset().drop_vars(["x", "y", "crs", "time"]), "hybrid")
    assert (found["mask"] == 1).sum() == found["mask"][VENT] == 1
    assert "power_mw" not in found


def history(name, level=285.0, **attrs):
    values = level + np.random.default_rng(1).normal(0, 1, (40, SIDE, SIDE))
    return reference_fields(xr.DataArray(values, dims=("time", "y", "x"), name=name, attrs=attrs))


def test_a_method_with_one_signal_takes_a_bare_reference():
    found, fields = detect(band("C07", 3.9), "rst_mir", reference=history(None)), history(None)
    np.testing.assert_allclose(found["score"], (kelvin(3.9) - fields["mean"]) / fields["std"], atol=1e-4)


FINE = AreaDefinition("b", "", "", AREA.crs, 2 * SIDE, 2 * SIDE, AREA.area_extent)
TIR = band("C14", 11.2)


@pytest.mark.parametrize(
    ("scene", "method", "options", "words"),
    [
        (dataset(), "hybird", {}, "Did you mean 'hybrid'"),
        (dataset(), "hybrid", {"night_treshold": 3}, "night_threshold"),
        (dataset(), "hybrid", {"sensor": "sevri"}, "Did you mean 'seviri'"),
        (dataset(), "prata", {}, "needs tir12"),
        (dataset(), "rst_mir", {}, "history of mir"),
        (dataset(), "rst_volc", {"reference": history("mir")}, "history of mir_minus_tir11"),
        (dataset(), "rst_mir", {"reference": history("tir11")}, "is of tir11"),
        (dataset(), "rst_mir", {"reference": history("mir", units="degC")}, "degC"),
        (dataset(), "rst_mir", {"reference": history("mir", 12)}, "cannot be in kelvin"),
        (dataset(), "rst_onset", {"reference": history("mir_step", 0)}, "the one before"),
        (dataset(), "harris", {"reference": history("mir")}, "without history"),
        (dataset() - 273.15, "harris", {}, "Celsius"),
        (dataset().isel(x=0), "harris", {}, "needs maps"),
        (kelvin(3.9), "harris", {}, "should be an xarray.Dataset"),
        (scene_of(TIR), "harris", {}, "C07"),
        ([band("C07", 3.9, units="1", calibration="counts"), TIR], "harris", {}, "brightness_temperature"),
        ([band("C07", 3.9, units="mW m-2 sr-1 (cm-1)-1"), TIR], "harris", {}, "brightness_temperature"),
        ([band("C07", 3.9, modifiers=("co2_corrected",)), TIR], "harris", {}, "co2_corrected"),
        ([band("C07", 3.9, start_time=NOON), TIR], "harris", {}, "another time"),
        (
            [band("C07", 3.9, area=swath(range(SIDE), 1)), band("C14", 11.2, area=swath(range(SIDE), 2))],
            "harris",
            {},
            "other positions",
        ),
        ([band("C07", 3.9)[:9], TIR[:9]], "harris", {}, "Crop or slice the satpy Scene"),
        ([band("C07", 3.9), TIR, band("C02", 0.64, np.ones(FINE.shape), units="%", area=FINE)], "harris", {}, "native"),
    ],
)
def test_what_cannot_be_judged_is_refused(scene, method, options, words):
    with pytest.raises(RobustsatError, match=words):
        detect(scene, method, **options).compute()


def test_goes_17s_warm_focal_plane_is_not_taken_for_ash(samples):
    files = list((samples / "goes17-washington-2020" / "l1b").glob("*_s20202311201*"))
    scene = satpy.Scene(map(str, files), reader="abi_l1b")
    scene.load(["C14", "C15"])
    with nothing_computed():
        found = detect(scene, "prata")
    assert (found["mask"] == -1).all()
    with pytest.warns(UserWarning, match="DQF"):
        detect(scene[:50, :50], "prata")
