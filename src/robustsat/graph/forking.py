"""Starting the rules' scripts as forks of a server that has their imports, which take longer than a small job.

A job that Snakemake wraps in anything, such as conda, a container or a benchmark, starts in Snakemake's own way.
So does every job outside Linux, where a fork is not safe.
"""

import atexit
import os
import socket
import subprocess
import sys
import threading
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any

from snakemake.script import PythonScript
from snakemake.shell import shell

from robustsat.graph.job_server import Request, Server
from robustsat.store.bundle import bundled

_SERVER = [sys.executable, "-P", "-c", "from robustsat.graph.job_server import Server; Server().serve()"]
_WRAPPINGS = ("conda_env", "container_img", "env_modules", "bench_record", "shadow_dir")
# What Snakemake sets for a job.
_THREADS = ("OMP_NUM", "GOTO_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMEXPR_NUM")
_TEMPORARY = ("TMPDIR", "TMP", "TEMPDIR", "TEMP")


def _environment(threads: int, temporary: str | None) -> dict[str, str]:
    own = {f"{name}_THREADS": str(threads) for name in _THREADS}
    return dict(os.environ) | own | (dict.fromkeys(_TEMPORARY, temporary) if temporary else {})


class Forker:
    """Starts its server with the first job at the latest. Several threads may run jobs at once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._server: int | None = None

    def branch_off(self) -> None:
        """Start the server now as a fork of this process, which must have no thread, to share its imports."""
        self._control, theirs = socket.socketpair()
        with theirs:
            if not (server := os.fork()):
                try:
                    self._control.close()
                    os.dup2(theirs.fileno(), 0)
                    theirs.close()
                    Server().serve()
                finally:
                    os._exit(1)
        self._server = server

    def run(self, script: str, program: str, threads: int = 1, temporary: str | None = None) -> int | None:
        """The job's exit status, or None if the server has not started it."""
        ours, theirs = Pipe()
        with ours:
            try:
                with theirs:
                    self._hand_over(theirs)
                ours.send(Request(script, program, str(Path.cwd()), _environment(threads, temporary)))
                ours.recv()
            except (EOFError, OSError):
                return None
            try:
                return int(ours.recv())
            except (EOFError, OSError):  # the server was killed, and the job has ended unseen
                return 1

    def _hand_over(self, channel: Connection) -> None:
        with self._lock:
            if self._server is None:
                self._control, theirs = socket.socketpair()
                with theirs:
                    as_input = [(os.POSIX_SPAWN_DUP2, theirs.fileno(), 0)]
                    self._server = os.posix_spawn(_SERVER[0], _SERVER, _environment(1, None), file_actions=as_input)
            socket.send_fds(self._control, [b"j"], [channel.fileno()])

    def close(self) -> None:
        """Waiting for the server adds the jobs' CPU time to this process's children's."""
        if self._server:
            self._control.close()
            os.waitpid(self._server, 0)


def _is_plain(script: Any) -> bool:
    wrapped = any(getattr(script, name) is not None for name in _WRAPPINGS) or script.resources.get("shell_exec")
    if wrapped or shell._process_prefix or shell._process_suffix or not script.is_local:
        return False
    return Path(script.local_path).resolve().parent == bundled("scripts").resolve()


def fork_jobs(branch_off: bool = False) -> None:
    forker, ordinary = Forker(), PythonScript.execute_script
    replaced = ordinary.__module__ != PythonScript.__module__  # by an earlier call, or by whoever embeds Snakemake
    if replaced or sys.platform != "linux" or not hasattr(os, "memfd_create"):
        return
    if branch_off:
        forker.branch_off()
    atexit.register(forker.close)

    def execute_script(script: Any, fname: str, edit: bool = False) -> None:
        status = None
        if _is_plain(script):
            status = forker.run(script.local_path, fname, script.threads, script.resources.get("tmpdir"))
        if status is None:
            ordinary(script, fname, edit)
        elif status:
            raise subprocess.CalledProcessError(status, script.local_path)

    PythonScript.execute_script = execute_script
