"""A detection's doubts as rows of doubtful.csv, and as the `doubt` of a target."""

import numpy as np

from robustsat.methods.base import Detection
from robustsat.rst.contrast import Doubt
from robustsat.rst.neighbourhood import numbered
from robustsat.rst.observation import Observation
from robustsat.text.rows import Row

COLUMNS = ("reason", "target", "cells", "row", "col", "lat", "lon", "score", "mir_k", "tir11_k")


def commonest(detection: Detection, area: np.ndarray) -> Doubt:
    if detection.doubt is None or not (own := detection.doubt[area]).any():
        return Doubt.NONE
    return Doubt(int(np.bincount(own[own > 0]).argmax()))


def name(doubt: Doubt) -> str:
    return doubt.name.lower() if doubt else ""


def rows(observation: Observation, detection: Detection) -> list[Row]:
    """One for each patch of cells with one reason, placed at its highest score."""
    if detection.doubt is None or not detection.doubt.any():
        return []
    scene, grid, found = observation.scene, observation.site.grid, []
    for doubt in list(Doubt)[1:]:
        places, numbers = numbered(detection.doubt == doubt.value)
        if not places.size:
            continue
        cells, sizes = np.divmod(places, scene.shape[1]), np.bincount(numbers)[1:]
        targets = np.full(len(sizes), "", object)
        for target, area in zip(observation.site.targets[::-1], observation.target_areas[::-1], strict=True):
            targets[numbers[area[cells]] - 1] = target.name
        score, highest = detection.score[cells], np.full(len(sizes) + 1, -np.inf)
        np.fmax.at(highest, numbers, score.astype(float))
        ties = np.flatnonzero(~(score < highest[numbers]))
        best = ties[np.unique(numbers[ties], return_index=True)[1]]
        peak = cells[0][best], cells[1][best]
        at_peak = (values[peak] for values in (grid.lat, grid.lon, detection.score, scene["mir"], scene.get("tir11")))
        columns = [name(doubt)] * len(sizes), targets, sizes.tolist(), peak[0].tolist(), peak[1].tolist(), *at_peak
        found += [dict(zip(COLUMNS, row, strict=True)) for row in zip(*columns, strict=True)]
    return found
