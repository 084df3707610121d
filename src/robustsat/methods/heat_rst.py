"""Hot-spot methods that judge each cell against its own history."""

import numpy as np
from scipy import ndimage

from robustsat.methods.base import Detection, no_reference_note
from robustsat.rst.contrast import unexplained_radiance
from robustsat.rst.neighbourhood import EIGHT, grow, widen
from robustsat.rst.observation import Observation
from robustsat.scene import Scene
from robustsat.study.base import Positive, Section, Share

_FRINGE_DEVIATIONS, _FRINGE_RADIANCE = 5.0, 0.02  # the least excess with which a cell joins a cluster


class RstMir(Section):
    threshold: float = 3.0
    """Index above which a cell is flagged, as class 2 (the paper's)."""
    lower_threshold: float = 2.0
    """Index above which it is class 1 in `level`, without being flagged (the paper's)."""


def rst_mir(observation: Observation, p: RstMir) -> Detection:
    """Di Bello et al. 2004, equation 3.1 and figure 4."""
    index = observation.index("mir")
    level = np.where(index > p.threshold, 2, index > p.lower_threshold)
    return Detection(index > p.threshold, index, level, no_reference_note(index))


class RstVolc(Section):
    threshold: float = 3.0
    """Both indices must exceed this (ours)."""


def rst_volc(observation: Observation, p: RstVolc) -> Detection:
    """The indices of MIR and of MIR less 11 um together: ours, after later RST work."""
    score = np.minimum(observation.index("mir"), observation.index("mir_minus_tir11"))
    return Detection(score > p.threshold, score, note=no_reference_note(score))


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


class Hybrid(Section):
    night_threshold: Positive = 6.5
    """Score that starts a detection."""
    day_threshold: Positive = 8.0
    """Likewise while the Sun is up, when the background has heavier tails."""
    grow_threshold: Positive = 4.0
    """Contrast with which a connected cell joins a detection."""


def hybrid(observation: Observation, p: Hybrid) -> Detection:
    """Ours. `mir_contrast` finds what stands out in this scene; the cell's own history then discounts what always
    stands out there. History can only lower a score, so a cell without one is judged on the scene alone."""
    contrast, fields = observation.signal("mir_contrast"), observation.reference("mir_contrast")
    assert contrast is not None
    score, alone = contrast, 1.0
    if fields is not None:
        score = (contrast - np.fmax(fields.mean, 0)) / np.fmax(fields.std, 1)
        alone = float(np.isnan(fields.mean[np.isfinite(contrast)]).mean()) if np.isfinite(contrast).any() else 0.0
    night = observation.scene.get("solar_zenith") > 90
    seeds = score > np.where(night, p.night_threshold, p.day_threshold)
    lattice = observation.lattice
    grown = grow(lattice.from_grid(seeds, False), lattice.from_grid(contrast > p.grow_threshold, False))
    flagged = lattice.to_grid(_whole_clusters(grown, lattice.scene, lattice.pixel), False)
    note = "no reference: judged on the scene alone" if alone > 0.5 else ""
    return Detection(flagged, score, note=note)


def _whole_clusters(flagged: np.ndarray, scene: Scene, pixel: int) -> np.ndarray:
    """Add connected cells that stand well above the wider surroundings: in the middle and on the fringe of a wide
    source the contrast is low. Growth that does not stop nearby is not of a source, and a higher bar is tried."""
    if not flagged.any():
        return flagged
    excess, reach = unexplained_radiance(scene), 8 * pixel
    labels, _ = ndimage.label(flagged, EIGHT)
    nearby, result = widen(flagged, reach // 2), flagged.copy()
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        near = tuple(slice(max(axis.start - reach, 0), axis.stop + reach) for axis in box)
        cluster, around = labels[near] == number, excess[near][~flagged[near]]
        if not np.isfinite(around).any():
            continue
        above = excess[near] - np.nanmedian(around)
        spread = 1.4826 * np.nanmedian(np.abs(around - np.nanmedian(around)))
        for bar in (max(_FRINGE_DEVIATIONS * spread, _FRINGE_RADIANCE), np.nanmax(above[cluster]) / 2):
            grown = grow(cluster, above > bar)
            if not (grown & ~nearby[near]).any():
                result[near] |= grown
                break
    return result
