"""From one hot pixel to an effusion rate: AVHotRR's chain (Lombardo et al. 2011, sections 3 and 4).

Equations 6 to 8 as printed use the whole pixel or no area; here all three apply to the lava's area.
"""

import numpy as np
from numpy.typing import ArrayLike

from robustsat.physics import STEFAN_BOLTZMANN, ZERO_CELSIUS, brightness_temperature, radiance
from robustsat.study.targets import Lava

HOTTEST_K = 1500.0
_BACKGROUND_STEPS, _CRUST_STEPS = 7, 12
Bands = tuple[float, float]  # wavelengths of MIR and 11 um
Pair = tuple[np.ndarray, np.ndarray]  # radiances in them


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


def solve(
    observed: Pair, ring: Pair, bands: Bands, area_m2: np.ndarray, lava: Lava
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each hot pixel's status and `QUANTITIES`, which are NaN unless it is "solved".

    `observed` and `ring` are the MIR and 11 um radiances of the pixels, and of the clear cells around them.
    """
    values = np.full((len(QUANTITIES), len(area_m2)), np.nan)
    status = np.full(len(area_m2), "no_solution" if ring[0].size else "no_background", object)
    if ring[0].size:
        loss = lava.emissivity * lava.transmittance_mir, lava.emissivity * lava.transmittance_tir
        ground_k = brightness_temperature(ring[1] / loss[1], bands[1])
        # Reflected sunlight lifts MIR in the ring and in the hot pixel alike. The paper leaves it in.
        sunlight = float(np.median(ring[0] / loss[0] - radiance(ground_k, bands[0])))
        mir, tir = observed[0] / loss[0] - sunlight, observed[1] / loss[1]
        background_k = np.linspace(ground_k.min(), ground_k.max(), _BACKGROUND_STEPS)[:, None]
        lava_k, fraction = two_component((mir, tir), background_k, bands, lava.min_crust_c + ZERO_CELSIUS)
        found = np.flatnonzero(np.isfinite(lava_k).mean(axis=0) > 0.5)
        steady = (np.nanstd(lava_k[:, found], axis=0) <= lava.max_spread_k) & (
            np.nanstd(fraction[:, found], axis=0) <= lava.max_spread_fraction
        )
        status[found], good = np.where(steady, "solved", "rejected_spread"), found[steady]
        if good.size:
            values[:, good] = _quantities(
                (mir[good], tir[good]),
                background_k,
                lava_k[:, good],
                fraction[:, good],
                bands,
                area_m2[good],
                lava,
            )
    return status, dict(zip(QUANTITIES, values, strict=True))


def _quantities(
    pixel: Pair,
    background_k: np.ndarray,
    lava_k: np.ndarray,
    fraction: np.ndarray,
    bands: Bands,
    area_m2: np.ndarray,
    lava: Lava,
) -> list[np.ndarray]:
    """`lava_k` and `fraction` have the shape (background, pixel)."""
    bare = lava.whole_pixel_radiation * lava.emissivity * STEFAN_BOLTZMANN * area_m2 * background_k**4
    flux = heat_flux_w(fraction * area_m2, lava_k, lava)
    flux[0] += bare * (1 - fraction)
    # The molten fraction falls to zero as the crust nears the two-component temperature.
    crust_k, molten_k = (
        np.linspace(lava.min_crust_c + ZERO_CELSIUS, lava_k, _CRUST_STEPS),
        lava.molten_c + ZERO_CELSIUS,
    )
    molten, crust = three_component(pixel, background_k, crust_k, molten_k, bands)
    flux3 = heat_flux_w(molten * area_m2, molten_k, lava) + heat_flux_w(crust * area_m2, crust_k, lava)
    flux3[0] += bare * (1 - molten - crust)
    rates = *effusion_range_m3_s(flux, lava, (1,)), *effusion_range_m3_s(flux3, lava, (1, 2))
    mean_fraction = np.nanmean(fraction, axis=0)
    return [
        *rates,
        *(np.nanmean(flux, axis=1) / 1e6),
        mean_fraction * area_m2,
        np.nanmean(lava_k, axis=0),
        mean_fraction,
    ]
