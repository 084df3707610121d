from pathlib import Path

from robustsat.report.page import write_report
from robustsat.report.summary import summarise
from robustsat.stages.job import running

if __name__ == "__main__":
    with running(snakemake) as job:
        write_report(summarise(Path(snakemake.output.summary), job.layout, job.params.record))
