from robustsat.methods.plumes.measure.objects import COLUMNS, find_plumes
from robustsat.methods.registry import choose
from robustsat.stages.detecting import detect_month
from robustsat.stages.job import paths, running
from robustsat.stages.viewer import Viewer

if __name__ == "__main__":
    with running(snakemake) as job:
        viewer, methods, rows = Viewer(job.layout, job.view), choose(job.params.methods), paths(snakemake.output.rows)
        detect_month(viewer, snakemake.wildcards.month, methods, find_plumes, COLUMNS, rows, job.progress)
