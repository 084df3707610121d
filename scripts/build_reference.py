from robustsat.stages.basis import basis_of
from robustsat.stages.build_reference import build_reference
from robustsat.stages.job import running
from robustsat.stages.spool import tile_pool
from robustsat.stages.viewer import Viewer

if __name__ == "__main__":
    with (
        running(snakemake) as job,
        basis_of(job, snakemake.output) as basis,
        tile_pool(job.threads, job.scheduler) as compute,
    ):
        viewer, calendar_month = Viewer(job.layout, job.view), snakemake.wildcards.calendar_month
        build_reference(viewer, calendar_month, basis, job.scratch, compute, job.threads, job.progress)
