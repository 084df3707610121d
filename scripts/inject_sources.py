from pathlib import Path

from robustsat.methods.registry import choose
from robustsat.stages.inject_sources import inject_sources
from robustsat.stages.job import running
from robustsat.stages.viewer import Viewer
from robustsat.store.files import replacing_folder
from robustsat.study.outputs import Evaluation

if __name__ == "__main__":
    with running(snakemake) as job, replacing_folder(Path(snakemake.output[0])) as folder:
        methods, settings = choose(job.params.methods), Evaluation(**job.params.evaluation)
        inject_sources(Viewer(job.layout, job.view), methods, settings, job.params.saturation_k, folder, job.progress)
