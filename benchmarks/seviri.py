"""SEVIRI's direct path beside a satpy loop. Every scene is a new one, with its own header and calibration."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.common import Row, cpu_seconds, one_core, seconds
from benchmarks.reading import ETNA, compared, plain_satpy_s
from benchmarks.whole_study import TEN_YEARS, gigabytes
from robustsat.archive.inventory import take_inventory
from robustsat.archive.reading import SceneReader
from robustsat.imagery.scene import Scene
from robustsat.study.archive import Archive
from tests.archive.seviri_files import NUMBERS, Cycle, real_counts, write_ends, write_native
from tests.support import COMMAND, save_study, table

_SCENES = 9
_THERMAL = ["IR_039", "IR_108", "IR_120"]


def _cycles(disc: Path, count: int = _SCENES) -> Iterator[Cycle]:
    """The real slot's header, moved on in time and recalibrated."""
    for step in range(count):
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


def ten_years_of_native(samples: Path, folder: Path) -> Iterator[Row]:
    """Whole runs to the stacks, on a region whose three bands hold real counts. Their difference is scaled up."""
    disc, few, many = samples / "seviri" / "msg3-2016-full-disc", 20, 220
    segment = real_counts(next(disc.glob("*IR_108*000007*")))
    archive = {"reader": "seviri_l1b_native", "path": "raw", "bands": dict.fromkeys(("vis", "nir", "swir16"))}
    grid = {"bounds": [10.832, 34.338, 19.168, 41.162], "resolution_km": 3}
    box, costs = (2949, 3248, 1261, 1620), []
    for count in (few, many):
        (raw := folder / str(count) / "raw").mkdir(parents=True)
        for step, cycle in enumerate(_cycles(disc, count)):
            moved = np.roll(segment, step, axis=1)
            write_native(raw, cycle, box, _THERMAL, lambda _, y, x, counts=moved: counts[y - 2785][:, x - 1])
        study = save_study(raw.parent, {"name": "s", "archives": {"a": archive}, "grid": grid})
        cpu_s = cpu_seconds([*COMMAND, "run", str(study), "--until", "stacks"], raw.parent)
        assert (table(raw.parent / "results/s", "scenes")["status"] == "used").all()
        costs.append(np.array([cpu_s, gigabytes(raw.parent / "results/s/stacks")]))
    cpu_s, disk_gb = (costs[1] - costs[0]) / (many - few)
    yield (
        "SEVIRI native to a stack of 256 x 256, three channels, an added scene",
        f"{1000 * cpu_s:.0f} CPU-ms, {1e3 * disk_gb:.2f} MB",
        "",
        f"ten years: {cpu_s * TEN_YEARS / 3600:.1f} core-hours, {disk_gb * TEN_YEARS:.0f} GB",
        "",
    )
