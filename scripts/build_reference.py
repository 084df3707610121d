from robustsat.stages.build_reference import write_references
from robustsat.stages.job import running

if __name__ == "__main__":
    with running(snakemake) as job, job.tiles() as compute:
        months = [month for month in job.view.months if month[5:] == snakemake.wildcards.calendar_month]
        write_references(job.viewer, months, job.scratch, compute, job.threads, job.progress)
