"""A detection's doubts as rows of doubtful.csv, and as the `doubt` of a target."""

import numpy as np
from scipy import ndimage

from robustsat.methods.base import Detection
from robustsat.rst.contrast import Doubt
from robustsat.rst.neighbourhood import EIGHT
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
    scene, grid, found = observation.scene, observation.site.grid, []
    for doubt in () if detection.doubt is None or not detection.doubt.any() else list(Doubt)[1:]:
        labels, count = ndimage.label(detection.doubt == doubt, EIGHT)
        targets = np.full(count + 1, "", object)
        for target, area in zip(observation.site.targets[::-1], observation.target_areas[::-1], strict=True):
            targets[labels[area]] = target.name
        for number, cells in ndimage.value_indices(labels, ignore_value=0).items():
            best = detection.score[cells].argmax()
            cell = int(cells[0][best]), int(cells[1][best])
            at_peak = (
                values[cell] for values in (grid.lat, grid.lon, detection.score, scene["mir"], scene.get("tir11"))
            )
            found.append(
                dict(zip(COLUMNS, (name(doubt), targets[number], len(cells[0]), *cell, *at_peak), strict=True))
            )
    return found
