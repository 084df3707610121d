"""What many tests share: the command line, small archives, and scenes made in memory."""

import os
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import yaml

from robustsat.archive.inventory import resolve_grid, take_inventory
from robustsat.archive.reading import SceneReader
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import Scene
from robustsat.methods.base import judge
from robustsat.methods.registry import choose
from robustsat.report.failures import NOT_DRAWN
from robustsat.rst.clip import clipped_statistics
from robustsat.rst.observation import Fields, Observation, Site
from robustsat.rst.signals import SIGNALS, compute_signal, reference_sample
from robustsat.stages.notes import read_notes
from robustsat.store.layout import Layout
from robustsat.study.archive import Archive, GridSettings
from robustsat.study.base import parse
from tests import warm

REPOSITORY = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "robustsat"]
ETNA = {"name": "Etna", "lat": 37.748, "lon": 14.999, "radius_km": 2}
WAVELENGTHS = {"vis": 0.63, "nir": 0.86, "swir16": 1.61, "mir": 3.74, "tir11": 11.0, "tir12": 12.0}
# 20 x 20 cells of 0.01 degrees, with Etna in row 10, column 10.
TIF_TRANSFORM = rasterio.Affine(0.01, 0, 14.894, 0, -0.01, 37.853)


def cli(*words, cwd, ok=True, env=None, all_drawn=True, command=COMMAND, cold=False):
    """Everything that the command printed. A figure that fails does not fail the command, but it fails the test.

    `cold` starts a new interpreter, as a user does. Otherwise see `tests.warm`."""
    words, environment = [*command, *map(str, words)], os.environ | (env or {})
    if cold or sys.platform != "linux":
        done = subprocess.run(
            words, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=environment
        )
        status, output = done.returncode, done.stdout
    else:
        status, output = warm.run_module(words[2:], Path(cwd).absolute(), environment)
    assert (status == 0) == ok, output
    assert ok or "Traceback" not in output, output
    assert (NOT_DRAWN not in output) == all_drawn, output
    return output


