"""What a run costs beside its work, on an archive of many tiny maps."""

import os
import resource
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import Row
from tests.support import COMMAND, save_study

_Z_SCORE = """
import glob, xarray as xr
sst = xr.concat([xr.load_dataarray(path) for path in sorted(glob.glob("sst/*.nc"))], "time")
months = sst.groupby("time.month")
((months - months.mean()).groupby("time.month") / months.std()).to_netcdf("z.nc")
"""


def _cpu_s(words: list[str], folder: Path) -> float:
    """Of the process and all that it starts."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run(words, cwd=folder, env=os.environ | one_thread, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def sea_temperature(samples: Path, folder: Path) -> Iterator[Row]:
    (folder / "sst").mkdir()
    for path in sorted((samples / "oisst-tasmania-1982-2016").glob("*.nc"))[:6]:
        shutil.copy(path, folder / "sst")
    archive = {"reader": "netcdf", "path": "sst", "bands": {"tir11": {"pattern": "sst_*.nc", "name": "sst"}}}
    study = {"name": "sea", "archives": {"sst": archive}, "grid": "native", "clouds": "none"}
    path = save_study(folder, study | {"methods": [], "signals": ["tir11"]})
    baseline = min(_cpu_s([sys.executable, "-c", _Z_SCORE], folder) for _ in range(3))
    for work, target in (
        ("Six years of 32 x 32 daily maps to their indices", "at most 25"),
        ("The same again, with nothing to do", ""),
    ):
        cost = _cpu_s([*COMMAND, "run", str(path), "--until", "indices"], folder)
        yield work, f"{cost:.1f} CPU-s", f"xarray z-score: {baseline:.1f} CPU-s", f"{cost / baseline:.1f} times", target
