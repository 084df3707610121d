"""Index maps of one month, and counts of where and why they are NaN."""

from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from robustsat.clock.times import iso
from robustsat.imagery.sensors import VALUE
from robustsat.rst.observation import Observation
from robustsat.rst.signals import SIGNALS
from robustsat.stages.notes import FAR_OFF
from robustsat.stages.viewer import Viewer
from robustsat.store import zarr_io
from robustsat.store.series import Layer, write_series


def compute_indices(viewer: Viewer, month: str, progress: Callable[[int, int], None]) -> dict[str, Any]:
    """Returns, for the job's note, how many cells of each signal and slot were observed and judged."""
    setup, count = viewer.setup, len(viewer.times(month))
    tallies: dict[str, dict[str, Counter[str]]] = {name: defaultdict(Counter) for name in setup.signals}
    far_off = []  # nothing else can show that a quantity of any size is implausible
    with ExitStack() as stores:
        writers = {}
        for name, use in setup.signals.items():
            meaning = {"units": "1", "long_name": f"RST index of {SIGNALS[name].description}"}
            layer = Layer(attrs=meaning | ({"signal_units": own} if (own := viewer.units(name)) else {}))
            attrs = zarr_io.provenance(f"Index of {name}", setup.simulated, use.model_dump(mode="json"))
            writers[name] = stores.enter_context(
                write_series(viewer.layout.index(setup.archive, name, month), viewer.grid, {"index": layer}, attrs)
            )
            writers[name].declare("index")
        for number, observation in enumerate(viewer.month(month)):
            progress(number, count)
            for name, use in setup.signals.items():
                index = observation.index(name)
                writers[name].append(observation.scene.time, {"index": index})
                if name == VALUE and 2 * (np.abs(index) > FAR_OFF).sum() > np.isfinite(index).sum():
                    far_off.append(iso(observation.scene.time))
                if slot := use.reference.slot_of(observation.scene.time):
                    tallies[name][slot].update(_tally(observation, name, index, use.reference.min_samples))
    signals = {
        name: {"slots": tallies[name], "reference": use.reference.model_dump(mode="json")}
        for name, use in setup.signals.items()
    }
    return {"signals": signals, "far_off": far_off}


def _tally(observation: Observation, signal: str, index: np.ndarray, min_samples: int) -> dict[str, int]:
    values, fields = observation.signal(signal), observation.reference(signal)
    if values is None:
        return {}
    seen, judged = np.isfinite(values), int(np.isfinite(index).sum())
    thin = int((seen if fields is None else seen & (fields.samples < min_samples)).sum())
    return {
        "observed": int(seen.sum()),
        "judged": judged,
        "thin": thin,
        "constant": int(seen.sum()) - judged - thin,
    }
