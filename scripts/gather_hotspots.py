from datetime import timedelta

from robustsat.methods.heat.measure.hotspots import COLUMNS
from robustsat.methods.heat.measure.series import write_series_tables
from robustsat.pipeline.job import running
from robustsat.store.tables import join_tables

if __name__ == "__main__":
    with running(snakemake) as job:
        for table, columns in COLUMNS.items():
            join_tables(
                job.layout.root / f"{table}.csv",
                columns,
                (job.layout.part(table, *part) for part in job.settings["parts"]),
            )
        write_series_tables(job.layout.root, timedelta(seconds=job.settings["max_gap_s"]))
