"""A detection's doubts as rows of doubtful.csv, and as the `doubt` of a target."""

import numpy as np

from robustsat.methods.base import Detection
from robustsat.rst.contrast import Doubt
from robustsat.rst.neighbourhood import numbered
from robustsat.rst.observation import Observation
from robustsat.text.rows import Row

COLUMNS = ("reason", "target", "cells", "row", "col", "lat", "lon", "score", "mir_k", "tir11_k")


def commonest(detection: Detection, area: tuple[np.ndarray, ...]) -> Doubt:
    if detection.doubt is None or not (own := detection.doubt[area]).any():
        return Doubt.NONE
    return Doubt(int(np.bincount(own[own > 0]).argmax()))


def name(doubt: Doubt) -> str:
    return doubt.name.lower() if doubt else ""


def rows(observation: Observation, detection: Detection) -> list[Row]:
    """One for each patch of cells with one reason, placed at its highest score."""
    if detection.doubt is None or not (doubted := np.flatnonzero(detection.doubt > 0)).size:
        return []
    scene, grid, reasons, found = observation.scene, observation.site.grid, detection.doubt.take(doubted), []
    for doubt in map(Doubt, np.flatnonzero(np.bincount(reasons)).tolist()):
        places = doubted[reasons == doubt.value]
        numbers = numbered(places, scene.shape)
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
