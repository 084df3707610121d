"""Jobs as forks of a server: each is a process of its own, and only the imports are shared."""

import json
import os
import resource
import signal
import sys
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

from robustsat.graph.forking import Forker, _is_plain
from tests.support import REPOSITORY

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked only on Linux")
WAITING = "Path('pids').write_text(f'{os.getpid()} {os.getppid()}\\n'); time.sleep(30)"


@pytest.fixture
def forker(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    forker = Forker()
    yield forker
    forker.close()


def script(body, top=""):
    """The two arguments of a job."""
    path = Path("script.py").absolute()
    head = f"import json, os, sys, tempfile, time\nfrom pathlib import Path\n{top}\nif __name__ == '__main__':\n"
    path.write_text(head + textwrap.indent(textwrap.dedent(body), "    "))
    return str(path), str(path)


def pids():
    while not (Path("pids").exists() and Path("pids").read_text().endswith("\n")):
        time.sleep(0.01)
    return list(map(int, Path("pids").read_text().split()))


def test_imports_are_shared_and_nothing_else(forker, tmp_path, monkeypatch):
    for name in ("at_once", "later", "in_worker", "looked_for"):
        Path(f"{name}.py").write_text(f"print('{name}', file=open('{tmp_path}/imports', 'a'), flush=True)\nuses = []\n")
    job = script(
        """
        import importlib.util, later
        assert importlib.util.find_spec("looked_for")
        if not (worker := os.fork()):
            import in_worker
            os._exit(0)
        os.waitpid(worker, 0)
        at_once.uses.append(1)
        seen = at_once.uses, os.environ["WORD"], os.environ["OMP_NUM_THREADS"], tempfile.gettempdir()
        Path("seen").write_text(json.dumps(seen))
        """,
        top="import at_once",
    )
    for number in range(1, 5):
        (folder := tmp_path / str(number)).mkdir()
        monkeypatch.chdir(folder)
        monkeypatch.setenv("WORD", f"word {number}")
        assert forker.run(*job, number, str(folder)) == 0
        assert json.loads((folder / "seen").read_text()) == [[1], f"word {number}", str(number), str(folder)]
    assert (tmp_path / "imports").read_text().split() == ["at_once", *["later", "in_worker"] * 2]


def test_a_kernel_is_loaded_for_later_jobs(forker):
    job = script(
        """
        import numpy as np
        from robustsat.rst import clip
        loaded = any(getattr(value, "signatures", None) for value in vars(clip).values())
        assert clip.clipped_statistics(np.float32([[1], [3]]))[:2, 0].tolist() == [2, 1]
        Path("loaded").write_text(str(loaded))
        """
    )
    first, _, third = ((forker.run(*job), Path("loaded").read_text()) for _ in range(3))  # the first may compile it
    assert (first, third) == ((0, "False"), (0, "True"))


def test_a_job_ends_as_a_program_does(forker, capfd):
    endings = {"sys.exit(3)": 3, "sys.exit('why')": 1, "1 / 0": 1, "os.kill(os.getpid(), 9)": -9, "sys.exit()": 0}
    endings["import atexit, threading; atexit.register(print, 'last'); threading.Timer(0.05, print, 'T').start()"] = 0
    assert {body: forker.run(*script(body)) for body in endings} == endings
    printed = capfd.readouterr()
    assert printed.out == "T\nlast\n"
    assert "why" in printed.err and "ZeroDivisionError" in printed.err


def test_the_jobs_cpu_time_counts_as_the_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    forker, before = Forker(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    assert forker.run(*script("while time.process_time() < 0.5: pass")) == 0
    forker.close()
    assert sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before >= 0.5


def test_an_interrupt_ends_the_jobs_and_those_that_wait(forker):
    handler, job = signal.signal(signal.SIGINT, signal.default_int_handler), script(WAITING)
    with ThreadPoolExecutor() as pool:
        status = pool.submit(forker.run, *job)
        for pid in reversed(pids()):  # as the terminal does
            os.kill(pid, signal.SIGINT)
    signal.signal(signal.SIGINT, handler)
    assert status.result() == 1
    assert forker.run(*job) == -signal.SIGKILL


def test_jobs_end_with_the_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    forker = Forker()
    with ThreadPoolExecutor() as pool:
        status = pool.submit(forker.run, *script(WAITING))
        job, _ = pids()
        forker.close()
        with pytest.raises(ProcessLookupError):
            os.kill(job, 0)
    assert status.result() == 1


def test_if_the_server_is_killed_its_job_fails_once_it_has_ended_and_later_ones_are_declined(forker):
    job = script("time.sleep(0.2); os.kill(os.getppid(), 9); time.sleep(0.2); Path('ended').touch()")
    assert forker.run(*job) == 1
    assert Path("ended").exists()
    assert forker.run(*job) is None


def test_a_server_with_a_thread_declines(forker):
    top = "import threading; threading.Thread(target=time.sleep, args=[30], daemon=True).start()"
    assert forker.run(*script("pass", top)) is None


@pytest.mark.parametrize(
    "change",
    [
        *({name: "given"} for name in ("conda_env", "container_img", "env_modules", "bench_record", "shadow_dir")),
        {"resources": {"shell_exec": "zsh"}},
        {"local_path": "another/workflows/script.py"},
    ],
)
def test_wrapped_and_foreign_jobs_start_in_snakemakes_way(change):
    plain = dict.fromkeys(("conda_env", "container_img", "env_modules", "bench_record", "shadow_dir"))
    plain |= {"resources": {}, "is_local": True, "local_path": REPOSITORY / "scripts/mask_land.py"}
    assert _is_plain(SimpleNamespace(**plain))
    assert not _is_plain(SimpleNamespace(**plain | change))
