"""A hot-spot verdict as rows of hotspots.csv, clusters.csv and activity.csv."""

import numpy as np

from robustsat.imagery import geometry
from robustsat.methods.base import FLAG_COLUMNS, Chosen, Findings, Mask, Verdict
from robustsat.methods.heat.measure import activity, doubtful, lava
from robustsat.methods.heat.measure.clusters import drops_pixels, measure
from robustsat.rst.observation import Observation
from robustsat.text.rows import Columns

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
        *activity.DISTANCES,
    ),
    "hot_flags": (*FLAG_COLUMNS, "simulated", "scene_alone"),
    "doubtful": (*_KEY, *doubtful.COLUMNS, "simulated"),
}


def find_hot_spots(observation: Observation, methods: Chosen, archive: str, simulated: bool) -> Findings:
    findings, coarse = Findings(), drops_pixels(observation)
    for name, (method, parameters) in methods.items():
        verdict, common = findings.judge(observation, name, method, parameters, archive, simulated)
        heat = _Heat(observation, verdict, coarse) if verdict.flagged.any() else None
        findings.add_columns("hotspots", common, heat.cells() if heat else {})
        findings.add_columns("clusters", common, heat.clusters() if heat else {})
        targets = activity.target_columns(observation, verdict, coarse) if observation.site.targets else {}
        findings.add_columns("activity", common, heat.measured(targets) if heat and targets else targets)
        findings.add("doubtful", common, doubtful.rows(observation, verdict.detection))
        findings.add("hot_flags", common, [verdict.counts(observation)])
    return findings


class _Heat:
    def __init__(self, observation: Observation, verdict: Verdict, coarse: bool) -> None:
        self._observation, self._verdict = observation, verdict
        self.hot = hot = measure(observation, verdict.flagged)
        self.coarse = coarse
        self._names = np.array([*(target.name for target in observation.site.targets), ""], object)
        self._cell_owner = np.full(len(hot.pixel), -1)  # the nearest target that holds it
        if observation.site.targets:
            areas, flat = observation.areas, np.flatnonzero(verdict.flagged)
            held = verdict.flagged.take(areas.cells)
            self._holder, self._held = areas.owner[held], np.searchsorted(flat, areas.cells[held])
            order = observation.site.level_areas.km_from(self._holder, flat[self._held]).argsort(kind="stable")
            cells, first = np.unique(self._held[order], return_index=True)
            self._cell_owner[cells] = self._holder[order[first]]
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

    def measured(self, columns: Columns) -> Columns:
        """The targets' columns of activity.csv, with the totals of those that are hot."""
        hot, status = self.hot, columns["status"]
        for at in (at for at, name in enumerate(status) if name == "hot"):
            pixels, vent = np.unique(hot.pixel[self._held[self._holder == at]]), self._observation.vent_cells[at]
            hidden = self._verdict.mask[vent] in (Mask.NO_DATA, Mask.CLOUDY) and not self._touches(vent)
            totals = self.totals(pixels, np.array([0]), hidden) | {"clusters": [len(set(hot.cluster[pixels]))]}
            for name, (value,) in totals.items():
                columns.setdefault(name, [None] * len(status))[at] = value
        return columns

    def _touches(self, cell: tuple[int, ...]) -> bool:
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
        owners, voted = np.unique(self._owner[owned], return_inverse=True)
        votes = np.zeros((len(sizes), len(owners) + 1), int)
        np.add.at(votes, (hot.cluster[owned], voted), 2)
        votes[:, -1] = 1  # for no target, which any other vote beats
        places = {
            "cluster": numbers,
            "target": self._names[np.append(owners, -1)[votes[numbers].argmax(axis=1)]],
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
