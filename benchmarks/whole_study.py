"""Whole runs on three Julys of made-up scenes, beside the first release."""

import io
import re
import shutil
import subprocess
import tarfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import rasterio

from benchmarks.common import Row, cpu_seconds
from robustsat.imagery.grid import Grid
from robustsat.simulate.world import World
from robustsat.study.archive import Archive
from robustsat.study.simulation import Simulation
from tests.kernels import compile_all
from tests.support import COMMAND, ETNA, REPOSITORY, WAVELENGTHS, cli, save_study, write_tif

RELEASE = "8a7fd1a"
SIDE, CHANNELS = 256, ("mir", "tir11", "tir12")
SLOTS = [timedelta(hours=hour, minutes=15 * step) for hour in (0, 12) for step in range(6)]
JULYS = [datetime(year, 7, day) + slot for year in (2004, 2005, 2006) for day in range(1, 32) for slot in SLOTS]
LATE = {"outside the reference's years": datetime(2006, 7, 31, 13, 15), "inside them": datetime(2005, 7, 15, 12, 30)}
TEN_YEARS = 3653 * 96
_CRS = f"+proj=laea +lat_0={ETNA['lat']} +lon_0={ETNA['lon']} +datum=WGS84"
_BANDS = {
    name: {"pattern": "{time:%Y%m%d_%H%M}.tif", "band": band, "units": "K", "wavelength_um": WAVELENGTHS[name]}
    for band, name in enumerate(CHANNELS, 1)
}
STUDY = {
    "name": "julys",
    "archives": {"a": {"reader": "geotiff", "path": "scenes", "bands": _BANDS}},
    "grid": "native",
    "targets": [ETNA | {"radius_km": 6}],
    "reference": {"slots": {"every": "15min"}, "years": [2004, 2005], "min_samples": 20},
    "methods": ["hybrid", "rst_mir", "rst_onset", "rst_ash3"],
}


