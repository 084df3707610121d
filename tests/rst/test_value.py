"""The channel and signal `value`, from files to the report."""

import re
from datetime import datetime

import numpy as np
import pytest
import rasterio
import xarray as xr

import robustsat
from robustsat.errors import RobustsatError
from robustsat.report import archive_figures, browser
from robustsat.report.export import export_detections, export_map
from robustsat.report.maps import stretch
from robustsat.rst.observation import Fields
from robustsat.simulate.rehearsal import rehearse
from robustsat.stages.notes import warnings_of
from robustsat.store import series
from robustsat.store.units import same_units
from robustsat.study.base import parse
from robustsat.study.model import Study
from robustsat.survey.needs import needs_of
from tests.quantities import BAND, noise, study_of, write_month
from tests.report.drawing import drawn, frames
from tests.report.studies import Failed, finish, opened
from tests.support import assert_rounded, save_study, stamps, write_tif

YEARS = (2001, 2002, 2003)


def history():
    """By year and day, around zero. Cell (0, 0) is constant until its last day, and (1, 1) is often exactly 0."""
    values = noise(3, 10)
    values[:, :, 0, 0] = 0.3
    values[2, 9, 0, 0] = 0.9
    values[:, ::3, 1, 1] = 0
    values[0, 4, 2, 2] = 40  # to be clipped
    values[1, 2, 3, 3] = np.nan
    return values


def index_by_hand(values):
    index, fields = np.full(values.shape, np.nan), {}
    for year, row, col in np.ndindex(len(values), *values.shape[2:]):
        kept = np.delete(values, year, axis=0)[:, :, row, col].ravel()
        kept = kept[np.isfinite(kept)]
        while not (inside := abs(kept - kept.mean()) <= 3 * kept.std() + 1e-12).all():
            kept = kept[inside]
        fields[year, row, col] = kept.mean(), kept.std()
        if np.ptp(kept):
            index[year, :, row, col] = (values[year, :, row, col] - kept.mean()) / kept.std()
    return index.reshape(-1, *values.shape[2:]), fields


def finished(folder, values, units, **changes):
    for year, own, spelling in zip(YEARS, values, units, strict=True):
        write_month(folder, f"{year}-03", own, spelling)
    return finish(folder, study_of(**changes))


@pytest.mark.parametrize(("scale", "units"), [(1e-5, "mol m-2"), (1e16, "molec cm-2"), (6e23, "m-2"), (1e-25, "")])
def test_reference_and_index_are_those_computed_by_hand_in_any_units(tmp_path, scale, units):
    root = finished(tmp_path, scale * history(), [units] * 3)
    expected, fields = index_by_hand(history())
    assert np.isnan(expected[:, 0, 0]).all()
    assert np.isnan(expected).sum() == 31
    assert_rounded(robustsat.open_results(root).index("value"), expected)
    held = xr.open_zarr(root / "reference/a/value/03.zarr", group="held_out")
    assert [float(held[name][1, 2, 2]) / scale for name in ("mean", "std")] == pytest.approx(fields[1, 2, 2], rel=1e-4)
    stack = xr.open_zarr(root / "stacks/a/2001-03.zarr")
    assert [one.attrs.get("units", "") for one in (held["mean"], held["std"], stack["value"])] == [units] * 3


def test_a_stored_index_is_rounded_to_a_64th_and_never_clipped(tmp_path):
    wanted = [0.01, -0.007, 3.004, -511.99, -700.3, 40000.01, 1e9, -3e15, np.nan]
    write_month(tmp_path, "2001-03", np.resize([-1.0, 1.0], 10)[:, None, None] * np.ones(noise(1).shape[1:]), "1")
    write_month(tmp_path, "2002-03", np.resize(wanted, noise(1).shape), "1")
    root = finish(
        tmp_path, study_of(reference={"slots": {"every": "1d"}, "years": [2001], "min_samples": 10}), "indices"
    )
    expected = [1 / 64, 0, 3, -511 - 63 / 64, -700 - 19 / 64, 40000 + 1 / 64, 1e9, -3e15, np.nan]
    for index in (
        xr.open_zarr(root / "indices/a/value/2002-03.zarr")["index"],
        robustsat.open_results(root).index("value"),
    ):
        np.testing.assert_allclose(index[-1].values.ravel()[:9], expected, rtol=1e-7)
    assert index.dtype == np.float32


