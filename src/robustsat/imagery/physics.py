"""Planck's law. Radiance is in W m-2 sr-1 um-1, wavelength in um and temperature in K."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

STEFAN_BOLTZMANN = 5.670374419e-8  # W m-2 K-4
ZERO_CELSIUS = 273.15
SUN_TEMPERATURE_K = 5772.0
SUN_SOLID_ANGLE_SR = 6.794e-5

_C1 = 1.191042972e8  # 2 h c^2, W m-2 sr-1 um4
_C2 = 14387.76877  # h c / k, um K


def planck_constants(wavelength_um: float) -> tuple[float, float]:
    """a and b in radiance = a / (exp(b / temperature) - 1)."""
    return _C1 / wavelength_um**5, _C2 / wavelength_um


def radiance(temperature_k: ArrayLike, wavelength_um: float, precision: type = float) -> np.ndarray:
    """Spectral radiance of a black body."""
    a, b = planck_constants(wavelength_um)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        values = np.divide(b, temperature_k, dtype=precision)
        out = values if values.ndim else None
        return np.divide(a, np.expm1(values, out=out), out=out)


def brightness_temperature(spectral_radiance: ArrayLike, wavelength_um: float) -> np.ndarray:
    """The inverse of `radiance`; NaN where the radiance is not positive."""
    (a, b), value = planck_constants(wavelength_um), np.asarray(spectral_radiance, float)
    if (value <= 0).any():
        value = np.where(value > 0, value, np.nan)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        values = a / value
        out = values if values.ndim else None
        return np.divide(b, np.log1p(values, out=out), out=out)


def reflected_radiance(reflectance: ArrayLike, wavelength_um: float) -> np.ndarray:
    """Radiance of a reflectance that has not been divided by the cosine of the solar zenith angle."""
    return np.asarray(reflectance) * radiance(SUN_TEMPERATURE_K, wavelength_um) * SUN_SOLID_ANGLE_SR / np.pi


@lru_cache
def mir_power_coefficient(wavelength_um: float) -> float:
    """k in power = k x area x excess MIR radiance. It holds to about 30% for sources of 600 to 1500 K."""
    temperature = np.linspace(600.0, 1500.0, 901)
    return STEFAN_BOLTZMANN / float(np.mean(radiance(temperature, wavelength_um) / temperature**4))


def mix(background_k: ArrayLike, source_k: float, fraction: ArrayLike, wavelength_um: float) -> np.ndarray:
    """Brightness temperature of a pixel of which `fraction` is at `source_k`."""
    share = np.asarray(fraction, float)
    mixed = share * radiance(source_k, wavelength_um) + (1 - share) * radiance(background_k, wavelength_um)
    return brightness_temperature(mixed, wavelength_um)
