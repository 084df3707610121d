from robustsat.stages.basis import basis_of
from robustsat.stages.compute_indices import compute_indices
from robustsat.stages.handover import done_with
from robustsat.stages.job import running
from robustsat.stages.viewer import Viewer

if __name__ == "__main__":
    with running(snakemake) as job, basis_of(job, snakemake.output) as basis:
        job.note = compute_indices(Viewer(job.layout, job.view), snakemake.wildcards.month, basis, job.progress)
        done_with(job.view.archive, snakemake.wildcards.month, "indices")
