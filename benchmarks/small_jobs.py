"""What a run costs beside its work, on an archive of many tiny maps."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import Row, cpu_seconds
from benchmarks.whole_study import estimated, gigabytes
from tests.support import COMMAND, save_study

_Z_SCORE = """
import glob, xarray as xr
sst = xr.concat([xr.load_dataarray(path) for path in sorted(glob.glob("sst/*.nc"))], "time")
months = sst.groupby("time.month")
((months - months.mean()).groupby("time.month") / months.std()).to_netcdf("z.nc")
"""


def sea_temperature(samples: Path, folder: Path) -> Iterator[Row]:
    (folder / "sst").mkdir()
    for path in sorted((samples / "oisst-tasmania-1982-2016").glob("*.nc"))[:6]:
        shutil.copy(path, folder / "sst")
    archive = {"reader": "netcdf", "path": "sst", "bands": {"tir11": {"pattern": "sst_*.nc", "name": "sst"}}}
    study = {"name": "sea", "archives": {"sst": archive}, "grid": "native", "clouds": "none"}
    path = save_study(folder, study | {"methods": [], "signals": ["tir11"]})
    baseline = min(cpu_seconds([sys.executable, "-c", _Z_SCORE], folder) for _ in range(3))
    first, again = (cpu_seconds([*COMMAND, "run", str(path), "--until", "indices"], folder) for _ in range(2))
    for work, cost, target in (
        ("Six years of 32 x 32 daily maps to their indices", first, "at most 25"),
        ("The same again, with nothing to do", again, ""),
    ):
        yield work, f"{cost:.1f} CPU-s", f"xarray z-score: {baseline:.1f} CPU-s", f"{cost / baseline:.1f} times", target
    rest = cpu_seconds([*COMMAND, "run", str(path)], folder) - again
    yield estimated("those maps", folder, first + rest, gigabytes(folder / "results"))
