"""Many targets, and the pages of a long history."""

import shutil
import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import whole_study
from benchmarks.common import Row, cpu_seconds, seconds
from robustsat.report import page
from robustsat.store.layout import Layout
from robustsat.store.tables import read_frame, write_frame
from robustsat.study.load import load_study
from robustsat.watch.board import Board
from tests.kernels import compile_all
from tests.real_studies import WASHINGTON, goes
from tests.report import browsing, studies, tabled
from tests.support import COMMAND, save_study, small_study


def scattered(study: dict, count: int, bounds: list[float]) -> dict:
    """Its own target, and others at random places, with heights."""
    places = np.random.default_rng(0).uniform([*bounds[:2], 0], [*bounds[2:], 4000], (count - 1, 3)).round(3).tolist()
    others = [{"name": f"T{at}", "lon": lon, "lat": lat, "elevation_m": m} for at, (lon, lat, m) in enumerate(places)]
    return study | {"targets": [*study["targets"], *others]}


def _runs(work: str, study: dict, bounds: list[float], folder: Path) -> Iterator[Row]:
    costs = {}
    for count in (1, 100, 1500):
        save_study(folder, scattered(study, count, bounds))
        started = time.perf_counter()
        costs[count] = cpu_seconds([*COMMAND, "run", "study.yaml"], folder)
        minutes = (time.perf_counter() - started) / 60
        shutil.rmtree(folder / "results")
        if count > 1:
            yield (
                f"{count:,} targets, {work}",
                f"{costs[count]:.0f} CPU-s" + f", in {minutes:.1f} minutes" * (count > 100),
                f"one target: {costs[1]:.0f} CPU-s",
                f"{costs[count] / costs[1]:.1f} times the time",
                "minutes" if count > 100 else "at most 2",
            )


def many_targets(samples: Path, folder: Path) -> Iterator[Row]:
    compile_all()
    yield from _runs("the real GOES sample (84 scenes)", goes(samples), WASHINGTON, folder)
    whole_study.write_scenes(folder / "scenes", whole_study.JULYS, cloudy=True)
    yield from _runs("the cloudy Julys", whole_study.STUDY, [11.5, 34.8, 18.5, 40.7], folder)


def long_history(_: Path, folder: Path) -> Iterator[Row]:
    """A small study's report, as it is and with the tables of ten years of 15-minute scenes."""
    root, costs = studies.finish(folder, small_study(folder, methods=["hybrid", "rst_mir", "harris"])), {}
    own, decade = read_frame(root / "activity.csv"), tabled.decade().assign(archive="a")
    for name, rows in {
        "short": own,
        "long": pd.concat([decade.assign(time=decade["time"] - timedelta(hours=1)), own]),
    }.items():
        write_frame(root / "activity.csv", list(own), rows)
        page.write_report(studies.opened(root))
        with browsing.launched() as chromium, browsing.visiting(chromium, root / "report") as tab:
            opening = seconds(lambda: browsing.go(tab, root / "report/index.html"), 3)
        size = sum(path.stat().st_size for path in (root / "report").rglob("*.*"))
        board, live = Board(load_study(folder / "study.yaml"), Layout(root)), []
        shutil.rmtree(root / "live", ignore_errors=True)
        for count in range(1, 7):
            tabled.write_tables(root / "live", tabled.activity(*((400 + hour, 5) for hour in range(count))))
            live.append(seconds(lambda: board.view(0, datetime.max, False)))  # noqa: B023
        costs[name] = size / 1e6, opening, 1000 * min(live)
    for work, unit, target, short, long in zip(
        (
            "The report's folder, with ten years of 15-minute scenes in its series",
            "Opening it in Chromium, until the series is drawn",
            "Updating the watcher's overview by a scene",
        ),
        ("{:.1f} MB", "{:.1f} s", "{:.0f} ms"),
        ("under 10 MB", "2 s", "flat"),
        *costs.values(),
        strict=True,
    ):
        yield work, unit.format(long), f"14 scenes: {unit.format(short)}", f"{long / short:.1f} times", target
