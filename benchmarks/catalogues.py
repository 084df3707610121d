"""Reading a large earthquake catalogue."""

import subprocess
import sys
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.common import Row

_ROWS = 2_000_000
_OURS = "from robustsat.catalogue import read_catalogue; rows = len(read_catalogue(path).quakes)"
_PANDAS = "import pandas; rows = len(pandas.read_csv(path, parse_dates=['time']))"


def _cost(work: str, path: Path) -> tuple[float, float]:
    """Peak MiB and CPU seconds of a process of its own."""
    script = (
        f"import pathlib, sys, time; path = pathlib.Path(sys.argv[1]); {work}; assert rows == {_ROWS}; "
        "peak = open('/proc/self/status').read().split('VmHWM:')[1].split()[0]; "  # getrusage's is inherited
        "print(int(peak) / 1024, time.process_time())"
    )
    peak, cpu = subprocess.run([sys.executable, "-c", script, path], check=True, capture_output=True).stdout.split()
    return float(peak), float(cpu)


def large_catalogue(samples: Path, folder: Path) -> Iterator[Row]:
    """ComCat's own rows, each with a new time, place, depth and magnitude."""
    header, *lines = (samples / "catalogues" / "comcat_puget_sound_1903-2025.csv").read_text().splitlines()
    tails = [line.split(",", 5)[5] for line in lines if ",earthquake," in line]
    rng, path = np.random.default_rng(0), folder / "large.csv"
    with path.open("w") as stream:
        stream.write(header + "\n")
        for n, (a, b, c, d) in enumerate(rng.random((_ROWS, 4))):
            time = (datetime(2025, 1, 1) - timedelta(seconds=700 * n)).isoformat(timespec="milliseconds")
            stream.write(f"{time}Z,{80 * a:.4f},{170 * b:.4f},{200 * c:.2f},{1 + 5 * d:.2f},{tails[n % len(tails)]}\n")
    (peak, cpu), (their_peak, their_cpu) = _cost(_OURS, path), _cost(_PANDAS, path)
    yield (
        f"Peak memory to read {_ROWS:,} ComCat rows ({path.stat().st_size / 2**20:.0f} MiB)",
        f"{peak:,.0f} MiB, in {cpu:.0f} s",
        f"pandas.read_csv: {their_peak:,.0f} MiB, in {their_cpu:.0f} s",
        f"{peak / their_peak:.2f} times the memory",
        "at most 0.75, and under 1 GB",
    )
