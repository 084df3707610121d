"""What every rule's script does around its work: settings, log, scratch space, progress, errors and the stamp."""

import json
import logging
import os
import resource
import shutil
import socket
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robustsat.archive.isolate import exit_when
from robustsat.errors import RobustsatError, out_of_space
from robustsat.pipeline.plan import plan_path
from robustsat.store.files import digest, read_json, write_json
from robustsat.store.layout import Layout

if TYPE_CHECKING:
    from robustsat.stages.spool import Compute
    from robustsat.stages.viewer import Viewer

log = logging.getLogger("robustsat")

OWNER_VARIABLE = "ROBUSTSAT_RUN"  # host:pid of the process that holds the run's lock
PROGRESS_PREFIX, ERROR_PREFIX = "robustsat progress: ", "robustsat error: "
_PROGRESS_EVERY_S = 10.0


def follow_owner() -> None:
    """Exit when the run's main process does. On another node this cannot be seen, and the job finishes."""
    host, _, pid = os.environ.get(OWNER_VARIABLE, "").rpartition(":")

    def gone() -> bool:
        try:
            os.kill(int(pid), 0)
        except ProcessLookupError:
            return True
        except PermissionError:
            pass
        return False

    if host == socket.gethostname() and int(pid) != os.getpid() and not gone():
        exit_when(gone)


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


class Job:
    def __init__(self, snakemake: Any) -> None:
        self.stamp = Path(snakemake.output.stamp)
        work = next(folder for folder in self.stamp.parents if folder.name == ".work")
        self.layout = Layout(work.parent.absolute())
        self.name = self.stamp.relative_to(work / "done").as_posix().removesuffix(".json")
        self.raw_settings = Path(snakemake.input.settings).read_bytes()
        self.wildcards, self.threads = snakemake.wildcards, int(snakemake.threads)
        self.result: dict[str, Any] = {}  # kept in the stamp, for the report
        self._reported = time.monotonic()

    @cached_property
    def settings(self) -> dict[str, Any]:
        return dict(json.loads(self.raw_settings))

    @cached_property
    def plan(self) -> dict[str, Any]:
        return dict(read_json(plan_path(self.layout)))

    @cached_property
    def scratch(self) -> Path:
        """Removed afterwards. It is named after the job, so a rerun also clears what a killed run left."""
        compute = self.plan["compute"]
        shared = self.layout.work / "scratch" if compute["scheduler"] else None
        base = Path(compute["scratch"] or shared or tempfile.gettempdir())
        folder = base / f"robustsat-{digest([os.getuid(), str(self.layout.root), self.name])}"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True, mode=0o700)
        return folder

    @cached_property
    def viewer(self) -> "Viewer":
        from robustsat.stages.setup import Setup
        from robustsat.stages.viewer import Viewer

        return Viewer(self.layout, Setup(**self.settings["setup"]))

    @contextmanager
    def tiles(self) -> Iterator["Compute"]:
        from robustsat.stages.spool import tile_pool

        with tile_pool(self.threads, self.plan["compute"]["scheduler"]) as compute:
            yield compute

    def progress(self, done: int, total: int) -> None:
        if time.monotonic() - self._reported >= _PROGRESS_EVERY_S:
            self._reported = time.monotonic()
            log.info("%d of %d", done, total)
            print(f"{PROGRESS_PREFIX}{self.name}: {done} of {total}", file=sys.stderr, flush=True)


@contextmanager
def running(snakemake: Any) -> Iterator[Job]:
    follow_owner()
    job, warnings = Job(snakemake), _Collector()
    logging.basicConfig(
        filename=snakemake.log[0],
        filemode="w",
        format="%(asctime)s %(levelname)s %(message)s",
        errors="backslashreplace",
    )
    logging.captureWarnings(True)
    log.setLevel(logging.INFO)
    log.addHandler(warnings)
    started = time.monotonic()
    try:
        yield job
        log.info("finished in %.1f s", time.monotonic() - started)
        # The id makes each stamp new, or Snakemake would take an unchanged checksum for an unchanged input.
        write_json(
            job.stamp,
            {
                "settings": digest(job.raw_settings),
                "id": uuid.uuid4().hex,
                "warnings": warnings.messages,
                "peak_mb": _peak_mb(job.threads),
                **job.result,
            },
        )
    except Exception as error:
        log.exception("failed")
        print(f"{ERROR_PREFIX}{_explain(error, job, snakemake.log[0])}", file=sys.stderr, flush=True)
        raise SystemExit(1) from None
    finally:
        if "scratch" in job.__dict__:
            shutil.rmtree(job.scratch, ignore_errors=True)


def _peak_mb(workers: int) -> int:
    """An upper bound: the job's own peak, and its largest worker's for each worker."""
    own, worker = (resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return (own + workers * worker) // (2**20 if sys.platform == "darwin" else 2**10)


def _explain(error: Exception, job: Job, log_file: str) -> str:
    if isinstance(error, RobustsatError):
        return " ".join(str(error).split("\n"))
    if out_of_space(error):
        return (
            f"{job.name}: the disk is full or over quota ({error}). Earlier stores are intact. Free space, in the "
            "results or the scratch folder, and run again."
        )
    return f"{job.name}: {type(error).__name__}: {error}. The details are in {Path(log_file).absolute()}."
