"""SEVIRI's direct path, held equal to the path through satpy."""

import bz2
import shutil
import tarfile
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from robustsat.archive import reading, unpacking
from robustsat.archive.readers import seviri_wavelet
from robustsat.archive.readers.satpy_reader import SatpyReader
from robustsat.imagery.scene import Flag, Scene
from tests.archive.seviri_files import (
    NUMBERS,
    USUAL,
    Cycle,
    packed,
    real_counts,
    write_ends,
    write_native,
    write_segment,
)
from tests.support import read_archive

pytestmark = pytest.mark.filterwarnings("ignore")
TIME = datetime(2018, 12, 24, 11, 15)
ETNA = {"bounds": [14.2, 37.1, 15.8, 38.3], "resolution_km": 2}
SUMMIT = {"bounds": [14.989, 37.738, 15.009, 37.758], "resolution_km": 0.1}
ALPS = {"bounds": [6, 43, 9, 47], "resolution_km": 9}  # across segments 7 and 8
AROUND_ETNA = (3060, 3110, 1401, 1482)  # 82 columns, which are padded to 84
HRIT, NATIVE = "seviri_l1b_hrit", "seviri_l1b_native"
REAL_TIME = datetime(2016, 12, 1, 12)


def only(*channels, **named):
    return dict.fromkeys({"vis", "nir", "swir16", "mir", "tir11", "tir12"} - {*channels}) | named


def directly(grid, reader, path, **settings):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SatpyReader, "read", lambda *_: pytest.fail("the scene was left to satpy"))
        return read_archive(grid, reader=reader, path=path, **settings)[2]


def as_by_satpy(grid, reader, path, direct=True, **settings):
    """The scenes, or the reasons why not, having checked that satpy gives the very same."""
    settings |= {"reader": reader, "path": path}
    ours = directly(grid, **settings) if direct else read_archive(grid, **settings)[2]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reading, "reader_for", SatpyReader)
        theirs = read_archive(grid, **settings)[2]
    for one, other in zip(ours, theirs, strict=True):
        if not isinstance(other, Scene):
            assert one == other
            continue
        assert (replace(one, layers={}), list(one.layers)) == (replace(other, layers={}), list(other.layers))
        for name, values in other.layers.items():
            np.testing.assert_array_equal(one[name], values, name, strict=True)
    return ours


def write_hrit(folder, cycle, bands=("IR_108",), segments=(7,), **more):
    write_ends(folder, cycle)
    return [write_segment(folder, cycle, band, number, **more) for band in bands for number in segments]


@pytest.fixture
def disc(samples):
    return samples / "seviri" / "msg3-2016-full-disc"


@pytest.mark.parametrize(
    "grid",
    [
        ETNA,
        {"bounds": [-5, 43, 9, 47], "resolution_km": 20},
        {"bounds": [70, 1, 84, 3], "resolution_km": 15},  # over the limb
        {"bounds": [120, 1, 121, 2], "resolution_km": 15},  # behind it
    ],
)
def test_a_real_compressed_disc(disc, grid):
    (scene,) = as_by_satpy(grid, HRIT, disc)
    assert scene.reason == "does not cover the grid" if grid["bounds"][0] == 120 else scene.observed().any()


def test_a_real_slot_with_a_missing_segment(samples):
    (scene,) = as_by_satpy(ALPS, HRIT, samples / "seviri" / "msg2-2010-north")
    assert (scene.channels, scene.platform, len(scene.notes)) == (["mir", "tir11"], "Meteosat-9", 1)


def test_a_native_file_of_real_counts_and_headers(tmp_path, disc):
    segment = real_counts(next(disc.glob("*000007*")))
    cycle, bands = Cycle.real(disc, REAL_TIME), ("IR_108", "IR_120")
    write_native(tmp_path, cycle, AROUND_ETNA, bands, lambda _, lines, columns: segment[lines - 2785][:, columns - 1])
    (native,), (hrit,) = as_by_satpy(ETNA, NATIVE, tmp_path), directly(ETNA, HRIT, disc)
    assert np.mean(native["tir11"] == hrit["tir11"]) > 0.999  # the formats place pixels 0.2 m apart
    _, grid, (summit,) = read_archive(SUMMIT, reader=NATIVE, path=tmp_path)
    assert summit["tir11"].flat[grid.distance_km(14.999, 37.748).argmin()] == pytest.approx(287.06, abs=0.01)


