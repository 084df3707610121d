"""Our own hot-spot method: several witnesses of heat, each heard against the look-alikes."""

from dataclasses import replace

import numpy as np

from robustsat.methods.base import Detection
from robustsat.methods.heat.detect.persistence import with_history
from robustsat.methods.heat.detect.sunlit import glinting, saturated_heat
from robustsat.methods.heat.detect.wide import wide_sources
from robustsat.rst.ceiling import above_ceiling
from robustsat.rst.contrast import Doubt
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
    if contrast is None or np.count_nonzero(np.isnan(contrast.mean) & seen) > np.count_nonzero(seen) / 2:
        found = replace(found, note="no reference: judged on the scene alone", scene_alone=True)
    return with_history(observation, found, p.day_threshold) if found.flagged.any() else found


def evidence(observation: Observation, p: Hybrid, ground: Fields | None = None) -> Detection:
    """`ground` is the reference of 11 um. It seldom adds anything, and then all methods share one result."""
    light, score = observation.light, observation.contrast.score
    if ground is not None:
        usual_k = observation.lattice.from_grid(ground.mean + 3 * ground.std, np.nan)
        lifted = above_ceiling(light, observation.line_error, usual_k)
        if light.saturated.any() or (lifted > score).any():
            return _witnesses(observation, p, np.fmax(score, lifted), ground)
    return observation.once(p, lambda: _witnesses(observation, p, score, None))


def _witnesses(observation: Observation, p: Hybrid, score: np.ndarray, ground: Fields | None) -> Detection:
    lattice, light, lines = observation.lattice, observation.light, observation.line_error
    contrast, clear = observation.contrast, lattice.from_grid(observation.clear, False)

    def passing(values: np.ndarray) -> np.ndarray:
        return (light.day & (values > p.day_threshold)) | (~light.day & (values > p.night_threshold))

    seeds = passing(score)
    key = "wide sources", seeds.tobytes(), p.region_threshold
    wide = observation.once(key, lambda: wide_sources(light, lines, seeds, p.region_threshold))
    flagged = grow(seeds | ~np.isnan(wide), score > p.grow_threshold)
    if light.saturated.any():
        usual_k = np.full(score.shape, np.nan) if ground is None else lattice.from_grid(ground.rough_mean, np.nan)
        flagged |= saturated_heat(light, lines, flagged, clear, usual_k)
    flagged |= widen(flagged, light.pixel) & (score > _FRINGE_SHARE * p.grow_threshold)
    glint, doubt = glinting(light, flagged), contrast.doubt * passing(contrast.plain)
    doubt[glint] = Doubt.GLINT
    clouded = np.divmod(np.flatnonzero((doubt == Doubt.GLINT.value) & ~clear), score.shape[1])
    if clouded[0].size:
        doubt[clouded] = np.where(light.glint_albedo(clouded) > 0.1, Doubt.GLINT, Doubt.CLOUD)
    return Detection(
        lattice.to_grid(flagged & ~glint, False),
        lattice.to_grid(np.fmax(score, wide), np.nan),
        doubt=lattice.to_grid(doubt, Doubt.NONE),
    )
