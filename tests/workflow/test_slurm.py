"""The Slurm profile on a real one-node cluster, which this test starts on the loopback address and stops again."""

import os
import shutil
import socket
import subprocess
import time
from itertools import pairwise

import pytest

from tests.support import run, small_study, stamps
from tests.workflow.test_failures import assert_same_results

pytestmark = pytest.mark.slurm


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def cluster(tmp_path_factory):
    assert os.geteuid() == 0 and shutil.which("slurmctld"), "needs root, and slurmctld, slurmd, slurm-client and munge"
    folder, host = tmp_path_factory.mktemp("slurm"), socket.gethostname().split(".")[0]
    (folder / "key").write_bytes(os.urandom(128))
    (folder / "key").chmod(0o600)
    settings = {
        "ClusterName": "test",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmctldPort": free_port(),
        "SlurmdPort": free_port(),
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "SlurmUser": "root",
        "AuthInfo": f"socket={folder}/munge",
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": folder / "spool",
        "SlurmctldPidFile": folder / "ctld.pid",
        "SlurmdPidFile": folder / "d.pid",
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "JobAcctGatherType": "jobacct_gather/none",
        "MpiDefault": "none",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_Core_Memory",
        "SlurmdParameters": "config_overrides",
        "ReturnToService": 2,
        "SchedulerParameters": "batch_sched_delay=0,sched_interval=1",
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000",
        "PartitionName": "main Nodes=ALL Default=YES",
    }
    (folder / "slurm.conf").write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    # Snakemake clears Slurm's variables before it calls srun, which would then look for the system's cluster.
    (folder / "srun").write_text(f'#!/bin/sh\nSLURM_CONF="{folder}/slurm.conf" exec {shutil.which("srun")} "$@"\n')
    (folder / "srun").chmod(0o755)
    environment = {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": f"{folder}:{os.environ['PATH']}"}
    munge = [
        "munged",
        "-F",
        "--force",
        *(
            f"--{name}={folder}/{file}"
            for name, file in (
                ("socket", "munge"),
                ("key-file", "key"),
                ("pid-file", "m.pid"),
                ("seed-file", "seed"),
            )
        ),
    ]
    daemons = []
    try:
        for command in (munge, ["slurmctld", "-D"], ["slurmd", "-D"]):
            daemons.append(subprocess.Popen(command, env=os.environ | environment))
            time.sleep(1)
        for _ in range(60):
            if (
                "idle"
                in subprocess.run(["sinfo", "-h"], env=os.environ | environment, capture_output=True, text=True).stdout
            ):
                break
            time.sleep(0.5)
        yield environment
    finally:
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait(30)


def test_results_on_slurm_equal_the_local_ones(tmp_path, cluster):
    local, _ = run(tmp_path / "local", small_study(tmp_path / "local", months=(6, 7, 8)))
    no_accounting = [
        "--slurm-status-command",
        "squeue",
        "--slurm-no-account",
        "--slurm-init-seconds-before-status-checks",
        "2",
        "--seconds-between-status-checks",
        "2",
    ]
    root, output = run(
        tmp_path / "slurm",
        small_study(tmp_path / "slurm", months=(6, 7, 8)),
        "--profile",
        "slurm",
        "--",
        *no_accounting,
        env=cluster,
        cold=True,
    )
    assert output.count("has been submitted with SLURM jobid") == 5  # one for each rule, of 13 jobs
    assert_same_results(root, local)
    spans = sorted((note["started"], note["ended"]) for job, note in stamps(root).items() if "build_stack" in job)
    assert all(end < start for (_, end), (start, _) in pairwise(spans))  # a pack has the memory for one
