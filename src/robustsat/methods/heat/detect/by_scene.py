"""Hot-spot methods that need no history. Each says which thresholds are its paper's."""

import numpy as np
from pydantic import Field
from scipy import ndimage

from robustsat.imagery import physics
from robustsat.imagery.scene import Scene
from robustsat.methods.base import Detection
from robustsat.rst.neighbourhood import EIGHT, ring_mean, ring_moments, widen
from robustsat.rst.observation import Observation
from robustsat.study.base import Positive, Section, Share

MIN_BACKGROUND_CELLS = 20


def _difference(scene: Scene) -> np.ndarray:
    return scene["mir"] - scene["tir11"]


def _normalised(mir: np.ndarray, tir: np.ndarray) -> np.ndarray:
    return (mir - tir) / (mir + tir)


class Harris(Section):
    threshold_k: float = 10.0
    """MIR less 11 um (the paper's)."""


def harris(observation: Observation, p: Harris) -> Detection:
    """Harris and Swabey's fixed threshold, as given by Di Bello et al. 2004, section 3."""
    difference = _difference(observation.scene)
    return Detection(difference > p.threshold_k, difference)


class Kaneko(Section):
    deviations: Positive = 5.0
    """n in the equation, which the paper does not give (ours)."""
    box_pixels: int = Field(15, ge=5)
    """Side of the surrounding box, in instrument pixels (ours)."""


def kaneko(observation: Observation, p: Kaneko) -> Detection:
    """Kaneko's contextual test, as given by Pergola et al. 2008, equation 1.4."""
    difference, pixel = _difference(observation.scene), observation.pixel_cells
    mean, std = ring_moments(difference, p.box_pixels * pixel | 1, 3 * pixel | 1)
    score = (difference - mean) / np.maximum(std, 0.01)
    return Detection(score > p.deviations, score)


class Modvolc(Section):
    night_threshold: float = -0.80
    """Of the normalised thermal index (second-hand)."""
    day_threshold: float = -0.60
    """Likewise by day (second-hand)."""
    solar_share: Share = 0.0426
    """Share of the 1.6 um radiance taken from MIR by day (second-hand)."""


def modvolc(observation: Observation, p: Modvolc) -> Detection:
    """The normalised thermal index (Pergola et al. 2008, equation 1.3), on 12 um, or on 11 um without it."""
    scene = observation.scene
    mir, day = scene.radiance("mir"), ~(scene.get("solar_zenith") >= 90)
    if scene.has("swir16"):
        sunlight = physics.reflected_radiance(scene["swir16"], scene.wavelength_um["swir16"])
        mir = mir - np.where(day, p.solar_share * np.nan_to_num(sunlight), 0)
    index = _normalised(mir, scene.radiance("tir12" if scene.has("tir12") else "tir11"))
    note = "no 1.6 um channel: sunlight not removed" if day.any() and not scene.has("swir16") else ""
    return Detection(index > np.where(day, p.day_threshold, p.night_threshold), index, note=note)


class Hotsat(Section):
    quantile: Share = 0.999
    """A candidate's local deviation exceeds this quantile of those outside the targets (ours)."""
    deviations: Positive = 3.0
    """Its MIR temperature then exceeds the mean outside the targets by this many deviations (ours)."""


def hotsat(observation: Observation, p: Hotsat) -> Detection:
    """After the HOTSAT abstract (Ganci et al. 2010), which gives the steps but no thresholds: the local deviation
    of MIR less 11 um finds candidates, and the MIR temperature confirms them."""
    scene, pixel = observation.scene, observation.pixel_cells
    difference = _difference(scene)
    outside = np.isfinite(difference) & ~observation.in_target
    if outside.sum() < MIN_BACKGROUND_CELLS:
        return Detection(
            outside & False,
            np.full(scene.shape, np.nan),
            note="too little of the scene lies outside the targets",
        )
    side, calm = 3 * pixel | 1, outside & ~widen(~observation.clear, 2 * pixel)
    outside = calm if calm.sum() > outside.sum() / 4 else outside  # cloud edges would set the thresholds
    mean, spread = ring_moments(difference, side, 0)
    limit = np.nanquantile(spread[outside], p.quantile)
    candidates = (spread > limit) & (difference > mean)
    background = scene["mir"][outside]
    confirmed = scene["mir"] > background.mean() + p.deviations * background.std()
    seeds = candidates & confirmed
    flagged = seeds | (widen(seeds, pixel) & confirmed & (difference > np.quantile(difference[outside], p.quantile)))
    return Detection(flagged, spread / max(limit, 0.01))


