from pathlib import Path

from robustsat.stages.job import by_month, running
from robustsat.stages.track_plumes import track_plumes

if __name__ == "__main__":
    with running(snakemake):
        track_plumes(by_month(snakemake.input.rows), **{name: Path(path) for name, path in snakemake.output.items()})
