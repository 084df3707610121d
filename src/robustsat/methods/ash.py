"""Volcanic cloud methods. `level` holds each paper's per-pixel classes; the mask holds only coherent plumes."""

import numpy as np
from pydantic import Field
from scipy import ndimage

from robustsat.methods.base import Detection, no_reference_note
from robustsat.rst.neighbourhood import EIGHT, ring_mean, widen
from robustsat.rst.observation import Observation
from robustsat.study.base import Positive, Section

MAX_SCENE_SHIFT = 3.0  # in deviations


class Coherence(Section):
    min_area_km2: float = Field(25.0, ge=0)
    """Smallest plume (ours)."""
    min_pixels: int = Field(9, ge=1)
    """Smallest plume, in instrument pixels (ours)."""


class Cores(Coherence):
    core_index: Positive = 4.0
    """A plume needs a core this many deviations from the reference and from the scene's median (ours)."""
    core_pixels: int = Field(4, ge=1)
    """Size of that core, in instrument pixels (ours)."""
    body_index: Positive = 2.0
    """The plume grows from its core through cells beyond this, and then by one pixel (ours)."""


def large_regions(
    cells: np.ndarray,
    observation: Observation,
    p: Coherence,
    cores: np.ndarray | None = None,
    core_pixels: int = 0,
) -> np.ndarray:
    """The connected regions that are large enough, and hold enough core cells."""
    labels, count = ndimage.label(cells, EIGHT)
    if not count:
        return cells
    area = observation.site.grid.cell_area_km2
    pixels = np.minimum(np.nan_to_num(area / observation.scene["pixel_area_km2"], nan=1), 1)

    def total(weights: np.ndarray) -> np.ndarray:
        return np.bincount(labels[cells], weights[cells], count + 1)

    keep = (total(area) >= p.min_area_km2) & (total(pixels) >= p.min_pixels - 0.5)
    if cores is not None:
        keep &= total(pixels * cores) >= core_pixels - 0.5
    return np.asarray(keep[labels] & cells)


def coherent(evidence: np.ndarray, allowed: np.ndarray, observation: Observation, p: Cores) -> np.ndarray:
    """Regions grown from confident cores. `evidence` is in deviations, and positive for a plume.

    A dry or hazy day shifts the whole scene, so a shift of the scene's median towards "plume" is taken out.
    """
    if not allowed.any():
        return allowed
    clear = observation.clear & np.isfinite(evidence)
    usual = np.nanmedian(evidence[clear] if clear.mean() > 0.1 else evidence)
    evidence = evidence - np.clip(usual, 0, MAX_SCENE_SHIFT)
    body = large_regions(allowed & (evidence > p.body_index), observation, p, evidence > p.core_index, p.core_pixels)
    return body | (widen(body, observation.pixel_cells) & allowed & (evidence > 1))


class RstAsh2(Cores):
    classes: tuple[float, float, float] = (-1.0, -2.0, -3.0)
    """Indices of 11 less 12 um below which a cell is of class 1, 2 and 3 (the paper's)."""
    screen_clouds: bool = True
    """Keep opaque water and ice cloud out of the mask (ours)."""


class RstAsh3(RstAsh2):
    mir_threshold: float = 1.0
    """The index of MIR less 11 um must exceed this (the paper's)."""


def weather_cloud(observation: Observation) -> np.ndarray:
    """Opaque cloud hides the water vapour below it, and so lowers 11 less 12 um just as ash does, but not below
    zero. A cell without reverse absorption is taken for weather if it is also very cold, or bright, or has the
    MIR signature of water droplets. The fringe of such a cloud goes with it."""
    scene = observation.scene
    no_reverse_absorption = scene["tir11"] - scene["tir12"] > -0.6
    mir_excess, usual_mir = scene.get("mir") - scene["tir11"], observation.reference("mir_minus_tir11")
    mir_change = mir_excess - usual_mir.mean if usual_mir else mir_excess
    ground = observation.reference("tir11")
    cooling = (ground.mean if ground else np.nanpercentile(scene["tir11"], 90)) - scene["tir11"]
    day = scene.sunlit()
    droplets = np.where(day, (mir_change > 15) & (not scene.has("vis")), (mir_change < -1) & (mir_excess < 0))
    cloud = (cooling > 30) | (scene.albedo("vis") > 0.3) | (droplets & (cooling > 2))
    pixel = observation.pixel_cells
    cloud &= ring_mean(cloud.astype(float), 3 * pixel | 1, 0) > 0.3  # a lone noisy cell is no cloud
    return widen(cloud & no_reverse_absorption, 2 * pixel) & no_reverse_absorption


