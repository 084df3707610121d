"""Index maps of one month, and counts of where and why they are NaN."""

from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from datetime import datetime
from typing import Any

import numpy as np

from robustsat.clock.times import iso
from robustsat.imagery.sensors import VALUE
from robustsat.rst.observation import Observation
from robustsat.rst.signals import SIGNALS
from robustsat.stages.basis import Basis
from robustsat.stages.notes import FAR_OFF
from robustsat.stages.review import Review
from robustsat.stages.viewer import Viewer
from robustsat.store import zarr_io
from robustsat.store.index_packing import offset_for, packed
from robustsat.store.series import Layer, Series, write_series
from robustsat.store.units import common_units

_TALLY = ("observed", "judged", "thin", "constant")


def compute_indices(viewer: Viewer, month: str, basis: Basis, progress: Callable[[int, int], None]) -> dict[str, Any]:
    """Returns, for the job's note, how many cells of each signal and slot were observed and judged."""
    _require_same_units(viewer, month)
    review, signals = Review(viewer, month, basis), viewer.setup.signals
    if not review.is_unchanged:
        _write(viewer, month, review, bool(basis.kept), progress)
    tallies: dict[str, dict[str, Counter[str]]] = {name: defaultdict(Counter) for name in signals}
    for time, (_, *counts) in zip(review.times, basis.facts, strict=True):
        for (name, use), own in zip(signals.items(), counts, strict=True):
            if slot := use.reference.slot_of(time):
                tallies[name][slot].update(dict(zip(_TALLY, own, strict=False)))
    return {
        "signals": {
            name: {"slots": tallies[name], "reference": use.reference.model_dump(mode="json")}
            for name, use in signals.items()
        },
        "far_off": [iso(time) for time, (far_off, *_) in zip(review.times, basis.facts, strict=True) if far_off],
    }


def _require_same_units(viewer: Viewer, month: str) -> None:
    """The reference's job has not seen a month outside its years."""
    layout, archive = viewer.layout, viewer.setup.archive
    if VALUE in viewer.setup.signals and VALUE in Series(layout.stack(archive, month)):
        mean = zarr_io.open_store(layout.reference(archive, VALUE, month[5:]))["mean"]
        usual = [(f"the reference of month {month[5:]}", mean.attrs.get("units", ""))] * bool(mean.shape[0])
        common_units([*usual, (f"the scenes of {archive} in {month}", viewer.units(VALUE))])


def _write(viewer: Viewer, month: str, review: Review, keeping: bool, progress: Callable[[int, int], None]) -> None:
    setup, offset = viewer.setup, offset_for(viewer.grid.size)
    paths = {name: viewer.layout.index(setup.archive, name, month) for name in setup.signals}
    earlier = {name: Series(path) for name, path in paths.items() if keeping}
    with ExitStack() as stores:
        writers = {}
        for name, use in setup.signals.items():
            meaning = {"units": "1", "long_name": f"RST index of {SIGNALS[name].description}", "add_offset": -offset}
            layer = Layer(attrs=meaning | ({"signal_units": own} if (own := viewer.units(name)) else {}))
            attrs = zarr_io.provenance(f"Index of {name}", setup.simulated, use.model_dump(mode="json"))
            writers[name] = stores.enter_context(
                write_series(paths[name], viewer.grid, {"index": layer}, attrs, times=review.times)
            )
            writers[name].declare("index")

        def judge(observation: Observation) -> list[Any]:
            far_off, tallies = False, []  # nothing else can show that a quantity of any size is implausible
            for name, use in setup.signals.items():
                index = observation.index(name)
                writers[name].add(observation.scene.time, {"index": packed(index, offset)})
                far_off |= name == VALUE and bool(2 * (np.abs(index) > FAR_OFF).sum() > np.isfinite(index).sum())
                tallies.append(_tally(observation, name, index, use.reference.min_samples))
            return [far_off, *tallies]

        def keep(time: datetime) -> None:
            for name, writer in writers.items():
                writer.add(time, earlier[name].layers(earlier[name].position[time]))

        review.run(judge, keep, progress)


def _tally(observation: Observation, signal: str, index: np.ndarray, min_samples: int) -> list[int]:
    """The counts that `_TALLY` names; none if the scene lacks the signal."""
    if (values := observation.signal(signal)) is None:
        return []
    seen, fields = np.isfinite(values), observation.reference(signal)
    observed, judged = int(np.count_nonzero(seen)), int(np.count_nonzero(np.isfinite(index)))
    thin = observed - judged
    if thin and fields is not None:
        thin = int(np.count_nonzero(seen & (fields.samples < min_samples)))
    return [observed, judged, thin, observed - judged - thin]
