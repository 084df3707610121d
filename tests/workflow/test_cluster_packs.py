"""How jobs are dealt into submissions. test_slurm.py sends them to a real cluster."""

import json
import os
import sys
from itertools import pairwise

from robustsat.graph.packs import packed
from tests.support import run, small_study, stamps

# A cluster that notes each submission, and runs it at once.
PLUGIN = """
import json, os, subprocess
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor
from snakemake_interface_executor_plugins.settings import CommonSettings

common_settings = CommonSettings(non_local_exec=True, implies_no_shared_fs=False, job_deploy_sources=False)

class Executor(RemoteExecutor):
    def run_job(self, job):
        asked = [len(job), job.threads, job.resources.mem_mb, job.resources.runtime]
        print(json.dumps(asked), file=open(os.environ["SUBMISSIONS"], "a"), flush=True)
        failed = subprocess.call(self.format_job_exec(job), shell=True)
        (self.report_job_error if failed else self.report_job_success)(SubmittedJobInfo(job))

    async def check_active_jobs(self, active_jobs):
        for job in active_jobs:
            yield job

    async def sleep(self):
        await __import__("asyncio").sleep(0.1)

    def cancel_jobs(self, active_jobs):
        pass
"""


def test_small_jobs_go_fifty_at_a_time():
    packs = list(packed(range(420), lambda _: 1.0))
    assert list(map(len, packs)) == [50] * 8 + [20]
    assert [job for pack in packs for job in pack] == list(range(420))


def test_a_pack_holds_five_minutes_of_work_and_a_large_job_goes_alone():
    assert list(packed([900, 100, 100, 100, 100, 250, 900, 1], float)) == [[900], [100] * 3, [100], [250], [900], [1]]


def test_a_pack_asks_for_what_one_job_needs_and_runs_them_in_turn(tmp_path):
    (tmp_path / "snakemake_executor_plugin_at_once").mkdir()
    (tmp_path / "snakemake_executor_plugin_at_once/__init__.py").write_text(PLUGIN)
    (tmp_path / "sitecustomize.py").write_text(f"print('start', file=open('{tmp_path}/starts', 'a'), flush=True)")
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    options = "--executor at-once --jobs 9 --set-resources build_stack:mem_mb=700 build_stack:runtime=90"
    root, _ = run(
        tmp_path,
        small_study(tmp_path, (6, 7, 8), days=2),
        *f"--until stacks -- {options}".split(),
        env={"PYTHONPATH": path, "SUBMISSIONS": str(tmp_path / "submissions")},
        cold=True,
    )
    assert list(map(json.loads, (tmp_path / "submissions").read_text().splitlines())) == [[3, 1, 700, 90]]
    spans = sorted((note["started"], note["ended"]) for job, note in stamps(root).items() if "build_stack" in job)
    assert len(spans) == 3
    assert all(end < start for (_, end), (start, _) in pairwise(spans))
    if sys.platform == "linux":  # the command and its Snakemake; the node's Snakemake and its server; and no job
        assert (tmp_path / "starts").read_text().split() == ["start"] * 4
