"""The most excess that a pixel can have without heat. It needs no neighbours, and so finds sources of any size.

Ice cloud is half as deep in MIR as at 11 um, so it lets through the square root of what it does there.
"""

import numpy as np

from robustsat.rst.light import ICE_K, MOST_ALBEDO, Cells, Light

CEILING_SCORE = 10.0  # of an excess just above the ceiling
LINE_ERRORS = 6.0  # by which a bad line raises the ceiling
VAPOUR_K = 3.0  # humid air cools 11 um up to this much more than it cools MIR
_NOISES = 4.0
_COLDEST_DROPLETS_K = 245.0
_MOST_ICE_ALBEDO = 0.25  # in MIR, of thin ice cloud with whatever lies under it
_STEADY_K = 240.0  # from here on, the warmer the ground under ice cloud, the higher the ceiling


def above_ceiling(light: Light, line_error: np.ndarray, usual_ground_k: np.ndarray | None = None) -> np.ndarray:
    """A score for the pixels that only heat can explain, and NaN for the others.

    Overcast may hide the warmest ground. `usual_ground_k` says how warm it gets; where that is NaN, warm ground is
    assumed.
    """
    hidden_k, score = light.warm_ground_k, np.full(light.seen.shape, np.nan, np.float32)
    if usual_ground_k is None:
        ground_mir, ground_tir = light.gap
        unsure = light.kelvin > light.hottest_ground_k
    else:
        hidden_k = np.where(np.isnan(usual_ground_k), hidden_k, usual_ground_k)
        least_k = np.minimum(np.maximum(hidden_k, light.kelvin), light.hottest_ground_k)
        ground_mir, ground_tir = (
            part.astype("f4") for part in (light.mir_of(least_k + VAPOUR_K), light.tir_of(least_k))
        )
        unsure = least_k < _STEADY_K
    if (places := np.flatnonzero(unsure | _above_ice(light, ground_mir, ground_tir))).size:
        at = np.divmod(places, score.shape[1])
        margin = light.excess[at] - _ceiling(light, at, hidden_k[at])
        margin -= np.maximum(LINE_ERRORS * line_error[at], light.slip[at])
        score[at] = np.where(margin > 0, CEILING_SCORE + margin / light.noise[at], np.nan)
    return score


def _above_ice(light: Light, ground_mir: np.ndarray, ground_tir: np.ndarray) -> np.ndarray:
    """The few pixels that ice cloud does not explain, over ground no warmer than the ceiling's and with no more
    sunlight. One noise less more than makes up for rounding."""
    bound = np.clip((light.tir.astype(np.float32) - light.ice_tir) / (ground_tir - light.ice_tir), 0, 1)
    np.sqrt(bound, out=bound)
    bound *= ground_mir
    bound += np.minimum(light.surely_reflected, _sparkle(light, light.sun))
    bound += (_NOISES - 1) * light.noise
    return np.asarray(light.excess + light.black > bound)


def _sparkle(light: Light, sun: np.ndarray) -> np.ndarray:
    """The most sunlight on ice cloud, which throws a low Sun forwards."""
    return _MOST_ICE_ALBEDO * light.white * np.maximum(sun, 0.2)


def _ceiling(light: Light, at: Cells, hidden_k: np.ndarray) -> np.ndarray:
    """Either the warmest ground lies under the thinnest ice cloud that gives this pixel's 11 um; or it is mixed with
    water cloud, and both reflect all they can and emit that much less."""
    kelvin, tir, reflected = light.kelvin[at].astype(float), light.tir[at], light.most_reflected(at)
    warmest = np.minimum(np.maximum(np.maximum(light.district_k[at], hidden_k), kelvin), light.hottest_ground_k[at])
    ground_mir, ground_tir = light.mir_of(warmest + VAPOUR_K), light.tir_of(warmest)

    def through(top_tir: np.ndarray | float) -> np.ndarray:
        """The share of 11 um that comes from the ground, under cloud with this top."""
        return np.clip((tir - top_tir) / (ground_tir - top_tir), 0, 1)

    icy = light.mir_of(ICE_K) + np.sqrt(through(light.ice_tir)) * ground_mir
    icy += np.minimum(reflected, _sparkle(light, light.sun[at]))
    top_k = np.minimum(_COLDEST_DROPLETS_K, kelvin - VAPOUR_K)
    top_mir = light.mir_of(top_k)
    mixed = top_mir + through(light.tir_of(top_k)) * (ground_mir - top_mir)
    albedo = np.minimum(reflected / np.maximum(light.sunlight[at], 1e-9), MOST_ALBEDO)
    return np.asarray(np.maximum(icy, (1 - albedo) * mixed + reflected) + _NOISES * light.noise[at] - light.black[at])
