"""Which years are compared, and around which shock."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from robustsat.errors import RobustsatError
from robustsat.imagery.grid import Grid
from robustsat.imagery.sensors import VALUE
from robustsat.rst.signals import MIXED_LST
from robustsat.seismic import dropped
from robustsat.seismic.events import Catalogue, Quake, month_span
from robustsat.study.reference import Reference
from robustsat.study.seismic import Seismic

THERMAL_SIGNALS = ("tir11_excess", "lst_excess", MIXED_LST)
SIGNALS = (*THERMAL_SIGNALS, VALUE)


@dataclass(frozen=True)
class Role:
    name: str  # validation, control, active, unknown, unlisted, or no_data
    reason: str = ""


def compared_signals(settings: Seismic) -> tuple[str, ...]:
    """The tested signal and those that are shown beside it, if the archive has them."""
    return (VALUE,) if settings.signal == VALUE else THERMAL_SIGNALS


def reference_for(settings: Seismic, reference: Reference, years: list[int]) -> Reference:
    """The reference that the protocol prescribes. `years` are those of the archive."""
    if settings.protocol == "paper":
        chosen = reference.years or tuple(year for year in years if year not in settings.validation_years)
        return reference.model_copy(update={"leave_out": "none", "years": chosen})
    # Years can be ranked against each other only if each stands to the others' references as they stand to its own.
    compared = {*settings.validation_years, *(settings.control_years or ())}
    return reference.model_copy(
        update={
            "leave_out": "year",
            "years": reference.years and tuple(sorted({*reference.years, *compared})),
        }
    )


def distance_to_grid_km(quakes: list[Quake], grid: Grid) -> np.ndarray:
    """Zero inside the grid."""
    return grid.distance_outside_km(np.array([q.lon for q in quakes]), np.array([q.lat for q in quakes]))


def cells_within(grid: Grid, shock: Quake, radius_km: float) -> np.ndarray:
    """The cells whose centres lie within the radius; or, where it falls between the centres, the nearest one."""
    distance = grid.distance_km(shock.lon, shock.lat)
    cells: np.ndarray = distance <= radius_km
    if not cells.any() and distance_to_grid_km([shock], grid)[0] <= radius_km:
        cells.flat[np.nanargmin(distance)] = True
    return cells


def covered_span(settings: Seismic, catalogue: Catalogue) -> tuple[datetime, datetime]:
    """Whole months, from that of the first event to that of the last, unless the study says."""
    if settings.catalogue_period:
        return settings.catalogue_period.start, settings.catalogue_period.end
    first, last = catalogue.quakes[0].time, catalogue.quakes[-1].time
    return month_span(first.year, first.month)[0], month_span(last.year, last.month)[1]


def main_shock(settings: Seismic, catalogue: Catalogue, grid: Grid, year: int) -> Quake:
    """The largest event of the month on the grid, or failing that within `radius_km` of it."""
    dated = [
        q
        for q in catalogue.quakes
        if (q.time.year, q.time.month) == (year, settings.month) and q.precision in ("day", "time")
    ]
    near = [
        (distance == 0, q.magnitude, -at, q)
        for at, (q, distance) in enumerate(zip(dated, distance_to_grid_km(dated, grid), strict=True))
        if distance < settings.radius_km
    ]
    if not near:
        raise RobustsatError(
            f"seismic.validation_years: {settings.catalogue} has no earthquake on or near the grid in "
            f"{year}-{settings.month:02d}. "
            "Check `month`, the year, and that latitude and longitude are not swapped."
        )
    return max(near)[3]


def roles(settings: Seismic, catalogue: Catalogue, grid: Grid, years: list[int]) -> dict[int, Role]:
    strong = [q for q in catalogue.quakes if q.magnitude > settings.min_magnitude and q.time.year in years]
    strong = [q for q, distance in zip(strong, distance_to_grid_km(strong, grid), strict=True) if distance == 0]
    first, last = covered_span(settings, catalogue)
    doubts, found = dropped.strong_in_area(settings, catalogue, grid), {}
    for year in years:
        start, end = month_span(year, settings.month or 1)
        inside = [q for q in strong if q.precision != "year" and start <= q.time < end]
        if inside:
            role = Role("active", f"M {max(q.magnitude for q in inside):g} in the area")
        elif start < first or end > last + timedelta(seconds=1):
            role = Role("unknown", "the catalogue does not cover this month")
        elif any(q.precision == "year" and q.time.year == year for q in strong):
            role = Role("unknown", "an earthquake of this year has no month")
        elif lost := next((doubt for doubt in doubts if doubt.is_dated_in(year, settings.month)), None):
            role = Role("unknown", f"line {lost.line} of the catalogue is unusable, and may be a large event")
        else:
            role = Role("control", f"no M > {settings.min_magnitude:g} in the area")
        if year in settings.validation_years:
            role = Role("validation")
        elif settings.control_years is not None and year in settings.control_years:
            role = Role("control", f"listed in the study; {role.reason}")
        elif settings.control_years is not None and role.name == "control":
            role = Role("unlisted", "quiet, but not in `control_years`")
        found[year] = role
    return found
