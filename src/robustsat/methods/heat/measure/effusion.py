"""From one hot pixel to an effusion rate: AVHotRR's chain (Lombardo et al. 2011, sections 3 and 4).

Equations 6 to 8 as printed use the whole pixel or no area; here all three apply to the lava's area.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from robustsat.imagery.physics import STEFAN_BOLTZMANN, ZERO_CELSIUS, brightness_temperature, radiance
from robustsat.study.targets import Lava

HOTTEST_K = 1500.0
_CRUST_STEPS = 12
# The backgrounds that are tried, in standard errors from the expected one. The first axis of a solution is the
# sunlight, and the second the temperature.
_SUNLIGHT_STEPS, _GROUND_STEPS = np.array([-2.0, 0, 2])[:, None, None], np.linspace(-2, 2, 7)[:, None]
Bands = tuple[float, float]  # wavelengths of MIR and 11 um
Pair = tuple[np.ndarray, np.ndarray]  # radiances in them


@dataclass(frozen=True)
class Ground:
    """What each hot pixel would show without its lava, with standard errors. NaN where that is not known."""

    kelvin: np.ndarray
    error_k: np.ndarray
    sunlight: np.ndarray  # MIR radiance beyond a black body's. The paper leaves it in
    sunlight_error: np.ndarray


def _above(temperature: ArrayLike, background: ArrayLike, bands: Bands) -> list[np.ndarray]:
    return [radiance(temperature, band) - radiance(background, band) for band in bands]


def two_component(
    pixel: Pair, background_k: np.ndarray, bands: Bands, coolest_k: float
) -> tuple[np.ndarray, np.ndarray]:
    """Lava temperature and fraction for each pixel and background (equation 4); NaN where there is none.

    `pixel` is corrected for emissivity and transmittance. The fraction cancels in the ratio of the two
    equations, and that ratio rises steadily with the temperature, so bisection finds the only root.
    """
    ground_mir, ground_tir = (radiance(background_k, band) for band in bands)
    mir, tir = pixel[0] - ground_mir, pixel[1] - ground_tir

    def too_cool(temperature: np.ndarray) -> np.ndarray:
        return (radiance(temperature, bands[0]) - ground_mir) * tir < mir * (
            radiance(temperature, bands[1]) - ground_tir
        )

    low, high = np.full(mir.shape, coolest_k), np.full(mir.shape, HOTTEST_K)
    solvable = (mir > 0) & (tir > 0) & too_cool(low) & ~too_cool(high)
    for _ in range(26 * bool(solvable.any())):
        middle = (low + high) / 2
        cool = too_cool(middle)
        low, high = np.where(cool, middle, low), np.where(cool, high, middle)
    fraction = mir / _above(low, background_k, bands)[0]
    solvable &= fraction <= 1
    return np.where(solvable, low, np.nan), np.where(solvable, fraction, np.nan)


def three_component(
    pixel: Pair, background_k: ArrayLike, crust_k: ArrayLike, molten_k: float, bands: Bands
) -> tuple[np.ndarray, np.ndarray]:
    """Molten and crust fractions (equations 2a and 2b), which are linear once the temperatures are given."""
    mir, tir = (value - radiance(background_k, band) for value, band in zip(pixel, bands, strict=True))
    (hot_mir, hot_tir), (crust_mir, crust_tir) = (
        _above(molten_k, background_k, bands),
        _above(crust_k, background_k, bands),
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        determinant = hot_mir * crust_tir - hot_tir * crust_mir
        molten, crust = (
            (mir * crust_tir - tir * crust_mir) / determinant,
            (hot_mir * tir - hot_tir * mir) / determinant,
        )
    physical = (molten >= -1e-9) & (crust >= 0) & (molten + crust <= 1)
    return np.where(physical, np.maximum(molten, 0), np.nan), np.where(physical, crust, np.nan)


def heat_flux_w(area_m2: ArrayLike, surface_k: ArrayLike, lava: Lava) -> np.ndarray:
    """Radiation, convection, and conduction by the cold and the hot model (equations 6 to 8), stacked."""
    area, surface = np.broadcast_arrays(np.asarray(area_m2, float), np.asarray(surface_k, float))
    conduction = [
        area * k * lava.basal_drop_k / h for k, h in zip(lava.conductivity_w_m_k, lava.basal_thickness_m, strict=True)
    ]
    convection = area * lava.convection_w_m2_k * (surface - lava.air_c - ZERO_CELSIUS)
    return np.stack([area * lava.emissivity * STEFAN_BOLTZMANN * surface**4, convection, *conduction])


def effusion_range_m3_s(flux_w: np.ndarray, lava: Lava, axis: tuple[int, ...] = ()) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest rate (equation 9), over both conduction models and the solutions along `axis`."""
    joules_per_m3 = lava.density_kg_m3 * (
        lava.heat_capacity_j_kg_k * lava.cooling_k + lava.crystal_fraction * lava.latent_heat_j_kg
    )
    rates = (flux_w[0] + flux_w[1] + flux_w[2:]) / joules_per_m3
    return np.fmin.reduce(rates, axis=(0, *axis)), np.fmax.reduce(rates, axis=(0, *axis))


SUMMED = (
    "effusion_min_m3_s", "effusion_max_m3_s", "effusion3_min_m3_s", "effusion3_max_m3_s",
    "radiative_mw", "convective_mw", "conductive_min_mw", "conductive_max_mw", "lava_area_m2",
)  # fmt: skip
QUANTITIES = (*SUMMED, "lava_k", "lava_fraction")


