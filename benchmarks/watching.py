"""The watcher's delay and memory."""

import os
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path

import psutil

from benchmarks.common import Row
from tests.real_studies import goes
from tests.support import COMMAND, run, save_study, small_study, write_night
from tests.watch.servers import web_server


def wait_for(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def watcher(folder: Path, environment: dict[str, str]) -> Iterator[psutil.Process]:
    with subprocess.Popen(
        [*COMMAND, "watch", "study.yaml"], cwd=folder, env=os.environ | environment, stdout=subprocess.DEVNULL
    ) as process:
        try:
            wait_for(lambda: list(folder.glob("results/*/live/index.html")))
            yield psutil.Process(process.pid)
        finally:
            process.terminate()


def alert_delay(samples: Path, folder: Path) -> Iterator[Row]:
    source = samples / "goes17-washington-2020" / "l1b"
    (folder / "abi").mkdir()
    for file in [*source.glob("*_s202024*"), *source.glob("*_s202025[045]*")]:
        shutil.copy(file, folder / "abi")
    with web_server() as web:
        study = goes(
            samples,
            archives={"abi": {"reader": "abi_l1b", "path": "abi"}},
            watch={"alerts": {"webhook": web.settings, "quiet_period": "1min"}},
        )
        run(folder, study, "--until", "reference", cold=True)
        delays: list[float] = []
        with watcher(folder, web.env):
            for minute in (1, 6, 11, 16, 21):
                time.sleep(1.3)
                for file in source.glob(f"*_s202025211{minute:02d}*"):
                    shutil.copy(file, folder / "abi")
                complete = time.monotonic()
                wait_for(lambda: len(web.posts) > len(delays))
                delays.append(web.posts[-1]["received"] - complete)
    yield (
        "From a complete GOES scene to its alert, the worst of 5",
        f"{max(delays):.1f} s",
        "of which up to 3 s are `poll` and `settle`",
        "",
        "under 5 s",
    )


def watcher_memory(_: Path, folder: Path) -> Iterator[Row]:
    (folder / "scenes").mkdir()
    save_study(
        folder,
        small_study(folder, days=0, methods=["hybrid", "harris"], watch={"poll": "0.1s", "settle": "0.1s"}),
    )
    listed, sizes = folder / "results" / "small" / "live" / "scenes.csv", []
    with watcher(folder, {}) as process:
        for step in range(1100):
            write_night(folder / "scenes", datetime(2020, 7, 1) + timedelta(hours=step), 20 * (step % 30 == 0))
            if step % 10 == 9:
                wait_for(lambda: listed.read_text().count("\n") > step + 1)  # noqa: B023
                sizes.append(sum(one.memory_info().rss for one in [process, *process.children()]) / 2**20)
    early, late = max(sizes[:10]), max(sizes[-10:])
    yield (
        "The watcher's memory after 1,100 scenes",
        f"{late:.0f} MiB",
        f"after 100: {early:.0f} MiB",
        f"{late / early:.2f} times",
        "flat",
    )
