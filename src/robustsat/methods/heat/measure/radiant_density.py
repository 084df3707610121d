"""The time-averaged discharge rate (TADR): radiative power over a radiant density (Coppola et al. 2013)."""

import math

import numpy as np

from robustsat.study.targets import Lava

BASIC_LAVA_J_M3 = (1e8, 4e8)  # 45 to 52% of silica, from the paper's abstract
RATES = ("tadr_m3_s", "tadr_min_m3_s", "tadr_max_m3_s")


def densities_j_m3(lava: Lava) -> tuple[float, float, float]:
    """The least, the central and the greatest. The centre of a range is its geometric mean."""
    given = lava.radiant_density_j_m3 or BASIC_LAVA_J_M3
    if lava.silica_percent is not None:
        given = (6.45e25 * lava.silica_percent**-10.4,)  # second-hand
    if len(given) == 2:
        return min(given), math.sqrt(math.prod(given)), max(given)
    return given[0] * (1 - lava.radiant_density_error), given[0], given[0] * (1 + lava.radiant_density_error)


def discharge_m3_s(power_mw: np.ndarray, lava: Lava) -> dict[str, np.ndarray]:
    """`RATES`. The densities were fitted to the MIR method's power as it comes, so no emissivity is applied."""
    least, central, greatest = densities_j_m3(lava)
    return {name: power_mw * 1e6 / density for name, density in zip(RATES, (central, greatest, least), strict=True)}
