from pathlib import Path

from robustsat.imagery.grid import Grid
from robustsat.stages.job import running
from robustsat.stages.mask_land import mask_land

if __name__ == "__main__":
    with running(snakemake) as job:
        mask_land(Path(snakemake.output[0]), Grid.from_dict(job.params.grid))
