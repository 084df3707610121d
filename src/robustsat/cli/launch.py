"""Running Snakemake on a planned study, and telling the user only what matters."""

import os
import re
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path

from robustsat.errors import RobustsatError
from robustsat.pipeline.flow import PLANNED_KEY
from robustsat.pipeline.job import ERROR_PREFIX, PROGRESS_PREFIX
from robustsat.store.bundle import bundled
from robustsat.store.layout import Layout

_STEPS = re.compile(r"(\d+) of (\d+) steps")
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def command(
    layout: Layout, cores: int | None, until: str | None, profile: str | None, extra: Sequence[str]
) -> list[str]:
    """robustsat holds a lock of its own, which dies with its process, so Snakemake's is not used."""
    words = [
        sys.executable,
        "-m",
        "snakemake",
        until or "all",
        "--snakefile",
        str(bundled("Snakefile")),
        "--directory",
        str(layout.root),
    ]
    words += [
        "--config",
        f"{PLANNED_KEY}=1",
        "--nolock",
        "--rerun-incomplete",
        "--scheduler",
        "greedy",
        "--rerun-triggers",
        "mtime",
    ]
    if profile:
        shipped = bundled("workflow") / "profiles" / profile
        words += [
            "--profile",
            str(Path(profile).absolute() if Path(profile).is_dir() else shipped if shipped.is_dir() else profile),
        ]
    if cores or not profile:
        words += ["--cores", str(cores or "all")]
    return [*words, *extra]


def run_snakemake(words: list[str], layout: Layout, say: Callable[[str], None], verbose: bool) -> bool:
    """Returns whether any job ran. Snakemake's own output goes to logs/snakemake.log, and to `say` if `verbose`."""
    path = layout.root / "logs" / "snakemake.log"
    path.parent.mkdir(parents=True, exist_ok=True)
    environment = dict.fromkeys(_THREAD_VARIABLES, "1") | dict(os.environ)
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), environment.get("PATH", "")])
    errors: dict[str, None] = {}
    last_lines: deque[str] = deque(maxlen=12)
    ran, shown = False, time.monotonic()
    with (
        path.open("w") as record,
        subprocess.Popen(
            words,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            env=environment,
        ) as process,
    ):
        for line in (line.rstrip("\n") for line in process.stdout or ()):
            print(line, file=record, flush=True)
            last_lines.append(line)
            steps = _STEPS.match(line)
            ran |= bool(steps)
            if line.startswith(ERROR_PREFIX):
                errors[line.removeprefix(ERROR_PREFIX)] = None
            if verbose:
                say(line)
            elif line.startswith(PROGRESS_PREFIX):
                say("  " + line.removeprefix(PROGRESS_PREFIX))
            elif steps and time.monotonic() - shown > 5:
                shown = time.monotonic()
                say(f"  {steps[1]} of {steps[2]} jobs done")
    if process.returncode:
        raise RobustsatError(
            "\n".join(
                errors
                or _cluster_errors(layout)
                or [*last_lines, f"The workflow failed; see {path}. Running again goes on from here."]
            )
        )
    return ran


def _cluster_errors(layout: Layout) -> list[str]:
    """A cluster job's error goes to its log, not to the main process. Failed jobs are those without a stamp."""
    logs = layout.root / "logs"
    failed = [
        log
        for log in logs.rglob("*.log")
        if not (layout.work / "done" / log.relative_to(logs)).with_suffix(".json").exists()
    ]
    lines = [
        line for log in failed if log.name != "snakemake.log" for line in log.read_text(errors="replace").splitlines()
    ]
    return list(
        dict.fromkeys(line.split(": ", 1)[1] for line in lines if line.startswith("robustsat.errors.RobustsatError: "))
    )
