"""A swath that is cut to the grid gives what satpy and pygac give when they read it whole."""

import tempfile
import zlib
from datetime import datetime
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
from pyhdf.SD import SD, SDC

from robustsat.archive import strips
from robustsat.archive.inventory import take_inventory
from robustsat.archive.readers import satpy_cut
from robustsat.archive.readers.satpy_files import SatpyFiles
from robustsat.archive.reading import SceneReader, Unusable
from robustsat.archive.regrid import MISSES
from robustsat.archive.source import Skipped
from robustsat.imagery import geometry
from robustsat.simulate import modis_l1b, noaa_l1b
from robustsat.study.archive import Archive
from tests.archive import polar_files
from tests.archive.avhrr_files import aapp_records, eps_records, noaa_records
from tests.archive.native_files import ramp
from tests.archive.worlds import ETNA
from tests.support import square_grid

pytestmark = pytest.mark.filterwarnings("ignore")
NOON, DATE_LINE = datetime(2006, 7, 14, 12), (180, 10)
THERMAL = dict.fromkeys(("vis", "nir", "swir16"))


def speckled(time, lon, lat, area):
    """No two neighbours are alike, so a shift by one pixel shows."""
    rng = np.random.default_rng(0)
    return {
        name: v + rng.normal(0, 3 if v.max() > 2 else 0.02, v.shape) for name, v in ramp(time, lon, lat, area).items()
    }


def grid_at(place, bearing=0, km=0, cell_km=3.0):
    lon, lat = geometry.destination(*place, bearing, km)
    return square_grid(24, cell_km, lon=float(lon), lat=float(lat))


def read(folder, reader, grid, **settings):
    archive = Archive(reader=reader, path=str(folder), **settings)
    (source,) = take_inventory(archive, {}).sources
    with tempfile.TemporaryDirectory() as scratch:
        return SceneReader(archive, grid, Path(scratch)).read(source)


def read_both_ways(folder, reader, grid, cut=True, **settings):
    """With `cut`, nothing may have been left to satpy."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(satpy_cut, "_attempt", lambda _: None)
        whole = read(folder, reader, grid, **settings)
    with pytest.MonkeyPatch.context() as patch:
        if cut:
            patch.setattr(SatpyFiles, "load", lambda _, key: pytest.fail(f"{key} is read whole"))
        scene = read(folder, reader, grid, **settings)
    if isinstance(whole, Unusable):
        assert scene == whole
        return scene
    assert (scene.time, scene.platform, scene.notes) == (whole.time, whole.platform, whole.notes)
    assert (scene.source_columns, scene.layers.keys()) == (whole.source_columns, whole.layers.keys())
    for name, values in whole.layers.items():
        upright = (name == "view_azimuth") & (whole["view_zenith"] < 0.1)  # there it has no meaning
        np.testing.assert_allclose(scene[name][~upright], values[~upright], rtol=0, atol=1e-4, err_msg=name)
    return scene


def covered(scene):
    return (scene["pixel_id"] >= 0).mean()


@pytest.fixture(scope="module")
def granule(tmp_path_factory):
    """Across the date line, with scaled angles as in NASA's files, and a saturated line."""
    write = modis_l1b._write

    def altered(path, metadata, variables):
        zenith = np.int16(100 * variables["SensorZenith"][0])
        variables |= {name: (zenith, {"scale_factor": 0.01}) for name in ("SensorZenith", "SensorAzimuth")}
        if "EV_1KM_Emissive" in variables:
            variables["EV_1KM_Emissive"][0][1, 250] = 65533
        write(path, metadata, variables)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(modis_l1b, "_write", altered)
        return modis_l1b.write_granule(tmp_path_factory.mktemp("modis"), NOON, DATE_LINE, 470, speckled)


def copied(paths, folder):
    return [folder / path.name for path in paths if (folder / path.name).write_bytes(path.read_bytes())]


@pytest.mark.parametrize("files", [2, 1], ids=["with MOD03", "without"])
def test_modis_at_the_date_line_the_edge_and_the_end(granule, tmp_path, files):
    copied(granule[:files], tmp_path)
    assert covered(read_both_ways(tmp_path, "modis_l1b", grid_at(DATE_LINE), bands={"nir": None, "swir16": None})) == 1
    for bearing, km in ((80, 1150), (350, 240)):
        assert 0 < covered(read_both_ways(tmp_path, "modis_l1b", grid_at(DATE_LINE, bearing, km), bands=THERMAL)) < 1
    assert read_both_ways(tmp_path, "modis_l1b", grid_at(DATE_LINE, 0, 900)).reason == MISSES


