from robustsat.methods.registry import choose
from robustsat.stages.basis import basis_of
from robustsat.stages.detect_hotspots import detect_hotspots
from robustsat.stages.handover import done_with
from robustsat.stages.job import paths, running
from robustsat.stages.viewer import Viewer

if __name__ == "__main__":
    with running(snakemake) as job, basis_of(job, snakemake.output) as basis:
        viewer, methods = Viewer(job.layout, job.view), choose(job.params.methods)
        detect_hotspots(viewer, snakemake.wildcards.month, methods, paths(snakemake.output.rows), basis, job.progress)
        done_with(job.view.archive, snakemake.wildcards.month, "hotspots")
