"""Whole runs on large made-up archives."""

import os
import re
import shutil
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import rasterio

from benchmarks.common import Row, cpu_seconds, seconds
from tests.support import COMMAND, ETNA, run, save_study, small_study, stamps, write_tif


def large_study(folder: Path, side: int, times: list[datetime], **changes: Any) -> dict[str, Any]:
    """Noise over Etna. The scenes are links to 61 files, which keeps the archive small."""
    rng, place = (
        np.random.default_rng(0),
        rasterio.Affine(0.005, 0, ETNA["lon"] - side * 0.0025, 0, -0.005, ETNA["lat"] + side * 0.0025),
    )
    files = [
        write_tif(
            folder / "kinds" / f"{n}.tif",
            np.float32(280 + rng.normal(0, 1, (side, side)) + rng.normal(0, 0.2, (2, side, side))),
            place,
        )
        for n in range(61)
    ]
    (folder / "scenes").mkdir()
    for number, time in enumerate(times):
        os.link(files[number % len(files)], folder / "scenes" / f"scene_{time:%Y%m%d_%H%M}.tif")
    return (
        small_study(folder, days=0, clouds="auto", methods={"rst_mir": {"threshold": 6}}, report={"max_scenes": 50})
        | changes
    )


def nights(count: int) -> list[datetime]:
    """All in one slot of July, over four years: the hardest case for memory."""
    return [datetime(2017 + n % 4, 7, 1 + n // 4 % 25, 0, 5 * (n // 100)) for n in range(count)]


def scaling(_: Path, folder: Path) -> Iterator[Row]:
    taken = {}
    for side, count in ((324, 100), (324, 1000), (1024, 100), (1024, 1000)):
        study = large_study(folder / "run", side, nights(count), reference={"slots": {"night": "23:00-03:00"}})
        taken[side, count] = cpu_seconds([*COMMAND, "run", str(save_study(folder / "run", study))], folder / "run")
        root = folder / "run" / "results" / "small"
        log = (root / "logs" / "snakemake.log").read_text()
        declared = {job: int(mb) for job, mb in re.findall(r"log: logs/(\S+)\.log\n.*?mem_mb=(\d+)", log, re.DOTALL)}
        peaks = {job: stamp["peak_mb"] for job, stamp in stamps(root).items()}
        tightest = max(peaks, key=lambda job: peaks[job] / declared[job])
        shutil.rmtree(folder / "run")
        if (side, count) in ((324, 1000), (1024, 100)):
            what = "scenes" if count == 1000 else "pixels"
            yield (
                f"Ten times the {what}, a whole run",
                f"{taken[side, count]:.0f} CPU-s",
                f"324 x 324 x 100: {taken[324, 100]:.0f} CPU-s",
                f"{taken[side, count] / taken[324, 100]:.1f} times the time",
                "at most 11",
            )
    share = f"at most {peaks[tightest] / declared[tightest]:.0%} of what a rule declares"
    yield (
        f"Peak memory of a job, 1024 x 1024 x 1,000 ({taken[1024, 1000]:.0f} CPU-s)",
        f"{max(peaks.values()):,.0f} MiB",
        "",
        share,
        "under 2 GiB and 100%",
    )


def dry_run(_: Path, folder: Path) -> Iterator[Row]:
    for step in range(350_000):
        time = datetime(2010, 1, 1, 0, 12, 40) + timedelta(minutes=15 * step)
        if step % 96 == 0:
            (day := folder / "seviri" / f"{time:%Y/%m/%d}").mkdir(parents=True)
        (day / f"MSG2-SEVI-MSG15-0100-NA-{time:%Y%m%d%H%M%S}.000000000Z-NA.nat").touch()
    study = {
        "name": "decade",
        "archives": {"seviri": {"reader": "seviri_l1b_native", "path": "seviri"}},
        "grid": {"bounds": [11, 34.5, 19, 41], "resolution_km": 3},
        "reference": {"slots": {"every": "15min"}},
        "methods": ["hybrid", "rst_mir", "rst_onset"],
    }
    output = []
    taken = seconds(lambda: output.append(run(folder, study, "--", "--dry-run", "--quiet", "rules", cold=True)[1]))
    listing = seconds(lambda: [path.stat() for path in (folder / "seviri").rglob("*")])
    jobs = re.findall(r"total +(\d+)", output[0])[0]
    yield (
        f"A dry run over 350,000 names ({jobs} jobs)",
        f"{taken:.0f} s",
        f"listing them: {listing:.1f} s",
        f"{taken / listing:.1f} times the time",
        "under 60 s",
    )


def full_month(_: Path, folder: Path) -> Iterator[Row]:
    times = [datetime(2020, 7, 1) + timedelta(minutes=15 * step) for step in range(31 * 96)]
    study = large_study(
        folder,
        256,
        times[:-1],
        reference={"slots": {"every": "15min"}, "leave_out": "day", "min_samples": 20, "exclude": ["2020-07-31"]},
        methods=["hybrid", "rst_mir", "rst_onset"],
        signals=["tir11_excess"],
    )
    words, root = [*COMMAND, "run", str(save_study(folder, study))], folder / "results" / study["name"]
    whole, paths = cpu_seconds(words, folder), list(root.rglob("*"))
    files = sum(path.is_file() for path in paths)
    yield (
        "Files for a year of 15-minute scenes, 256 x 256, with clouds, six signals and `leave_out: day`",
        f"{12 * files:,}, in {12 * (len(paths) - files):,} folders",
        f"12 times one month's {files}",
        "",
        "under 10,000",
    )
    os.link(folder / "kinds" / "0.tif", folder / "scenes" / f"scene_{times[-1]:%Y%m%d_%H%M}.tif")
    added = cpu_seconds(words, folder)
    yield (
        "One more scene in such a month, outside the reference",
        f"{added:.0f} CPU-s; {stamps(root)['build_stack/a/2020-07']['read_from_raw']} scene read",
        f"the month: {whole:.0f} CPU-s",
        f"{whole / added:.1f} times",
        "1 scene read",
    )
