"""A pixel's score against its surroundings, less all that cloud and sunlight can add to its excess. Compiled.

The constants are ours; docs/heat.md gives the reasoning. Ice cloud is half as deep in MIR as at 11 um, so it lets
through the square root of what it does there.
"""

from math import log, sqrt
from typing import NamedTuple

import numpy as np

from robustsat.imagery.physics import planck_constants
from robustsat.rst.compiled import formula, kernel
from robustsat.rst.contrast import Doubt
from robustsat.rst.light import MIR_PER_VIS, Light, Pixels

_FOG_K = 2.0  # a gap in fog usually differs from it by this much at 11 um
_THIN_FOG_K = 3.0  # of MIR under 11 um
_ICE_BELOW_K = 255.0
_IN_ROUGHNESS = 2.5  # so many times the roughness are taken off the allowance for cloud
_ROCK_FOR_SNOW = 0.25  # MIR albedo gained for visible albedo lost, where rock shows through snow
_ROCK_PER_K, _ROCK_ALBEDO = 0.006, 0.12  # likewise for each kelvin by which it is warmer, and in all
_CAUSES = tuple(int(one) for one in (Doubt.CLOUD, Doubt.GLINT, Doubt.SUNLIGHT, Doubt.BAD_LINE))
Scores = tuple[np.ndarray, np.ndarray, np.ndarray]


class Steps(NamedTuple):
    """By how much each pixel exceeds the mean of its surroundings, and how such steps vary nearby. Flat and single."""

    excess: np.ndarray
    black: np.ndarray
    tir: np.ndarray
    vis: np.ndarray
    variance: np.ndarray  # of the step in excess
    spread: np.ndarray  # the variance of that at 11 um
    shared: np.ndarray  # their covariance


def has_ice(light: Light) -> bool:
    return bool((light.kelvin < _ICE_BELOW_K).any())


def scores(light: Light, own: Pixels, steps: Steps, line_error: np.ndarray, floor: float) -> Scores:
    """The score, the score with nothing taken off, and the `Doubt` that took most.

    `floor` is added to the variance where it exceeds the pixel's noise.
    """
    bands, optics = tuple(map(planck_constants, light.bands)), (light.ice_tir, light.white, MIR_PER_VIS)
    return _scores(own, steps, line_error, floor, bands, optics, (has_ice(light), light.lit), _CAUSES)


@formula
def _radiance(a: float, exponent: float) -> float:
    """Planck's a / (exp(exponent) - 1), to 10 digits. A call of the library's `exp` would not be vectorised."""
    x = exponent / 256
    x *= 1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040))))))
    for _ in range(8):
        x *= x + 2  # exp(2x) - 1, from exp(x) - 1
    return a / x


@formula
def _exponent(a: float, radiance: float) -> float:
    """Its inverse, log((radiance + a) / radiance). Whole powers of 2 come from the bits, the rest from a series."""
    high, low = np.float64(radiance + a), np.float64(radiance).view(np.int64)
    twos = (high.view(np.int64) - low + (1 << 51)) >> 52
    near = np.int64(low + (twos << 52)).view(np.float64)
    x = (high - near) / (high + near)
    y = x * x
    return np.int32(twos) * log(2) + 2 * x * (1 + y * (1 / 3 + y * (1 / 5 + y * (1 / 7 + y * (1 / 9 + y * (1 / 11))))))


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
    steps: Steps,
    line_error: np.ndarray,
    least_floor: float,
    bands: tuple[tuple[float, float], ...],
    optics: tuple[float, float, float],
    present: tuple[bool, bool],
    causes: tuple[int, ...],
) -> Scores:
    (mir_a, mir_b), (tir_a, tir_b) = bands
    (ice, white, mir_per_vis), (icy, lit), size = optics, present, len(line_error)
    score, plain, doubt = np.empty(size, np.float32), np.empty(size, np.float32), np.empty(size, np.uint8)
    for at in range(size):
        tir, black, sun = own.tir[at], own.black[at], own.sun[at]
        residual, warmer, brighter = np.float64(steps.excess[at]), np.float64(steps.tir[at]), steps.vis[at]
        variance, spread, shared = steps.variance[at], np.float64(steps.spread[at]), steps.shared[at]
        usual, around_tir = own.excess[at] - residual, tir - warmer
        exponent = _exponent(tir_a, around_tir)
        around_k, mixed = tir_b / exponent, _radiance(mir_a, exponent * (mir_b / tir_b))  # of the surroundings as one
        warmer_k, foggy = own.kelvin[at] - around_k, _radiance(mir_a, mir_b / (around_k - _THIN_FOG_K))
        floor = _most(least_floor, own.noise[at] * own.noise[at])
        roughness = np.sqrt(np.float32(variance + floor))
        plain[at] = np.float32(residual) / roughness

        # Colder: thin cloud over the surroundings. Warmer: a gap, through which the warmest ground shows.
        ground_mir, ground_tir = own.gap_mir[at], own.gap_tir[at]
        share = (tir - ice if warmer < 0 else warmer) / (around_tir - ice if warmer < 0 else ground_tir - around_tir)
        dimmed, opened = mixed * sqrt(_clip(share, 0.0, 1.0)), mixed + share * (ground_mir - mixed)
        edge = _edge((dimmed if warmer < 0 else opened) - black, _most(black - mixed - steps.black[at], 0.0), usual)
        # Fog has a negative excess, which is gone in a gap. Only thin fog is trusted to show its gaps at 11 um.
        lacking = _most(-usual, 0.0)
        thin = lacking * _clip(abs(warmer_k) / _FOG_K, 0.0, 1.0)
        thick = _clip(2 * (foggy - mixed - usual), 0.0, lacking)
        # Small amounts are in the roughness already, and are not counted twice.
        cloud = _most(edge + own.slip[at] + thin - _IN_ROUGHNESS * roughness, thick)
        if icy:  # the ground shows in MIR well before it does at 11 um; the bumps of the top account for some of that
            depth, rise = own.warm_mir[at] - mixed, warmer - 2 * sqrt(_most(spread, 0.0))
            thinner = _thinning(usual / depth, rise / (own.warm_tir[at] - around_tir)) * depth + mixed - black
            cloud = _most(thinner, cloud) if around_k < _ICE_BELOW_K else cloud

        sunlight = 0.0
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
        known = (plain[at] == plain[at]) & (tir > 0) & (around_tir > 0)
        score[at] = np.float32(residual - cloud - sunlight) / scatter if known else np.float32(np.nan)
        doubt[at] = (causes[3] if line > _most(cloud, sunlight) else cause) if known else causes[0]
    return score, plain, doubt


@kernel
def stands_out(own: Pixels, steps: Steps, floor: float, score: float) -> np.ndarray:
    """Where the score may exceed a positive `score`: it does, or all but, with nothing allowed for."""
    result = np.empty(len(own.excess), np.bool_)
    for at in range(len(result)):
        slope = _slope(own.day[at], steps.shared[at], steps.spread[at])
        residual = steps.excess[at] - slope * steps.tir[at]
        variance = steps.variance[at] - slope * steps.shared[at] + _most(floor, own.noise[at] * own.noise[at])
        result[at] = (residual > 0) & (residual * residual > 0.99 * score * score * variance)
    return result
