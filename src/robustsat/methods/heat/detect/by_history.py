"""Hot-spot methods that judge each cell against its own history."""

import numpy as np

from robustsat.methods.base import Detection, no_reference_note
from robustsat.rst.contrast import Doubt
from robustsat.rst.observation import Observation
from robustsat.study.base import Section, Share


def _overlooked(observation: Observation, index: np.ndarray, threshold: float) -> np.ndarray | None:
    """Certain heat that the index passes over, as it does a lava lake that fills the reference too."""
    if not observation.scene.has("tir11") or np.isnan(index).all():
        return None
    return np.asarray(observation.certain_among(index <= threshold) * np.uint8(Doubt.HISTORY))


class RstMir(Section):
    threshold: float = 3.0
    """Index above which a cell is flagged, as class 2 (the paper's)."""
    lower_threshold: float = 2.0
    """Index above which it is class 1 in `level`, without being flagged (the paper's)."""


def rst_mir(observation: Observation, p: RstMir) -> Detection:
    """Di Bello et al. 2004, equation 3.1 and figure 4."""
    index = observation.index("mir")
    level = np.maximum((index > p.threshold) * np.int8(2), index > p.lower_threshold)
    return Detection(
        index > p.threshold, index, level, no_reference_note(index), doubt=_overlooked(observation, index, p.threshold)
    )


class RstVolc(Section):
    threshold: float = 3.0
    """Both indices must exceed this (ours)."""


def rst_volc(observation: Observation, p: RstVolc) -> Detection:
    """The indices of MIR and of MIR less 11 um together: ours, after later RST work."""
    score = np.minimum(observation.index("mir"), observation.index("mir_minus_tir11"))
    return Detection(
        score > p.threshold, score, note=no_reference_note(score), doubt=_overlooked(observation, score, p.threshold)
    )


class RstOnset(Section):
    threshold: float = 3.0
    """Index of the step above which a cell is flagged (the paper's)."""
    max_tir_share: Share = 0.5
    """If 11 um changes by more than this share of the MIR step, it is cloud coming or going (ours)."""
    min_step_k: float = 1.0
    """Smaller steps are taken for noise (ours)."""


def rst_onset(observation: Observation, p: RstOnset) -> Detection:
    """Pergola et al. 2008, equation 2.5. A clearing cloud also raises MIR, as on the paper's 4 July; it is told
    from lava by the cloud mask of the scene before, and by raising 11 um about as much."""
    index, previous = observation.index("mir_step"), observation.previous
    step = observation.signal("mir_step")
    if previous is None or step is None:
        return Detection(index > p.threshold, index, note="no scene one step before")
    weather = np.abs(observation.scene.get("tir11") - previous.scene.get("tir11")) > p.max_tir_share * step
    flagged = (index > p.threshold) & (step > p.min_step_k) & previous.clear & ~weather
    return Detection(flagged, index, note=no_reference_note(index), blind=~previous.clear)
