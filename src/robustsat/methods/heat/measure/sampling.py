"""The area that a hot pixel's radiance is multiplied by, where its footprint is not the ground that it stands for.

A small source lies within the footprint, and a wide one covers the ground. The neighbours tell which it is.
"""

import numpy as np

from robustsat.rst.observation import Observation

# A GAC pixel is the mean of four full-resolution pixels out of five, on one line out of three.
GAC_COLUMNS, _GAC_ACROSS, _GAC_ALONG = 409, 4 / 5, 1 / 3
GAC_SAMPLED = _GAC_ACROSS * _GAC_ALONG
_GAC_LEAST_KM2 = 4.0  # a map of full-resolution pixels may be 409 wide too
_FRINGE, _ALIKE = 0.1, 0.4  # a neighbour with these shares of a pixel's excess is not, and is, part of its source


def is_gac(observation: Observation) -> bool:
    scene = observation.scene
    return (
        observation.site.sensor == "avhrr"
        and scene.source_columns == GAC_COLUMNS
        and bool((scene["pixel_area_km2"] > _GAC_LEAST_KM2).any())
    )


def footprint_and_ground_km2(pixel: np.ndarray, area_km2: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For the pixels that cells belong to, numbered from 0. They differ for a pair from overlapping scans."""
    footprint, ground = np.full((2, pixel.max(initial=-1) + 1), np.nan)
    np.fmin.at(footprint, pixel, area_km2)
    np.fmax.at(ground, pixel, area_km2)
    return footprint, ground


def gac_share(ids: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """How much of their ground these hot pixels, in order of id, speak for."""

    def goes_on(*steps: int) -> np.ndarray:
        others = ids + np.array(steps)[:, None]
        at = np.minimum(np.searchsorted(ids, others), len(ids) - 1)
        return _alike(np.fmax.reduce(np.where(ids[at] == others, excess[at], 0)), excess)

    along = goes_on(*(line * GAC_COLUMNS + column for line in (-1, 1) for column in (-1, 0, 1)))
    return np.asarray((_GAC_ALONG + (1 - _GAC_ALONG) * along) * (_GAC_ACROSS + (1 - _GAC_ACROSS) * goes_on(-1, 1)))


def pair_share(ids: np.ndarray, pixel: np.ndarray, excess: np.ndarray, fainter: np.ndarray) -> np.ndarray:
    """How much a pair from overlapping scans adds, of the ground beyond one footprint.

    `pixel` is a map of places in the other arrays, with -1 where nothing is hot. `excess` is that of the brighter
    pixel of a pair. Both see a point in the strip that they share, so the fainter counts only if heat goes on into
    another line.
    """
    beyond = np.zeros(len(ids))
    for one, other in ((pixel[1:], pixel[:-1]), (pixel[:, 1:], pixel[:, :-1])):
        both = (one >= 0) & (other >= 0)
        touching = np.stack([one[both], other[both]])
        touching = touching[:, np.abs(ids[touching[0]] - ids[touching[1]]) > 2]
        np.fmax.at(beyond, touching.ravel(), excess[touching[::-1].ravel()])
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(_alike(beyond, excess) * np.nan_to_num(np.clip(fainter / excess, 0, 1)))


def _alike(neighbour: np.ndarray, own: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(np.nan_to_num(np.clip((neighbour / own - _FRINGE) / (_ALIKE - _FRINGE), 0, 1)))
