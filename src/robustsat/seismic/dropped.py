"""Whether the rows that a catalogue lost could matter to a study."""

from collections.abc import Collection

import numpy as np

from robustsat.imagery.grid import Grid
from robustsat.seismic.events import Catalogue, Doubt
from robustsat.study.seismic import Seismic
from robustsat.text.tables import counted

_SHOWN = 5


def strong_in_area(settings: Seismic, catalogue: Catalogue, grid: Grid, margin_km: float = 0.0) -> list[Doubt]:
    """The dropped rows of which nothing readable says that they are weak, or further than this from the grid."""
    strong = [doubt for doubt in catalogue.doubts if doubt.may_exceed(settings.min_magnitude)]
    placed = [doubt for doubt in strong if doubt.place]
    lat, lon = np.array([doubt.place for doubt in placed]).reshape(-1, 2).T
    near = grid.distance_outside_km(lon, lat) <= margin_km
    far = {doubt.line for doubt, kept in zip(placed, near, strict=True) if not kept}
    return [doubt for doubt in strong if doubt.line not in far]


def warnings(settings: Seismic, catalogue: Catalogue, grid: Grid, years: Collection[int]) -> list[str]:
    """The catalogue's own warnings, and one for dropped rows that could be strong, near, and of these years."""
    found = [f"In the catalogue, {text}" for text in catalogue.warnings]
    near = strong_in_area(settings, catalogue, grid, settings.radius_km)
    if not (doubts := [doubt for doubt in near if doubt.moment is None or doubt.moment.time.year in years]):
        return found
    doubts.sort(key=lambda doubt: -(doubt.magnitude or 0))
    shown = {doubt.line: doubt for doubt in doubts[:_SHOWN]}
    reasons = {row["line"]: row["reason"] for row in catalogue.unusable if row["line"] in shown}
    examples = "; ".join(_describe(doubt, reasons[line]) for line, doubt in shown.items())
    text = (
        f"{counted(len(doubts), 'dropped row')} of the catalogue could hold a large event (M > "
        f"{settings.min_magnitude:g}) in or near the area: {examples}{'; ...' * (len(doubts) > _SHOWN)}. "
        "Correct or remove such rows."
    )
    if settings.month:
        inside = strong_in_area(settings, catalogue, grid)
        touched = [year for year in sorted(years) if any(one.is_dated_in(year, settings.month) for one in inside)]
        if touched:
            text += (
                f" They may fall in month {settings.month} of {', '.join(map(str, touched))}: there the main shock may "
                "be missed, and a year is a control only if `control_years` lists it."
            )
    if any(doubt.moment is None for doubt in doubts):
        text += " One without a date could fall in any year, a control year too."
    return [*found, text]


def _describe(doubt: Doubt, reason: str) -> str:
    size = "" if doubt.magnitude is None else f"M {doubt.magnitude:g}, "
    return f"line {doubt.line} ({size}{doubt.moment.time.year if doubt.moment else 'undated'}: {reason})"
