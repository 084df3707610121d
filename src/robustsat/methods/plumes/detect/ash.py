"""Volcanic cloud methods. `level` holds each paper's per-pixel classes; the mask holds only coherent plumes."""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import ndimage

from robustsat.methods.base import CloudType, Detection, no_reference_note
from robustsat.methods.plumes.detect import eruption_clouds, weather
from robustsat.methods.plumes.detect.boxes import box_around
from robustsat.methods.plumes.detect.coherence import Demands, level_and_spread, significant_regions
from robustsat.methods.plumes.detect.weather import weather_cloud
from robustsat.methods.regions import patches
from robustsat.rst.neighbourhood import EIGHT, grow, quantile, widen
from robustsat.rst.observation import Observation
from robustsat.study.base import Listed, Period, Positive, Section

_SHADOW_INDEX = 3.0  # sea that is darker by this lies in a cloud's shadow, and is no background


class Coherence(Section):
    min_area_km2: float = Field(25.0, ge=0)
    """Smallest plume (ours)."""
    min_pixels: int = Field(9, ge=1)
    """Smallest plume, in instrument pixels (ours)."""


class Cores(Coherence):
    core_index: Positive = 4.0
    """The joint evidence that a plume needs: its median depth in standard errors for its area in this scene, weighted
    by the sharpness of its edge (ours)."""
    core_pixels: int = Field(4, ge=1)
    """A plume's core is its cells of class 1 (for `snae`, one deviation deep), against the reference or the scene's
    level. It must be half of the plume, and have this many instrument pixels, or `min_pixels` if more (ours)."""
    body_index: Positive = 2.0
    """A plume is made of cells that lie this many of the scene's own deviations beyond the scene's level (ours)."""


def large_regions(cells: np.ndarray, observation: Observation, p: Coherence) -> np.ndarray:
    """The connected regions that are large enough."""
    if not cells.any():
        return cells
    box, large = box_around(cells), np.zeros(cells.shape, bool)
    cells = cells[box]
    labels, count = ndimage.label(cells, EIGHT)
    area = observation.site.grid.cell_area_km2[box][cells]
    pixels = np.minimum(np.nan_to_num(area / observation.scene["pixel_area_km2"][box][cells], nan=1), 1)
    total_km2, total_pixels = (np.bincount(labels[cells], weights, count + 1) for weights in (area, pixels))
    large[box] = ((total_km2 >= p.min_area_km2) & (total_pixels >= p.min_pixels - 0.5)).take(labels) & cells
    return large


def coherent(
    evidence: np.ndarray,
    allowed: np.ndarray,
    observation: Observation,
    p: Cores,
    least_depth: float = 1.0,
    marked: np.ndarray | None = None,
) -> np.ndarray:
    """The large regions that stand out from the scene. `evidence` is in deviations, and positive for a plume."""
    demands = Demands(p.core_index, p.body_index, least_depth, max(p.core_pixels, p.min_pixels))
    found = significant_regions(evidence, allowed, observation.clear, observation.pixel_cells, demands, marked)
    return large_regions(found, observation, p)


class RstAsh2(Cores):
    classes: tuple[float, float, float] = (-1.0, -2.0, -3.0)
    """Indices of 11 less 12 um below which a cell is of class 1, 2 and 3 (the paper's)."""
    screen_clouds: bool = True
    """Keep opaque water and ice cloud out of the mask, unless it is a candidate eruption cloud (ours)."""
    candidates: bool = True
    """Report a new, opaque cloud that is anchored at a target as a candidate eruption cloud (ours)."""


class RstAsh3(RstAsh2):
    mir_threshold: float = 1.0
    """The index of MIR less 11 um must exceed this (the paper's)."""


def _damping(observation: Observation) -> np.ndarray | float:
    """A cell's deviation may be small by chance, which turns stripes and the scene's shift into false depth. So one
    below the grid's median is taken as halfway to it."""
    usual = observation.reference("tir11_minus_tir12")
    return np.fmin(2 * usual.std / (usual.std + quantile(usual.std[::3, ::3], 0.5)), 1) if usual else 1.0


def _raised_in_mir(observation: Observation, cloud: np.ndarray) -> np.ndarray | None:
    """Cells whose index of MIR less 11 um is far above both the reference and the scene's level."""
    index = np.where(cloud, np.nan, observation.index("mir_minus_tir11"))
    if not np.isfinite(index).any():
        return None
    level, spread = level_and_spread(index)
    return np.asarray(index > max(level + max(4 * spread, 2), 1))


def _ash(
    observation: Observation, p: RstAsh2, index: np.ndarray, confirmed: np.ndarray, cloud: np.ndarray
) -> np.ndarray:
    """The plumes that 11 less 12 um shows outside `cloud`."""
    first, second, _ = sorted(-limit for limit in p.classes)
    damping = _damping(observation)
    depth = np.where(cloud, np.nan, -index) * damping
    found = coherent(depth, confirmed, observation, p, first, _raised_in_mir(observation, cloud))
    if (veil := weather.cirrus_veil(observation)) is not None:
        veiled = coherent(depth + veil * damping, confirmed, observation, p, first)
        found |= grow(large_regions(veiled & (index < -first), observation, p), veiled)
    if not found.any():
        return found
    return weather.without_cloudlets(weather.without_gaps(found, index < -second, observation), observation)