def _rst_ash(observation: Observation, p: RstAsh2, confirmed: np.ndarray | bool, index: np.ndarray) -> Detection:
    level = sum(index < limit for limit in p.classes) * confirmed
    cloud = weather_cloud(observation) if p.screen_clouds else np.zeros(index.shape, bool)
    flagged = coherent(np.where(cloud, np.nan, -index), (level > 0) & ~cloud, observation, p)
    return Detection(flagged, index, np.asarray(level), no_reference_note(index), blind=cloud & np.isfinite(index))


def rst_ash2(observation: Observation, p: RstAsh2) -> Detection:
    """Di Bello et al. 2004, equation 2.1; Pergola et al. 2008, equation 2.2."""
    return _rst_ash(observation, p, True, observation.index("tir11_minus_tir12"))


def rst_ash3(observation: Observation, p: RstAsh3) -> Detection:
    """That, confirmed by Di Bello et al. 2004, equation 2.2 and figure 2c."""
    mir = observation.index("mir_minus_tir11")
    return _rst_ash(
        observation,
        p,
        mir > p.mir_threshold,
        np.where(np.isnan(mir), np.nan, observation.index("tir11_minus_tir12")),
    )


class Prata(Coherence):
    threshold_k: float = 0.0
    """11 less 12 um below this is ash (the paper's)."""


def prata(observation: Observation, p: Prata) -> Detection:
    """Prata's reverse absorption test, as given by Di Bello et al. 2004, section 2."""
    difference = observation.scene["tir11"] - observation.scene["tir12"]
    passed = difference < p.threshold_k
    return Detection(large_regions(passed, observation, p), difference, passed.astype(int))


class Ellrod(Coherence):
    c: float = 60.0
    """Constant of the equation. The paper gives none of the three; these are unverified."""
    m1: float = 10.0
    """Weight of 12 less 11 um."""
    m2: float = 3.0
    """Weight of MIR less 11 um."""
    night_threshold: float = 70.0
    """B above this is ash (ours)."""
    day_threshold: float = 130.0
    """Likewise by day, when sunlight raises MIR (ours)."""


def ellrod(observation: Observation, p: Ellrod) -> Detection:
    """Ellrod's three-channel product (Pergola et al. 2008, equation 1.2)."""
    scene = observation.scene
    brightness = p.c + p.m1 * (scene["tir12"] - scene["tir11"]) + p.m2 * (scene["mir"] - scene["tir11"])
    passed = brightness > np.where(scene.get("solar_zenith") >= 90, p.night_threshold, p.day_threshold)
    return Detection(large_regions(passed, observation, p), brightness, passed.astype(int))


class Snae(Cores):
    threshold: float = 3.0
    """SNAE above which a cell is of class 2 and may be flagged (the paper's; it takes 2 for a weak event)."""
    lower_threshold: float = 2.0
    """SNAE above which it is of class 1 (the paper's)."""


def snae(observation: Observation, p: Snae) -> Detection:
    """Pergola et al. 2001, section 3.3. SNAE counts from the minimum, so a third of ordinary cells exceed 3;
    cores are therefore judged by the index, which counts from the mean."""
    scene, reflectance, fields = (
        observation.scene,
        observation.signal("sea_vis"),
        observation.reference("sea_vis"),
    )
    if reflectance is None:
        return Detection(np.zeros(scene.shape, bool), np.full(scene.shape, np.nan), note="no daylight")
    score = (reflectance - fields.minimum) / fields.std if fields else np.full(scene.shape, np.nan)
    level = np.where(score > p.threshold, 2, score > p.lower_threshold)
    flagged = coherent(observation.index("sea_vis"), score > p.threshold, observation, p)
    by_day = observation.site.open_sea & scene.sunlit(85)
    note = no_reference_note(score) if np.isfinite(reflectance).any() else "no sunlit, cloud-free sea"
    return Detection(flagged, score, level, note, blind=by_day & np.isnan(reflectance))
