"""Saturation, lost lines and bad line numbers in each of AVHRR's formats."""

import shutil
from contextlib import contextmanager
from datetime import datetime, timedelta

import netCDF4
import numpy as np
import pytest

from robustsat.archive.scan_numbers import mend
from robustsat.imagery import geometry
from robustsat.imagery.scene import Flag
from robustsat.simulate import noaa_l1b
from tests.archive.avhrr_files import TOP_K, aapp_records, eps_records, noaa_records
from tests.archive.native_files import ramp
from tests.archive.test_native_formats import BOX, GRID, assert_is_ramp, noaa, read_noaa
from tests.support import read_archive

pytestmark = pytest.mark.filterwarnings("ignore")
NIGHT, NOON = datetime(2006, 7, 14, 0, 30), datetime(2006, 7, 14, 12, 30)
RAMP = ramp(None, GRID.lon, GRID.lat, None)
NOAA = {"pod gac": ("NOAA-14", True), "klm gac": ("NOAA-18", True), "pod lac": ("NOAA-14", False)}


class Pass:
    """One file over Etna, of any kind. `line` and `column` are Etna's."""

    def __init__(self, kind, folder):
        self.kind, self.folder = kind, folder

    @contextmanager
    def edit(self, time=NIGHT):
        if self.kind in NOAA:
            platform, gac = NOAA[self.kind]
            time = time.replace(year=1996) if "pod" in self.kind else time
            path, elements = noaa_l1b.write_pass(self.folder, time, platform, gac, (15, 37.75), 100, ramp)
            (self.folder / f"TLE_noaa{platform[5:]}.txt").write_text("\n".join(elements))
            editor = noaa_records(path)
        else:
            editor = {"aapp": aapp_records, "eps": eps_records}[self.kind](self.folder, time)
        with editor as records:
            lines, columns = records["counts"].shape[:2]
            self.line, self.column = lines // 2 - (3 if columns == 409 else 11), columns // 2  # the orbit is 2 s early
            self.vent = slice(self.line - 1, self.line + 2), slice(self.column - 1, self.column + 2)
            yield records

    def read(self):
        if self.kind in NOAA:
            return read_noaa(self.folder)[0]
        return read_archive(BOX, reader=f"avhrr_l1b_{self.kind}", path=self.folder)[2][0]


@pytest.fixture(params=["aapp", "eps", "pod gac", "klm gac"])
def overpass(request, tmp_path):
    return Pass(request.param, tmp_path)


def test_count_0_is_saturated_and_a_line_of_it_is_lost(overpass):
    with overpass.edit() as records:
        counts, (line, column) = records["counts"], (overpass.line, overpass.column)
        counts[overpass.vent][..., 2:] = 0
        counts[line + 3] = 0
        counts[line - 3, : column + 1, 2] = 0
    scene = overpass.read()
    hot = scene.saturated("mir")
    assert len(np.unique(scene["pixel_id"][hot])) >= 6
    assert GRID.distance_km(15, 37.75)[hot].max() < 15
    for name, top_k in TOP_K.items():
        np.testing.assert_array_equal(scene.saturated(name), hot)
        assert scene[name][hot] == (
            pytest.approx(326, abs=5) if overpass.kind in NOAA else pytest.approx(top_k, abs=0.1)
        )
        assert np.nanmax(np.abs(scene[name] - RAMP[name])[~hot]) < 0.4
    assert np.isnan(scene["mir"]).sum() > np.isnan(scene["tir11"]).sum() > 0
    np.testing.assert_array_equal(scene["quality"] & Flag.BAD_QUALITY > 0, np.isnan(scene["mir"]))
    assert "mir dropped where scan lines are filled with count 0" in scene.notes


def test_sunlight_may_saturate_half_a_line_but_five_zeros_are_a_dropout(tmp_path):
    overpass = Pass("aapp", tmp_path)
    with overpass.edit(NOON) as records:
        records["counts"][:, 500:1500, 2] = 0
        records["counts"][overpass.vent] = 0
    scene = overpass.read()
    lost = np.isnan(scene["tir11"])
    assert 0 < lost.sum() < 12
    np.testing.assert_array_equal(scene.saturated("mir", "tir11"), ~lost)


@pytest.mark.parametrize(
    ("kind", "field", "value"),
    [
        ("aapp", "scnlinbit", 0),
        ("aapp", "calir", 0),
        ("aapp", "qualind", 1 << 28),
        ("eps", "frame", 1 << 16),
        ("eps", "quality", 1 << 31),
        ("klm gac", "scan_line_bit_field", 1),
    ],
)
def test_count_0_is_no_heat_under_3a_or_without_calibration(tmp_path, kind, field, value):
    overpass = Pass(kind, tmp_path)
    with overpass.edit() as records:
        records["counts"][overpass.vent][..., 2] = 0
        records["scans"][field][overpass.vent[0]] = value
    scene = overpass.read()
    assert (np.nanmax(scene["mir"]) < 287, scene.saturated("mir").any()) == (True, False)
    assert np.isnan(scene["mir"]).any()


def test_what_pygac_masks_as_hotter_than_350_k_is_kept(tmp_path):
    overpass = Pass("klm gac", tmp_path)
    with overpass.edit() as records:
        records["scans"]["back_scan"][:, 0::3] = 960  # a low gain
        records["counts"][..., 2] = 965
        records["counts"][overpass.line, overpass.column, 2] = 100
        records["counts"][overpass.line + 2, overpass.column, 2] = 1000  # darker than space
    scene = overpass.read()
    assert set(scene["mir"][scene.saturated("mir")]) == {350}
    assert [len(set(scene["pixel_id"][cells])) for cells in (scene.saturated("mir"), np.isnan(scene["mir"]))] == [1, 1]


