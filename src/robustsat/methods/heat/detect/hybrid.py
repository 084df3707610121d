"""Our own hot-spot method: several witnesses of heat, each heard against the look-alikes."""

from dataclasses import replace

import numpy as np

from robustsat.methods.base import Detection
from robustsat.methods.heat.detect.persistence import with_history
from robustsat.methods.heat.detect.sunlit import glinting, saturated_heat
from robustsat.methods.regions import wide_sources
from robustsat.rst.contrast import Doubt, above_ceiling
from robustsat.rst.neighbourhood import grow, widen
from robustsat.rst.observation import Fields, Observation
from robustsat.study.base import Positive, Section

_FRINGE_SHARE = 0.6  # of `grow_threshold`: the optics spill heat into the adjacent pixels


class Hybrid(Section):
    night_threshold: Positive = 5.2
    """Score that starts a detection."""
    day_threshold: Positive = 5.5
    """Likewise while the Sun is up, when the background has heavier tails."""
    grow_threshold: Positive = 4.0
    """Contrast with which a connected cell joins a detection."""
    region_threshold: Positive = 6.0
    """Score with which connected cells, judged together against their rim, are a detection."""


def hybrid(observation: Observation, p: Hybrid) -> Detection:
    """The scene's own evidence decides. History says how warm hidden ground is, what is always bright by day, and
    which heat is persistent."""
    found = evidence(observation, p, observation.reference("tir11"))
    contrast, seen = observation.reference("mir_contrast"), np.isfinite(found.score)
    if contrast is None or (seen.any() and np.isnan(contrast.mean[seen]).mean() > 0.5):
        found = replace(found, note="no reference: judged on the scene alone", scene_alone=True)
    return with_history(observation, found, p.day_threshold) if found.flagged.any() else found


def evidence(observation: Observation, p: Hybrid, ground: Fields | None = None) -> Detection:
    """`ground` is the reference of 11 um."""
    lattice, light, lines, contrast = (
        observation.lattice,
        observation.light,
        observation.line_error,
        observation.contrast,
    )
    score, usual_k = contrast.score, np.full(light.seen.shape, np.nan)
    if ground is not None:
        usual_k = lattice.from_grid(ground.rough_mean, np.nan)
        score = np.fmax(score, above_ceiling(light, lines, lattice.from_grid(ground.mean + 3 * ground.std, np.nan)))
    threshold = np.where(light.day, p.day_threshold, p.night_threshold)
    wide = wide_sources(light, lines, score > threshold, p.region_threshold)
    flagged = grow((score > threshold) | ~np.isnan(wide), score > p.grow_threshold)
    clear = lattice.from_grid(observation.clear, False)
    flagged |= saturated_heat(light, lines, flagged, clear, usual_k)
    flagged |= widen(flagged, light.pixel) & (score > _FRINGE_SHARE * p.grow_threshold)
    glint = glinting(light, flagged)
    doubt = np.where(glint, Doubt.GLINT, np.where(contrast.plain > threshold, contrast.doubt, Doubt.NONE))
    doubt = np.where((doubt == Doubt.GLINT) & ~clear & ~(light.glint_albedo > 0.1), Doubt.CLOUD, doubt)
    return Detection(
        lattice.to_grid(flagged & ~glint, False),
        lattice.to_grid(np.fmax(score, wide), np.nan),
        doubt=lattice.to_grid(doubt.astype(np.uint8), Doubt.NONE),
    )