def test_decompression_stops_after_the_last_block_that_is_needed(disc, monkeypatch):
    path, sizes, decompress = next(disc.glob("*000008*")), [], seviri_wavelet._decompressed
    whole, file = packed(real_counts(path)), path.read_bytes()
    monkeypatch.setattr(seviri_wavelet, "_decompressed", lambda *given: sizes.append(given[2]) or decompress(*given))
    for rows, width, blocks in (([0], 1856, 29), ([3, 63, 64, 130], 1857, 2 * 58 + 30), ([300, 463], 3712, 8 * 58)):
        found = seviri_wavelet.decompressed_rows(file, 6198, (464, 3712), np.array(rows), width)
        np.testing.assert_array_equal(found[:, : width * 5 // 4], whole[rows, : width * 5 // 4])
        assert sizes.pop() == (64, 64 * blocks)
    marked = file[:-5000] + b"\xff\x03" + file[-4998:]
    seviri_wavelet.decompressed_rows(marked, 6198, (464, 3712), np.array([0]), 4)
    assert sizes == [(464, 3712)]


def test_a_real_segment_that_is_cut_short_is_refused_even_if_the_grid_is_before_the_cut(tmp_path, disc):
    for path in (*disc.glob("*-__"), *disc.glob("*000007*")):
        shutil.copyfile(path, tmp_path / path.name)
    (tmp_path / path.name).write_bytes(path.read_bytes()[:-1000])
    assert as_by_satpy(ETNA, HRIT, tmp_path, direct=False)[0].status == "rejected"


def test_each_slot_has_its_own_position_calibration_and_time(tmp_path):
    cycles = [
        Cycle(TIME, 321, 41.5, earth_model=1, radiance=1),
        Cycle(TIME + timedelta(minutes=20), 322, 9.5, minutes=5),
        Cycle(TIME + timedelta(minutes=30), 324),
        Cycle(TIME + timedelta(minutes=45), 324),
    ]
    cycles[3].calibration["CalSlope"] *= 1.1
    for cycle in cycles:
        write_hrit(tmp_path, cycle, ("VIS006", "IR_039"))
        write_native(tmp_path, cycle, (3020, 3110, 1401, 2700), ("VIS006", "IR_039"))
    for reader in (HRIT, NATIVE):
        scenes = as_by_satpy(ETNA, reader, tmp_path)
        assert [(scene.time, scene.platform[9:]) for scene in scenes] == [
            (cycle.time, name) for cycle, name in zip(cycles, ("8", "9", "11", "11"), strict=True)
        ]
        assert np.nanmean(scenes[3]["mir"] - scenes[2]["mir"]) > 2
        assert scenes[2].saturated("mir").any()
        assert (scenes[2]["quality"] & Flag.OUT_OF_RANGE).any()


@pytest.mark.parametrize("masked", [True, False])
def test_bad_lines(tmp_path, masked):
    quality = {3080: (2, 4, 4), 3082: (3, 4, 4), 3084: (4, 4, 4), 3086: (3, 4, 0), 3088: (2, 3, 4)}
    write_hrit(tmp_path, Cycle(TIME), quality=quality, timed=masked)
    (scene,) = as_by_satpy(ETNA, HRIT, tmp_path, reader_kwargs={} if masked else {"mask_bad_quality_scan_lines": False})
    seen = set((scene["pixel_id"][scene.observed()] // 3712 + 1).tolist())
    assert set(quality) - seen == ({3080, 3082} if masked else set())


def test_bands_that_lack_different_segments_and_bzip2(tmp_path):
    cycle = Cycle(TIME)
    write_hrit(tmp_path, cycle, ["IR_120"], [6])
    write_hrit(tmp_path, cycle, ["IR_108"], [7, 8])
    (path,) = write_hrit(tmp_path, cycle, ["IR_039"], [7])
    path.with_name(f"{path.name}.bz2").write_bytes(bz2.compress(path.read_bytes(), 1))
    path.unlink()
    (scene,) = as_by_satpy(ALPS, HRIT, tmp_path)
    assert scene.notes == ("missing segment HRIT_IR_039#8, HRIT_IR_120#7, HRIT_IR_120#8",)


def test_a_plain_segment_goes_before_a_compressed_one(tmp_path, disc):
    write_hrit(tmp_path, Cycle.real(disc, REAL_TIME))
    for path in disc.glob("*000007*"):
        shutil.copyfile(path, tmp_path / path.name)
    assert np.nanstd(as_by_satpy(ETNA, HRIT, tmp_path)[0]["tir11"]) > 10


@pytest.mark.parametrize("damaged", ["*PRO*", "*EPI*", "*000007*", "*.nat"])
def test_a_file_without_its_last_byte_is_refused(tmp_path, damaged):
    write_hrit(tmp_path, Cycle(TIME))
    write_native(tmp_path, Cycle(TIME), AROUND_ETNA)
    (path,) = tmp_path.glob(damaged)
    path.write_bytes(path.read_bytes()[:-1])
    (refusal,) = as_by_satpy(ETNA, NATIVE if damaged == "*.nat" else HRIT, tmp_path, direct=False)
    assert refusal.reason.startswith("unreadable file")


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"reader_kwargs": {"calib_mode": "GSICS"}, "bands": only("tir11", "tir12")},
        {"reader_kwargs": {"calib_mode": "meirink-2023"}, "bands": only("nir")},
        {"reader_kwargs": {"ext_calib_coefs": {"IR_108": {"gain": 0.2, "offset": -9}}}, "bands": only("tir11")},
        {"bands": only(tir12="IR_087", value="WV_062"), "max_view_zenith": 46.5},
    ],
)
def test_a_region_with_all_bands(tmp_path, settings):
    write_native(tmp_path, Cycle(TIME), AROUND_ETNA, NUMBERS)
    assert as_by_satpy(ETNA, NATIVE, tmp_path, **settings)[0].observed().any()


@pytest.mark.parametrize("grid", [{"bounds": [15, 37.5, 18, 40], "resolution_km": 11}, "native"])
def test_a_region_on_a_grid_that_passes_its_edge_or_is_its_own(tmp_path, grid):
    write_native(tmp_path, Cycle(TIME, earth_model=1), AROUND_ETNA, ("IR_087", "IR_108"))
    assert as_by_satpy(grid, NATIVE, tmp_path)[0].channels == ["tir11"]


def test_full_width_files_with_hrv(tmp_path):
    """A rapid scan, and a full disc without the archive header."""
    rapid, lines = Cycle(TIME + timedelta(minutes=20), longitude=9.5, minutes=5), range(3055, 3125)
    write_native(tmp_path, Cycle(TIME), bands=NUMBERS, archived=False, only=lines)
    write_native(tmp_path, rapid, (2321, 3712, 1, 3712), ("IR_039", "IR_108", "HRV"), only=lines)
    assert all(scene.observed().mean() > 0.99 for scene in as_by_satpy(ETNA, NATIVE, tmp_path, bands=only("tir11")))


def test_the_members_of_a_plain_tar_are_read_in_place_and_no_further_than_their_ends(tmp_path, monkeypatch):
    cycles = [Cycle(TIME + timedelta(minutes=minutes)) for minutes in (0, 15)]
    cut, whole = (write_native(tmp_path, cycle, AROUND_ETNA, ("IR_108", "IR_120")) for cycle in cycles)
    cut.write_bytes(cut.read_bytes()[:-1])
    for name, paths in (("both.tar", [cut, whole]), ("one.tar", [whole])):
        with tarfile.open(tmp_path / name, "w") as pack:
            for path in paths:
                pack.add(path, path.name)
    refusal, scene = as_by_satpy(ETNA, NATIVE, tmp_path / "both.tar", direct=False)
    monkeypatch.setattr(unpacking, "_extract", lambda *_: pytest.fail("the member was copied"))
    assert refusal.status == "rejected"
    np.testing.assert_array_equal(directly(ETNA, NATIVE, tmp_path / "one.tar")[0]["tir11"], scene["tir11"])


def test_a_file_of_one_band(tmp_path):
    for minutes, bands in ((0, ["IR_108"]), (15, USUAL)):
        write_native(tmp_path, Cycle(TIME + timedelta(minutes=minutes)), AROUND_ETNA, bands)
    alone, among_others = directly(ETNA, NATIVE, tmp_path)
    np.testing.assert_array_equal(alone["tir11"], among_others["tir11"])


@pytest.mark.parametrize(
    ("cycle", "settings"),
    [
        ({}, {"reader_kwargs": {"fill_disk": True}}),
        ({}, {"reader_kwargs": {"mask_bad_quality_scan_lines": True}}),  # which satpy has for HRIT alone
        ({}, {"bands": only(tir11={"offset": 1.5})}),
        ({}, {"bands": only("tir11", tir12="IR_087")}),
        ({"radiance": [2] * 9 + [0] * 3}, {}),
        ({"earth_model": 3}, {}),
        ({"satellite": 325}, {}),
    ],
)
def test_the_rest_is_left_to_satpy(tmp_path, cycle, settings):
    write_native(tmp_path, Cycle(TIME, **cycle), AROUND_ETNA, ("IR_108", "IR_120"))
    as_by_satpy(ETNA, NATIVE, tmp_path, direct=False, **settings)
