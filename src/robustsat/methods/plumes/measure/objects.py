"""A plume verdict as objects with outlines."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from robustsat.imagery import geometry
from robustsat.imagery.grid import Grid
from robustsat.methods.base import FLAG_COLUMNS, Chosen, CloudType, Findings
from robustsat.methods.regions import patches
from robustsat.rst.areas import nearest
from robustsat.rst.neighbourhood import widen
from robustsat.rst.observation import Observation
from robustsat.text.rows import Row

PLUME_COLUMNS = (
    "archive", "time", "method", "plume", "track", "area_km2", "cells", "lat", "lon", "target", "distance_km",
    "bearing_deg", "touches_target", "peak_index", "max_level", "simulated", "cloud_type",
    "also_touches",
)  # fmt: skip
COLUMNS = {
    "plumes": (*PLUME_COLUMNS, "geometry"),
    "plume_flags": (*FLAG_COLUMNS, "simulated", "candidate_cells", "scene_alone"),
}


def is_candidate(row: Row) -> bool:
    """Whether a plume is only a candidate eruption cloud. Rows of earlier releases have no type, and none is."""
    return bool(row.get("cloud_type") == CloudType.CANDIDATE.name.lower())


def _plumes(flagged: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """The rows and columns of each connected region."""
    for region in patches(flagged, flagged, 0) if flagged.any() else ():
        yield tuple(at + axis.start for at, axis in zip(np.nonzero(region.inside), region.box, strict=True))


def find_plumes(observation: Observation, methods: Chosen, archive: str, simulated: bool) -> Findings:
    findings = Findings()
    for name, (method, parameters) in methods.items():
        verdict, common = findings.judge(observation, name, method, parameters, archive, simulated)
        detection, rows = verdict.detection, []
        for number, cells in enumerate(_plumes(verdict.flagged), 1):
            peak = (np.min if method.low_score else np.max)(detection.score[cells])
            level = None if detection.level is None else int(detection.level[cells].max())
            kind = CloudType.ASH if detection.cloud_type is None else CloudType(detection.cloud_type[cells].max())
            row = {"plume": number, "peak_index": peak, "max_level": level, "cloud_type": kind.name.lower()}
            rows.append(row | describe(observation, cells))
        findings.add("plumes", common, rows)
        candidates = sum(row["cells"] for row in rows if is_candidate(row))
        findings.add("plume_flags", common, [verdict.counts(observation) | {"candidate_cells": candidates}])
    return findings


def describe(observation: Observation, cells: tuple[np.ndarray, ...]) -> Row:
    """Its target is the nearest to any part of it, of those that it touches if it touches any. Distance and bearing
    are of the centroid, seen from there."""
    site, grid = observation.site, observation.site.grid
    lon, lat = geometry.centroid(grid.lon[cells], grid.lat[cells])
    row: Row = {
        "area_km2": float(grid.cell_area_km2[cells].sum()),
        "cells": len(cells[0]),
        "lat": lat,
        "lon": lon,
        "geometry": json.dumps(outline(grid, cells)),
    }
    if site.targets:
        plume = np.zeros(grid.shape, bool)
        plume[cells] = True
        touched = np.flatnonzero(observation.areas.count(widen(plume, 1).take(observation.areas.cells)))
        among = touched if touched.size else np.arange(len(site.targets))
        numbers, km = nearest(site.level_areas.places[among], grid.unit_vectors[cells])
        number = int(among[numbers[km == km.min()].min()])
        target, others = site.targets[number], [site.targets[other].name for other in touched if other != number]
        row |= {
            "target": target.name,
            "distance_km": float(geometry.distance_km(*target.lonlat, lon, lat)),
            "bearing_deg": float(geometry.bearing_deg(*target.lonlat, lon, lat)) % 360,
            "touches_target": bool(touched.size),
            "also_touches": json.dumps(others, ensure_ascii=False) if others else "",
        }
    return row


def outline(grid: Grid, cells: tuple[np.ndarray, ...]) -> dict[str, Any]:
    """A GeoJSON geometry as RFC 7946 wants it: valid, anticlockwise, and cut at 180 degrees."""
    import shapely
    from shapely.geometry.polygon import orient

    order = np.lexsort((cells[1], cells[0]))
    rows, cols = cells[0][order], cells[1][order]
    starts = np.flatnonzero(np.r_[True, (np.diff(rows) != 0) | (np.diff(cols) != 1)])
    ends = np.r_[starts[1:], len(rows)] - 1
    runs = shapely.box(cols[starts] - 0.5, rows[starts] - 0.5, cols[ends] + 0.5, rows[starts] + 0.5)
    middle = float(grid.lon[rows[0], cols[0]])

    def to_degrees(points: np.ndarray) -> np.ndarray:
        lon, lat = grid.lonlat_at(points[:, 1], points[:, 0])
        return np.column_stack([middle + geometry.wrap_longitude(lon - middle), lat])

    shape = shapely.make_valid(shapely.transform(shapely.segmentize(shapely.union_all(runs), 5), to_degrees))
    pieces = []
    for turn in (-360, 0, 360):
        part = shapely.transform(
            shapely.intersection(shape, shapely.box(turn - 180, -90, turn + 180, 90)),
            lambda xy, turn=turn: xy - [turn, 0],
        )
        pieces += [p for p in shapely.get_parts(shapely.get_parts(part)) if p.geom_type == "Polygon"]
    polygons = [
        orient(p) for p in shapely.get_parts(shapely.union_all(pieces, grid_size=1e-6)) if p.geom_type == "Polygon"
    ]
    return dict(shapely.geometry.mapping(polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)))
