"""The signal `mir_contrast`: the excess that neither the neighbourhood nor any look-alike explains.

Weather moves both channels together and varies smoothly, so it largely cancels. What is left, less all that cloud
or sunlight could add, is divided by the roughness of the surroundings. That makes one threshold serve calm sea and
broken cloud alike.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from robustsat.rst.light import Light
from robustsat.rst.neighbourhood import ring_sum, widen

WIDE_WEIGHT = 0.8  # a source that fills several pixels must stand out a little more
SUSPECT_SCORE = 4.5  # such cells are kept out of their neighbours' background


class Doubt(IntEnum):
    """What else could explain something that looks like heat."""

    NONE = 0
    CLOUD = 1  # thin cloud, an edge or a gap
    GLINT = 2  # sunlight on water
    SUNLIGHT = 3  # on rock amid snow or water
    BAD_LINE = 4
    HISTORY = 5  # the cell is like this in its reference
    SATURATION = 6  # by the Sun, perhaps; any heat is hidden


@dataclass(frozen=True)
class Contrast:
    score: np.ndarray
    plain: np.ndarray  # the score with nothing taken off for look-alikes
    doubt: np.ndarray  # the `Doubt` that took most


def contrast(light: Light, line_error: np.ndarray, certain: np.ndarray) -> Contrast:
    """The larger of two scores: against the adjacent pixels, and against the ring beyond them.

    `certain` is what `above_ceiling` gives without history.
    """
    from robustsat.rst.rings import Ring, better

    sound, suspect, trust = light.sound & (line_error == 0), certain > 0, _trust(light)
    rings = [(Ring(light, line_error, reach), weight) for reach, weight in ((1, 1.0), (2, WIDE_WEIGHT))]
    usable, calm, found = sound & ~suspect, sound & ~widen(suspect, light.pixel), np.zeros(suspect.shape, bool)
    for ring, weight in rings:
        ring.survey(usable, calm, np.arange(len(sound)))
        if (at := ring.may_exceed(SUSPECT_SCORE / weight)).size:
            found.ravel()[at[ring.scores(at)[0] * weight * trust[at] > SUSPECT_SCORE]] = True
    if (found & ~suspect).any():
        beside = widen(found & ~suspect, light.pixel)
        for ring, _ in rings:
            ring.survey(usable & ~found, calm & ~beside, np.flatnonzero(beside.any(axis=1)))
    near, wide = (ring.scores() for ring, _ in rings)
    maps = better(near, wide, WIDE_WEIGHT, trust, certain.ravel(), light.seen.ravel())
    return Contrast(*(values.reshape(sound.shape) for values in maps))


def _trust(light: Light) -> np.ndarray:
    """Beside a gap or the edge of the grid the ring is one-sided, and no longer cancels a gradient. Flat."""
    outer, inner = 4 * light.pixel - 1, 2 * light.pixel - 1
    share = ring_sum(light.seen, outer, inner).ravel() / np.float32(outer**2 - inner**2)
    return np.asarray(np.sqrt(share.clip(0.25, 1)), np.float32)
