from robustsat.stages.build_reference import build_reference
from robustsat.stages.job import running
from robustsat.stages.spool import tile_pool
from robustsat.stages.viewer import Viewer

if __name__ == "__main__":
    with running(snakemake) as job, tile_pool(job.threads, job.scheduler) as compute:
        months = [month for month in job.view.months if month[5:] == snakemake.wildcards.calendar_month]
        build_reference(Viewer(job.layout, job.view), months, job.scratch, compute, job.threads, job.progress)
