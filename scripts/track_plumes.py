from robustsat.methods.plumes import COLUMNS
from robustsat.methods.tracks import write_plumes
from robustsat.pipeline.job import running
from robustsat.store.tables import join_tables

if __name__ == "__main__":
    with running(snakemake) as job:
        parts = {table: [job.layout.part(table, *part) for part in job.settings["parts"]] for table in COLUMNS}
        write_plumes(job.layout.root, parts["plumes"])
        join_tables(job.layout.root / "plume_flags.csv", COLUMNS["plume_flags"], parts["plume_flags"])
