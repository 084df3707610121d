from robustsat.methods.plumes import COLUMNS, find_plumes
from robustsat.methods.registry import choose
from robustsat.methods.stage import detect_month
from robustsat.pipeline.job import running

if __name__ == "__main__":
    with running(snakemake) as job:
        methods = choose(job.settings["methods"])
        job.result["methods"] = detect_month(
            job.viewer, job.wildcards.month, methods, find_plumes, COLUMNS, job.progress
        )
