"""Telling the hottest pixels from cold or missing ones, where a band's own value does not."""

import numpy as np

from robustsat.imagery.sensors import FoldOver

_EIGHT = np.ones((3, 3), bool)
_FLOOR_K = 7.0  # a value this near to a band's floor is at it
_WARM_K = 270.0  # no ground or cloud this warm at 11 um is at the floor of a MIR band
_FIRE_MIR_K = 320.0  # heat that takes a longer band off its scale leaves MIR above this
_COLDEST_MIR_K = 215.0  # under this MIR may have folded over
_DESERT_K = 15.0  # bare sand can read up to this much colder in MIR than at 11 um
_ROCK_K = 6.0  # and rock or water this much, at an emissivity of 0.8
_STANDS_OUT_K = 5.0
_RING_CELLS = 3
_SMALL_PATCH_CELLS = 100
_GAINS_AGREE_K = 6.0
_LONE_HEAT_K = 30.0  # so far past saturation, a low-gain band is believed without the other


def above_scale(values: np.ndarray, other: np.ndarray, is_mir: bool) -> np.ndarray:
    """Where a value beyond a band's scale would be above it rather than below.

    `other` is 11 um for MIR, and MIR for the rest. Where it is no witness, the band's own nearest value is.
    """
    from scipy import ndimage

    nearest = ndimage.distance_transform_edt(np.isnan(values), return_distances=False, return_indices=True)
    amid_warmth = values[tuple(nearest)] > _WARM_K
    if is_mir:
        return np.where(np.isnan(other), amid_warmth, other > _WARM_K)
    return np.where(other > _COLDEST_MIR_K, other >= _FIRE_MIR_K, amid_warmth)


def folded(
    band: FoldOver, mir: np.ndarray, tir11: np.ndarray, saturated: np.ndarray, too_low: np.ndarray, night: np.ndarray
) -> np.ndarray:
    """Cells so hot that the MIR count has folded over. `too_low` ones have no temperature, as for zero radiance.

    The test is that of Schroeder et al. 2014: hot at 11 um, and colder than that in MIR. Desert and warm rock can
    pass it by a few kelvin, and a fill value by any amount, so those need further signs of heat.
    """
    hot = tir11 > np.where(night, band.night_tir11_k, band.day_tir11_k)
    sure = ((hot | saturated) & (mir < tir11 - _DESERT_K)) | (saturated & (mir < band.floor_k + _FLOOR_K))
    slight, blank = hot & (mir < tir11) & ~sure, hot & too_low
    if not (slight.any() or blank.any()):
        return sure
    from scipy import ndimage

    beside_heat = ndimage.binary_dilation(sure | saturated, _EIGHT)
    doubtful = blank | _patches(slight, (night & (mir < tir11 - _ROCK_K)) | beside_heat)
    return sure | _patches(blank, beside_heat) | _standing_out(doubtful, tir11)


def false_floor(band: FoldOver, mir: np.ndarray, tir11: np.ndarray) -> np.ndarray:
    """Cells at the band's floor that are too warm at 11 um for that to be their temperature."""
    return (mir < band.floor_k + _FLOOR_K) & (tir11 > _WARM_K)


def low_gain_cells(
    values: np.ndarray, saturated: np.ndarray, low_gain: np.ndarray, limit_k: float, own_pixels: bool
) -> np.ndarray:
    """Where the low-gain band replaces the other. A saturated patch in which it sees no heat keeps its values.

    A band with pixels of its own may see the heat beside the saturated pixel, or where the other has no pixel.
    """
    missing, hot = np.isnan(values), low_gain >= limit_k
    wanted = saturated | missing
    if own_pixels:
        seeds = wanted | (values >= limit_k - _GAINS_AGREE_K) | (low_gain >= limit_k + _LONE_HEAT_K)
        wanted |= hot & _patches(seeds | hot, seeds)
    agreed = low_gain >= np.fmin(values, limit_k) - _GAINS_AGREE_K
    return (missing | _patches(wanted, agreed)) & np.isfinite(low_gain)


def _patches(cells: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The connected patches of `cells` that hold a seed."""
    from scipy import ndimage

    return ndimage.binary_propagation(cells & seeds, _EIGHT, mask=cells)


def _standing_out(cells: np.ndarray, tir11: np.ndarray) -> np.ndarray:
    """The small patches of `cells` that are warmer at 11 um than most of the ground around them."""
    from scipy import ndimage

    labels, _ = ndimage.label(cells, _EIGHT)
    found = np.zeros_like(cells)
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        box = tuple(slice(max(axis.start - _RING_CELLS, 0), axis.stop + _RING_CELLS) for axis in box)
        patch, values = labels[box] == label, tir11[box]
        if patch.sum() > _SMALL_PATCH_CELLS:
            continue
        ring = ndimage.binary_dilation(patch, _EIGHT, _RING_CELLS) & ~cells[box] & np.isfinite(values)
        if ring.any() and np.median(values[patch]) > np.percentile(values[ring], 75) + _STANDS_OUT_K:
            found[box] |= patch
    return found