def test_dead_telemetry_neither_warms_other_lines_nor_passes_counts_as_kelvin(tmp_path):
    overpass = Pass("klm gac", tmp_path)
    with overpass.edit() as records:
        records["scans"]["back_scan"][:, 0::3] = 0
        records["counts"][..., 2] = 330
        for name in ("back_scan", "space_data"):
            records["scans"][name][15:18] = 0
    scene = overpass.read()
    assert_is_ramp(scene, ["vis", "nir", "tir11", "tir12"], 0.35)
    assert scene.notes == ("mir dropped where scan lines are uncalibrated or marked unusable",)


def test_the_fdr_keeps_a_saturated_pixel_and_drops_a_saturated_line(tmp_path, samples):
    (sample,) = (samples / "avhrr" / "fdr-noaa6-1981").iterdir()
    with netCDF4.Dataset(shutil.copyfile(sample, tmp_path / sample.name), "r+") as data:
        data["brightness_temperature_channel_3"][3] = data["brightness_temperature_channel_3"][6, 204] = 330
        lon, lat = (float(data[name][6, 204]) for name in ("longitude", "latitude"))
    grid = {"bounds": [lon - 0.3, lat - 0.3, lon + 0.3, lat + 0.3], "resolution_km": 2}
    (scene,) = read_archive(grid, reader="avhrr_l1c_eum_gac_fdr_nc", path=tmp_path)[2]
    assert set(scene["pixel_id"][scene.saturated("mir")]) == {6 * 409 + 204}
    assert np.isnan(scene["mir"][scene["pixel_id"] // 409 == 3]).all()


def test_eps_gives_temperature_position_time_and_angles(tmp_path):
    with eps_records(tmp_path, NOON, over=(20, 38.55)):
        pass
    (scene,) = read_archive(BOX, reader="avhrr_l1b_eps", path=tmp_path)[2]
    assert_is_ramp(scene, ["vis", "nir", "mir", "tir11", "tir12"], 0.15)
    assert (scene.platform, abs(scene.time - NOON) < timedelta(seconds=5)) == ("Metop-B", True)
    # The satellite is 830 km above a point 445 km away. It heads 14 degrees west of north, and the meridians
    # between converge by 3.
    arc = geometry.distance_km(15, 37.75, 20, 38.55) / 6371
    zenith = np.degrees(np.arctan2(np.sin(arc), np.cos(arc) - 6371 / (6371 + 830)))
    assert (scene["view_zenith"].mean(), scene["view_azimuth"].mean()) == pytest.approx((zenith, 73), abs=1.5)


@pytest.mark.parametrize("kind", ["aapp", "eps"])
def test_a_gap_in_a_pass_neither_mistimes_it_nor_is_filled(tmp_path, kind):
    overpass = Pass(kind, tmp_path)
    with overpass.edit() as records:
        records["kept"] = np.r_[:46, 52:70, 119]
    scene = overpass.read()
    assert (scene.time - NIGHT).total_seconds() == pytest.approx(-11 / 6, abs=1)
    assert np.isnan(scene["mir"]).mean() == pytest.approx(6 * 1.1 / 33.3, abs=0.025)


@pytest.mark.parametrize(
    "faults", [{10: 3}, {0: 40}, {0: 0}, {-1: 1}, {-1: 9000}, {30: 45}, {28: 2, 29: 2, 30: 700, 31: -5, 58: 60}]
)
def test_bad_line_numbers_are_mended(faults):
    true = np.r_[1:50, 54:65]
    times = (86_385_000 + 500 * true) % 86_400_000 + 1  # across midnight
    given = true.copy()
    given[list(faults)] = list(faults.values())
    np.testing.assert_array_equal(mend(given, times, 500), true)


def test_a_bad_time_does_not_cost_a_line_its_number_and_a_blank_record_has_none():
    numbers, times = np.arange(1, 21), 40_000_000 + np.arange(20) * 1000 // 6
    times[[0, 5, 19]], numbers[9], times[9] = (7, 0, 50_000_000), 0, 0
    np.testing.assert_array_equal(mend(numbers, times, 1000 / 6), numbers)
    numbers[0] = 12345  # and its time is wrong too
    np.testing.assert_array_equal(mend(numbers, times, 1000 / 6), [0, *numbers[1:]])


@pytest.mark.parametrize("kind", NOAA)
def test_bad_line_numbers_leave_a_pass_as_it_was(tmp_path, kind):
    overpass = Pass(kind, tmp_path)
    with overpass.edit():
        pass
    sound = overpass.read()
    with overpass.edit() as records:
        records["scans"]["scan_line_number"][[0, 10, overpass.line, -1]] = 30, 3, 900, 2
        records["kept"] = np.r_[:20, 15 : len(records["scans"])]
    scene = overpass.read()
    assert scene.time == sound.time
    assert scene.notes == ("4 scan lines renumbered by the time", "5 scan lines left out as repeated or out of place")
    for name, values in sound.layers.items():
        np.testing.assert_array_equal(scene[name], values)


def test_the_simulator_scans_the_way_that_tiros_n_did(tmp_path, samples):
    def turn(path):
        """From the track to the scan; positive to the left."""
        from pygac.gac_pod import GACPODReader

        lon, lat = GACPODReader.fromfile(str(path))._get_lonlat_from_file()
        here, ahead, beside = (geometry.unit_vectors(lon[at], lat[at]) for at in ((0, 25), (15, 25), (0, 30)))
        return np.sign(np.cross(ahead - here, beside - here) @ here)

    (real,) = (samples / "avhrr" / "gac-tirosn-1980").iterdir()
    assert turn(noaa(tmp_path, NOON.replace(year=1996), "NOAA-14", gac=True)) == turn(real) == 1
