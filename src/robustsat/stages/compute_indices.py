"""Writing index maps, and saying where and why they are NaN."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import datetime

import numpy as np

from robustsat.clock.times import iso
from robustsat.imagery.sensors import VALUE
from robustsat.rst import advice
from robustsat.rst.observation import Observation
from robustsat.rst.signals import SIGNALS
from robustsat.stages.viewer import Viewer
from robustsat.store import zarr_io
from robustsat.store.series import Layer, write_series
from robustsat.study.reference import Reference

log = logging.getLogger(__name__)
_WORTH_A_WARNING = 0.01  # share of a slot's observed cells
_FAR_OFF = 10  # deviations, in most cells of a scene


def write_indices(viewer: Viewer, months: list[str], progress: Callable[[int, int], None]) -> dict[str, dict[str, int]]:
    """Write the stores of one calendar month. Returns, by signal, how many cells were observed and judged."""
    setup = viewer.setup
    tallies: dict[str, dict[str, Counter[str]]] = {name: defaultdict(Counter) for name in setup.signals}
    units = {name: {"signal_units": own} for name in setup.signals if (own := viewer.units(name))}
    far_off: list[datetime] = []
    for number, month in enumerate(months):
        progress(number, len(months))
        with ExitStack() as stores:
            writers = {}
            for name, use in setup.signals.items():
                meaning = {"units": "1", "long_name": f"RST index of {SIGNALS[name].description}"}
                layer = Layer(attrs=meaning | units.get(name, {}))
                attrs = zarr_io.provenance(f"Index of {name}", setup.simulated, use.model_dump(mode="json"))
                writers[name] = stores.enter_context(
                    write_series(viewer.layout.index(setup.archive, name, month), viewer.grid, {"index": layer}, attrs)
                )
                writers[name].declare("index")
            for observation in viewer.month(month):
                for name, use in setup.signals.items():
                    index = observation.index(name)
                    writers[name].append(observation.scene.time, {"index": index})
                    if name == VALUE and 2 * (np.abs(index) > _FAR_OFF).sum() > np.isfinite(index).sum():
                        far_off.append(observation.scene.time)
                    if slot := use.reference.slot_of(observation.scene.time):
                        tallies[name][slot].update(_tally(observation, name, index, use.reference.min_samples))
    problems: dict[str, list[str]] = defaultdict(list)
    for name, by_slot in tallies.items():
        for text in _problems(name, setup.signals[name].reference, months, by_slot):
            problems[text].append(name)
    if far_off:  # nothing else can show that a quantity of any size is implausible
        text = (
            f"most cells lie over {_FAR_OFF} deviations from their reference in {advice.listing(map(iso, far_off))}. "
            "Check that those files have the units, scale and fill value of the others."
        )
        problems[text].append(VALUE)
    for text, names in problems.items():
        log.warning("%s, month %s, %s: %s", setup.archive, months[0][5:], ", ".join(names), text)
    return {name: dict(sum(by_slot.values(), Counter())) for name, by_slot in tallies.items()}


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


def _problems(signal: str, settings: Reference, months: list[str], by_slot: dict[str, Counter[str]]) -> Iterator[str]:
    years = sum(settings.years is None or int(month[:4]) in settings.years for month in months)
    causes = {
        "thin": f"too few samples (under min_samples, {settings.min_samples}). {advice.remedy(settings, years)}",
        "constant": (
            "zero variance: the history does not vary. Look for fill values or copied files, and set `nodata` in "
            "`bands`."
        ),
    }
    if signal == VALUE:
        causes["constant"] += (
            " If the quantity is mostly one value, such as 0, clipping has removed the rest: raise "
            "`reference.clip_sigma`."
        )
    for cause, text in causes.items():
        shares = {
            slot: tally[cause] / tally["observed"] for slot, tally in sorted(by_slot.items()) if tally["observed"]
        }
        if slots := [f"{share:.0%} in slot {slot}" for slot, share in shares.items() if share >= _WORTH_A_WARNING]:
            yield f"the index is NaN at observed cells ({advice.listing(slots)}), for {text}"
    if by_slot and not any(tally["observed"] for tally in by_slot.values()):
        yield "no scene gives the signal, so its index is NaN. scenes.csv lists each scene's channels."
