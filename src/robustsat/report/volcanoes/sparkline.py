"""A volcano's record in the width of a table's cell: the highest power in each step, over what could be seen."""

from collections.abc import Iterable
from itertools import groupby

import numpy as np
from markupsafe import Markup

from robustsat.report.volcanoes.traces import Status

_STEPS = 60
_HEIGHT = 22
_LOWEST, _HIGHEST = -1.5, 4.0  # powers of ten, in MW. Every row has the same scale.


def steps(traces: Iterable[np.ndarray], first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
    """Each step's most telling status, and its highest power."""
    status, power = np.full(_STEPS, Status.NOT_OBSERVED.value, np.uint8), np.zeros(_STEPS, np.float32)
    for trace in traces:
        rows = trace[(trace["seconds"] >= first) & (trace["seconds"] <= last)]
        step = (rows["seconds"] - first) * _STEPS // (last - first + 1)
        np.minimum.at(status, step, rows["status"])
        np.maximum.at(power, step, np.fmax(rows["size"], 0))
    return status, power


def sparkline(traces: Iterable[np.ndarray], first: int, last: int) -> Markup:
    status, power = steps(traces, first, last)
    paths, at = dict.fromkeys(Status, ""), 0
    for code, run in groupby(status.tolist()):
        width = len(list(run))
        paths[code] += f"M{at} {_HEIGHT + 1}h{width}v5h-{width}z"
        at += width
    for at in np.flatnonzero((status == Status.HOT) & (power > 0)).tolist():
        height = round(_HEIGHT * min(max((np.log10(power[at]) - _LOWEST) / (_HIGHEST - _LOWEST), 0.1), 1))
        paths[Status.HOT] += f"M{at} {_HEIGHT}v-{height}h1v{height}z"
    drawn = "".join(f'<path class="{code.name.lower()}" d="{path}"/>' for code, path in paths.items() if path)
    box = f'viewBox="0 0 {_STEPS} {_HEIGHT + 6}" preserveAspectRatio="none"'
    return Markup(f'<svg class="spark" {box} aria-hidden="true">{drawn}</svg>')
