from pathlib import Path

from robustsat.stages.basis import basis_of
from robustsat.stages.find_cold_limits import find_cold_limits
from robustsat.stages.job import running
from robustsat.stages.spool import tile_pool
from robustsat.study.archive import Clouds
from robustsat.study.reference import Reference

if __name__ == "__main__":
    with (
        running(snakemake) as job,
        basis_of(job, snakemake.output) as basis,
        tile_pool(job.threads, job.scheduler) as compute,
    ):
        clouds, reference = Clouds(**job.params.clouds), Reference(**job.params.reference)
        find_cold_limits(
            Path(snakemake.output[0]),
            job.layout,
            job.view,
            clouds,
            reference,
            basis,
            job.scratch,
            compute,
            job.progress,
        )
