"""On a cluster, small jobs of one rule go together as one submission, and run there one after another."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from snakemake.iocontainers import ResourceList
from snakemake.jobs import GroupJob
from snakemake.resources import GroupResources

from robustsat.survey.costs import Cost

T = TypeVar("T")
_NAME = "pack"
_MOST_CPU_S = 300.0
_MOST_JOBS = 50  # all are named on the submission's command line


def packed(jobs: Iterable[T], cpu_s: Callable[[T], float]) -> Iterator[list[T]]:
    pack: list[T] = []
    for job in jobs:
        if pack and (len(pack) == _MOST_JOBS or sum(map(cpu_s, [*pack, job])) > _MOST_CPU_S):
            yield pack
            pack = []
        pack.append(job)
    yield pack


class _Pack(GroupJob):
    """Snakemake's own group would ask for the cores and memory of all its jobs at once."""

    cost = Cost()

    @property
    def jobid(self) -> str:
        """Snakemake tells it to the processes on the node."""
        return f"{_NAME}-{super().jobid}"

    @property
    def resources(self) -> Any:
        in_turn = GroupResources.basic_layered([[job] for job in self.jobs], self.global_resources, run_local=False)
        runtime = max(self.cost.runtime_min * 2 ** (self.attempt - 1), *(job.resources["runtime"] for job in self.jobs))
        return ResourceList(fromdict={**in_turn, "runtime": runtime})


def pack_jobs(workflow: Any, cost_of: Callable[[Any], Cost | None]) -> None:
    """Packs those that must run, have a cost, and are in no group of the user's. A checkpoint would deal them anew."""
    dag, update_groups = workflow.dag, workflow.dag.update_groups
    if not workflow.is_main_process:
        if not workflow.group_settings.local_groupid.startswith(f"{_NAME}-"):
            return
        if workflow.local_exec:  # one job at a time, however many cores the node shows
            workflow.register_resource("_nodes", 1)
    if workflow.local_exec or any(rule.is_checkpoint for rule in workflow.rules):
        return
    grouped: list[Any] = []

    def update() -> None:
        while grouped:
            grouped.pop().group = None
        update_groups()
        costs = {job: cost for job in dag.needrun_jobs() if not (job.is_local or job.group) and (cost := cost_of(job))}
        by_rule = defaultdict(list)
        for job in sorted(costs, key=lambda job: tuple(job.wildcards)):
            by_rule[job.rule].append(job)
        for jobs in (
            pack
            for same in by_rule.values()
            for pack in packed(same, lambda job: costs[job].cpu_s + costs[job].spare_s)
        ):
            if len(jobs) > 1:
                pack = _Pack(_NAME, frozenset(jobs), workflow.global_resources)
                pack.cost = Cost(
                    cpu_s=sum(costs[job].cpu_s for job in jobs), spare_s=sum(costs[job].spare_s for job in jobs)
                )
                pack.finalize()
                grouped.extend(jobs)
                for job in jobs:
                    job.group, dag._group[job] = _NAME, pack

    dag.update_groups = update
