from pathlib import Path

from robustsat.stages.job import paths, running
from robustsat.stages.score_methods import score_methods

if __name__ == "__main__":
    with running(snakemake) as job:
        labels = Path(job.params.labels["path"]) if job.params.labels else None
        tables = {name: Path(path) for name, path in snakemake.output.items()}
        score_methods(paths(snakemake.input.trials), Path(snakemake.input.activity), labels, tables)
