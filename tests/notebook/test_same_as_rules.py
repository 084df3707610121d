"""The three functions against the stores of a study."""

from datetime import datetime, timedelta

import numpy as np
import pytest
import xarray as xr

from robustsat import RobustsatError, alice, detect, open_results, reference_fields
from robustsat.methods.registry import METHODS
from tests.notebook.cubes import nothing_computed
from tests.report.studies import archive, finish
from tests.support import assert_rounded

pytestmark = pytest.mark.filterwarnings("ignore:the reference rests on few")
REFERENCE = {"slots": {"night": "00:00-03:00", "day": "10:00-13:00"}, "min_samples": 8}
TARGETS = [{"name": "Vent", "lat": 37.75, "lon": 18.0, "radius_km": 3}]


def _channels(time):
    """Open sea, with heat and a plume in the later scenes of 2020."""
    rng, (rows, cols) = np.random.default_rng(int(time.strftime("%y%m%d%H%M"))), np.indices((30, 30))
    erupting = time.year == 2020 and time.minute > 0
    plume = erupting & (abs(rows - 15) < 4) & (cols > 17)
    tir = 285 + rng.normal(0, 0.3, plume.shape)
    mir = tir + rng.normal(0, 0.1, plume.shape) + 8 * plume
    mir[15, 15] += 50 * erupting
    vis = (rng.normal(0.04, 0.002, plume.shape) + 0.05 * plume) * (time.hour > 6)
    split = rng.normal(2, 0.2, plume.shape) - 5 * plume
    return {"mir": mir, "tir11": tir, "tir12": tir - split, "vis": vis, "nir": vis / 2}


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    starts = [
        datetime(year, 7, day, hour)
        for year, days in ((2019, 10), (2020, 1))
        for day in range(1, days + 1)
        for hour in (1, 11)
    ]
    scenes = {time: _channels(time) for start in starts for time in (start, start + timedelta(minutes=15))}
    study = {"name": "both", "archives": {"a": archive(folder, "a", scenes, list(METHODS), lon=18)}, "grid": "native"}
    reference = REFERENCE | {"leave_out": "day", "years": [2019]}
    return finish(folder, study | {"targets": TARGETS, "reference": reference, "clouds": "none"})


def test_fields_and_indices(root):
    results = open_results(root)
    mir, stored = results.stack()["mir"], results.reference("mir", 7)
    with nothing_computed():
        fields = reference_fields(mir, **REFERENCE, leave_out="day", years=[2019])
        index, from_store = alice(mir, fields), alice(mir.sel(time="2020"), stored)
    for name in ("mean", "std", "min", "count"):
        np.testing.assert_array_equal(fields[name].sel(left_out=0), stored[name])
    assert index.notnull().all()
    assert_rounded(results.index("mir"), index, atol=0)
    np.testing.assert_array_equal(from_store, index.sel(time="2020"))
    august = mir[0].assign_coords(time=datetime(2020, 8, 1, 1))
    for opened in (stored, xr.open_zarr(root / "reference/a/mir/07.zarr")):
        with pytest.raises(RobustsatError, match="month 8"):
            alice(august, opened)


@pytest.mark.parametrize("method", METHODS)
def test_masks_and_power(root, method):
    results, signals = open_results(root), (*METHODS[method].signals, *METHODS[method].optional_signals)
    stack, reference = results.stack().sel(time="2020"), {name: results.reference(name, 7) for name in signals}
    with nothing_computed():
        found = detect(stack, method, reference=reference or None, clouds="none", targets=TARGETS)
    found, stored = found.compute(), results.mask(method).sel(time="2020").compute()
    assert (stored["mask"] == 1).any()
    for name in {"mask", "cloud_type"} & set(stored):
        np.testing.assert_array_equal(found[name], stored[name])
    if "power_mw" in found:
        rows = results.table("hotspots").query("method == @method")
        rows = rows[rows["time"].astype(str) > "2020"]
        flagged = found["mask"].values == 1
        for name in ("power_mw", "score"):
            np.testing.assert_allclose(found[name].values[flagged], rows[name], rtol=1e-4, atol=1e-4)
    plain = stack[["mir", "tir11", "tir12", "vis", "nir"]].compute()  # without the stack's angles, pixels and flags
    for name, one in plain.items():
        one.attrs["wavelength_um"] = float(stack[f"{name}_wavelength_um"][0])
    again = detect(plain, method, reference=reference or None, clouds="none", targets=TARGETS)
    np.testing.assert_array_equal(again["mask"], stored["mask"])


def test_a_stack_in_other_units_is_converted_or_refused(root):
    stack = open_results(root).stack().isel(time=[-3]).compute()
    celsius = stack.assign({name: (stack[name] - 273.15).assign_attrs(units="degC") for name in ("mir", "tir11")})
    expected = detect(stack, "hybrid", clouds="none")["power_mw"]
    assert expected.sum() > 0
    np.testing.assert_allclose(detect(celsius, "hybrid", clouds="none")["power_mw"], expected, rtol=1e-4)
    with pytest.raises(RobustsatError, match="Celsius"):
        detect(stack.assign(mir=celsius["mir"].assign_attrs(units="K")), "hybrid").compute()
