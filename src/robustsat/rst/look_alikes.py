"""A pixel's score against its surroundings, less all that cloud and sunlight can add to its excess. Compiled.

The constants are ours; docs/heat.md gives the reasoning. Ice cloud is half as deep in MIR as at 11 um, so it lets
through the square root of what it does there.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from robustsat.rst.compiled import formula, kernel
from robustsat.rst.contrast import Doubt
from robustsat.rst.light import ICE_K, MIR_PER_VIS, Light, Pixels

_FOG_K = 2.0  # a gap in fog usually differs from it by this much at 11 um
_THIN_FOG_K = 3.0  # of MIR under 11 um
_ICE_BELOW_K = 255.0
_IN_ROUGHNESS = 2.5  # so many times the roughness are taken off the allowance for cloud
_ROCK_FOR_SNOW = 0.25  # MIR albedo gained for visible albedo lost, where rock shows through snow
_ROCK_PER_K, _ROCK_ALBEDO = 0.006, 0.12  # likewise for each kelvin by which it is warmer, and in all
_CAUSES = tuple(int(one) for one in (Doubt.CLOUD, Doubt.GLINT, Doubt.SUNLIGHT, Doubt.BAD_LINE))


class Around(NamedTuple):
    """Each pixel's surroundings, as flat arrays: their mean tone, and how the pixels nearby depart from theirs."""

    excess: np.ndarray
    black: np.ndarray
    tir: np.ndarray
    vis: np.ndarray
    variance: np.ndarray  # of the excess
    spread: np.ndarray  # the variance of 11 um
    shared: np.ndarray  # their covariance


def has_ice(kelvin: np.ndarray) -> bool:
    return bool((kelvin < _ICE_BELOW_K).any())


