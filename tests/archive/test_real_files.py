import shutil
from datetime import datetime

import h5py
import numpy as np
import pytest
import satpy
from pyresample.geometry import SwathDefinition

from robustsat.archive.inventory import take_inventory
from robustsat.imagery.scene import Flag
from robustsat.study.archive import Archive
from tests.real_studies import WASHINGTON
from tests.support import read_archive

pytestmark = pytest.mark.filterwarnings("ignore")
GOES_GRID = {"bounds": WASHINGTON, "resolution_km": 2.5}
ETNA_GRID = {"bounds": [14, 37, 16, 38.5], "resolution_km": 1}


def by_satpy(reader, files, name, grid, **kwargs):
    scene = satpy.Scene(list(map(str, files)), reader=reader, reader_kwargs=kwargs)
    scene.load([name])
    target = SwathDefinition(grid.lon, grid.lat)
    from pyresample.kd_tree import resample_nearest

    source = SwathDefinition(*map(np.asarray, scene[name].attrs["area"].get_lonlats()))
    return resample_nearest(source, scene[name].values, target, 20000, fill_value=np.nan, reduce_data=False)


def copy(files, folder):
    folder.mkdir(exist_ok=True)
    return [shutil.copyfile(file, folder / file.name) for file in files]


def abi_files(samples, start):
    return sorted((samples / "goes17-washington-2020").rglob(f"*_s{start}*"))


@pytest.mark.parametrize("through_satpy", [False, True])
def test_abi_equals_satpy_from_both_orbital_positions(tmp_path, samples, through_satpy):
    scenes = [copy(abi_files(samples, start), tmp_path) for start in ("20182471102", "20202521101")]
    kwargs = {"clip_negative_radiances": False} if through_satpy else {}
    _, grid, read = read_archive(GOES_GRID, reader="abi_l1b", path=tmp_path, reader_kwargs=kwargs)
    assert [(scene.time, scene.platform) for scene in read] == [
        (datetime(2018, 9, 4, 11, 2), "GOES-17"),
        (datetime(2020, 9, 8, 11, 1), "GOES-17"),
    ]
    for scene, files in zip(read, scenes, strict=True):
        for channel, name in (("mir", "C07"), ("tir11", "C14"), ("tir12", "C15")):
            np.testing.assert_allclose(scene[channel], by_satpy("abi_l1b", files, name, grid), atol=1e-3)


@pytest.mark.parametrize("kwargs", [{}, {"clip_negative_radiances": False}])
def test_abi_quality_flags(tmp_path, samples, kwargs):
    copy([*abi_files(samples, "2020231")[::6], *abi_files(samples, "20202521101")], tmp_path)
    warm_plane, fires = read_archive("native", reader="abi_l1b", path=tmp_path, reader_kwargs=kwargs)[2]
    assert warm_plane.channels == ["mir"]
    assert "DQF 4" in warm_plane.notes[0]
    with h5py.File(abi_files(samples, "20202521101")[0]) as raw:
        out_of_range = raw["DQF"][:] == 2
    assert np.isfinite(fires["mir"][out_of_range]).all()
    assert (fires["quality"][out_of_range] & Flag.MIR_SATURATED).all()


def test_abi_reflectance_and_packed_axes_equal_satpy(tmp_path, samples):
    """The sample has no solar band, so one is made from a thermal file."""
    (thermal,) = copy(abi_files(samples, "20202521101")[1:2], tmp_path)
    solar = shutil.copyfile(thermal, str(thermal).replace("M6C14", "M6C05"))
    with h5py.File(solar, "r+") as raw:
        raw["esun"][()] = 2400.0
        for axis, scale in (("x", 5.6e-5), ("y", -5.6e-5)):
            angles = raw[axis][:]
            raw[axis][:] = np.arange(len(angles))
            raw[axis].attrs.update(scale_factor=np.float32(scale), add_offset=np.float32(angles[0]))
    _, grid, (scene,) = read_archive(GOES_GRID, reader="abi_l1b", path=tmp_path)
    np.testing.assert_allclose(scene["swir16"], by_satpy("abi_l1b", [solar], "C05", grid) / 100, rtol=1e-5)


def test_a_truncated_abi_file_is_named(tmp_path, samples):
    files = copy(abi_files(samples, "20202521101"), tmp_path)
    files[0].write_bytes(files[0].read_bytes()[:60000])
    (result,) = read_archive(GOES_GRID, reader="abi_l1b", path=tmp_path)[2]
    assert (result.status, result.reason) == (
        "rejected",
        f"unreadable file: {files[0].name} is truncated or damaged",
    )