def save_study(folder, study, name="study.yaml"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(yaml.safe_dump(study, sort_keys=False))
    return folder / name


def run(folder, study, *words, **options):
    """Run a study in `folder`. Returns its results folder and what was printed."""
    output = cli("run", save_study(folder, study), *words, cwd=folder, **options)
    return folder / "results" / study["name"], output


def table(root, name):
    return pd.read_csv(root / f"{name}.csv")


def assert_rounded(stored, exact, atol=1e-5):
    """A stored index is the nearest 64th to the exact one, which is known to within `atol`."""
    np.testing.assert_allclose(stored, exact, rtol=1e-5, atol=1 / 128 + atol)
    assert not np.nan_to_num(np.asarray(stored) * 64 % 1).any()


def stamps(root):
    """Each finished job's note, which changes whenever the job runs."""
    return read_notes(Layout(root))


def snakemake(*words, cwd, ok=True, snakefile=REPOSITORY / "Snakefile", env=None):
    """Plain Snakemake on the study.yaml in `cwd`. Returns everything that it printed."""
    options = ["--snakefile", snakefile, "--configfile", "study.yaml", "--cores", 1]
    return cli(*options, *words, cwd=cwd, ok=ok, env=env, command=[sys.executable, "-m", "snakemake"])


def write_tif(path, values, transform=TIF_TRANSFORM, crs="EPSG:4326", **options):
    values = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    path.parent.mkdir(parents=True, exist_ok=True)
    shape = dict(zip(("count", "height", "width"), values.shape, strict=True))
    with rasterio.open(
        path, "w", driver="GTiff", dtype=values.dtype, crs=crs, transform=transform, **shape, **options
    ) as raster:
        raster.write(values)
    return path


def write_night(folder, time, hot_k=0.0):
    """MIR and 11 um of a noisy night at 280 K, with the vent warmer in MIR by `hot_k`."""
    rng = np.random.default_rng(int(time.strftime("%Y%m%d%H%M")))
    tir = 280 + rng.normal(0, 0.5, (20, 20))
    mir = tir + rng.normal(0, 0.1, (20, 20))
    mir[10, 10] += hot_k
    return write_tif(folder / f"scene_{time:%Y%m%d_%H%M}.tif", np.float32([mir, tir]))


def small_study(folder, months=(7,), days=14, **changes):
    """Writes one night a day in 2020, of which the 10th is hot, and returns the study."""
    for month in months:
        for day in range(1, days + 1):
            write_night(folder / "scenes", datetime(2020, month, day, 1), hot_k=25 * (day == 10))
    band = {"pattern": "scene_{time:%Y%m%d_%H%M}.tif", "units": "K"}
    archive = {
        "reader": "geotiff",
        "path": "scenes",
        "bands": {"mir": band | {"wavelength_um": 3.74}, "tir11": band | {"band": 2}},
    }
    reference = {"slots": {"night": "23:00-03:00"}, "leave_out": "day", "min_samples": 10}
    return {
        "name": "small",
        "archives": {"a": archive},
        "grid": "native",
        "targets": [ETNA],
        "reference": reference,
        "clouds": "none",
        "methods": ["rst_mir"],
    } | changes


def read_archive(grid, **settings):
    """The inventory, the grid and each source's scene or reason, read in this process."""
    archive = parse(Archive, settings | {"path": str(settings["path"])})
    inventory = take_inventory(archive, {})
    grid = resolve_grid(inventory, parse(GridSettings, grid))
    with tempfile.TemporaryDirectory() as scratch:
        reader = SceneReader(archive, grid, Path(scratch))
        return inventory, grid, [reader.read(source) for source in inventory.sources]


def square_grid(side=60, km=1.0, lon=15.0, lat=37.75):
    axis = (np.arange(side) - side // 2) * km * 1000
    return Grid.from_axes(f"+proj=laea +lat_0={lat} +lon_0={lon} +datum=WGS84", axis, -axis)


def make_scene(grid, time=datetime(2020, 7, 1, 1), zenith=120.0, platform="test", **channels):
    layers = {name: np.array(np.broadcast_to(values, grid.shape), np.float32) for name, values in channels.items()}
    standard = {
        "quality": np.zeros(grid.shape, np.uint8),
        "pixel_id": np.arange(grid.size, dtype=np.int32).reshape(grid.shape),
        "pixel_area_km2": grid.cell_area_km2,
        "solar_zenith": np.full(grid.shape, zenith, np.float32),
    }
    layers |= {name: layers[name].astype(standard[name].dtype) for name in layers.keys() & standard.keys()}
    return Scene(
        time,
        platform,
        standard | layers,
        {name: WAVELENGTHS[name] for name in channels if name in WAVELENGTHS},
    )


class Place:
    """A grid with a history, for trying methods without running the workflow."""

    def __init__(self, grid, history=(), targets=(), land=1.0, screen=None, sensor=None):
        self.grid, self._history, self._fields = grid, list(history), {}
        self._site = Site(grid, lambda: np.broadcast_to(land, grid.shape), tuple(targets), sensor)
        self._screen = screen or (lambda scene: np.zeros(grid.shape, np.uint8))

    def observe(self, scene, previous=None):
        return Observation(
            scene,
            self._site,
            self._screen(scene),
            compute_signal,
            self._reference,
            lambda: previous and self.observe(previous),
        )

    def _reference(self, name, _time):
        if name not in self._fields:
            pairs = zip(self._history, [None, *self._history], strict=False)
            seen = [
                self.observe(scene, before if before and scene.time - before.time < timedelta(hours=1) else None)
                for scene, before in pairs
            ]
            maps = [sample for one in seen if (sample := reference_sample(name, one)) is not None]
            self._fields[name] = (
                Fields.trusted(*clipped_statistics(np.array(maps), robust=SIGNALS[name].estimator == "robust"), 10)
                if maps
                else None
            )
        return self._fields[name]

    def judge(self, method, scene, previous=None, **parameters):
        return judge(self.observe(scene, previous), *choose({method: parameters})[method])
