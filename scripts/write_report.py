from robustsat.pipeline.job import running
from robustsat.pipeline.plan import stamp_path
from robustsat.report.page import write_report
from robustsat.report.summary import summarise
from robustsat.store.files import read_json

if __name__ == "__main__":
    with running(snakemake) as job:
        stamps = {task: read_json(stamp_path(job.layout, task)) for task in job.plan["tasks"][job.name]["needs"]}
        write_report(summarise(job.layout, job.settings["run"], stamps))
