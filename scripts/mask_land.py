from robustsat.archive.land import write_land
from robustsat.imagery.grid import Grid
from robustsat.pipeline.job import running

if __name__ == "__main__":
    with running(snakemake) as job:
        write_land(job.layout.land(job.wildcards.archive), Grid.from_dict(job.settings["grid"]))
