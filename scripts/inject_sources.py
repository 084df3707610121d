from robustsat.methods.heat.evaluate.evaluation import COLUMNS, evaluate
from robustsat.methods.registry import choose
from robustsat.pipeline.job import running
from robustsat.store.tables import write_table
from robustsat.study.outputs import Evaluation

if __name__ == "__main__":
    with running(snakemake) as job:
        methods, settings = choose(job.settings["methods"]), Evaluation(**job.settings["evaluation"])
        for table, rows in evaluate(job.viewer, methods, settings, job.settings["saturation_k"], job.progress).items():
            write_table(job.layout.part(table, job.wildcards.archive, "all"), COLUMNS[table], rows)
