from datetime import datetime

from robustsat.pipeline.job import running
from robustsat.stages.mask_clouds import CloudScreen, write_cloud_masks, write_cold_limits
from robustsat.study.archive import Clouds
from robustsat.study.reference import Reference

if __name__ == "__main__":
    with running(snakemake) as job:
        setup, grid = job.viewer.setup, job.viewer.grid
        clouds, reference = Clouds(**job.settings["clouds"]), Reference(**job.settings["reference"])
        if clouds.cold:
            with job.tiles() as compute:
                write_cold_limits(job.layout, setup, grid, clouds, reference, job.scratch, compute)
        masks = [(datetime.fromisoformat(time), path, changed) for time, path, changed in job.settings["masks"]]
        write_cloud_masks(job.layout, setup, grid, CloudScreen(job.layout, setup, grid, clouds, reference, masks))
