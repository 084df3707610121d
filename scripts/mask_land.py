from pathlib import Path

from robustsat.archive.land import write_land
from robustsat.imagery.grid import Grid
from robustsat.stages.job import running

if __name__ == "__main__":
    with running(snakemake) as job:
        write_land(Path(snakemake.output[0]), Grid.from_dict(job.params.grid))
