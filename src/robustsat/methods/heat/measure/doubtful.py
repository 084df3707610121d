"""A detection's doubts as rows of doubtful.csv, and as the `doubt` of a target."""

import numpy as np

from robustsat.methods.base import Detection
from robustsat.rst.areas import Areas
from robustsat.rst.contrast import Doubt
from robustsat.rst.neighbourhood import numbered
from robustsat.rst.observation import Observation
from robustsat.text.rows import Row

COLUMNS = ("reason", "target", "cells", "row", "col", "lat", "lon", "score", "mir_k", "tir11_k")
NAMES = [doubt.name.lower() if doubt else "" for doubt in Doubt]


def commonest(detection: Detection, areas: Areas) -> np.ndarray:
    """In each target."""
    counts = np.zeros((len(areas.sizes), len(Doubt)), int)
    if detection.doubt is not None and (doubted := (own := detection.doubt.take(areas.cells)) > 0).any():
        np.add.at(counts, (areas.owner[doubted], own[doubted]), 1)
    return counts.argmax(axis=1)


def _targets(observation: Observation, places: np.ndarray, patch: np.ndarray) -> np.ndarray:
    """For each patch of these flat cells, the first target that it reaches."""
    targets = observation.site.targets
    first = np.full(patch.max() + 1, len(targets))
    if targets:
        areas = observation.areas
        at = np.searchsorted(places, areas.cells).clip(max=len(places) - 1)
        met = places[at] == areas.cells
        np.minimum.at(first, patch[at[met]], areas.owner[met])
    return np.array([targets[number].name if number < len(targets) else "" for number in first.tolist()], object)


def rows(observation: Observation, detection: Detection) -> list[Row]:
    """One for each patch of cells with one reason, placed at its highest score."""
    if detection.doubt is None or not (doubted := np.flatnonzero(detection.doubt > 0)).size:
        return []
    scene, grid, reasons, found = observation.scene, observation.site.grid, detection.doubt.take(doubted), []
    for doubt in map(Doubt, np.flatnonzero(np.bincount(reasons)).tolist()):
        places = doubted[reasons == doubt.value]
        numbers = numbered(places, scene.shape)
        cells, sizes = np.divmod(places, scene.shape[1]), np.bincount(numbers)[1:]
        targets = _targets(observation, places, numbers - 1)
        score, highest = detection.score[cells], np.full(len(sizes) + 1, -np.inf)
        np.fmax.at(highest, numbers, score.astype(float))
        ties = np.flatnonzero(~(score < highest[numbers]))
        best = ties[np.unique(numbers[ties], return_index=True)[1]]
        peak = cells[0][best], cells[1][best]
        at_peak = (values[peak] for values in (grid.lat, grid.lon, detection.score, scene["mir"], scene.get("tir11")))
        columns = [NAMES[doubt]] * len(sizes), targets, sizes.tolist(), peak[0].tolist(), peak[1].tolist(), *at_peak
        found += [dict(zip(COLUMNS, row, strict=True)) for row in zip(*columns, strict=True)]
    return found
