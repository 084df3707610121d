from pathlib import Path

from robustsat.methods.heat.evaluate import evaluation, labels
from robustsat.pipeline.job import running
from robustsat.store.files import replacing_folder
from robustsat.store.tables import join_tables, read_rows, write_table

if __name__ == "__main__":
    with running(snakemake) as job, replacing_folder(job.layout.root / "evaluation") as folder:
        for table, columns in evaluation.COLUMNS.items():
            join_tables(
                folder / f"{table}.csv",
                columns,
                (job.layout.part(table, name, "all") for (name,) in job.settings["parts"]),
            )
        if job.settings["labels"]:
            rows = labels.score(
                read_rows(job.layout.root / "activity.csv"),
                labels.read_labels(Path(job.settings["labels"])),
            )
            write_table(folder / "labels.csv", labels.COLUMNS, rows)
