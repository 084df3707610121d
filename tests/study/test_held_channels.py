"""What `check` says when the files lack a channel, or fit no pattern."""

import re
import shutil

import pytest

from robustsat.errors import RobustsatError
from robustsat.store.layout import Layout
from robustsat.study.load import study_from
from robustsat.survey import file_advice
from robustsat.survey.archives import survey
from tests.archive.product_files import KELVIN
from tests.support import write_tif


def look(folder, archive, **keys):
    grid = {"bounds": [14.5, 37.5, 15.5, 38], "resolution_km": 5}
    study = study_from({"name": "s", "archives": {"a": {"path": "data"} | archive}, "grid": grid} | keys, folder, "s")
    return survey(study, Layout(folder / "results"))[0]


def unopened_channels(found):
    return file_advice.unopened_channels(found.inventory, found.needs)


def tifs(**patterns):
    return {"reader": "geotiff", "bands": {name: {"pattern": text, "units": "K"} for name, text in patterns.items()}}


@pytest.fixture
def window_only(tmp_path):
    """The names of a SEVIRI slot that was ordered at 10.8 um alone."""
    (tmp_path / "data").mkdir()
    for part in ("_________-PRO______", "_________-EPI______", "IR_108___-000007___"):
        (tmp_path / f"data/H-000-MSG3__-MSG3________-{part}-201604181200-__").write_text("x")
    return {"reader": "seviri_l1b_hrit"}


def test_a_method_whose_channel_has_no_file_is_refused(tmp_path, window_only):
    with pytest.raises(RobustsatError, match="method hybrid needs the channel mir, but the files hold only tir11"):
        look(tmp_path, window_only, methods=["hybrid"])


def test_default_methods_without_their_channel_are_left_out_with_a_warning(tmp_path, window_only):
    found = look(tmp_path, window_only)
    assert not found.needs.methods
    assert any("no file holds mir, so rst_mir and hybrid" in text for text in found.warnings)


@pytest.mark.filterwarnings("ignore")
def test_a_channel_that_the_files_turn_out_to_lack_is_named(tmp_path, samples):
    import netCDF4

    shutil.copytree(samples / "avhrr/fdr-noaa6-1981", tmp_path / "data", copy_function=shutil.copyfile)
    archive = {"reader": "avhrr_l1c_eum_gac_fdr_nc"}
    assert not list(unopened_channels(look(tmp_path, archive)))
    with netCDF4.Dataset(next((tmp_path / "data").glob("*.nc")), "a") as dataset:
        dataset.renameVariable("brightness_temperature_channel_3", "other")
    (warning,) = unopened_channels(look(tmp_path, archive))
    assert re.search("hold no mir, which rst_mir, hybrid", warning)


def test_a_pattern_that_fits_nothing_is_shown_one_that_would(tmp_path):
    for name in ("I04_20190722_123600_shis.tif", "I05_20190722_123600_shis.tif", "notes.txt"):
        write_tif(tmp_path / "data" / name, KELVIN)
    right, wrong = "I0{}_{{time:%Y%m%d_%H%M%S}}_shis.tif".format, "I0{}_{{time:%Y%m%d}}.tif".format
    with pytest.raises(RobustsatError, match=re.escape(f'"{right(5)}" would fit')):
        look(tmp_path, tifs(tir11=wrong(5)))
    with pytest.raises(RobustsatError, match=re.escape(f'"{right(4)}" would fit')):
        look(tmp_path, tifs(mir=wrong(4), tir11=right(5)), methods=["hybrid"])
    assert any(right(4) in text for text in look(tmp_path, tifs(mir=wrong(4), tir11=right(5)), methods=[]).warnings)


def test_a_pattern_that_takes_in_two_products_is_warned_of(tmp_path):
    for name in ("LST_Day_20190722.tif", "LST_Night_20190722.tif"):
        write_tif(tmp_path / "data" / name, KELVIN)
    warnings = look(tmp_path, tifs(tir11="LST_*_{time:%Y%m%d}.tif")).warnings
    assert any("LST_Night_20190722.tif is used in place of LST_Day_20190722.tif" in text for text in warnings)


@pytest.mark.parametrize(("reader", "key"), [("seviri_l1b_hrit", {"valid_range": [1, 2]}), ("geotiff", {"lat": "a"})])
def test_a_setting_that_the_reader_would_ignore_is_refused(tmp_path, reader, key):
    with pytest.raises(RobustsatError, match=f"`{next(iter(key))}` is not for the reader {reader}"):
        look(tmp_path, {"reader": reader, "bands": {"tir11": {"pattern": "{time:%Y%j}.tif"} | key}})
