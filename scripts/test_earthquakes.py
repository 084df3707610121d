from robustsat.pipeline.job import running
from robustsat.stages.test_earthquakes import analyse
from robustsat.study.seismic import Seismic

if __name__ == "__main__":
    with running(snakemake) as job:
        analyse(job.viewer, Seismic(**job.settings["seismic"]))
