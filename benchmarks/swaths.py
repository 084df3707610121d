"""A polar granule or orbit over a small grid, and one that misses it, beside a plain satpy loop."""

import gzip
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import satpy
from pyresample import create_area_def

from benchmarks.common import Row, one_core, seconds
from benchmarks.reading import ETNA, compared
from robustsat.archive.inventory import take_inventory
from robustsat.archive.reading import SceneReader, Unusable
from robustsat.archive.regrid import MISSES
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.imagery.sensors import READERS
from robustsat.simulate import modis_l1b, noaa_l1b
from robustsat.study.archive import Archive
from tests.archive.native_files import ramp

ELSEWHERE = Grid.from_bounds((104.2, 7.1, 105.8, 8.3), 1, None)
THERMAL = dict.fromkeys(("vis", "nir", "swir16"))
TIME, OVER = datetime(2006, 7, 14, 21), (16, 37.75)


def _rows(work: str, archive: Archive, names: list[str], folder: Path, repeats: int) -> Iterator[Row]:
    """Nothing of a file is kept from one reading to the next, so each costs what a new file would."""
    (source,) = take_inventory(archive, {}).sources
    over, beside = (SceneReader(archive, grid, folder) for grid in (ETNA, ELSEWHERE))
    assert isinstance(over.read(source), Scene)
    assert beside.read(source) == Unusable("skipped", MISSES)
    half, row = (ETNA.x[1] - ETNA.x[0]) / 2, READERS[archive.reader]
    extent = ETNA.x[0] - half, ETNA.y[-1] - half, ETNA.x[-1] + half, ETNA.y[0] + half
    area = create_area_def("grid", ETNA.crs, shape=ETNA.shape, area_extent=extent)
    options = {**row.kwargs, **archive.reader_kwargs} if archive.reader_kwargs else None

    def plain() -> None:
        paths = [f"{archive.path}/{name}" for name in source.names]
        scene = satpy.Scene(paths, reader=archive.reader, reader_kwargs=options)
        scene.load(names, **row.query)
        scene.resample(area, resampler="nearest", radius_of_influence=10000).compute()

    with one_core():
        baseline = seconds(plain, repeats)
        hit, miss = seconds(lambda: over.read(source), 5), seconds(lambda: beside.read(source), 5)
    yield compared(f"{work} over Etna", hit, baseline, "satpy loop", "6")
    yield compared(f"{work} that misses the grid", miss, baseline, "satpy loop", "6")


def modis(_: Path, folder: Path) -> Iterator[Row]:
    geolocation = modis_l1b.write_granule(folder, TIME, OVER, 1950, ramp)[1]
    archive, bands = Archive(reader="modis_l1b", path=str(folder), bands=THERMAL), ["21", "22", "31", "32"]
    yield from _rows("A simulated MODIS granule", archive, [*bands, "satellite_zenith_angle"], folder, 4)
    geolocation.unlink()
    yield from _rows("A simulated MODIS granule without MOD03", archive, bands, folder, 4)


def avhrr(_: Path, folder: Path) -> Iterator[Row]:
    for work, platform, year, gac, length_km, mir in (
        ("GAC orbit of NOAA-14", "NOAA-14", 1996, True, 40_000, "3"),
        ("LAC pass of NOAA-18", "NOAA-18", 2006, False, 2500, "3b"),
    ):
        (raw := folder / platform).mkdir()
        path, elements = noaa_l1b.write_pass(raw, TIME.replace(year=year), platform, gac, OVER, length_km, ramp)
        path.with_suffix("").write_bytes(gzip.decompress(path.read_bytes()))  # satpy does not take the packed name
        path.unlink()
        (folder / f"TLE_noaa{platform[5:]}.txt").write_text("\n".join(elements))
        archive = Archive(
            reader="avhrr_l1b_gaclac", path=str(raw), bands=THERMAL, reader_kwargs={"tle_dir": str(folder)}
        )
        yield from _rows(f"A simulated {work}", archive, [mir, "4", "5", "sensor_zenith_angle"], folder, 1)
