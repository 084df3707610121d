"""Running Snakemake on a study, and telling the user only what matters."""

import os
import re
import shutil
import subprocess
import sys
import time
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from robustsat.cli.common import say, warn
from robustsat.errors import RobustsatError
from robustsat.graph.messages import LAUNCHED_KEY, STARTED, STUDY_VARIABLE, WARNING
from robustsat.stages.job import ERROR, PROGRESS, own_jobs
from robustsat.store.bundle import bundled
from robustsat.store.layout import Layout

_STEPS = re.compile(r"(\d+) of (\d+) steps")
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# robustsat's own lock dies with its process, and the code's version is among the params, whatever its files' dates.
_OPTIONS = f"--config {LAUNCHED_KEY}=1 --rerun-triggers mtime params input software-env --nolock --scheduler greedy"


def command(
    layout: Layout, cores: int | None, until: str | None, profile: str | None, extra: Sequence[str]
) -> list[str]:
    words = [sys.executable, "-P", "-m", "robustsat.graph.start", *filter(None, [until]), *_OPTIONS.split()]
    words += ["--snakefile", str(bundled("Snakefile")), "--directory", str(layout.root)]
    if profile:
        folders = (Path(profile).absolute(), bundled("workflow") / "profiles" / profile)
        words += ["--profile", str(next(filter(Path.is_dir, folders), profile))]
    if cores or not profile:
        words += ["--cores", str(cores or "all")]
    if not profile:  # or all waiting jobs are weighed again whenever one ends
        words += ["--scheduler-subsample", str(max(2 * (cores or os.cpu_count() or 1), 8))]
    return [*words, *(_from_results(word, layout.root) for word in extra)]


def _from_results(word: str, root: Path) -> str:
    """Snakemake works inside the study's results, so that is where a target's path starts."""
    path, root = Path(os.path.realpath(word)), root.resolve()
    return str(path.relative_to(root)) if path.is_relative_to(root) and not Path.cwd().is_relative_to(root) else word


def run_snakemake(words: list[str], study: Path, layout: Layout, verbose: bool) -> None:
    """Once jobs may run, Snakemake's own output goes to logs/snakemake.log. With `verbose` it is also shown."""
    own_jobs()
    environment = dict(os.environ) | dict.fromkeys(_THREAD_VARIABLES, "1") | {STUDY_VARIABLE: str(study.absolute())}
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), environment.get("PATH", "")])
    path, record = layout.root / "logs" / "snakemake.log", None
    errors: dict[str, None] = {}
    last_lines: deque[str] = deque(maxlen=12)
    started = shown = time.time()
    new = [folder for folder in (layout.root, *layout.root.parents) if not folder.exists()]
    with ExitStack() as stack:
        process = stack.enter_context(
            subprocess.Popen(
                words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace", env=environment
            )
        )
        for line in (line.rstrip("\n") for line in process.stdout or ()):
            if record:
                print(line, file=record, flush=True)
            last_lines.append(line)
            if line == STARTED:
                path.parent.mkdir(exist_ok=True)
                record = stack.enter_context(path.open("w"))
            elif line.startswith(WARNING):
                warn(line.removeprefix(WARNING))
            elif line.startswith(ERROR):
                errors[line.removeprefix(ERROR)] = None
            elif verbose:
                say(line)
            elif line.startswith(PROGRESS):
                say("  " + line.removeprefix(PROGRESS))
            elif (steps := _STEPS.match(line)) and time.time() - shown > 5:
                shown = time.time()
                say(f"  {steps[1]} of {steps[2]} jobs done")
    if new and not record:  # a dry run or a refusal leaves no trace
        with suppress(OSError):
            shutil.rmtree(layout.root / ".snakemake")
            for folder in new:
                folder.rmdir()
    if process.returncode:
        failed = f"The workflow failed; see {path}. Running again goes on from here." if record else "Nothing was run."
        raise RobustsatError("\n".join(errors or _cluster_errors(path.parent, started) or [*last_lines, failed]))


def _cluster_errors(logs: Path, since: float) -> list[str]:
    """A cluster job's error goes to its log, not to the main process."""
    recent = (log for log in logs.rglob("*.log") if log.stat().st_mtime >= since and log.name != "snakemake.log")
    lines = (line for log in recent for line in log.read_text(errors="replace").splitlines())
    return list(dict.fromkeys(line.split(ERROR, 1)[1] for line in lines if ERROR in line))