def _candidates(observation: Observation, p: RstAsh2, opaque: np.ndarray, judged: np.ndarray) -> np.ndarray:
    found, colder = np.zeros(opaque.shape, bool), weather.cooling(observation)
    for target in range(len(observation.site.targets) if p.candidates else 0):
        if (cells := eruption_clouds.candidate_at(observation, opaque, colder, target)) is not None:
            found |= large_regions(cells & judged, observation, p)
    return found


def _cloud_types(ash: np.ndarray, opaque: np.ndarray, candidate: np.ndarray, observation: Observation) -> np.ndarray:
    """One type for each connected plume. It is ash if half of it is, or if it has a core of plain reverse
    absorption."""
    types, plume = np.zeros(ash.shape, np.int8), ash | candidate
    if not plume.any():
        return types
    plain = ash & (weather.split_window(observation) < weather.PLAINLY_ASH_K)
    for region in patches(plume, plume, 0):
        has_core = region.within(plain).sum() >= 9 * observation.pixel_cells**2
        if has_core or (region.within(ash) & ~region.within(opaque)).mean() >= 0.5:
            region.put(types, CloudType.ASH)
        else:
            region.put(types, CloudType.CANDIDATE if region.within(candidate).any() else CloudType.WEATHER)
    return types


def _rst_ash(
    observation: Observation, p: RstAsh2, index: np.ndarray, passed: np.ndarray, confirmed: np.ndarray
) -> Detection:
    """`passed` is the paper's test in MIR, and `confirmed` is that with allowance for the scene."""
    level, judged = sum((index < limit).view(np.int8) for limit in p.classes) * passed, np.isfinite(index)
    opaque = weather_cloud(observation) & judged
    cloud = opaque & p.screen_clouds
    found = _ash(observation, p, index, confirmed, cloud)
    fringe = weather.fringes(found, cloud & (index < max(p.classes)), observation)
    candidate = grow(_candidates(observation, p, opaque, judged), fringe)
    types = _cloud_types(found & ~fringe, opaque, candidate, observation)
    return Detection(types > 0, index, np.asarray(level), no_reference_note(index), blind=cloud, cloud_type=types)


def rst_ash2(observation: Observation, p: RstAsh2) -> Detection:
    """Di Bello et al. 2004, equation 2.1; Pergola et al. 2008, equation 2.2."""
    everywhere = np.ones(observation.scene.shape, bool)
    return _rst_ash(observation, p, observation.index("tir11_minus_tir12"), everywhere, everywhere)


def rst_ash3(observation: Observation, p: RstAsh3) -> Detection:
    """That, confirmed by Di Bello et al. 2004, equation 2.2 and figure 2c."""
    mir = observation.index("mir_minus_tir11")
    index = np.where(np.isnan(mir), np.nan, observation.index("tir11_minus_tir12"))
    shift = np.fmin(quantile(mir[::2, ::2][observation.clear[::2, ::2]], 0.5), 0)
    return _rst_ash(observation, p, index, mir > p.mir_threshold, mir - shift > p.mir_threshold)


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
    weak_events: Annotated[tuple[Period, ...], Listed] = ()
    """Days or periods in which a cell of class 1 may be flagged too, as in the paper's pass III."""


def snae(observation: Observation, p: Snae) -> Detection:
    """Pergola et al. 2001, section 3.3. SNAE counts from the minimum, so a third of ordinary cells exceed 3;
    regions are therefore judged by the index, which counts from the mean."""
    scene, reflectance, fields = (
        observation.scene,
        observation.signal("sea_vis"),
        observation.reference("sea_vis"),
    )
    if reflectance is None:
        return Detection(np.zeros(scene.shape, bool), np.full(scene.shape, np.nan), note="no daylight")
    score = (reflectance - fields.minimum) / fields.std if fields else np.full(scene.shape, np.nan)
    level = np.where(score > p.threshold, 2, score > p.lower_threshold)
    weak = any(scene.time in period for period in p.weak_events)
    cloud = observation.site.open_sea & scene.sunlit(85) & np.isnan(reflectance)
    index = observation.index("sea_vis")
    shadow = index < min(quantile(index[::2, ::2], 0.5), 0) - _SHADOW_INDEX
    beside = widen(shadow | (cloud & np.isfinite(scene["vis"])), observation.pixel_cells) & np.isfinite(index)
    flagged = coherent(np.where(beside, np.nan, index), level >= (1 if weak else 2), observation, p)
    note = no_reference_note(score) if np.isfinite(reflectance).any() else "no sunlit, cloud-free sea"
    types = np.where(flagged, CloudType.AEROSOL, 0)
    return Detection(flagged, score, level, note, blind=cloud | beside, cloud_type=types)
