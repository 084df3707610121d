"""Following plumes from scene to scene."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from typing import Any

from robustsat.clock.times import parse_iso
from robustsat.imagery import geometry
from robustsat.methods.plumes.measure.objects import PLUME_COLUMNS, is_candidate
from robustsat.text.rows import Row

MAX_GAP = timedelta(hours=26)  # a daily overpass still continues a track
MAX_SPEED_KM_H = 150.0
MAX_DRIFT_KM = 300.0


@dataclass
class _Last:
    time: datetime
    row: Row
    shape: Any


class Tracker:
    """A plume continues the track that it overlaps most; or else one from the same volcano, if both touch it;
    or else the nearest that the wind could have carried there, unless it is a candidate eruption cloud, which
    arises in place. A track is named after its first plume."""

    def __init__(self) -> None:
        self._open: dict[tuple[str, str], dict[str, _Last]] = {}

    def link(self, rows: list[Row]) -> list[Row]:
        """Rows of one scene and method, as text, with `track` filled in. Rows that have one keep it."""
        from shapely.geometry import shape

        time, key = parse_iso(rows[0]["time"]), (rows[0]["archive"], rows[0]["method"])
        tracks = self._open[key] = {
            name: last for name, last in self._open.get(key, {}).items() if time - last.time <= MAX_GAP
        }
        now = [_Last(time, row, shape(json.loads(row["geometry"]))) for row in rows]
        pairs = [
            (rank, at, name)
            for at, new in enumerate(now)
            for name, old in tracks.items()
            if (rank := _affinity(old, new))
        ]
        names = {at: row["track"] for at, row in enumerate(rows) if row.get("track")}
        for _, at, name in sorted(pairs, reverse=True):
            if at not in names and name not in names.values():
                names[at] = name
        for at, new in enumerate(now):
            name = names.setdefault(at, f"{key[0]}-{key[1]}-{time:%Y%m%dT%H%M%S}-{new.row['plume']}")
            tracks[name] = new
        return [row | {"track": names[at]} for at, row in enumerate(rows)]


def _affinity(old: _Last, new: _Last) -> tuple[float, ...] | None:
    hours = (new.time - old.time).total_seconds() / 3600
    if hours <= 0:
        return None
    overlap = old.shape.intersection(new.shape).area
    same_source = (
        old.row["touches_target"] == new.row["touches_target"] == "true" and old.row["target"] == new.row["target"]
    )
    drift = float(geometry.distance_km(*(float(one.row[name]) for one in (old, new) for name in ("lon", "lat"))))
    carried = drift <= min(MAX_SPEED_KM_H * hours, MAX_DRIFT_KM) and not is_candidate(new.row)
    if not (overlap or same_source or carried):
        return None
    return bool(overlap or same_source), -hours, overlap, -drift


def with_tracks(rows: Iterable[Row]) -> Iterator[Row]:
    """Rows in time order within each archive."""
    tracker = Tracker()
    for _, scene in groupby(rows, lambda row: (row["archive"], row["time"], row["method"])):
        yield from tracker.link(list(scene))


def properties(row: Row) -> Row:
    """A row of text with its values typed, and without its outline."""
    text = ("archive", "time", "method", "track", "target", "cloud_type", "also_touches")
    row = {"cloud_type": "", "also_touches": ""} | row  # earlier releases wrote none
    return {name: row[name] if name in text else json.loads(row[name] or "null") for name in PLUME_COLUMNS}


def feature(row: Row) -> dict[str, Any]:
    """A row of text as a GeoJSON feature."""
    return {"type": "Feature", "geometry": json.loads(row["geometry"]), "properties": properties(row)}
