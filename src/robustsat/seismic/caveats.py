"""What a reader must know about the years that were compared."""

from collections.abc import Iterator

import numpy as np

from robustsat.imagery.sensors import VALUE
from robustsat.seismic.matching import minutes_apart
from robustsat.seismic.ranking import ALPHA
from robustsat.seismic.verdicts import Test, each
from robustsat.study.seismic import Seismic
from robustsat.text.rows import Row
from robustsat.text.tables import counted

_OVERPASS_MINUTES, _UNEQUAL_SCENES = 30, 1.25
_FEW_CELLS, _MOST_OF_GRID = 5, 0.5


def caveats(validation: Test, years: list[Row], scenes: list[Row], settings: Seismic) -> list[str]:
    tests = each(validation)
    return [
        *_of_archive(tests, years, settings),
        *(text for test in tests for text in _of_shock(test, settings)),
        *_of_catalogue(years, settings),
        *_of_cloud(scenes),
    ]


def _of_archive(tests: list[Test], years: list[Row], settings: Seismic) -> Iterator[str]:
    def allowance(term: str) -> str:
        corrected = all(term in test.get("balance", {}).get("corrected", ()) for test in tests)
        return ". The test allows for that." if corrected else ", which can look like an anomaly."

    compared = [row for row in years if row["role"] in ("validation", "control") and row["scenes"]]
    if settings.protocol == "paper":
        yield (
            "Under `protocol: paper` the control years are inside the reference and the validation year is not. "
            "That favours the validation year even with no earthquake. Use `protocol: fair` for a test."
        )
    if len(platforms := {row["platforms"] for row in compared}) > 1:
        yield f"The platform changes between the years compared ({'; '.join(sorted(platforms))}){allowance('platform')}"
    spread = max((abs(minutes_apart(a["minute"], b["minute"])) for a in compared for b in compared), default=0)
    if spread > _OVERPASS_MINUTES:
        yield (
            f"The mean overpass time differs by up to {spread:.0f} minutes between the years compared"
            f"{allowance('overpass')}"
        )


def _of_shock(test: Test, settings: Seismic) -> Iterator[str]:
    year = test["year"]
    if balance := test.get("balance"):
        own, usual = balance["scenes"], balance["control_scenes"]
        counts = f"{year} has {own} scenes in the days tested, against a median of {usual:g} in the control years."
        if usual > _UNEQUAL_SCENES * own:
            yield f"{counts} Theirs were thinned to match."
        elif own > _UNEQUAL_SCENES * usual:
            yield f"{counts} Their means are noisier, which makes an anomaly harder to show."
        if balance["scenes_left_out"]:
            yield (
                f"The test leaves out {balance['scenes_left_out']} of the {own} scenes of {year}: the control years "
                "lack their platform, or that part of the month."
            )
    if (trend := test.get("trend")) and trend["p_value"] < ALPHA:
        remedy = "It was taken out before ranking." if settings.detrend else "`seismic.detrend: true` takes it out."
        tau = trend["kendall_tau"]
        yield f"The statistic for {year} has a trend over the years (Kendall's tau {tau:.2f}). {remedy}"
    if (gap := min((abs(other - year) for other in test["control_years"]), default=0)) > 3:
        yield (
            f"The nearest control year is {gap} years from {year}. A change of the ground or the instrument in "
            "between can count as an anomaly."
        )


def of_grid(discs: dict[int, np.ndarray], seen: np.ndarray, cell_km: float, settings: Seismic) -> Iterator[str]:
    """For the fair test. `discs` are the cells within the radius by year, and `seen` those with a mean index."""
    for year, disc in discs.items():
        if disc.sum() < _FEW_CELLS:
            yield (
                f"The cells are {cell_km:.0f} km wide, so the test of {year} rests on the "
                f"{counted(disc.sum(), 'cell')} nearest to the shock. An anomaly smaller than a cell is diluted in it."
            )
        if settings.signal == VALUE and (disc & seen).sum() > _MOST_OF_GRID * seen.sum():
            yield (
                f"The radius around the shock of {year} holds most of the grid. Each scene is measured against its own "
                "mean, so an anomaly as wide as the radius would not show. Widen the grid."
            )


def _of_catalogue(years: list[Row], settings: Seismic) -> Iterator[str]:
    if unknown := [str(row["year"]) for row in years if row["role"] == "unknown"]:
        yield f"The catalogue cannot show that {', '.join(unknown)} were quiet, so they are not controls."
    if spoilt := [str(row["year"]) for row in years if row["role"] == "control" and "; M " in row["reason"]]:
        yield (
            f"The listed control years {', '.join(spoilt)} have earthquakes above M {settings.min_magnitude:g} "
            "in the area and month."
        )


def _of_cloud(scenes: list[Row]) -> Iterator[str]:
    used = [row for row in scenes if "area_above_km2" in row and not row["screened"]]
    pairs = np.array([(row["cloud_fraction"], row["area_above_km2"]) for row in used])
    if len(pairs) >= 20 and np.ptp(pairs, axis=0).all() and abs(r := np.corrcoef(pairs.T)[0, 1]) > 0.3:
        yield f"A scene's anomaly area varies with its cloud fraction (correlation {r:.2f})."
