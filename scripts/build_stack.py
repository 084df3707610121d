from robustsat.pipeline.job import running
from robustsat.stages.build_stack import build_stack

if __name__ == "__main__":
    with running(snakemake) as job:
        name, month = job.wildcards.archive, job.wildcards.month
        job.result |= build_stack(job.layout, name, month, job.settings, job.scratch, job.threads, job.progress)