class Avhotrr(Section):
    min_ratio: Positive = 0.161096
    """Equation 3a, as printed. The paper states no units; ours are W m-2 sr-1 um-1."""
    lava_c: Positive = 500.0
    """T_L in equation 3b (the paper's)."""
    max_hot_spots: int = Field(10, ge=1)
    """A scene with more clusters is rejected (the paper's)."""
    saturated_excess_k: float = 15.0
    """A saturated MIR pixel is hot if it exceeds 11 um, its own or that around it, by this much (ours)."""


def avhotrr(observation: Observation, p: Avhotrr) -> Detection:
    """Lombardo et al. 2011, equations 3a and 3b. Over ground at 280 K, 3a needs 324 K, which is past AVHRR's
    saturation; a saturated pixel's true ratio is unknown, so it gets a test of its own."""
    scene = observation.scene
    ratio = scene.radiance("mir") / scene.radiance("tir11")
    flagged = (ratio > p.min_ratio) & (ratio < 0.0238096 * p.lava_c - 4.81817)
    ground = np.fmin(
        scene["tir11"],
        ring_mean(scene["tir11"], 7 * observation.pixel_cells | 1, 3 * observation.pixel_cells | 1),
    )
    flagged |= scene.saturated("mir") & (scene["mir"] - ground > p.saturated_excess_k)
    count = ndimage.label(flagged, EIGHT)[1]
    if count > p.max_hot_spots:
        return Detection(flagged, ratio, note=f"scene rejected: {count} hot spots", rejected=True)
    return Detection(flagged, ratio)


class Mirova(Section):
    k1: tuple[float, float] = (-0.8, -0.6)
    """Index above which a cell is hot outright: night, day (second-hand, as are the rest)."""
    c1: tuple[float, float, float] = (0.003, 0.01, 0.02)
    """Least contrast: by night in a target, by night elsewhere, by day."""
    c2: tuple[float, float, float] = (5.0, 10.0, 15.0)
    """Contrast in deviations, in the same order."""


def mirova(observation: Observation, p: Mirova) -> Detection:
    """MIROVA's spectral and spatial tests, from others' notes on Coppola et al. 2016, which we do not have."""
    scene, pixel = observation.scene, observation.pixel_cells
    tir, day = scene.radiance("tir11"), ~(scene.get("solar_zenith") >= 90)
    index = _normalised(scene.radiance("mir"), tir)
    isothermal = _normalised(physics.radiance(scene["tir11"], scene.wavelength_um["mir"]), tir)
    hot = index > np.where(day, p.k1[1], p.k1[0])
    usable = np.isfinite(index) & ~hot
    if usable.sum() < MIN_BACKGROUND_CELLS:
        return Detection(hot, np.where(hot, index, np.nan))
    centred = isothermal - isothermal[usable].mean()
    powers = np.stack([np.ones(scene.shape), centred, centred**2], axis=-1)
    enhanced = index - powers @ np.linalg.lstsq(powers[usable], index[usable], rcond=None)[0]
    zone = np.where(day, 2, ~observation.in_target)
    for _ in range(2):  # the second time without the hot cells of the first
        passes = []
        for field in (index, enhanced):
            contrast = field - ring_mean(np.where(hot, np.nan, field), 4 * pixel - 1, 2 * pixel - 1)
            rest = contrast[~hot & np.isfinite(contrast)]
            limit = rest.mean() + np.array(p.c2)[zone] * rest.std() if rest.size else np.inf
            passes.append(contrast > np.maximum(np.array(p.c1)[zone], limit))
        hot = hot | (passes[0] & passes[1])
    return Detection(hot, index)
