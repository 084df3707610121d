"""The most excess that a pixel can have without heat. It needs no neighbours, and so finds sources of any size.

Ice cloud is half as deep in MIR as at 11 um, so it lets through the square root of what it does there.
"""

import numpy as np

from robustsat.imagery import physics
from robustsat.imagery.scene import Scene
from robustsat.rst.light import HOTTEST_NIGHT_K, ICE_K, MOST_ALBEDO, Cells, Light

CEILING_SCORE = 10.0  # of an excess just above the ceiling
LINE_ERRORS = 6.0  # by which a bad line raises the ceiling
VAPOUR_K = 3.0  # humid air cools 11 um up to this much more than it cools MIR
_NOISES = 4.0
_LEAST_STEP_K = 2.0  # of MIR over 11 um: less than any ceiling, by `VAPOUR_K`
_COLDEST_DROPLETS_K = 245.0
_STEADY_K = 240.0  # from here on, the warmer the ground under ice cloud, the higher the ceiling


def above_ceiling(light: Light, line_error: np.ndarray, usual_ground_k: np.ndarray | None = None) -> np.ndarray:
    """A score for the pixels that only heat can explain, and NaN for the others.

    Overcast may hide the warmest ground. `usual_ground_k` says how warm it gets; where that is NaN, warm ground is
    assumed.
    """
    from robustsat.rst.mixing import above_ice

    score = np.full(light.seen.shape, np.nan, np.float32)
    if not may_pass_ceiling(light.scene).any():
        return score
    hidden_k, ground = light.warm_ground_k, light.gap
    if usual_ground_k is None:
        unsure = light.kelvin > light.hottest_ground_k
    else:
        hidden_k = np.where(np.isnan(usual_ground_k), hidden_k, usual_ground_k)
        least_k = np.minimum(np.maximum(hidden_k, light.kelvin), light.hottest_ground_k)
        ground, unsure = np.empty_like(ground), least_k < _STEADY_K
        ground[0] = physics.radiance(least_k + VAPOUR_K, light.bands[0], np.float32)
        ground[1] = physics.radiance(least_k, light.bands[1], np.float32)
    # Most pixels are under a lower ceiling: with ground no warmer, no more sunlight, and one noise less for rounding.
    unsure |= above_ice(light.excess, light.black, light.tir, ground, light.ice_tir, light.sure_on_ice)
    if (places := np.flatnonzero(unsure)).size:
        at = np.divmod(places, light.seen.shape[1])
        margin = light.excess[at] - _ceiling(light, at, hidden_k[at])
        margin -= np.maximum(LINE_ERRORS * line_error[at], light.slip[at])
        score[at] = np.where(margin > 0, CEILING_SCORE + margin / light.noise[at], np.nan)
    return score


def may_pass_ceiling(scene: Scene) -> np.ndarray:
    """A first look, at temperatures alone: `above_ceiling` is NaN wherever this is false."""
    return np.asarray(scene["mir"] > np.minimum(scene["tir11"], HOTTEST_NIGHT_K) + _LEAST_STEP_K)


def _ceiling(light: Light, at: Cells, hidden_k: np.ndarray) -> np.ndarray:
    """Either the warmest ground lies under the thinnest ice cloud that gives this pixel's 11 um; or it is mixed with
    water cloud, and both reflect all they can and emit that much less."""
    kelvin, tir, reflected = light.kelvin[at].astype(float), light.tir[at], light.most_reflected(at)
    warmest = np.minimum(np.maximum(np.maximum(light.district_k(at), hidden_k), kelvin), light.hottest_ground_k[at])
    ground_mir, ground_tir = light.mir_of(warmest + VAPOUR_K), light.tir_of(warmest)

    def through(top_tir: np.ndarray | float) -> np.ndarray:
        """The share of 11 um that comes from the ground, under cloud with this top."""
        return np.clip((tir - top_tir) / (ground_tir - top_tir), 0, 1)

    icy = light.mir_of(ICE_K) + np.sqrt(through(light.ice_tir)) * ground_mir
    icy += np.minimum(reflected, light.sparkle[at])
    top_k = np.minimum(_COLDEST_DROPLETS_K, kelvin - VAPOUR_K)
    top_mir = light.mir_of(top_k)
    mixed = top_mir + through(light.tir_of(top_k)) * (ground_mir - top_mir)
    albedo = np.minimum(reflected / np.maximum(light.sunlight[at], 1e-9), MOST_ALBEDO)
    return np.asarray(np.maximum(icy, (1 - albedo) * mixed + reflected) + _NOISES * light.noise[at] - light.black[at])
