"""What looks like heat but may be something else. It is never `hot` and never `quiet`, and goes to doubtful.csv."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from robustsat.methods.base import Detection
from robustsat.methods.heat.detect.hybrid import Hybrid, evidence
from robustsat.rst.contrast import Doubt
from robustsat.rst.neighbourhood import EIGHT, widen
from robustsat.rst.observation import Observation
from robustsat.store.tables import Row

COLUMNS = ("reason", "target", "cells", "row", "col", "lat", "lon", "score", "mir_k", "tir11_k")


def screen_cloud(observation: Observation, detection: Detection) -> Detection:
    """Lava passes cloud tests too. So a flag on or beside cloud stays if the scene itself shows heat there."""
    pixel = observation.pixel_cells
    clouded = detection.flagged & widen(~observation.clear, pixel)
    if clouded.any() and observation.scene.has("tir11") and not detection.rejected:
        clouded &= ~widen(evidence(observation, Hybrid()).flagged, pixel)
        doubt = np.where(clouded, Doubt.CLOUD, Doubt.NONE if detection.doubt is None else detection.doubt)
        detection = replace(detection, flagged=detection.flagged & ~clouded, doubt=doubt)
    return settle(observation, detection)


def settle(observation: Observation, detection: Detection) -> Detection:
    """A saturated cell that is not flagged is in doubt. The fringe of a detection is not."""
    doubt = np.where(observation.scene.saturated("mir"), Doubt.SATURATION, Doubt.NONE)
    if detection.doubt is not None:
        doubt = np.where(detection.doubt > 0, detection.doubt, doubt)
    if doubt.any():
        beside = widen(detection.flagged, observation.pixel_cells) & (doubt != Doubt.SATURATION)
        doubt = np.where(detection.flagged | beside | np.isnan(detection.score) | detection.rejected, Doubt.NONE, doubt)
    return replace(detection, doubt=doubt.astype(np.uint8))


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