class Mixture:
    """Hot pixels as lava and ground, over the range of backgrounds that `ground` allows.

    `observed` is corrected for emissivity and transmittance. `lava_k` and `fraction` have the shape (sunlight,
    background, pixel). Where a background admits no lava temperature they are those of the nearest that is allowed,
    so that the range of rates is not narrowed by leaving it out; `exact` is false there.
    """

    def __init__(
        self, observed: Pair, ground: Ground, bands: Bands, area_m2: np.ndarray, saturated: np.ndarray, lava: Lava
    ) -> None:
        self._bands, self._area_m2, self._saturated, self._lava = bands, area_m2, saturated, lava
        self._mir, self._tir, self.background_k = np.broadcast_arrays(
            observed[0] - ground.sunlight - _SUNLIGHT_STEPS * ground.sunlight_error,
            observed[1],
            ground.kelvin + _GROUND_STEPS * ground.error_k,
        )
        coolest_k = np.fmax(lava.min_crust_c + ZERO_CELSIUS, brightness_temperature(observed[1], bands[1]))
        lava_k, _ = two_component((self._mir, self._tir), self.background_k, bands, lava.min_crust_c + ZERO_CELSIUS)
        self.exact = np.isfinite(lava_k)
        mir, tir = self._shares(HOTTEST_K)
        too_hot = ~self.exact & (mir >= tir)
        self.lava_k = np.where(self.exact, lava_k, np.where(too_hot, HOTTEST_K, coolest_k))
        # At a limit the two bands ask for different areas. MIR is the surer, unless it is clipped.
        mir, tir = self._shares(self.lava_k)
        self.fraction = np.clip(np.where(saturated, tir, mir), 0, 1)
        self.fraction_limit = np.maximum(
            lava.max_spread_fraction, lava.max_spread_share * self.fraction[1].mean(axis=0)
        )
        steady = (self.lava_k[1].std(axis=0) <= lava.max_spread_k) & (
            self.fraction[1].std(axis=0) <= self.fraction_limit
        )
        found = self.exact[1].mean(axis=0) > 0.5
        # A clipped MIR fits too cool a lava, or none; 11 um still bounds the rate.
        bounded = saturated & (found | ~too_hot[1].any(axis=0)) & (tir[1] > 0).all(axis=0)
        self.status = np.select(
            [np.isnan(observed[1]), np.isnan(ground.kelvin), bounded, ~found, ~steady | saturated],
            ["no_tir11", "no_background", "saturated", "no_solution", "rejected_spread"],
            "solved",
        ).astype(object)

    def _shares(self, lava_k: ArrayLike) -> list[np.ndarray]:
        """The fraction of lava at this temperature that each band asks for."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return [
                (seen - radiance(self.background_k, band)) / above
                for seen, band, above in zip(
                    (self._mir, self._tir), self._bands, _above(lava_k, self.background_k, self._bands), strict=True
                )
            ]

    def flux_w(self, *parts: tuple[ArrayLike, ArrayLike]) -> np.ndarray:
        """`heat_flux_w` of surfaces given as (fraction, kelvin); of the two-component lava if none is."""
        parts, lava = parts or ((self.fraction, self.lava_k),), self._lava
        flux = np.sum([heat_flux_w(np.multiply(share, self._area_m2), kelvin, lava) for share, kelvin in parts], axis=0)
        if lava.whole_pixel_radiation:
            bare = 1 - sum(np.asarray(share, float) for share, _ in parts)
            flux[0] += bare * self._area_m2 * lava.emissivity * STEFAN_BOLTZMANN * self.background_k**4
        return np.asarray(flux)

    def rates_m3_s(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest for each background. Lava in a saturated pixel may be any hotter than it seems."""
        least, most = effusion_range_m3_s(self.flux_w(), self._lava)
        if not self._saturated.any():
            return least, most
        hotter_k = np.geomspace(self.lava_k, HOTTEST_K, 2 * _CRUST_STEPS)
        flux = self.flux_w((np.clip(self._shares(hotter_k)[1], 0, 1), hotter_k))
        lower, upper = effusion_range_m3_s(flux, self._lava, (1,))
        return np.where(self._saturated, lower, least), np.where(self._saturated, upper, most)

    def quantities(self) -> dict[str, np.ndarray]:
        """`QUANTITIES`, which are NaN unless the status is "solved" or "saturated"."""
        good, lava = np.isin(self.status, ("solved", "saturated")), self._lava
        if not good.any():
            return {name: np.full(len(good), np.nan) for name in QUANTITIES}
        # The molten fraction falls to zero as the crust nears the two-component temperature.
        crust_k = np.linspace(lava.min_crust_c + ZERO_CELSIUS, self.lava_k, _CRUST_STEPS)
        molten_k = lava.molten_c + ZERO_CELSIUS
        molten, crust = three_component((self._mir, self._tir), self.background_k, crust_k, molten_k, self._bands)
        least, most = self.rates_m3_s()
        expected = 1, len(_GROUND_STEPS) // 2
        values = [
            least.min(axis=(0, 1)),
            most.max(axis=(0, 1)),
            *effusion_range_m3_s(self.flux_w((molten, molten_k), (crust, crust_k)), lava, (1, 2, 3)),
            *(part[expected] / 1e6 for part in self.flux_w()),
            self.fraction[expected] * self._area_m2,
            self.lava_k[expected],
            self.fraction[expected],
        ]
        return {name: np.where(good, value, np.nan) for name, value in zip(QUANTITIES, values, strict=True)}
