"""What looks like heat but may be something else. It is never `hot` and never `quiet`, and goes to doubtful.csv."""

from dataclasses import replace

import numpy as np

from robustsat.methods.base import Detection
from robustsat.methods.heat.detect.hybrid import Hybrid, evidence
from robustsat.rst.contrast import Doubt
from robustsat.rst.neighbourhood import widen
from robustsat.rst.observation import Observation


def screen_cloud(observation: Observation, detection: Detection) -> Detection:
    """Lava passes cloud tests too. So a flag on or beside cloud stays if the scene itself shows heat there."""
    pixel = observation.pixel_cells
    clouded = detection.flagged & widen(~observation.clear, pixel)
    if clouded.any() and observation.scene.has("tir11") and not detection.rejected:
        clouded &= ~widen(evidence(observation, Hybrid()).flagged, pixel)
        doubt = _doubts(detection)
        doubt[clouded] = Doubt.CLOUD
        detection = replace(detection, flagged=detection.flagged & ~clouded, doubt=doubt)
    return settle(observation, detection)


def settle(observation: Observation, detection: Detection) -> Detection:
    """A saturated cell that is not flagged is in doubt. The fringe of a detection is not."""
    doubt = _doubts(detection)
    doubt[observation.scene.saturated("mir") & (doubt == 0)] = Doubt.SATURATION
    if doubt.any():
        beside = widen(detection.flagged, observation.pixel_cells) & (doubt != Doubt.SATURATION.value)
        doubt *= ~(detection.flagged | beside | np.isnan(detection.score) | detection.rejected)
    return replace(detection, doubt=doubt)


def _doubts(detection: Detection) -> np.ndarray:
    """A copy, to be changed."""
    return np.zeros(detection.flagged.shape, np.uint8) if detection.doubt is None else detection.doubt.astype(np.uint8)
