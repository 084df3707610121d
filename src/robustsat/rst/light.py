"""A scene's radiances, and what its ground, its sunlight and the slip of its bands can give in MIR.

Heat shows as *excess*: MIR radiance beyond that of a black body at the 11 um temperature. Radiances are in
W m-2 sr-1 um-1. The constants are ours; docs/heat.md gives the reasoning.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robustsat.imagery import physics
from robustsat.imagery.scene import Scene
from robustsat.rst.neighbourhood import highest, widen

NOISE_K = 0.11  # the least roughness assumed, as a temperature at 290 K
ALBEDO_NOISE = 0.007  # likewise by day, as a MIR albedo
SLIP_PIXELS = (0.12, 0.5)  # by how much the bands are taken to be apart, at least and at most
ICE_K = 215.0  # the top of thin cloud
DROPLETS_BELOW_K = 285.0  # warmer ground is not taken for water cloud
HOTTEST_NIGHT_K = 315.0  # of any ground
FREEZING_K = 271.0  # of sea water
MOST_ALBEDO = 0.4  # in MIR, of the finest droplets and the brightest sand
DARK_ALBEDO = 0.06  # in MIR, rock can be this much brighter than in the visible
MIR_PER_VIS = 1.3  # glint is brighter in MIR, where the air scatters less and water reflects more
MOST_GLINT = 1.0  # MIR albedo of water, where the view angles are not known
_FRESNEL, _CALM_SLOPE_VARIANCE = 0.025, 0.003  # of water; Cox and Munk's sea without wind
_MIR_PER_TIR = 0.045  # of the change in radiance across a cloud's edge
_MOST_ICE_ALBEDO = 0.25  # in MIR, of thin ice cloud with whatever lies under it
_GAP_K = 2.0  # the ground in a gap is at least this much warmer than the pixel
_TWILIGHT = 0.05  # cloud tops and slopes catch this much of the Sun when it is on the horizon
Cells = tuple[np.ndarray, ...]  # rows and columns


class Pixels(NamedTuple):
    """What scoring needs of each pixel, as flat arrays. `Light` explains them."""

    excess: np.ndarray
    black: np.ndarray
    tir: np.ndarray
    vis: np.ndarray
    kelvin: np.ndarray
    day: np.ndarray
    sun: np.ndarray
    noise: np.ndarray
    slip: np.ndarray
    warm_mir: np.ndarray
    warm_tir: np.ndarray
    gap_mir: np.ndarray
    gap_tir: np.ndarray

    def at(self, places: np.ndarray) -> "Pixels":
        return Pixels(*(values[places] for values in self))


def _single(values: np.ndarray) -> np.ndarray:
    """A copy of the one kind that the kernels are compiled for."""
    return np.array(values, np.float32, order="C")


def _window(at: Cells, margin: int) -> tuple[tuple[slice, ...], Cells]:
    """The part of the scene around some cells, and their places in it."""
    window = tuple(slice(max(axis.min() - margin, 0), axis.max() + margin + 1) for axis in at)
    return window, tuple(axis - part.start for axis, part in zip(at, window, strict=True))


class Light:
    """`scene` is on the lattice, where a pixel is `pixel` cells wide. `water` is each cell's share of sea.

    `black` is the MIR of a black body at the pixel's 11 um. Maps have single precision, but for `tir`: its
    smallest differences count amid ice cloud.
    """

    def __init__(self, scene: Scene, pixel: int, water: np.ndarray) -> None:
        self.scene, self.pixel, self.water = scene, pixel, water
        self.bands = float(scene.wavelength_um["mir"]), float(scene.wavelength_um["tir11"])
        self.kelvin, self.vis = _single(scene["tir11"]), _single(scene.get("vis"))
        black = self.mir_of(scene["tir11"])
        self.black, self.excess = _single(black), _single(np.subtract(scene.radiance("mir"), black, out=black))
        self.seen = np.isfinite(self.excess)
        self.saturated = self.seen & np.ascontiguousarray(scene.saturated("mir"))
        self.sound = self.seen & ~(self.saturated & (self.excess < 0))  # 11 um has overtaken a saturated MIR
        zenith = _single(scene.get("solar_zenith"))
        zenith[np.isnan(zenith)] = 0  # overhead if unknown
        self.day = zenith <= 90
        self.sun = np.clip(np.cos(zenith * np.float32(np.pi / 180)) + _TWILIGHT, 0, 1)
        self.lit = bool(self.sun.max() > 0)
        self.white = float(physics.reflected_radiance(1.0, self.bands[0]))  # a white surface, with the Sun overhead
        self.sunlight = self.white * self.sun
        self.noise = np.sqrt(
            float(self.mir_of(290 + NOISE_K) - self.mir_of(290.0)) ** 2 + (ALBEDO_NOISE * self.sunlight) ** 2
        )
        self.ice_tir = float(self.tir_of(ICE_K))

    @cached_property
    def tir(self) -> np.ndarray:
        return np.ascontiguousarray(self.scene.radiance("tir11"))

    def mir_of(self, kelvin: np.ndarray | float) -> np.ndarray:
        return physics.radiance(kelvin, self.bands[0])

    def tir_of(self, kelvin: np.ndarray | float) -> np.ndarray:
        return physics.radiance(kelvin, self.bands[1])

    def kelvin_of(self, tir: np.ndarray) -> np.ndarray:
        return physics.brightness_temperature(tir, self.bands[1])

    @cached_property
    def pixels(self) -> Pixels:
        tone = self.excess, self.black, self.tir, self.vis, self.kelvin
        maps = *tone, self.day, self.sun, self.noise, self.slip, *self._warm, *self.gap
        return Pixels(*(values.ravel() for values in maps))

    @cached_property
    def warm_ground_k(self) -> np.ndarray:
        """What is assumed to lie under cloud."""
        return 305 + 15 * self.sun

    @cached_property
    def hottest_ground_k(self) -> np.ndarray:
        """What no surface exceeds without heat from below."""
        return HOTTEST_NIGHT_K + 30 * self.sun

    @cached_property
    def _warm(self) -> np.ndarray:
        """The MIR and 11 um of that warm ground."""
        kelvin, both = (
            self.warm_ground_k if self.lit else self.warm_ground_k[:1, :1],
            np.empty((2, *self.sun.shape), "f4"),
        )
        both[0], both[1] = self.mir_of(kelvin), self.tir_of(kelvin)
        return both

    def _ground(self, both: np.ndarray, cells: np.ndarray, kelvin: np.ndarray) -> np.ndarray:
        """Maps of MIR and 11 um, changed in some cells to those of a black body."""
        if cells.any():
            both, kelvin = both.copy(), kelvin[cells]
            both[0][cells], both[1][cells] = self.mir_of(kelvin), self.tir_of(kelvin)
        return both

    @cached_property
    def gap(self) -> np.ndarray:
        """The MIR and 11 um of the warmest ground that a pixel may hold in a gap of its cloud."""
        kelvin = self.kelvin + _GAP_K
        return self._ground(self._warm, kelvin > self.warm_ground_k, kelvin)

    def glint_albedo(self, at: Cells) -> np.ndarray:
        """The most that water can reflect, whatever the wind (Cox and Munk's wave slopes). NaN without view angles."""
        if not self.scene.has("view_zenith", "view_azimuth"):
            return np.full(len(at[0]), np.nan)
        sun, view = (np.radians(self.scene.get(name)[at]) for name in ("solar_zenith", "view_zenith"))
        turn = np.radians(self.scene.get("solar_azimuth")[at] - self.scene["view_azimuth"][at])
        between = np.cos(sun) * np.cos(view) + np.sin(sun) * np.sin(view) * np.cos(turn)
        incidence = np.sqrt((1 + between) / 2)
        level = (
            np.clip((np.cos(sun) + np.cos(view)) / (2 * incidence), 0.1, 1) ** 2
        )  # cos2 of the mirroring wave's tilt
        slope = 1 / level - 1
        variance = np.maximum(slope, _CALM_SLOPE_VARIANCE)
        fresnel = _FRESNEL + (1 - _FRESNEL) * (1 - incidence) ** 5
        waves = np.exp(-slope / variance) / (4 * variance * level**2)
        return np.asarray(fresnel * waves / np.maximum(np.cos(sun) * np.cos(view), 0.02))

    def most_glint(self, at: Cells) -> np.ndarray:
        """`glint_albedo`, or what any view could give where that is not known."""
        albedo = self.glint_albedo(at)
        return np.where(np.isnan(albedo), MOST_GLINT, albedo)

    def _brightest_vis(self, at: Cells) -> np.ndarray:
        window, within = _window(at, self.pixel)
        vis = self.vis[window].copy()
        vis[np.isnan(vis)] = 0
        return np.asarray(highest(vis, self.pixel)[within])

    def most_reflected(self, at: Cells) -> np.ndarray:
        """The most sunlight that these pixels can hold. Nothing is much brighter in MIR than in the visible."""
        sunlight = self.sunlight[at]
        most_glint = self.most_glint(at) if self.lit else 0.0
        blind = sunlight * np.maximum(MOST_ALBEDO, most_glint * (self.water[at] > 0))
        glint = np.where(self.kelvin[at] > FREEZING_K, most_glint, 0)
        lit = np.minimum(self._as_bright(sunlight, self._brightest_vis(at)), sunlight * np.maximum(MOST_ALBEDO, glint))
        return np.where(np.isnan(self.vis[at]), blind, np.where(self.day[at], lit, np.minimum(lit, blind)))

    @cached_property
    def sparkle(self) -> np.ndarray:
        """The most sunlight on ice cloud, which throws a low Sun forwards."""
        return _MOST_ICE_ALBEDO * self.white * self.sun.clip(0.2, 1)

    @cached_property
    def sure_on_ice(self) -> np.ndarray:
        """A map that the lesser of `sparkle` and `most_reflected` never falls below, plus three times the noise."""
        most = np.minimum(MOST_ALBEDO * self.sunlight, self.sparkle)
        return np.asarray(np.fmin(self._as_bright(self.sunlight, self.vis), most) + 3 * self.noise)

    def _as_bright(self, sunlight: np.ndarray, vis: np.ndarray) -> np.ndarray:
        return DARK_ALBEDO * sunlight + MIR_PER_VIS * self.white * vis

    @cached_property
    def slip(self) -> np.ndarray:
        """Bands that are apart give an excess on one side of every edge, and a lack on the other. More is allowed
        than the shift that the scene shows, since single edges differ."""
        from robustsat.rst.mixing import excess_per_slope, slipped

        usable = ~widen(self.saturated | (self.excess > self.sunlight + 0.3), self.pixel)
        shift = math.hypot(*excess_per_slope(self.tir, self.excess, usable, self.pixel)) * 2 / _MIR_PER_TIR
        pixels = min(max(1.5 * shift, SLIP_PIXELS[0]), SLIP_PIXELS[1])
        beside_hot = widen(self.kelvin > self.hottest_ground_k.min(), self.pixel)
        hottest = self._ground(np.full(self._warm.shape, np.inf, np.float32), beside_hot, self.hottest_ground_k)
        return slipped(self.black, self.tir, self._warm, hottest, self.pixel, pixels)

    def district_k(self, at: Cells) -> np.ndarray:
        """The warmest 11 um within 12 pixels that is at least two pixels wide, and not beside a saturated one."""
        window, within = _window(at, 14 * self.pixel)
        cold = -self.kelvin[window]
        cold[~self.seen[window] | widen(self.saturated[window], self.pixel)] = 0
        cold = highest(cold, self.pixel - 1)
        for values in (cold, cold.T):
            values[1:] = np.maximum(values[1:], values[:-1])
        return np.asarray(highest(-cold, 12 * self.pixel)[within])
