"""SEVIRI's direct path beside a satpy loop. Every scene is a new one, with its own header and calibration."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.common import Row, one_core, seconds
from benchmarks.reading import ETNA, compared, plain_satpy_s
from robustsat.archive.inventory import take_inventory
from robustsat.archive.reading import SceneReader
from robustsat.imagery.scene import Scene
from robustsat.study.archive import Archive
from tests.archive.seviri_files import NUMBERS, Cycle, real_counts, write_ends, write_native

_SCENES = 9
_THERMAL = ["IR_039", "IR_108", "IR_120"]


def _cycles(disc: Path) -> Iterator[Cycle]:
    """The real slot's header, moved on in time and recalibrated."""
    for step in range(_SCENES):
        cycle = Cycle.real(disc, datetime(2016, 12, 1, 12))
        cycle.set_time(cycle.time + timedelta(minutes=15 * step))
        cycle.calibration["CalSlope"] *= 1 + step / 1000
        cycle.header["SatelliteStatus"]["Orbit"]["OrbitPolynomial"]["X"] += step
        yield cycle


def _new_scene(work: str, archive: Archive, names: list[str], folder: Path, target: str) -> Row:
    """Each scene is read once. The first finds the pixels under the grid, and is not counted."""
    (first, *others), reader = take_inventory(archive, {}).sources, SceneReader(archive, ETNA, folder)
    scenes, waiting = [reader.read(first)], iter(others)
    with one_core():
        ours = seconds(lambda: scenes.append(reader.read(next(waiting))), len(others))
        baseline = min(plain_satpy_s(archive, source, names, ETNA, 1) for source in others[:4])
    assert all(isinstance(scene, Scene) and len(scene.channels) == len(names) for scene in scenes)
    return compared(work, ours, baseline, "satpy loop", target)


def hrit(samples: Path, folder: Path) -> Iterator[Row]:
    disc = samples / "seviri" / "msg3-2016-full-disc"
    (raw := folder / "raw").mkdir()
    for cycle in _cycles(disc):
        write_ends(raw, cycle)
        for number, segment in enumerate(sorted(disc.glob("*IR_108*")), 1):
            (raw / cycle.hrit_name("IR_108", f"{number:06d}", compressed=True)).symlink_to(segment)
    archive = Archive(reader="seviri_l1b_hrit", path=str(raw))
    yield _new_scene("SEVIRI HRIT over Etna, compressed, one channel", archive, ["IR_108"], folder, "10")


def native(samples: Path, folder: Path) -> Iterator[Row]:
    """Every band holds the real counts of 10.8 um. Of a full disc, only the lines near Etna are written."""
    disc = samples / "seviri" / "msg3-2016-full-disc"
    segment = real_counts(next(disc.glob("*IR_108*000007*")))

    def counts(_: str, lines: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return segment[lines - 2785][:, columns - 1]

    for label, box, bands in (
        ("a full disc", (1, 3712, 1, 3712), NUMBERS),
        ("a region of 200 x 200 pixels", (2987, 3186, 1341, 1540), _THERMAL),
    ):
        (raw := folder / label.replace(" ", "-")).mkdir()
        for cycle in _cycles(disc):
            write_native(raw, cycle, box, bands, counts, only=range(3055, 3125))
        archive = Archive(reader="seviri_l1b_native", path=str(raw), bands=dict.fromkeys(("vis", "nir", "swir16")))
        yield _new_scene(f"SEVIRI native over Etna, {label}, three channels", archive, _THERMAL, folder, "20")
