from datetime import datetime
from pathlib import Path

from robustsat.stages.basis import basis_of
from robustsat.stages.job import running
from robustsat.stages.mask_clouds import mask_clouds
from robustsat.study.archive import Clouds
from robustsat.study.reference import Reference

if __name__ == "__main__":
    with running(snakemake) as job, basis_of(job, snakemake.output) as basis:
        clouds, reference = Clouds(**job.params.clouds), Reference(**job.params.reference)
        masks = [(datetime.fromisoformat(time), path, changed) for time, path, changed in job.params.masks]
        job.note["clouds"] = mask_clouds(
            Path(snakemake.output[0]), job.layout, job.view, clouds, reference, masks, basis
        )
