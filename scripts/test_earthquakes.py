from pathlib import Path

from robustsat.stages.job import running
from robustsat.stages.test_earthquakes import test_earthquakes
from robustsat.stages.viewer import Viewer
from robustsat.study.seismic import Seismic

if __name__ == "__main__":
    with running(snakemake) as job:
        test_earthquakes(Viewer(job.layout, job.view), Seismic(**job.params.seismic), Path(snakemake.output.folder))