def test_compressed_hrit_gives_the_known_value_at_etna_from_one_segment(tmp_path, samples):
    files = copy(sorted((samples / "seviri" / "msg3-2016-full-disc").iterdir()), tmp_path)
    for unneeded in (files[0], *files[2:6]):
        unneeded.write_bytes(b"damaged")
    summit = {"bounds": [14.989, 37.738, 15.009, 37.758], "resolution_km": 0.1}
    _, grid, (scene,) = read_archive(summit, reader="seviri_l1b_hrit", path=tmp_path)
    assert scene.time == datetime(2016, 12, 1, 12)
    assert scene["tir11"].flat[grid.distance_km(14.999, 37.748).argmin()] == pytest.approx(287.06, abs=0.01)


def test_hrit_equals_satpy_and_names_a_missing_segment(samples):
    folder = samples / "seviri" / "msg2-2010-north"
    _, grid, (scene,) = read_archive(
        {"bounds": [5, 42, 10, 52], "resolution_km": 8}, reader="seviri_l1b_hrit", path=folder
    )
    assert 0.1 < scene.observed().mean() < 0.9
    assert "missing segment HRIT_IR_039_C#7" in scene.notes[0] or "missing segment HRIT_IR_039#7" in scene.notes[0]
    np.testing.assert_allclose(scene["tir11"], by_satpy("seviri_l1b_hrit", folder.iterdir(), "IR_108", grid), atol=1e-3)
    assert (
        "missing segment: the grid needs segment 7"
        in read_archive(ETNA_GRID, reader="seviri_l1b_hrit", path=folder)[2][0].reason
    )


def test_a_missing_prologue_is_named(tmp_path, samples):
    copy(
        [file for file in (samples / "seviri" / "msg2-2010-north").iterdir() if "PRO" not in file.name],
        tmp_path,
    )
    assert (
        read_archive(ETNA_GRID, reader="seviri_l1b_hrit", path=tmp_path)[2][0].reason
        == "missing file: the slot has no prologue (PRO)"
    )


def test_tiros_n_equals_satpy_and_has_no_12_um(samples):
    folder, kwargs = samples / "avhrr" / "gac-tirosn-1980", {"tle_dir": str(samples / "avhrr" / "tle")}
    _, grid, (scene,) = read_archive(
        {"bounds": [27, 69.6, 29, 70.6], "resolution_km": 4},
        reader="avhrr_l1b_gaclac",
        path=folder,
        reader_kwargs=kwargs,
    )
    assert (scene.platform, scene.has("mir", "tir11"), scene.has("tir12")) == ("TIROS-N", True, False)
    expected, seen = (
        by_satpy("avhrr_l1b_gaclac", folder.iterdir(), "4", grid, tle_name="TLE_%(satname)s.txt", **kwargs),
        scene.observed(),
    )
    assert seen.mean() > 0.4
    np.testing.assert_allclose(scene["tir11"][seen], expected[seen], atol=1e-3)


def test_noaa_6_from_the_fdr_has_no_12_um(samples):
    grid = {"bounds": [-135, 20, -133.5, 21], "resolution_km": 4}
    (scene,) = read_archive(grid, reader="avhrr_l1c_eum_gac_fdr_nc", path=samples / "avhrr")[2]
    assert (scene.platform, scene.channels, scene.time.date()) == (
        "NOAA-6",
        ["mir", "tir11"],
        datetime(1981, 3, 30).date(),
    )


def test_tle_cover_is_checked_from_the_names(tmp_path, samples):
    for name in ("TN.D80003", "TN.D80100", "NJ.D96100", "NP.D12100"):
        (tmp_path / f"NSS.GHRR.{name}.S1147.E1332.B0630506.GC").touch()
    archive = Archive(
        reader="avhrr_l1b_gaclac",
        path=str(tmp_path),
        reader_kwargs={"tle_dir": str(samples / "avhrr" / "tle")},
    )
    problems = [source.problem.split(". ")[0] for source in take_inventory(archive, {}).sources]
    assert problems == [
        "",
        "missing TLE: TLE_tirosn.txt has none within 7 days of the scene",
        "",
        "missing TLE: TLE_noaa19.txt does not exist",
    ]
