from robustsat.pipeline.job import running
from robustsat.stages.compute_indices import write_indices

if __name__ == "__main__":
    with running(snakemake) as job:
        job.result["cells"] = write_indices(job.viewer, job.settings["months"], job.progress)
