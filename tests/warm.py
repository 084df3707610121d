"""Commands as forks of a process that has their imports, kernels and shoreline, which cost more than a small study.

Each command, Snakemake and each job still has a process of its own, and runs the product's own code. A figure that
an earlier command drew is not rendered again. Tests of how a process starts or dies start theirs in the usual way.
"""

import gc
import json
import logging
import os
import pickle
import runpy
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from robustsat.graph.job_server import run_to_end

REPOSITORY = Path(__file__).parents[1]
AT_END = ExitStack()  # closed with the session


@cache
def _server():
    words = [sys.executable, "-m", __name__, AT_END.enter_context(tempfile.TemporaryDirectory(prefix="figures-"))]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    server = AT_END.enter_context(subprocess.Popen(words, cwd=REPOSITORY, text=True, **pipes))
    AT_END.callback(print, file=server.stdin)  # an empty line ends it, though a fork may hold the pipe open
    return server


def run_module(words, cwd, environment):
    """The exit status and the output of `python -m` with these words."""
    with tempfile.NamedTemporaryFile("r") as output:
        print(json.dumps([words, str(cwd), environment, output.name]), file=_server().stdin, flush=True)
        return int(_server().stdout.readline()), output.read()


def _fork(words, cwd, environment, output):
    if pid := os.fork():
        os.close(output)
        return pid

    def program():
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(output, 1)
        os.dup2(output, 2)
        os.chdir(cwd)
        os.environ.clear()
        os.environ.update(environment)
        tempfile.tempdir, sys.argv = None, words
        logging.getLogger().handlers, logging.getLogger("robustsat").handlers = [], []
        if words[0] == "snakemake":
            import_module("robustsat.graph.forking").fork_jobs(branch_off=True)
        elif words[:2] == ["robustsat", "run"]:
            import_module("robustsat.cli.launch").subprocess = SimpleNamespace(**vars(subprocess) | {"Popen": _popen})
        runpy.run_module(words[0], run_name="__main__", alter_sys=True)

    os._exit(run_to_end(program))


def _wait(pid):
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


@contextmanager
def _popen(words, env, errors, **_):
    """As much of `Popen` as `robustsat run` needs to start Snakemake."""
    ours, theirs = os.pipe()
    pid = _fork(words[words.index("-m") + 1 :], Path.cwd(), env, theirs)
    with os.fdopen(ours, errors=errors) as stdout:
        yield (process := SimpleNamespace(stdout=stdout))
    process.returncode = _wait(pid)


def _share_figures(shelf):
    """By the fingerprint with which a report keeps its own."""
    from robustsat.report.keeping import Kept

    own_files, own_add = Kept.files, Kept.add

    def files(self, name, source):
        path = shelf / source
        return own_files(self, name, source) or (pickle.loads(path.read_bytes()) if path.exists() else None)

    def add(self, name, source, files):
        own_add(self, name, source, files)
        (shelf / source).write_bytes(pickle.dumps(files))

    Kept.files, Kept.add = files, add


def _load():
    from snakemake.cli import get_argument_parser

    from robustsat.archive.land import is_land
    from robustsat.graph.warming import _look_up_wgs84
    from tests.kernels import compile_all

    for name in ("cli", "cli.launch", "graph.run", "graph.directives", "survey.archives"):
        import_module(f"robustsat.{name}")
    for name in ("snakemake.iocontainers", "rasterio", "pandas"):
        import_module(name)
    for script in sorted(REPOSITORY.glob("scripts/*.py")):
        runpy.run_path(script)
    get_argument_parser()  # which imports the plugins
    compile_all()
    is_land(np.zeros(1), np.zeros(1))
    _look_up_wgs84()


if __name__ == "__main__":
    gc.disable()
    _load()
    _share_figures(Path(sys.argv[1]))
    gc.freeze()
    gc.enable()
    while line := sys.stdin.readline().strip():
        *request, output = json.loads(line)
        print(_wait(_fork(*request, os.open(output, os.O_WRONLY | os.O_APPEND))), flush=True)
