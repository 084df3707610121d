"""What the benchmarks share."""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

Row = tuple[str, ...]
Benchmark = Callable[[Path, Path], Iterable[Row]]  # takes the samples and an empty folder


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The best of several."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def cpu_seconds(words: list[str], folder: Path, environment: dict[str, str] | None = None) -> float:
    """Of a command and all that it starts."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    variables = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"} | (environment or {})
    done = subprocess.run(words, cwd=folder, env=variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert not done.returncode, done.stdout
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


@contextmanager
def one_core() -> Iterator[None]:
    import dask

    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        with dask.config.set(scheduler="synchronous"):
            yield
    finally:
        os.sched_setaffinity(0, cores)


def print_row(row: Row, header: bool = False) -> None:
    print("| " + " | ".join(row) + " |" + ("\n" + "|---" * len(row) + "|") * header, flush=True)


def run_all(benchmarks: list[Benchmark]) -> None:
    """Those named on the command line, or all."""
    if not os.environ.get("ROBUSTSAT_SAMPLE_DATA"):
        sys.exit("Set ROBUSTSAT_SAMPLE_DATA to the folder of real samples.")
    warnings.simplefilter("ignore")
    for benchmark in benchmarks:
        if benchmark.__name__ in (sys.argv[1:] or [benchmark.__name__]):
            with tempfile.TemporaryDirectory() as folder:
                for row in benchmark(Path(os.environ["ROBUSTSAT_SAMPLE_DATA"]).resolve(), Path(folder)):
                    print_row(row)
