"""A hot-spot verdict as rows of hotspots.csv, clusters.csv and activity.csv."""

import numpy as np

from robustsat.imagery import geometry
from robustsat.methods.base import FLAG_COLUMNS, Chosen, Findings, Mask, Verdict
from robustsat.methods.heat.measure import doubtful, lava
from robustsat.methods.heat.measure.clusters import drops_pixels, measure
from robustsat.rst.contrast import Doubt
from robustsat.rst.observation import Observation
from robustsat.text.rows import Columns, Row, rows_of

_KEY = ("archive", "time", "method")
COLUMNS = {
    "hotspots": (
        *_KEY,
        "row",
        "col",
        "lat",
        "lon",
        "score",
        "target",
        "cluster",
        "pixel_id",
        "power_mw",
        "saturated",
        "cloudy",
        "mir_k",
        "tir11_k",
        "background_k",
        *lava.PIXEL_COLUMNS,
        "simulated",
        *lava.LAST_PIXEL_COLUMNS,
        "persistent",
    ),
    "clusters": (
        *_KEY,
        "cluster",
        "target",
        "lat",
        "lon",
        "hot_pixels",
        "hot_cells",
        "area_km2",
        "power_mw",
        "power_is_lower_bound",
        "saturated_pixels",
        *lava.TOTAL_COLUMNS,
        "simulated",
        *lava.LAST_TOTAL_COLUMNS,
        "persistent",
    ),
    "activity": (
        *_KEY,
        "target",
        "status",
        "hot_pixels",
        "power_mw",
        "power_is_lower_bound",
        "hot_cells",
        "clusters",
        "saturated_pixels",
        "cloud_fraction",
        "max_score",
        "mir_max_k",
        "mir_step_k",
        "solar_zenith",
        *lava.TOTAL_COLUMNS,
        "note",
        "simulated",
        *lava.LAST_TOTAL_COLUMNS,
        "persistent",
        "doubt",
    ),
    "hot_flags": (*FLAG_COLUMNS, "simulated", "scene_alone"),
    "doubtful": (*_KEY, *doubtful.COLUMNS, "simulated"),
}
_LOST_TO_THE_GRID = {"hot": "some power is lost", "quiet": "a hot pixel may be missed"}


def find_hot_spots(observation: Observation, methods: Chosen, archive: str, simulated: bool) -> Findings:
    findings, coarse = Findings(), drops_pixels(observation)
    for name, (method, parameters) in methods.items():
        verdict, common = findings.judge(observation, name, method, parameters, archive, simulated)
        heat = _Heat(observation, verdict, coarse) if verdict.flagged.any() else None
        findings.add_columns("hotspots", common, heat.cells() if heat else {})
        findings.add_columns("clusters", common, heat.clusters() if heat else {})
        findings.add(
            "activity",
            common,
            [_target_row(observation, verdict, heat, at, coarse) for at in range(len(observation.site.targets))],
        )
        findings.add("doubtful", common, doubtful.rows(observation, verdict.detection))
        findings.add("hot_flags", common, [verdict.counts(observation)])
    return findings


class _Heat:
    def __init__(self, observation: Observation, verdict: Verdict, coarse: bool) -> None:
        self._observation, self._verdict = observation, verdict
        self.hot = hot = measure(observation, verdict.flagged)
        self.coarse = coarse
        self._names = np.array([*(target.name for target in observation.site.targets), ""], object)
        distances = [
            np.where(area[hot.cells], km[hot.cells], np.inf)
            for area, km in zip(observation.target_areas, observation.site.distances_km, strict=True)
        ]
        self._cell_owner = (
            np.argmin([np.full(len(hot.pixel), 1e9), *distances], axis=0) - 1
        )  # the nearest target, or -1
        self._owner = np.full(len(hot.cluster), -1)
        np.maximum.at(self._owner, hot.pixel, self._cell_owner)
        known = verdict.detection.persistent
        self._persistent = np.full(len(hot.cluster), np.nan) if known is None else known[hot.first]
        self._lava = lava.LavaRates(observation, hot, self._owner)

    def cells(self) -> Columns:
        """A pixel's power and effusion are shared among its cells, so that the columns can be summed."""
        observation, hot = self._observation, self.hot
        scene, grid, cells, share = (
            observation.scene,
            observation.site.grid,
            hot.cells,
            1 / np.bincount(hot.pixel),
        )
        by_pixel = {
            "cluster": hot.cluster,
            "power_mw": hot.power_mw * share,
            "saturated": hot.saturated,
            "background_k": hot.background_k,
            "persistent": _if_known(self._persistent != 0, self._persistent),
            **self._lava.by_pixel(share),
        }
        columns = {
            "row": cells[0],
            "col": cells[1],
            "lat": grid.lat[cells],
            "lon": grid.lon[cells],
            "score": self._verdict.detection.score[cells],
            "target": self._names[self._cell_owner],
            "pixel_id": scene["pixel_id"][cells],
            "cloudy": ~observation.clear[cells],
            "mir_k": scene["mir"][cells],
            "tir11_k": scene.get("tir11")[cells],
            **{name: values[hot.pixel] for name, values in by_pixel.items()},
        }
        return _listed(columns)

    def totals(self, pixels: np.ndarray, first: np.ndarray, hidden: bool = False) -> Columns:
        """For the runs of these pixels that start at `first`. `hidden` says that more heat may be out of sight."""
        hot, sizes = self.hot, np.diff(first, append=len(pixels))
        powers, lasting = hot.power_mw[pixels], np.fmax.reduceat(self._persistent[pixels], first)
        saturated = np.add.reduceat(hot.saturated[pixels], first, dtype=int)
        partial = np.logical_or.reduceat(np.isnan(powers) | hot.veiled[pixels], first) | (saturated > 0)
        total = np.add.reduceat(np.where(np.isnan(powers), 0, powers), first)
        columns = {
            "hot_pixels": sizes,
            "power_mw": _if_known(total, np.fmax.reduceat(powers, first)),
            "power_is_lower_bound": partial | (self.coarse or hidden),
            "saturated_pixels": saturated,
            "persistent": _if_known(lasting != 0, lasting),
            "effusion_status": np.full(len(first), ""),
        }
        totals = _listed(columns)
        for at in np.flatnonzero(np.maximum.reduceat(self._owner[pixels], first) >= 0):  # the others have no rates
            rates = self._lava.totals(pixels[first[at] :][: sizes[at]], totals["power_is_lower_bound"][at])
            for name, value in rates.items():
                totals.setdefault(name, [None] * len(first))[at] = value
        return totals

    def touches(self, cell: tuple[int, ...]) -> bool:
        away = np.abs(np.subtract(self.hot.cells, np.array(cell)[:, None])).max(axis=0)
        return bool(away.min() <= self._observation.pixel_cells)

    def clusters(self) -> Columns:
        hot, grid = self.hot, self._observation.site.grid
        cluster_of_cell, points = (
            hot.cluster[hot.pixel],
            geometry.unit_vectors(grid.lon[hot.cells], grid.lat[hot.cells]),
        )
        lon, lat = geometry.to_lonlat(np.column_stack([np.bincount(cluster_of_cell, axis) for axis in points.T]))
        pixels, sizes = hot.cluster.argsort(kind="stable"), np.bincount(hot.cluster)
        numbers = np.flatnonzero(sizes)
        first, owned = (sizes.cumsum() - sizes)[numbers], self._owner >= 0
        votes = np.zeros((len(sizes), len(self._names)), int)
        np.add.at(votes, (hot.cluster[owned], self._owner[owned]), 2)
        votes[:, -1] = 1  # for no target, which any other vote beats
        places = {
            "cluster": numbers,
            "target": self._names[votes[numbers].argmax(axis=1)],
            "lat": lat[numbers],
            "lon": lon[numbers],
            "hot_cells": np.bincount(cluster_of_cell)[numbers],
            "area_km2": np.add.reduceat(hot.area_km2[pixels], first),
        }
        return _listed(places) | self.totals(pixels, first)


