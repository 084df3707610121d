"""Running methods over a month of scenes: masks, and that month's part of each table."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.clock.times import iso
from robustsat.methods.base import CloudType, Findings, Mask
from robustsat.methods.registry import Chosen
from robustsat.rst.observation import Observation
from robustsat.stages.basis import Basis
from robustsat.stages.month_rows import SIZES, write_rows
from robustsat.stages.review import Review
from robustsat.stages.viewer import Viewer
from robustsat.store import zarr_io
from robustsat.store.series import Layer, Series, write_series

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
    basis: Basis,
    progress: Callable[[int, int], None],
) -> None:
    """`folders` take the rows: <method>/<month> for each method, with a file for each table."""
    setup, review = viewer.setup, Review(viewer, month, basis)
    if review.is_unchanged:
        return
    paths = {name: viewer.layout.mask(setup.archive, name, month) for name in methods}
    earlier = {name: Series(path) for name, path in paths.items() if basis.kept}
    with ExitStack() as outputs:
        rows, masks = outputs.enter_context(write_rows(folders, columns, basis)), {}
        for name, (method, parameters) in methods.items():
            attrs = zarr_io.provenance(
                f"Detections of {name} ({method.source})", setup.simulated, parameters.model_dump(mode="json")
            )
            masks[name] = outputs.enter_context(
                write_series(paths[name], viewer.grid, MASK_LAYERS, attrs, times=review.times)
            )
            masks[name].declare("mask")

        def judge(observation: Observation) -> dict[str, Any]:
            findings, time = find(observation, methods, setup.archive, setup.simulated), observation.scene.time
            layers = {name: verdict.layers() for name, verdict in findings.verdicts.items()}
            for name, own in layers.items():
                masks[name].add(time, own)
            return {SIZES: rows.add(iso(time), findings.rows), "layers": {name: list(layers[name]) for name in layers}}

        def keep(time: datetime) -> None:
            for name, own in basis.entries[iso(time)].facts["layers"].items():
                masks[name].add(time, earlier[name].layers(earlier[name].position[time], own))

        review.run(judge, keep, progress)
