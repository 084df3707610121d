from robustsat.pipeline.job import running
from robustsat.stages.build_reference import write_references

if __name__ == "__main__":
    with running(snakemake) as job, job.tiles() as compute:
        write_references(job.viewer, job.settings["months"], job.scratch, compute, job.threads, job.progress)
