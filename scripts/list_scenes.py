from pathlib import Path

from robustsat.stages.job import running
from robustsat.stages.list_scenes import list_scenes

if __name__ == "__main__":
    with running(snakemake) as job:
        job.note["scenes"] = list_scenes(Path(snakemake.output[0]), job.layout, job.params.archives)
