"""A few finished studies for the report's tests, which vary their tables."""

import logging
import os
import runpy
import sys
from datetime import datetime
from unittest import mock

import numpy as np
import rasterio
from snakemake.cli import args_to_api, parse_args
from snakemake.script import PythonScript

from robustsat.report.run import Run
from robustsat.store.files import read_json
from robustsat.store.layout import Layout
from tests.methods import flows
from tests.support import REPOSITORY, WAVELENGTHS, save_study, write_tif

VENT = {"name": "Etna", "lat": 37.75, "lon": 15.0, "radius_km": 6}
THERMAL = ("mir", "tir11", "tir12")
PLUME = (abs(flows.Y) <= 2) & (flows.X >= 6) & (flows.X < 18)


class Failed(Exception):
    """The workflow did not finish."""


def finish(folder, study, *words):
    """Runs Snakemake and the rules' scripts in this process, which saves seconds a job. No page is drawn."""

    def blank_page(run):
        (run.layout.root / "report" / "index.html").touch()

    def execute(_, path, edit=False):
        try:
            with mock.patch.object(sys, "path", list(sys.path)):
                runpy.run_path(path, run_name="__main__")
        except SystemExit as error:
            raise RuntimeError("the job failed") from error

    with (
        mock.patch.multiple(logging, basicConfig=mock.DEFAULT, captureWarnings=mock.DEFAULT),
        mock.patch.object(logging.getLogger("robustsat"), "handlers", []),
        mock.patch.dict(os.environ),
        mock.patch("robustsat.graph.messages.os", **{"_exit.side_effect": Failed}),
        mock.patch("robustsat.graph.run.lock"),
        mock.patch("robustsat.graph.run.fork_jobs"),
        mock.patch("robustsat.report.page.write_report", blank_page),
        mock.patch.object(PythonScript, "execute_script", execute),
    ):
        places = ["--snakefile", REPOSITORY / "Snakefile", "--directory", folder]
        options = ["--configfile", save_study(folder, study), "--cores", 1, "--scheduler", "greedy", "--quiet", "all"]
        parser, arguments = parse_args(list(map(str, [*words, *places, *options])))
        if not args_to_api(arguments, parser):
            raise Failed
    return folder / "results" / study["name"]


def opened(root, dates=(), **tables):
    """The run, with other `report.dates` and tables. A table is given as a frame, or as a query that thins it."""
    record = read_json(root / "summary.json")
    record["study"]["report"] = record["study"].get("report", {}) | {"dates": list(dates)}
    run = Run(Layout(root), record)
    for name, table in tables.items():
        run._tables[name] = run.table(name).query(table) if isinstance(table, str) else table
    return run


def archive(folder, name, scenes, methods, crs=None, transform=None, lon=15.0):
    """Writes `scenes`, a map of times to channels, on cells of 1 km, and returns the archive's settings."""
    for time, channels in scenes.items():
        values = np.float32(list(channels.values()))
        rows, cols = values.shape[1:]
        write_tif(
            folder / name / f"{time:%Y%m%d_%H%M}.tif",
            values,
            transform or rasterio.Affine(1000, 0, -1000 * (cols // 2) - 500, 0, -1000, 1000 * (rows // 2) + 500),
            crs or f"+proj=laea +lat_0=37.75 +lon_0={lon} +datum=WGS84",
        )
    bands = {
        channel: {"pattern": "{time:%Y%m%d_%H%M}.tif", "band": band, "wavelength_um": WAVELENGTHS[channel]}
        | {"units": "K" if channel in THERMAL else "1"}
        for band, channel in enumerate(channels, 1)
    }
    return {"reader": "geotiff", "path": name, "bands": bands, "methods": methods}


def _night(seed, erupting):
    weak = (flows.X == -3) & (flows.Y == 3)
    fraction = (0.075 * flows.SHAPES["tongue"] + 1.5e-4 * weak) * erupting
    channels = flows.channels(flows.GROUNDS["cone"], fraction, np.where(weak, 900, 450), seed)
    split = np.random.default_rng(seed).normal(2, 0.2, PLUME.shape) - 5 * PLUME * erupting
    return channels | {"tir12": channels["tir11"] - split}


def _day_at_sea(seed, erupting):
    vis = np.random.default_rng(seed).normal(0.04, 0.002, PLUME.shape) + 0.05 * PLUME * erupting
    return {"vis": vis, "nir": vis / 2}


def eruption(folder):
    """Twelve quiet days of 2019, and nine of 2020 with lava and a plume. `sea` has the plume alone, by day."""
    days = [(2019, day) for day in range(1, 13)] + [(2020, day) for day in range(1, 10)]
    nights = {datetime(year, 7, day, 1): _night(year + 9 * day, year == 2020) for year, day in days}
    noons = {datetime(year, 7, day, 11): _day_at_sea(year + 9 * day, year == 2020) for year, day in days}
    return {
        "name": "eruption",
        "archives": {
            "land": archive(folder, "land", nights, ["harris", "rst_mir", "rst_ash2", "prata"]),
            "sea": archive(folder, "sea", noons, ["snae"], lon=18),
        },
        "grid": "native",
        "targets": [VENT, {"name": "Calm", "lat": 37.65, "lon": 14.87, "radius_km": 1}],
        "reference": {"years": [2019], "min_samples": 8},
        "clouds": "none",
    }


def _lone_night(shape, plume):
    tir = np.full(shape, 280.0)
    return {datetime(2020, 7, 1, 1): {"mir": tir + 1, "tir11": tir, "tir12": tir - 2 + 5 * plume}}


def oddities(folder):
    """One night each, and so no reference: the least grid, two strips, and the whole Earth with space around it."""
    methods = {"rst_mir": {}, "rst_ash2": {}, "prata": {"min_area_km2": 0, "min_pixels": 1}}
    archives = {
        name: archive(folder, name, _lone_night(shape, True), methods)
        for name, shape in {"least": (2, 2), "wide": (2, 300), "tall": (300, 2)}.items()
    }
    rows, cols = np.indices((30, 30))
    archives["disc"] = archive(
        folder,
        "disc",
        _lone_night((30, 30), (abs(rows - 15) < 4) & (abs(cols - 15) < 2)),
        methods,
        "+proj=geos +h=35786023 +lon_0=0 +datum=WGS84",
        rasterio.Affine(4e5, 0, -6e6, 0, -4e5, 6e6),
    )
    return {
        "name": "oddities",
        "archives": archives,
        "grid": "native",
        "targets": [VENT, {"name": "Limb", "lat": 0.0, "lon": 79.0}],
        "clouds": "none",
    }


def bare(folder):
    """One scene, and no target or method."""
    return {
        "name": "bare",
        "archives": {"a": archive(folder, "a", _lone_night((8, 8), False), [])},
        "grid": "native",
        "clouds": "none",
    }