def scores(
    light: Light, own: Pixels, around: Around, line_error: np.ndarray, floor: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The score, the score with nothing taken off, and the `Doubt` that took most.

    `floor` is added to the variance where it exceeds the pixel's noise.
    """
    around_k = light.kelvin_of(around.tir)
    bodies = around_k, light.mir_of(around_k), light.mir_of(around_k - _THIN_FOG_K)
    optics = light.ice_tir, light.white, MIR_PER_VIS
    return _scores(own, around, bodies, line_error, floor, optics, (has_ice(around_k), light.lit), _CAUSES)


@formula
def _most(one: float, other: float) -> float:
    """`other` if `one` is NaN."""
    return one if one > other else other


@formula
def _clip(value: float, low: float, high: float) -> float:
    value = low if value < low else value
    return high if value > high else value


@formula
def _edge(gain: float, mixture: float, around_excess: float) -> float:
    """`mixture` is the excess that the surroundings would have as one pixel. Thin edges give more."""
    return _most(gain, 0.0) + mixture + 1.5 * _clip(around_excess, 0.0, mixture)


@formula
def _thinning(before: float, gained: float) -> float:
    """The share of the ground's MIR that a thinner part of an ice cloud adds. `before` is the share that the cloud
    around lets through, and `gained` what is added at 11 um."""
    before = _clip(before, 0.0, 1.0)
    return sqrt(before * before + _clip(gained, 0.0, 1.0)) - before


@formula
def _albedo(brighter: float, warmer_k: float, unlit: float, mir_per_vis: float) -> float:
    """Glint or cloud if brighter in the visible, rock amid snow if darker. Without that channel, rock is told by
    being warmer; `unlit` is the sunlight on what is not rock already."""
    seen = _most(mir_per_vis * brighter, -_ROCK_FOR_SNOW * brighter)
    return seen if brighter == brighter else _ROCK_PER_K * unlit * _most(warmer_k, 0.0)


@formula
def _slope(day: bool, shared: float, spread: float) -> float:
    """What is lit or bare is both warmer and brighter, by a ratio that the surroundings show."""
    return day * shared / (spread + 1e-4)


@kernel
def _scores(
    own: Pixels,
    around: Around,
    bodies: tuple[np.ndarray, np.ndarray, np.ndarray],
    line_error: np.ndarray,
    least_floor: float,
    optics: tuple[float, float, float],
    present: tuple[bool, bool],
    causes: tuple[int, ...],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`bodies` are the temperature of the surroundings' 11 um, and the MIR of a black body and of thin fog at it."""
    (ice, white, mir_per_vis), (icy, lit), size = optics, present, len(line_error)
    score, plain, doubt = np.empty(size, np.float32), np.empty(size, np.float32), np.empty(size, np.uint8)
    for at in range(size):
        tir, black, sun = own.tir[at], own.black[at], own.sun[at]
        usual, around_tir, around_k, mixed = around.excess[at], around.tir[at], bodies[0][at], bodies[1][at]
        residual, warmer, warmer_k = own.excess[at] - usual, tir - around_tir, own.kelvin[at] - around_k
        variance, spread, shared = around.variance[at], around.spread[at], around.shared[at]
        floor = _most(least_floor, own.noise[at] * own.noise[at])
        roughness = np.sqrt(np.float32(variance + floor))
        plain[at] = np.float32(residual) / roughness

        # Colder: thin cloud over the surroundings. Warmer: a gap, through which the warmest ground shows.
        ground_mir, ground_tir = own.gap_mir[at], own.gap_tir[at]
        share = (tir - ice if warmer < 0 else warmer) / (around_tir - ice if warmer < 0 else ground_tir - around_tir)
        dimmed, opened = mixed * sqrt(_clip(share, 0.0, 1.0)), mixed + share * (ground_mir - mixed)
        edge = _edge((dimmed if warmer < 0 else opened) - black, _most(around.black[at] - mixed, 0.0), usual)
        # Fog has a negative excess, which is gone in a gap. Only thin fog is trusted to show its gaps at 11 um.
        lacking = _most(-usual, 0.0)
        thin = lacking * _clip(abs(warmer_k) / _FOG_K, 0.0, 1.0)
        thick = _clip(2 * (bodies[2][at] - mixed - usual), 0.0, lacking)
        # Small amounts are in the roughness already, and are not counted twice.
        cloud = _most(edge + own.slip[at] + thin - _IN_ROUGHNESS * roughness, thick)
        if icy:  # the ground shows in MIR well before it does at 11 um; the bumps of the top account for some of that
            depth, rise = own.warm_mir[at] - mixed, warmer - 2 * sqrt(_most(spread, 0.0))
            thinner = _thinning(usual / depth, rise / (own.warm_tir[at] - around_tir)) * depth + mixed - black
            cloud = _most(thinner, cloud) if around_k < _ICE_BELOW_K else cloud

        sunlight, brighter = 0.0, own.vis[at] - around.vis[at]
        if lit:
            unlit = _clip(sun - usual * (1 / (_ROCK_ALBEDO * white)), 0.0, sun)
            sunlight = white * _albedo(brighter, warmer_k, unlit, mir_per_vis)
            slope = _slope(own.day[at], shared, spread)
            variance, taken = _most(variance - slope * shared, 0.0), _most(slope * warmer, 0.0)
            residual -= slope * warmer
            cloud, sunlight = _most(cloud - taken, 0.0), _most(sunlight - _most(taken - cloud, 0.0), 0.0)
            roughness = np.sqrt(np.float32(variance + floor))

        scatter = np.sqrt(np.float32(variance + floor + line_error[at] * line_error[at]))
        line = residual * (np.float32(1) - roughness / scatter)
        cause = causes[0] if cloud >= sunlight else causes[1] if brighter > 0 else causes[2]
        known = (plain[at] == plain[at]) & (tir > 0) & (around_k > 0)
        score[at] = np.float32(residual - cloud - sunlight) / scatter if known else np.float32(np.nan)
        doubt[at] = (causes[3] if line > _most(cloud, sunlight) else cause) if known else causes[0]
    return score, plain, doubt


@kernel
def stands_out(own: Pixels, around: Around, floor: float, score: float) -> np.ndarray:
    """Where the score may exceed a positive `score`: it does, or all but, with nothing allowed for."""
    result = np.empty(len(own.excess), np.bool_)
    for at in range(len(result)):
        slope = _slope(own.day[at], around.shared[at], around.spread[at])
        residual = own.excess[at] - around.excess[at] - slope * (own.tir[at] - around.tir[at])
        variance = around.variance[at] - slope * around.shared[at] + _most(floor, own.noise[at] * own.noise[at])
        result[at] = (residual > 0) & (residual * residual > 0.999 * score * score * variance)
    return result