def test_modis_is_placed_by_its_geolocation_file_where_that_differs_from_the_granule(granule, tmp_path):
    file = SD(str(copied(granule, tmp_path)[1]), SDC.WRITE)
    file.select("Latitude")[:] = file.select("Latitude")[:] + np.float32(20)
    file.end()
    assert covered(read_both_ways(tmp_path, "modis_l1b", grid_at((180, 30)), cut=False, bands=THERMAL)) == 1


def test_modis_with_damaged_counts_is_rejected(granule, tmp_path):
    """The last band is cut far from the end of its variable, where the checksum is."""
    (path,) = copied(granule[:1], tmp_path)
    counts, raw = SD(str(path)).select("EV_1KM_Emissive")[:], path.read_bytes()
    checksum = zlib.adler32(counts.astype(">u2").tobytes()).to_bytes(4, "big")
    assert raw.count(checksum) == 1
    path.write_bytes(raw.replace(checksum, bytes(4)))
    assert "unreadable file" in read(tmp_path, "modis_l1b", grid_at(DATE_LINE, 170, 150), bands=THERMAL).reason


def noaa_pass(folder, platform, time, over, length_km=900, gac=True, **more):
    path, elements = noaa_l1b.write_pass(folder, time, platform, gac, over, length_km, speckled, **more)
    (folder / f"TLE_noaa{platform[5:]}.txt").write_text("\n".join(elements))
    return noaa_records(path)


def read_noaa(folder, grid, cut=True, **options):
    return read_both_ways(folder, "avhrr_l1b_gaclac", grid, cut, reader_kwargs={"tle_dir": str(folder), **options})


def test_gac_with_changing_and_dead_telemetry_past_midnight(tmp_path):
    rng = np.random.default_rng(1)
    with noaa_pass(tmp_path, "NOAA-18", datetime(2006, 7, 15), DATE_LINE, channel_3a=slice(128, 133)) as records:
        scans = records["scans"]
        for counts in (scans["back_scan"], scans["telemetry"]["PRT"]):
            counts += rng.integers(0, 20, (len(scans), 1), np.uint16)
        scans["back_scan"][20:130] = scans["telemetry"]["PRT"][141:144] = 0
        scans["quality_indicator_bit_field"][[0, 1, 137, -1]] = 1 << 31
        scans["scan_line_bit_field"][133], scans["scan_line_number"][140] = 2, 9000
        records["kept"] = np.r_[:125, 127 : len(scans)]
    assert read_noaa(tmp_path, grid_at(DATE_LINE)).has("mir", "swir16")
    assert 0 < covered(read_noaa(tmp_path, grid_at(DATE_LINE, 350, 440))) < 1
    assert read_noaa(tmp_path, grid_at(DATE_LINE, 0, 2000)).reason == MISSES
    assert covered(read_noaa(tmp_path, grid_at(DATE_LINE), cut=False, start_line=20)) > 0.5


def test_the_cycle_of_thermometers_is_that_of_the_whole_file(tmp_path):
    with noaa_pass(tmp_path, "NOAA-18", NOON, ETNA, 2000) as records:
        counts = records["scans"]["telemetry"]["PRT"]
        counts[180:420:5], counts[182:420:5] = 400, 0  # over the grid, the mark of a new cycle seems two lines late
    assert covered(read_noaa(tmp_path, grid_at(ETNA), cut=False)) == 1


@pytest.mark.parametrize(
    ("time", "over", "grid", "gac"),
    [
        (datetime(1996, 7, 14, 12), (0, 81), (0, 90), True),
        (datetime(2001, 10, 19, 12), ETNA, ETNA, True),
        (datetime(1996, 7, 14, 12), ETNA, ETNA, False),
    ],
    ids=["pole", "faulty scan motor", "LAC"],
)
def test_pod_with_its_clock_error(tmp_path, time, over, grid, gac):
    with noaa_pass(tmp_path, "NOAA-14", time, over, 500 if gac else 70, gac):
        pass
    scene = read_noaa(tmp_path, grid_at(grid))
    assert covered(scene) > 0.5
    assert np.isnan(scene["vis"][scene["pixel_id"] >= 0]).any() == (time.year == 2001)


def test_the_real_gac_file(samples):
    from pygac.gac_pod import GACPODReader

    folder = samples / "avhrr" / "gac-tirosn-1980"
    lon, lat = GACPODReader.fromfile(next(folder.iterdir())).get_lonlat()
    for column in (0, 204):
        grid, options = grid_at((lon[8, column], lat[8, column])), {"tle_dir": str(samples / "avhrr" / "tle")}
        assert covered(read_both_ways(folder, "avhrr_l1b_gaclac", grid, reader_kwargs=options)) > 0.3


