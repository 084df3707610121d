"""Planting sources in a sample of an archive's scenes: that archive's part of the tables of `evaluation/`."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from robustsat.methods.base import Chosen
from robustsat.methods.heat.evaluate.evaluation import COLUMNS, evaluate, evenly
from robustsat.rst.observation import Observation
from robustsat.stages.viewer import Viewer
from robustsat.store.tables import write_table
from robustsat.study.outputs import Evaluation


def inject_sources(
    viewer: Viewer,
    methods: Chosen,
    settings: Evaluation,
    saturation_k: Mapping[str, float],
    folder: Path,
    progress: Callable[[int, int], None],
) -> None:
    """Writes detection.csv, sources.csv and stray_flags.csv in `folder`."""
    setup = viewer.setup
    times = evenly([time for month in setup.months for time in viewer.times(month)], settings.max_scenes)

    def observations() -> Iterator[Observation]:
        for number, time in enumerate(times):
            progress(number, len(times))
            yield viewer.at(time)

    common = {"archive": setup.archive, "simulated": setup.simulated}
    for table, rows in evaluate(observations(), len(times), methods, settings, saturation_k).items():
        write_table(folder / f"{table}.csv", COLUMNS[table], (common | row for row in rows))
