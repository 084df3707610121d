"""A process that imports what jobs need, once, and forks for each job. It opens no data and starts no thread.

Its standard input is a socket, on which each job's own socket arrives. There it reads a `Request`, and answers with
the job's process id and later with its exit status. It ends, with its jobs, when its standard input closes.
"""

import atexit
import gc
import os
import runpy
import select
import signal
import socket
import sys
import tempfile
import threading
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from typing import IO, NamedTuple, NoReturn

from robustsat.graph.warming import Needs, Warmer, attempt


class Request(NamedTuple):
    script: str  # the rule's, which does nothing but import unless it is `__main__`
    program: str  # the same behind Snakemake's preamble
    folder: str
    environment: dict[str, str]


class _Running(NamedTuple):
    script: str
    channel: Connection
    needs: IO[bytes]


class Server:
    def __init__(self) -> None:
        self._control = socket.socket(fileno=os.dup(0))
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        self._running: dict[int, _Running] = {}
        self._imported: set[str] = set()
        self._needs: dict[str, list[bytes]] = defaultdict(list)  # loaded only if the script is asked for again
        self._warmer, self._interrupted = Warmer(), False
        self._woken, self._waker = os.pipe2(os.O_NONBLOCK)
        signal.set_wakeup_fd(self._waker, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        self._on_interrupt = signal.getsignal(signal.SIGINT)
        if self._on_interrupt != signal.SIG_IGN:
            signal.signal(signal.SIGINT, lambda *_: setattr(self, "_interrupted", True))

    def serve(self) -> NoReturn:
        with suppress(EOFError, ConnectionError):
            while True:
                if self._woken in select.select([self._control.fileno(), self._woken], [], [])[0]:
                    os.read(self._woken, 4096)
                    self._reap()
                elif arrived := socket.recv_fds(self._control, 1, 1)[1]:
                    self._start(Connection(arrived[0]))
                else:
                    break
        for pid in self._running:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
        os._exit(0)

    def _reap(self) -> None:
        for pid in list(self._running):
            ended, status = os.waitpid(pid, os.WNOHANG)
            if ended:
                job = self._running.pop(pid)
                with job.channel, job.needs:
                    job.channel.send(os.waitstatus_to_exitcode(status))
                    job.needs.seek(0)
                    self._needs[job.script] += [job.needs.read()] * (status == 0)

    def _warm(self, script: str) -> None:
        gc.disable()
        if script not in self._imported:
            self._imported.add(script)
            attempt(import_module, "snakemake.iocontainers")
            attempt(runpy.run_path, script)
        for needs in self._needs.pop(script, ()):
            self._warmer.load(needs)
        gc.freeze()  # or each job's collector would touch, and so copy, all that it shares
        gc.enable()

    def _start(self, channel: Connection) -> None:
        request = channel.recv()
        if threading.active_count() == 1:
            self._warm(request.script)
        if threading.active_count() > 1:  # a library has started one, and a fork might inherit its locks
            channel.close()
            return
        needs = os.fdopen(os.memfd_create("needs"), "rb")
        sys.stdout.flush()
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # until the job has its own handler
        if not (pid := os.fork()):
            try:
                os._exit(self._be_job(request, needs))
            finally:
                os._exit(1)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        self._running[pid] = _Running(request.script, channel, needs)
        if self._interrupted:  # before there was a job to get the signal
            os.kill(pid, signal.SIGKILL)
        channel.send(pid)

    def _be_job(self, request: Request, file: IO[bytes]) -> int:
        """It keeps its own channel open, so that the other end sees it live even if the server dies."""
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        signal.signal(signal.SIGINT, self._on_interrupt)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        for other in (self._control, *(end for job in self._running.values() for end in (job.channel, job.needs))):
            other.close()
        os.chdir(request.folder)
        os.environ.clear()
        os.environ.update(request.environment)
        tempfile.tempdir, sys.argv = None, [request.program]
        sys.meta_path.insert(0, needs := Needs(file.fileno()))
        status = run_to_end(lambda: runpy.run_path(request.program, run_name="__main__"))
        needs.note_rest()
        return status


def run_to_end(program: Callable[[], object]) -> int:
    """Its status, for `os._exit`. All is done as at Python's exit, but for the costly taking apart of modules."""
    status = 0
    try:
        program()
    except SystemExit as stop:
        if isinstance(stop.code, int | None):
            status = stop.code or 0
        else:
            print(stop.code, file=sys.stderr)
            status = 1
    except BaseException as error:
        sys.excepthook(type(error), error, error.__traceback__)
        status = 1
    threading._shutdown()  # type: ignore[attr-defined]
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    return status
