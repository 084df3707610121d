from robustsat.stages.compute_indices import compute_indices
from robustsat.stages.job import running

if __name__ == "__main__":
    with running(snakemake) as job:
        job.note = compute_indices(job.viewer, snakemake.wildcards.month, job.progress)