def test_a_month_outside_the_references_years_is_not_judged_in_other_units(tmp_path, capsys):
    write_month(tmp_path, "2001-03", noise(3), "mg m-3")
    write_month(tmp_path, "2002-03", noise(1), "ug m-3")
    with pytest.raises(Failed):
        finish(
            tmp_path,
            study := study_of(reference={"years": [2001]}),
            f"results/{study['name']}/indices/a/value/2002-03.zarr",
        )
    assert "in 'mg m-3' in the reference of month 03, but is in 'ug m-3' in" in capsys.readouterr().err
    assert not list(tmp_path.glob("results/*/indices/a/value/2002-03.zarr"))


def test_a_cell_that_varies_only_by_rounding_has_no_index():
    mean = np.float32([250, 250, 1e-20])
    fields = Fields.trusted(mean, np.float32([np.spacing(mean[0]), 0.01, 1e-22]), mean, np.full(3, 50), 30)
    np.testing.assert_allclose(fields.index(mean * np.float32(1.04)), [np.nan, 1000, 4], rtol=1e-4)


@pytest.mark.parametrize(
    "spellings",
    [
        ["W m-2", "W/m^2", "W/m2", "W m**-2", "W.m-2", "Wm-2", "W m⁻²", "Watts per square meter", "m^(-2) W", "w/m²"],
        ["molec cm-2", "molecules/cm^2", "molec/cm2"],
        ["DU", "Dobson Units", "dobson"],
        ["W m-2 sr-1 um-1", "W/(m2 sr µm)", "W/m2/sr/micron"],
        ["1", "unitless", "kg/kg"],
    ],
)
def test_spellings_of_one_unit_are_the_same(spellings):
    assert all(same_units(spellings[0], other) for other in spellings)


def test_other_units_differ():
    units = ["W m-2", "mW m-2", "MW m-2", "W m2", "W cm-2", "", "1", "%", "mm", "cm", "m s-1", "ms-1", "DU"]
    units += ["molec/cm2", "1e15 molec/cm2", "10^15 molec/cm2", "1015 molec/cm2", "mol/m2", "mol/cm2", "?", "??"]
    assert [(one, other) for one in units for other in units if same_units(one, other) != (one == other)] == []


@pytest.mark.parametrize("shard", [72, 2**23])
def test_units_outlast_a_rebuild_and_a_change_of_spelling(tmp_path, monkeypatch, shard):
    monkeypatch.setattr(series, "CHUNK_CELLS", 72)
    monkeypatch.setattr("robustsat.store.array_writer.SHARD_CELLS", shard)
    write_month(tmp_path, "2001-03", noise(3), "W m-2")
    write_month(tmp_path, "2001-04", noise(3), "W/m^2")
    april = stamps(finish(tmp_path, study_of(signals=[])))["build_stack/a/2001-04"]
    write_month(tmp_path, "2001-03", noise(1), "W/m2", first_day=20)
    root = finish(tmp_path, study_of(signals=[]))
    assert (stamps(root)["build_stack/a/2001-03"]["read_from_raw"], stamps(root)["build_stack/a/2001-04"]) == (1, april)
    assert xr.open_zarr(root / "stacks/a/2001-04.zarr")["value"].units == "W/m^2"
    assert robustsat.open_results(root).stack()["value"].units == "W m-2"


@pytest.mark.parametrize(
    ("month", "units", "said"),
    [
        ("2001-03", "mW m-2", r"in 'W m-2' in field_2001-03-01.nc .* in 'mW m-2' in field_2001-03-20.nc"),
        ("2001-04", "mW m-2", r"in 'W m-2' in .*2001-03, but is in 'mW m-2' in .*2001-04"),
        ("2002-03", "", r"in 'W m-2' in .*2001-03, but has no units in .*2002-03"),
    ],
)
def test_units_that_differ_stop_the_run(tmp_path, capsys, month, units, said):
    write_month(tmp_path, "2001-03", noise(2), "W m-2")
    write_month(tmp_path, month, noise(2), units, first_day=20)
    with pytest.raises(Failed):
        finish(tmp_path, study_of())
    assert re.search(f"{said}.*own archive", capsys.readouterr().err)
    assert month == "2001-04" or not (tmp_path / "results/any/reference/a/value/03.zarr").exists()


