from robustsat.methods.plumes.measure.objects import COLUMNS
from robustsat.methods.plumes.measure.tracks import write_plumes
from robustsat.pipeline.job import running
from robustsat.store.tables import read_rows, write_table

if __name__ == "__main__":
    with running(snakemake) as job:
        parts = {table: [job.layout.part(table, *part) for part in job.settings["parts"]] for table in COLUMNS}
        write_plumes(job.layout.root, parts["plumes"])
        flags = (row for path in parts["plume_flags"] for row in read_rows(path))
        write_table(job.layout.root / "plume_flags.csv", COLUMNS["plume_flags"], flags)
