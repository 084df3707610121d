from robustsat.methods.hotspots import COLUMNS, find_hot_spots
from robustsat.methods.registry import choose
from robustsat.methods.stage import detect_month
from robustsat.pipeline.job import running

if __name__ == "__main__":
    with running(snakemake) as job:
        methods = choose(job.settings["methods"])
        job.result["methods"] = detect_month(
            job.viewer, job.wildcards.month, methods, find_hot_spots, COLUMNS, job.progress
        )