def _listed(columns: dict[str, np.ndarray]) -> Columns:
    return {name: values.tolist() for name, values in columns.items()}


def _if_known(values: np.ndarray, witness: np.ndarray) -> np.ndarray:
    """None where the witness is NaN."""
    return np.where(np.isnan(witness), np.array(None), values)


def _target_row(observation: Observation, verdict: Verdict, heat: _Heat | None, at: int, coarse: bool) -> Row:
    scene, detection, within = observation.scene, verdict.detection, observation.target_areas[at]
    area = observation.once(("target", at), lambda: np.divmod(np.flatnonzero(within), scene.shape[1]))
    mask, step = verdict.mask[area], observation.signal("mir_step") if observation.previous else None
    seen, vent = mask != Mask.NO_DATA, observation.vent_cells[at]
    doubt = doubtful.commonest(detection, area)
    row: Row = {
        "target": observation.site.targets[at].name,
        "status": "rejected" if detection.rejected and seen.any() else target_status(mask, verdict.mask[vent], doubt),
        "cloud_fraction": float(np.mean(~observation.clear[area][seen])) if seen.any() else None,
        "max_score": np.fmax.reduce(detection.score[area]),
        "mir_max_k": np.fmax.reduce(scene.get("mir")[area]),
        "mir_step_k": None if step is None else np.fmax.reduce(step[area]),
        "solar_zenith": scene.get("solar_zenith")[observation.site.target_cells[at]],
        "note": detection.note,
        "doubt": doubtful.name(doubt),
    }
    if coarse and (loss := _LOST_TO_THE_GRID.get(row["status"])):
        row["note"] = "; ".join(filter(None, [detection.note, f"the grid is coarser than the pixels, so {loss}"]))
    if row["status"] == "quiet":
        return row | {
            "hot_pixels": 0,
            "hot_cells": 0,
            "clusters": 0,
            "saturated_pixels": 0,
            "power_mw": 0.0,
            "power_is_lower_bound": False,
        }
    if heat is None or row["status"] != "hot":
        saturated = np.unique(scene["pixel_id"][area][scene.saturated("mir")[area]]).size
        return row | {"saturated_pixels": saturated or None}
    pixels = np.unique(heat.hot.pixel[within[heat.hot.cells]])
    hidden = verdict.mask[vent] in (Mask.NO_DATA, Mask.CLOUDY) and not heat.touches(vent)
    return (
        row
        | {"hot_cells": int((mask == Mask.FLAGGED).sum()), "clusters": len(set(heat.hot.cluster[pixels]))}
        | rows_of(heat.totals(pixels, np.array([0]), hidden))[0]
    )


def target_status(mask: np.ndarray, vent: int, doubt: Doubt = Doubt.NONE) -> str:
    """`quiet` needs the vent and over half of the target judged and clear, and nothing in doubt. Otherwise the
    obstacle is named: the vent's, the doubt's, or the commonest."""
    obstacles = {Mask.NO_DATA: "not_observed", Mask.NOT_JUDGED: "not_judged", Mask.CLOUDY: "cloudy"}
    if (mask == Mask.FLAGGED).any():
        return "hot"
    if vent != Mask.NOT_FLAGGED:
        return obstacles[Mask(vent)]
    if np.mean(mask == Mask.NOT_FLAGGED) <= 0.5:
        return obstacles[max(obstacles, key=lambda value: int((mask == value).sum()))]
    return "cloudy" if doubt == Doubt.CLOUD else "not_judged" if doubt else "quiet"