def test_a_year_on_another_scale_is_pointed_out_though_no_units_show_it(tmp_path):
    root = finished(tmp_path, (250 + 10 * noise(3, 10)) * np.reshape([1, 1, 10], (3, 1, 1, 1)), [""] * 3)
    (warning,) = warnings_of(stamps(root))
    assert re.search("over 10 deviations from their reference in 2003-03-01.* and 6 more", warning)


@pytest.mark.parametrize("thermal", [False, True])
def test_only_a_thermal_channel_or_the_users_mask_makes_cloud(tmp_path, thermal):
    values, tir = 150 + 10 * noise(3, 10), 290 + noise(3, 10, seed=1)
    values[0, 0, 5, 5], tir[0, 0, 5, 5] = 130, 220
    for year, own, kelvin in zip(YEARS, values, tir, strict=True):
        write_month(tmp_path, f"{year}-03", own, "W m-2", tir=kelvin)
    mask = np.zeros((8, 9), np.uint8)
    mask[2, 3] = 1
    write_tif(tmp_path / "masks/20010302.tif", mask, rasterio.Affine(2.5, 0, 3.75, 0, -2.5, 48.75))
    bands = {"value": BAND} | ({"tir11": BAND | {"name": "tir"}} if thermal else {})
    study = study_of(bands, clouds={"mask": "masks/{time:%Y%m%d}.tif"})
    study["reference"]["clip_sigma"] = 9
    results = robustsat.open_results(finish(tmp_path, study))
    assert np.argwhere(results.index("value").isnull().values).tolist() == [[0, 5, 5]] * thermal + [[1, 2, 3]]
    assert results.reference("value", 3)["count"].values[0, [2, 5], [3, 5]].tolist() == [29, 30 - thermal]


def test_figures_and_exports_carry_the_units(tmp_path):
    root = finished(tmp_path, 1e-5 * history(), ["mol m-2 s-1"] * 3)
    run, results = opened(root), robustsat.open_results(root)
    (figure,) = drawn(archive_figures.references, run).values()
    assert [ax.get_ylabel() for ax in figure.axes[3:5]] == ["mol m-2 s-1"] * 2
    assert figure.axes[1].images[0].get_clim()[1] < 2e-5
    browser.write_browsers(run, tmp_path / "page")
    assert re.fullmatch(
        r"Value: black -\S+e-05 mol m-2 s-1 to white \S+e-05 mol m-2 s-1", frames(tmp_path / "page", 0)[0]["scale"]
    )
    assert "a, value (mol m-2 s-1): 98.6% of the observed cells have an index." in results.summary["findings"]
    export_map(results, tmp_path / "i.tif", None, "value", None, datetime(2002, 3, 4))
    with rasterio.open(tmp_path / "i.tif") as raster:
        assert raster.tags()["signal_units"] == "mol m-2 s-1"
    with pytest.raises(RobustsatError, match="--index value"):
        export_detections(results, root, tmp_path / "d.kml", None, None, None)


def test_a_colour_scale_spans_a_quantity_that_is_nearly_all_zero():
    assert stretch(np.r_[np.zeros(999), 2e-7]) == {"vmin": 0, "vmax": 2e-7}


def signals_of(study, archive="a"):
    return list(needs_of(parse(Study, study), archive, set(), [2001], None).signals)


def test_a_study_gets_the_signal_that_its_archive_can_serve_or_is_told_what_to_write():
    assert (signals_of(study_of()), signals_of(study_of(signals=[]))) == (["value"], [])
    with pytest.raises(RobustsatError, match=re.escape("only value. Write `signals: [value]`")):
        signals_of(study_of(signals=["tir11"]))
    with pytest.raises(RobustsatError, match=re.escape("Write `seismic: {signal: value}`")):
        signals_of(study_of(seismic={"catalogue": "q.csv", "long_archive": True}))
    with pytest.raises(RobustsatError, match="needs the channel value"):
        signals_of(study_of({"tir11": BAND}, signals=["value"]))
    both = study_of(signals=["value", "tir11"])
    both["archives"]["b"] = study_of({"tir11": BAND})["archives"]["a"]
    assert (signals_of(both, "a"), signals_of(both, "b")) == (["value"], ["tir11"])


def test_the_simulator_refuses_a_quantity_and_writes_nothing(tmp_path):
    with pytest.raises(RobustsatError, match="`value` cannot be simulated"):
        rehearse(save_study(tmp_path, study_of()), tmp_path / "out", False, 1, print)
    assert [path.name for path in tmp_path.iterdir()] == ["study.yaml"]