def write_scenes(folder: Path, times: list[datetime], cloudy: bool = False, side: int = SIDE) -> None:
    """Cells of 3 km around Etna: noise in clear sky, or the simulator's weather with a fifth under cloud."""
    place = rasterio.Affine(3000, 0, -1500 * side, 0, -3000, 1500 * side)
    axis = 3000.0 * np.arange(side) - 1500 * (side - 1)
    grid, rng = Grid.from_axes(_CRS, axis, -axis), np.random.default_rng(0)
    world = cloudy and World(Simulation(), grid, (), Archive(**STUDY["archives"]["a"]).table, None)
    for time in times:
        if world:
            seen = world.observe(time, grid.lon, grid.lat, grid.cell_area_km2)
            values = np.float32([seen[name] for name in CHANNELS])
        else:
            values = np.float32(rng.normal(290, 1, (side, side)) + rng.normal(0, 0.2, (3, side, side)))
            values[2] -= 2
            values[0, side // 2, side // 2] += 30 * (time.year == 2006 and time.day > 14)
        write_tif(folder / f"{time:%Y%m%d_%H%M}.tif", values, place, _CRS)


def install_release(folder: Path) -> dict[str, str]:
    """The environment in which the command line is that of the first release."""
    files = subprocess.run(["git", "archive", RELEASE], cwd=REPOSITORY, check=True, stdout=subprocess.PIPE).stdout
    with tarfile.open(fileobj=io.BytesIO(files)) as pack:
        pack.extractall(folder, filter="data")
    return {"PYTHONPATH": str(folder / "src")}


def gigabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e9


def _compile_kernels(folder: Path, environment: dict[str, str]) -> None:
    """Once for an installation, so not a part of any run."""
    write_scenes(folder / "scenes", JULYS[::31], side=32)
    cpu_seconds([*COMMAND, "run", str(save_study(folder, STUDY)), "--until", "indices"], folder, environment)
    compile_all()


def _costs(folder: Path, name: str, environment: dict[str, str], late: dict[str, datetime]) -> dict[str, float]:
    """Of the runs in turn, in CPU seconds; and gigabytes."""
    _compile_kernels(folder / f"{name}-first", environment)
    words, root = [*COMMAND, "run", "study.yaml", "--results", name], folder / name / STUDY["name"]
    files = {case: folder / "scenes" / f"{time:%Y%m%d_%H%M}.tif" for case, time in late.items()}
    for path in files.values():
        path.rename(folder / path.name)
    costs = {"to stacks": cpu_seconds([*words, "--until", "stacks"], folder, environment)}
    costs |= {"after": cpu_seconds(words, folder, environment), "stacks": gigabytes(root / "stacks")}
    costs["beside"] = gigabytes(root) - costs["stacks"]
    for case, path in files.items():
        (folder / path.name).rename(path)
        costs[case] = cpu_seconds(words, folder, environment)
    shutil.rmtree(root)
    return costs


def estimated(work: str, folder: Path, cpu_s: float, disk_gb: float) -> Row:
    said = cli("check", "study.yaml", cwd=folder, cold=True)
    hours, gib = map(float, re.findall(r"(\S+) core-hours, (\S+) GiB of disk", said)[0])
    return (
        f"`check`'s estimate for {work}",
        f"{3600 * hours:.0f} CPU-s, {gib * 2**30 / 1e9:.2g} GB",
        f"measured: {cpu_s:.0f} CPU-s, {disk_gb:.2g} GB",
        f"{3600 * hours / cpu_s:.1f} and {gib * 2**30 / 1e9 / disk_gb:.1f} of it",
        "0.5 to 2",
    )


def _julys(folder: Path, sky: str, late: dict[str, datetime]) -> Iterator[Row]:
    write_scenes(folder / "scenes", JULYS, sky == "cloudy")
    save_study(folder, STUDY)
    ours, theirs = _costs(folder, "ours", {}, late), _costs(folder, "release", install_release(folder / RELEASE), late)
    for work, key, unit, target in (
        ("all after the stacks", "after", ".0f", "3, aim 6"),
        *((f"one more scene, {case}", case, ".0f", "5, aim 15" if "outside" in case else "") for case in late),
        ("disk beside the stacks", "beside", ".2f", "2.5"),
    ):
        one, other = (f"{costs[key]:{unit}} {'GB' if key == 'beside' else 'CPU-s'}" for costs in (ours, theirs))
        yield (
            f"Three {sky} Julys: {work}",
            one,
            f"First release: {other}",
            f"{theirs[key] / ours[key]:.1f} times",
            target,
        )
    yield estimated(f"the {sky} Julys", folder, ours["to stacks"] + ours["after"], ours["stacks"] + ours["beside"])
    times = TEN_YEARS / len(JULYS)
    scaled = [
        f"{costs['after'] * times / 3600:.1f} core-hours; {costs['stacks'] * times:.0f} GB of stacks and "
        f"{costs['beside'] * times:.0f} GB beside"
        for costs in (ours, theirs)
    ]
    yield f"Ten {sky} years after reading, scaled from those", scaled[0], f"{RELEASE}: {scaled[1]}", "", ""


def clear_julys(_: Path, folder: Path) -> Iterator[Row]:
    return _julys(folder, "clear", LATE)


def cloudy_julys(_: Path, folder: Path) -> Iterator[Row]:
    return _julys(folder, "cloudy", {})


def leave_out_day(_: Path, folder: Path) -> Iterator[Row]:
    """One July of 96 slots. The ratio is highest where a study does little but its references."""
    write_scenes(folder / "scenes", [JULYS[0] + timedelta(minutes=15 * step) for step in range(31 * 96)], side=128)
    words, costs = [*COMMAND, "run", "study.yaml"], {}
    for leave_out in ("none", "day"):
        reference = STUDY["reference"] | {"leave_out": leave_out}
        save_study(folder, STUDY | {"methods": ["rst_mir"], "clouds": "none", "reference": reference})
        cpu_seconds([*words, "--until", "stacks"], folder)
        costs[leave_out] = cpu_seconds([*words, "--until", "indices"], folder), cpu_seconds(words, folder)
    for work, (none, day) in {
        "to the indices": (one[0] for one in costs.values()),
        "to the report": map(sum, costs.values()),
    }.items():
        yield (
            f"`leave_out: day`, 96 slots of 128 x 128 and `rst_mir`, from the stacks {work}",
            f"{day:.0f} CPU-s",
            f"`none`: {none:.0f} CPU-s",
            f"{day / none:.1f} times the time",
            "at most 3",
        )
