"""`Light`, the ceiling and the look-alikes as whole maps in plain NumPy: what the kernels are held equal to."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from robustsat.imagery import physics
from robustsat.imagery.scene import Scene
from tests.rst.plain_neighbourhood import widen

NOISE_K = 0.11
ALBEDO_NOISE = 0.007
VAPOUR_K = 3.0
FOG_K = 2.0
THIN_FOG_K = 3.0
SLIP_PIXELS = (0.12, 0.5)
ICE_K = 215.0
ICE_DEPTH_RATIO = 0.5
DROPLETS_BELOW_K = 285.0
FREEZING_K = 271.0
MOST_ALBEDO = 0.4
DARK_ALBEDO = 0.06
MIR_PER_VIS = 1.3
ROCK_FOR_SNOW = 0.25
ROCK_PER_K, ROCK_ALBEDO = 0.006, 0.12
MOST_GLINT = 1.0
_MIR_PER_TIR = 0.045
_IN_ROUGHNESS = 2.5
_COLDEST_DROPLETS_K, _ICE_BELOW_K = 245.0, 255.0
_MOST_ICE_ALBEDO = 0.25
_TWILIGHT = 0.05


@dataclass(frozen=True)
class Tone:
    """What a pixel, or a mean of pixels, looks like."""

    excess: np.ndarray
    mir: np.ndarray
    tir: np.ndarray
    vis: np.ndarray

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Tone":
        return Tone(*(function(values) for values in (self.excess, self.mir, self.tir, self.vis)))


class Light:
    """`scene` is on the lattice, where a pixel is `pixel` cells wide. `water` is each cell's share of sea."""

    def __init__(self, scene: Scene, pixel: int, water: np.ndarray, glint_albedo: np.ndarray) -> None:
        self.scene, self.pixel, self.water, self.glint_albedo = scene, pixel, water, glint_albedo
        self._bands = scene.wavelength_um["mir"], scene.wavelength_um["tir11"]
        self.kelvin = scene["tir11"].astype(float)
        self.black = self.mir_of(self.kelvin)
        self.excess = scene.radiance("mir") - self.black
        self.seen = np.isfinite(self.excess)
        self.saturated = scene.saturated("mir") & self.seen
        self.sound = self.seen & ~(self.saturated & (self.excess < 0))  # 11 um has overtaken a saturated MIR
        self.tone = Tone(self.excess, self.excess + self.black, scene.radiance("tir11"), scene.get("vis"))
        zenith = np.nan_to_num(scene.get("solar_zenith"))  # overhead if unknown
        self.day = zenith <= 90
        self.sun = np.clip(np.cos(np.radians(zenith)) + _TWILIGHT, 0, 1)
        self.white = float(physics.reflected_radiance(1.0, self._bands[0]))  # a white surface, with the Sun overhead
        self.sunlight = self.white * self.sun
        self.noise = np.hypot(self.mir_of(290 + NOISE_K) - self.mir_of(290.0), ALBEDO_NOISE * self.sunlight)

    def mir_of(self, kelvin: np.ndarray | float) -> np.ndarray:
        return physics.radiance(kelvin, self._bands[0])

    def tir_of(self, kelvin: np.ndarray | float) -> np.ndarray:
        return physics.radiance(kelvin, self._bands[1])

    def kelvin_of(self, tir: np.ndarray) -> np.ndarray:
        return physics.brightness_temperature(tir, self._bands[1])

    @cached_property
    def has_ice(self) -> bool:
        return bool((self.kelvin < _ICE_BELOW_K).any())

    @cached_property
    def hottest_ground_k(self) -> np.ndarray:
        """What no surface exceeds without heat from below."""
        return 315 + 30 * self.sun

    @cached_property
    def most_glint(self) -> np.ndarray:
        """`glint_albedo`, or what any view could give where that is not known."""
        return np.where(np.isnan(self.glint_albedo), MOST_GLINT, self.glint_albedo)

    @cached_property
    def most_reflected(self) -> np.ndarray:
        """The most sunlight that a pixel can hold. Nothing is much brighter in MIR than in the visible."""
        blind = self.sunlight * np.maximum(MOST_ALBEDO, self.most_glint * (self.water > 0))
        if not self.scene.has("vis"):
            return blind
        vis = scipy.ndimage.maximum_filter(np.nan_to_num(self.tone.vis), 2 * self.pixel + 1)
        glint = np.where(self.kelvin > FREEZING_K, self.most_glint, 0)
        lit = np.minimum(
            DARK_ALBEDO * self.sunlight + MIR_PER_VIS * self.white * vis, self.sunlight * np.maximum(MOST_ALBEDO, glint)
        )
        return np.where(np.isnan(self.tone.vis), blind, np.where(self.day, lit, np.minimum(lit, blind)))

    def _slip_pixels(self) -> float:
        """Bands that are apart give an excess on one side of every edge, and a lack on the other. This is more than
        the shift that the scene shows, since single edges differ."""
        step, shifts = self.pixel, []
        usable = np.where(widen(self.saturated | (self.excess > self.sunlight + 0.3), step), np.nan, self.tone.tir)
        for tir, excess in ((usable, self.excess), (usable.T, self.excess.T)):
            slope = _MIR_PER_TIR * (tir[2 * step :] - tir[: -2 * step]) / 2
            slope, own = (values[step:] - values[:-step] for values in (slope, excess[step:-step]))  # fine detail only
            both = np.isfinite(slope + own)
            shifts.append(float(own[both] @ slope[both] / (slope[both] @ slope[both])) if slope[both].any() else 0.0)
        return float(np.clip(1.5 * math.hypot(*shifts), *SLIP_PIXELS))

    @cached_property
    def slip(self) -> np.ndarray:
        """The excess that comes of MIR seeing a little of a warmer neighbour, which may hold a gap in cloud."""
        warmest = scipy.ndimage.maximum_filter(np.nan_to_num(self.tone.tir), footprint=_cross(self.pixel))
        ground_k = np.minimum(np.maximum(self.kelvin_of(warmest), _warm_ground_k(self.sun)), self.hottest_ground_k)
        share = np.clip((warmest - self.tone.tir) / (self.tir_of(ground_k) - self.tone.tir), 0, 1)
        return np.nan_to_num(self._slip_pixels() * share * np.maximum(self.mir_of(ground_k) - self.black, 0))

    def ceiling(self, usual_ground_k: np.ndarray | None = None) -> np.ndarray:
        """The most excess without heat. Either the warmest ground lies under the thinnest ice cloud that gives this
        pixel's 11 um; or it is mixed with water cloud, and both reflect all they can and emit that much less.

        Overcast may hide the warmest ground. `usual_ground_k` says how warm it gets; where that is NaN, warm
        ground is assumed."""
        hidden = _warm_ground_k(self.sun)
        if usual_ground_k is not None:
            hidden = np.where(np.isnan(usual_ground_k), hidden, usual_ground_k)
        ground = np.where(self.seen & ~widen(self.saturated, self.pixel), self.kelvin, 0)
        nearby = scipy.ndimage.maximum_filter(scipy.ndimage.minimum_filter(ground, 2 * self.pixel), 24 * self.pixel + 1)
        warmest = np.minimum(np.maximum(np.maximum(nearby, hidden), self.kelvin), self.hottest_ground_k)
        ground_mir = self.mir_of(warmest + VAPOUR_K)

        def through(top_k: np.ndarray | float) -> np.ndarray:
            """The share of 11 um that comes from the ground, under cloud with this top."""
            return np.clip((self.tone.tir - self.tir_of(top_k)) / (self.tir_of(warmest) - self.tir_of(top_k)), 0, 1)

        thin, top_k = through(ICE_K) ** ICE_DEPTH_RATIO, np.minimum(_COLDEST_DROPLETS_K, self.kelvin - VAPOUR_K)
        sparkle = _MOST_ICE_ALBEDO * self.white * np.maximum(self.sun, 0.2)  # ice throws a low Sun forwards
        icy = self.mir_of(ICE_K) + thin * ground_mir + np.minimum(self.most_reflected, sparkle)
        mixed = self.mir_of(top_k) + through(top_k) * (ground_mir - self.mir_of(top_k))
        albedo = np.minimum(self.most_reflected / np.maximum(self.sunlight, 1e-9), MOST_ALBEDO)
        return np.asarray(np.maximum(icy, (1 - albedo) * mixed + self.most_reflected) + 4 * self.noise - self.black)

    def cloud(self, own: Tone, around: Tone, sun: np.ndarray, slip: np.ndarray, roughness: np.ndarray) -> np.ndarray:
        """The most by which cloud and its edges can lift the excess of `own` above that of `around`.

        Small amounts are in the roughness already, and are not counted twice.
        """
        around_k, own_k = self.kelvin_of(around.tir), self.kelvin_of(own.tir)
        mixed, step = self.mir_of(around_k), own.tir - around.tir
        warmest = np.maximum(_warm_ground_k(sun), own_k + 2)
        ground_mir, ground_tir = self.mir_of(warmest), self.tir_of(warmest)
        # Colder: thin cloud over the surroundings. Warmer: a gap, through which the warmest ground shows.
        ice = self.tir_of(ICE_K)
        dimmed = mixed * np.clip((own.tir - ice) / (around.tir - ice), 0, 1) ** ICE_DEPTH_RATIO
        opened = mixed + step * (ground_mir - mixed) / (ground_tir - around.tir)
        gain = np.where(step < 0, dimmed, opened) - (own.mir - own.excess)
        mixture = np.fmax(around.mir - mixed - around.excess, 0)
        edge = np.fmax(gain, 0) + mixture + 1.5 * np.clip(around.excess, 0, mixture) + slip  # thin edges give more
        # Fog has a negative excess, which is gone in a gap. Only thin fog is trusted to show its gaps at 11 um.
        lacking = np.maximum(-around.excess, 0)
        thin = lacking * np.minimum(np.abs(own_k - around_k) / FOG_K, 1)
        thick = np.clip(2 * (self.mir_of(around_k - THIN_FOG_K) - mixed - around.excess), 0, lacking)
        return np.asarray(np.maximum(edge + thin - _IN_ROUGHNESS * roughness, thick))

    def thinning(self, own: Tone, around: Tone, sun: np.ndarray, usual_step: np.ndarray | float = 0.0) -> np.ndarray:
        """The excess that a thinner part of an ice cloud has. The ground shows in MIR well before it does at 11 um.

        `usual_step` is a rise in 11 um radiance that the bumps of the cloud's top account for.
        """
        warmest = _warm_ground_k(sun)
        ground_mir, around_k = self.mir_of(warmest), self.kelvin_of(around.tir)
        top = self.mir_of(around_k)
        before = np.clip(around.excess / (ground_mir - top), 0, 1) ** (1 / ICE_DEPTH_RATIO)
        gained = np.clip((own.tir - around.tir - usual_step) / (self.tir_of(warmest) - around.tir), 0, 1)
        gain = ((before + gained) ** ICE_DEPTH_RATIO - before**ICE_DEPTH_RATIO) * (ground_mir - top)
        return np.where(around_k < _ICE_BELOW_K, np.maximum(gain + top - (own.mir - own.excess), 0), 0)

    def brightness(self, own: Tone, around: Tone, sun: np.ndarray) -> np.ndarray:
        """Likewise for sunlight: glint or cloud if brighter in the visible, rock amid snow if darker. Without
        that channel, rock is told by being warmer."""
        step = own.vis - around.vis
        if not sun.any():
            return np.zeros(step.shape)
        warmer_k = np.maximum(self.kelvin_of(own.tir) - self.kelvin_of(around.tir), 0)
        unlit = np.clip(sun - around.excess / (ROCK_ALBEDO * self.white), 0, sun)  # what is not rock already
        return self.white * np.where(
            np.isnan(step), ROCK_PER_K * unlit * warmer_k, np.maximum(MIR_PER_VIS * step, -ROCK_FOR_SNOW * step)
        )


def _warm_ground_k(sun: np.ndarray) -> np.ndarray:
    """What is assumed to lie under cloud."""
    return 305 + 15 * sun


def _cross(pixel: int) -> np.ndarray:
    footprint = np.zeros((2 * pixel + 1,) * 2, bool)
    footprint[pixel], footprint[:, pixel] = True, True
    return footprint
