from robustsat.methods.plumes.measure.objects import COLUMNS, find_plumes
from robustsat.methods.registry import choose
from robustsat.pipeline.job import running
from robustsat.stages.detecting import detect_month

if __name__ == "__main__":
    with running(snakemake) as job:
        methods = choose(job.settings["methods"])
        job.result["methods"] = detect_month(
            job.viewer, job.wildcards.month, methods, find_plumes, COLUMNS, job.progress
        )
