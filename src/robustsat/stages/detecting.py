"""Running methods over a month of scenes: masks, and that month's part of each table."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack

from robustsat.methods.base import MASK_LAYERS, Findings
from robustsat.methods.registry import Chosen
from robustsat.rst.observation import Observation
from robustsat.stages.viewer import Viewer
from robustsat.store import zarr_io
from robustsat.store.files import replacing_file
from robustsat.store.series import write_series
from robustsat.store.tables import TableWriter

Finder = Callable[[Observation, Chosen, str, bool], Findings]


def detect_month(
    viewer: Viewer,
    month: str,
    methods: Chosen,
    find: Finder,
    columns: Mapping[str, Sequence[str]],
    progress: Callable[[int, int], None],
) -> dict[str, dict[str, int]]:
    """Returns, by method, how many scenes there were, and in how many anything was judged or flagged."""
    layout, setup, count = viewer.layout, viewer.setup, len(viewer.times(month))
    tallies = {name: Counter({"scenes": count, "judged": 0, "flagged": 0, "scene_alone": 0}) for name in methods}
    with ExitStack() as outputs:
        tables = {
            name: TableWriter(outputs.enter_context(replacing_file(layout.part(name, setup.archive, month))), names)
            for name, names in columns.items()
        }
        masks = {}
        for name, (method, parameters) in methods.items():
            attrs = zarr_io.provenance(
                f"Detections of {name} ({method.source})", setup.simulated, parameters.model_dump(mode="json")
            )
            masks[name] = outputs.enter_context(
                write_series(layout.mask(setup.archive, name, month), viewer.grid, MASK_LAYERS, attrs)
            )
            masks[name].declare("mask")
        for number, observation in enumerate(viewer.month(month)):
            progress(number, count)
            findings = find(observation, methods, setup.archive, setup.simulated)
            for name, rows in findings.rows.items():
                tables[name].write(rows)
            for name, verdict in findings.verdicts.items():
                masks[name].append(observation.scene.time, verdict.layers())
                tallies[name].update(
                    judged=int((verdict.mask >= 0).any()),
                    flagged=int(verdict.flagged.any()),
                    scene_alone=int("scene alone" in verdict.detection.note),
                )
    return {name: dict(tally) for name, tally in tallies.items()}
