"""The 8.7 um channel, which is read only on request."""

from datetime import datetime

import numpy as np
import pytest

from robustsat.archive.readers.satpy_files import _config
from robustsat.archive.recognise import recognise
from robustsat.errors import RobustsatError
from robustsat.imagery.sensors import READERS, SENSORS
from robustsat.simulate import modis_l1b, seviri_native
from robustsat.simulate.world import World
from robustsat.study.archive import Archive
from robustsat.study.base import parse
from robustsat.study.simulation import Simulation
from tests.archive.geostationary_files import AHI_BANDS, write_hsd
from tests.archive.test_seviri import as_by_satpy, directly
from tests.archive.worlds import ETNA, SAKURAJIMA, box
from tests.fetch import noaa
from tests.keeping.studies import Kept, files_of
from tests.support import read_archive, square_grid, write_tif

pytestmark = pytest.mark.filterwarnings("ignore")
TIME, ASKED = datetime(2020, 7, 1, 1), {"tir87": True}
KELVIN = {"mir": 290, "tir11": 285, "tir12": 283, "tir87": 280}


def flat(_time, lon, *_):
    return {name: np.full(lon.shape, KELVIN.get(name, 0.1)) for name in SENSORS["seviri"]}


def archive(reader, **settings):
    return parse(Archive, {"reader": reader, "path": "."} | settings)


@pytest.mark.parametrize("reader", READERS)
def test_no_reader_takes_it_unasked(reader):
    assert "tir87" not in archive(reader).table
    assert "tir87" not in archive(reader, bands={"tir87": False, "vis": None}).table


@pytest.mark.parametrize("spelling", [True, "yes", "On", {}, "IR_087"])
def test_asking_for_it_survives_the_saving_of_the_study(spelling):
    asked = archive("seviri_l1b_hrit", bands={"TIR87": spelling})
    again = parse(Archive, asked.model_dump(mode="json", exclude_defaults=True))
    assert asked.table["tir87"].names == again.table["tir87"].names == ("IR_087",)


@pytest.mark.parametrize("reader", READERS)
def test_the_band_is_satpys_or_the_sensor_is_refused(reader):
    sensor = "viirs-m" if reader.startswith("viirs") else READERS[reader].sensor
    if READERS[reader].sensor in ("avhrr", "slstr", "viirs"):
        with pytest.raises(RobustsatError, match=r"bands.tir87: .* no band at 8.7 um.*viirs-m.*Remove it"):
            archive(reader, bands=ASKED)
    if sensor not in ("avhrr", "slstr"):
        band = archive(reader, sensor=sensor, bands=ASKED).table["tir87"]
        (theirs,) = (one for one in _config(reader)["datasets"].values() if str(one.get("name")) in band.names)
        assert band.wavelength_um == theirs["wavelength"][1]


def test_seviri_directly_and_by_satpy(tmp_path):
    seviri_native.write_slot(tmp_path, TIME, square_grid(), flat)
    (scene,), (plain,) = (as_by_satpy(box(), "seviri_l1b_native", tmp_path, bands=bands) for bands in (ASKED, {}))
    assert {name: scene[name].mean() for name in KELVIN} == pytest.approx(KELVIN, abs=0.2)
    assert set(scene.layers) - set(plain.layers) == {"tir87"}
    assert all(np.array_equal(scene[name], plain[name], equal_nan=True) for name in plain.layers)


def test_modis(tmp_path):
    modis_l1b.write_granule(tmp_path, TIME, ETNA, 80, flat)
    (scene,) = read_archive(box(), reader="modis_l1b", path=tmp_path, bands=ASKED)[2]
    assert {name: np.nanmean(scene[name]) for name in KELVIN} == pytest.approx(KELVIN, abs=0.1)


def test_abi(tmp_path, monkeypatch):
    monkeypatch.setitem(noaa._PACKING, 11, noaa._PACKING[14])
    monkeypatch.setitem(noaa._PLANCK, 11, noaa._PLANCK[14])
    place = (-121.76, 46.85)
    for band, kelvin in ((11, 280), (14, 285)):
        noaa.write_abi(tmp_path, TIME, band, place, kelvin=kelvin)
    (scene,) = directly(box(place, 0.1), "abi_l1b", tmp_path, bands=ASKED)
    assert (scene["tir87"].mean(), scene["tir11"].mean()) == pytest.approx((280, 285), abs=0.2)
    assert read_archive(box(place, 0.1), reader="abi_l1b", path=tmp_path)[2][0].channels == ["tir11"]


def test_ahi(tmp_path, monkeypatch):
    monkeypatch.setitem(AHI_BANDS, "tir87", (11, 8.6))
    for channel in ("tir11", "tir87"):
        write_hsd(tmp_path, TIME, channel, 3, lambda name, lon, _: 0 * lon + KELVIN[name], top_k=330)
    (scene,) = read_archive(box(SAKURAJIMA), reader="ahi_hsd", path=tmp_path, bands=ASKED)[2]
    assert (scene["tir87"].mean(), scene["tir11"].mean()) == pytest.approx((280, 285), abs=0.2)


def test_init_neither_takes_it_nor_mistakes_it_for_11_um(tmp_path):
    for band in ("C11", "C14"):
        write_tif(tmp_path / f"bt_{band}_20200701_0100.tif", np.full((1, 8, 8), 280, np.float32))
    settings, notes = recognise(tmp_path)[:2]
    assert {name: band["pattern"][:6] for name, band in settings["bands"].items()} == {"tir11": "bt_C14"}
    assert any(note.startswith("not used: bt_C11") for note in notes)


def test_adding_it_to_stacks_keeps_every_other_layer_and_needs_the_raw_files(tmp_path):
    kept = Kept(tmp_path, days=2)
    kept.run()
    before, bands, files = kept.stack(), kept.archive["bands"], files_of(kept.layout.root / "stacks")
    kept.night(2).rename(tmp_path / "aside")
    with pytest.raises(RobustsatError, match="Nothing was changed"):
        kept.set(bands=bands | {"tir87": bands["tir11"] | {"wavelength_um": 8.7}}).run()
    assert files_of(kept.layout.root / "stacks") == files
    (tmp_path / "aside").rename(kept.night(2))
    kept.run()
    after = kept.stack()
    assert after["tir87"].equals(before["tir11"]) and after["tir87"].attrs["units"] == "K"
    assert all(after[name].equals(before[name]) for name in before if before[name].ndim == 3)


def test_simulated_ash_is_redder_and_less_green_and_no_other_channel_changes():
    grid = square_grid()
    plume = {"start": "2020-07-01", "end": "2020-07-01", "lon": 15, "lat": 37.75, "bearing": 90, "depth": 1}
    settings = parse(Simulation, {"cloud_cover": 0, "plumes": [plume]})
    asked, plain = (
        World(settings, grid, (), archive("modis_l1b", bands=bands).table).observe(TIME, grid.lon, grid.lat, 1.0)
        for bands in (ASKED, {})
    )
    assert set(asked) - set(plain) == {"tir87"} and all(np.array_equal(asked[name], plain[name]) for name in plain)
    green = asked["tir11"] - asked["tir87"]
    assert 1 < green[:, :20].mean() < 4 and -3 < green[29:31, 45:55].mean() < 0