def test_an_orbit_that_crosses_the_grid_twice_gives_one_overpass(tmp_path):
    """Its last 100 lines repeat the ground of the first, which have a gap over the grid."""
    with noaa_pass(tmp_path, "NOAA-18", NOON, ETNA, 4500) as records:
        scans = records["scans"]
        scans["earth_location"][-100:] = scans["earth_location"][:100]
        scans["quality_indicator_bit_field"][48:52] = 1 << 31
        place = [scans["earth_location"][axis][50, 25] / 1e4 for axis in ("lons", "lats")]
    scene = read(tmp_path, "avhrr_l1b_gaclac", grid_at(place), reader_kwargs={"tle_dir": str(tmp_path)})
    assert (scene["pixel_id"] // 409 >= len(scans) - 100).all()
    assert (scene.time - NOON).total_seconds() == pytest.approx((len(scans) / 2 - 50) / 2, abs=2)
    assert scene["pixel_area_km2"] == pytest.approx(3.3 * 4, rel=0.1)
    assert "crosses the grid more than once" in scene.notes[0]


@pytest.mark.parametrize(("kind", "records_of"), [("aapp", aapp_records), ("eps", eps_records)])
def test_aapp_and_eps_with_a_gap(tmp_path, kind, records_of):
    with records_of(tmp_path, NOON) as records:
        records["counts"][..., 2:] += np.random.default_rng(0).integers(0, 9, (120, 2048, 3), np.int16)
        records["kept"] = np.r_[:40, 44:120]
    assert 0.5 < covered(read_both_ways(tmp_path, f"avhrr_l1b_{kind}", grid_at(ETNA, 260, 100))) < 1


def world(channel, lon, lat):
    return speckled(None, lon, lat, None)[channel]


def test_viirs_sdr_of_two_granules_with_their_own_scales(tmp_path, monkeypatch):
    """As in NOAA's files, the numbers are big-endian and the last granule may be a scan short."""
    monkeypatch.setattr(polar_files, "SHAPE", (1280, 80))
    polar_files.write_sdr(tmp_path, NOON.replace(year=2021), ["SVI01", "SVI04", "SVI05", "GITCO"], world)
    for path in tmp_path.iterdir():
        with h5py.File(path, "r+") as file:
            ((name, product),), (data,) = file["Data_Products"].items(), file["All_Data"].values()
            product[f"{name}_Aggr"].attrs["AggregateNumberGranules"] = [[2]]
            for at, scans in enumerate((30, 9)):
                product.require_dataset(f"{name}_Gran_{at}", (1,), int).attrs["N_Number_Of_Scans"] = [[scans]]
            for key in list(data):
                values = data.pop(key)[:]
                values = np.r_[values, values * np.float32(1.01)] if key.endswith("Factors") else values
                data.create_dataset(key, data=values.astype(values.dtype.newbyteorder(">")), compression="gzip")
    for line in (960, 1248):
        scene = read_both_ways(tmp_path, "viirs_sdr", grid_at(ETNA, 0, 0.375 * (line - 32), 1))
        assert scene.has("vis", "mir", "view_zenith")
    assert 0.4 < covered(scene) < 0.6
    assert read_both_ways(tmp_path, "viirs_sdr", grid_at(ETNA, 90, 900)).reason == MISSES


def test_viirs_level_1b_with_scaled_reflectances_and_angles(tmp_path, monkeypatch):
    monkeypatch.setattr(polar_files, "SHAPE", (1280, 80))
    polar_files.write_level_1b(tmp_path, NOON.replace(year=2021), world)
    for path, name, kind in zip(sorted(tmp_path.iterdir()), ("I01", "sensor_zenith"), ("u2", "i2"), strict=True):
        with netCDF4.Dataset(path, "r+") as file:
            (group,) = file.groups.values()
            variable = group.createVariable(name, kind, ("number_of_lines", "number_of_pixels"), fill_value=32767)
            variable[:] = np.random.default_rng(0).integers(1000, 6100, (1280, 80))
            scale = np.float32(2e-5 if name == "I01" else 0.01)
            variable.setncatts({"scale_factor": scale, "add_offset": np.float32(0), "valid_min": 0, "valid_max": 6000})
    scene = read_both_ways(tmp_path, "viirs_l1b", grid_at(ETNA, 0, 350, 1))
    assert scene.has("vis", "mir", "view_zenith")


def test_lines_without_a_position_in_the_sample_are_not_ruled_out():
    rows = np.arange(0, 4000, 200)
    lon, lat = np.meshgrid([0.0, 1.0], rows / 100)
    with pytest.raises(Skipped):
        strips.lines_near(grid_at((90, 0)), rows, lon, lat, 4000)
    lat[10, 0] = np.nan
    lines = strips.lines_near(grid_at((90, 0)), rows, lon, lat, 4000)
    assert 1600 <= lines.start <= 1800
    assert 2200 <= lines.stop <= 2400
