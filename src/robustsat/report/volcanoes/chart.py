"""The data of the series that a page lets one explore. series-data.js unpacks it."""

import base64
import zlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from robustsat.report.volcanoes.traces import DISTANCES, Status, Traces, followed, preferred
from robustsat.report.volcanoes.volcano import Volcano
from robustsat.store.files import to_json

DAY_S = 86400
Chart = dict[str, Any]
Held = Mapping[str, np.ndarray]  # by archive, the seconds of the scenes in the report's browser


def _three_figures(values: np.ndarray) -> np.ndarray:
    """900 codes for each power of ten, from 1e-20. 0 is unknown."""
    known, codes = values > 0, np.zeros(len(values))
    sizes = values[known].astype(float).clip(1e-20, 1e30)
    decade = np.floor(np.log10(sizes))
    codes[known] = 1 + 900 * (decade + 20) + np.round(100 * sizes / 10**decade) - 100
    return codes


def _planes(values: np.ndarray, size: int) -> bytes:
    """All the lowest bytes, then all the next, which packs better."""
    return values.astype(f"<u{size}").view(np.uint8).reshape(-1, size).T.tobytes()


def packed(traces: Traces, held: Held) -> list[dict[str, Any]]:
    """Times to the second, sizes to three figures, and distances to 0.1 km."""
    parts = []
    for (archive, method), rows in traces.items():
        if len(rows):
            seconds = rows["seconds"]
            shown = np.isin(seconds, held.get(archive, ()), assume_unique=True)
            columns = [
                _planes(np.diff(seconds, prepend=seconds[0]), 4),
                _planes(rows["status"] + 8 * rows["bound"] + 16 * shown, 1),
                _planes(_three_figures(rows["size"]), 2),
                *(_planes(np.fmax(np.round(10 * rows[km]) + 1, 0).clip(max=65535), 2) for km in DISTANCES),
            ]
            data = base64.b64encode(zlib.compress(b"".join(columns), 4)).decode()
            parts.append({"archive": archive, "method": method, "start": int(seconds[0]), "data": data})
    return parts


def as_script(traces: Traces, held: Held) -> str:
    """For rows that several pages show, or that outlast a page."""
    return f"robustsatHistory = {to_json(packed(traces, held))};\n"


def eventful(seconds: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Archives hold the same month of many years. Which of these times, in order, lie in the stretch that has nearly
    all that was found; all of them, if none has."""
    stretch = np.cumsum(np.diff(seconds, prepend=seconds[0]) > 120 * DAY_S)
    totals = np.bincount(stretch, np.nan_to_num(sizes))
    return np.asarray(stretch == totals.argmax() if totals.max() > 0.9 * totals.sum() else np.ones(len(seconds), bool))


def _first_view(traces: Iterable[np.ndarray]) -> list[int] | None:
    rows = np.concatenate(list(traces))
    rows = rows[rows["seconds"].argsort(kind="stable")]
    part = eventful(rows["seconds"], np.where(rows["status"] == Status.HOT, rows["size"], 0))
    return None if part.all() else rows["seconds"][part][[0, -1]].tolist()


def _chart(kind: str, traces: Traces, methods: dict[str, str], recent: bool) -> Chart:
    return {
        "kind": kind,
        "followed": list(methods.items()),
        "methods": preferred([method for _, method in traces]),
        "view": "month" if recent else _first_view(traces[key] for key in methods.items()),
    }


def of_heat(volcano: Volcano, held: Held, recent: bool = False, only: Traces | None = None) -> Chart | None:
    """`recent` opens it on the last month. `only` is the part to pack, if the page gets the rest from a script."""
    if not volcano.traces:
        return None
    return {
        **_chart("heat", volcano.traces, volcano.methods, recent),
        "parts": packed(volcano.traces if only is None else only, held),
        "name": volcano.name,
        "onset": volcano.onset_alone,
        "radius": volcano.radius_km,
        "limits": [[*limit[:2], limit.power_mw, limit.label] for limit in volcano.limits if limit.reached],
    }


def of_plumes(traces: Traces, held: Held) -> Chart | None:
    if not traces:
        return None
    return _chart("plume", traces, followed(traces), False) | {"parts": packed(traces, held), "limits": []}
