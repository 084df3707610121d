"""Running methods over a month of scenes: masks, and that month's part of each table."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path

import numpy as np

from robustsat.methods.base import CloudType, Findings, Mask
from robustsat.methods.registry import Chosen
from robustsat.rst.observation import Observation
from robustsat.stages.viewer import Viewer
from robustsat.store import zarr_io
from robustsat.store.files import replacing_file, replacing_folder
from robustsat.store.series import Layer, write_series
from robustsat.store.tables import TableWriter

Finder = Callable[[Observation, Chosen, str, bool], Findings]
MASK_LAYERS = {
    "mask": Layer(
        np.int8,
        int(Mask.NO_DATA),
        {
            "long_name": "detections",
            "flag_values": [int(m) for m in Mask],
            "flag_meanings": " ".join(m.name.lower() for m in Mask),
        },
    ),
    "level": Layer(np.int8, -1, {"long_name": "the paper's per-pixel class; 0 for none, -1 for not judged"}),
    "cloud_type": Layer(
        np.int8,
        0,
        {
            "long_name": "what a flagged cell is taken for; 0 where none is flagged",
            "flag_values": [int(kind) for kind in CloudType],
            "flag_meanings": " ".join(kind.name.lower() for kind in CloudType),
        },
    ),
}


def detect_month(
    find: Finder,
    columns: Mapping[str, Sequence[str]],
    viewer: Viewer,
    month: str,
    methods: Chosen,
    folders: Sequence[Path],
    progress: Callable[[int, int], None],
) -> None:
    """`folders` take the rows: <method>/<month> for each method, with a file for each table."""
    layout, setup, count = viewer.layout, viewer.setup, len(viewer.times(month))
    with ExitStack() as outputs:
        tables, masks = {}, {}
        for path in folders:
            folder = outputs.enter_context(replacing_folder(path))
            for table, names in columns.items():
                stream = outputs.enter_context(replacing_file(folder / f"{table}.csv"))
                tables[path.parent.name, table] = TableWriter(stream, names)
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
            for table, rows in findings.rows.items():
                for name, own in groupby(rows, lambda row: row["method"]):
                    tables[name, table].write(own)
            for name, verdict in findings.verdicts.items():
                masks[name].append(observation.scene.time, verdict.layers())
