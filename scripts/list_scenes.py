from robustsat.pipeline.job import running
from robustsat.stages.list_scenes import write_scene_list

if __name__ == "__main__":
    with running(snakemake) as job:
        job.result["scenes"] = write_scene_list(job.layout, job.settings["archives"])
