from datetime import timedelta
from pathlib import Path

from robustsat.stages.gather_hotspots import gather_hotspots
from robustsat.stages.job import by_month, running

if __name__ == "__main__":
    with running(snakemake) as job:
        tables = {name: Path(path) for name, path in snakemake.output.items()}
        gather_hotspots(by_month(snakemake.input.rows), tables, timedelta(seconds=job.params.max_gap_s))
