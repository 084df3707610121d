"""The outcome and its caveats in plain words."""

from typing import Any

import numpy as np

from robustsat.seismic.ranking import ALPHA
from robustsat.store.tables import Row
from robustsat.study.seismic import Seismic

DISCLAIMER = "This measures an association in past data. It predicts nothing."
_OVERPASS_MINUTES = 30


def outcome(validation: dict[str, Any], settings: Seismic) -> str:
    year, rank, count = validation["year"], validation["rank"], validation["years_compared"]
    if rank is None and validation["p_value"] is None:
        if validation["value"] is None:
            remedy = "Set `seismic.window: month`, or lower" if settings.window == "before" else "Lower"
            return (
                f"No test was possible: {year} has too few clear scenes with a reference near the shock. {remedy} "
                "`reference.min_samples` or `seismic.min_scenes`."
            )
        return (
            "No test was possible: there is no control year with data. seismic/years.csv gives each year's reason; "
            "`control_years` or `catalogue_period` can settle them."
        )
    if settings.protocol == "paper":
        verdict = "more" if validation["validated"] else "no more"
        return (
            f"By the paper's protocol, {year} has {verdict} area above an index of {settings.threshold:g} than "
            f"{'every' if validation['validated'] else 'some'} control year (rank {rank} of {count})."
        )
    p, smallest = validation["p_value"], validation["smallest_p_value"]
    text = f"{year} ranks {rank} of {count} years within {settings.radius_km:g} km of the main shock (p = {p:.3g}"
    text += f", corrected for {len(validation['shocks'])} shocks). " if validation["shocks"] else "). "
    if p <= ALPHA:
        return text + "That is unusual at the 5% level."
    if smallest > ALPHA:
        return (
            text
            + f"These years cannot give a p-value below {smallest:.3g}, so no result could have reached the 5% level."
        )
    return text + "That is not unusual at the 5% level."


def power_sentence(validation: dict[str, Any]) -> str | None:
    if not (power := validation.get("power")):
        return None
    patch = f"A planted patch of radius {power['patch_radius_km']:g} km"
    if power["smallest_found_k"] is None:
        return (
            f"{patch} was not reliably found even at {power['curve'][-1]['kelvin']:g} K, so this test could miss a "
            "large anomaly."
        )
    return f"{patch} is found ({power['criterion']}) in at least 80% of years from {power['smallest_found_k']:g} K."


def long_archive_sentence(result: dict[str, Any]) -> str:
    if result["p_value"] is None:
        return f"The long-archive test was not possible: {result['reason']}."
    beats = "more often than" if result["p_value"] <= ALPHA else "no more often, at the 5% level, than"
    return (
        f"Over {result['years']} years, persistent anomalies precede the {result['main_shocks']} main shocks "
        f"{beats} chance gives "
        f"(p = {result['p_value']:.3g}, corrected for {len(result['thresholds'])} thresholds; the smallest "
        f"possible is {result['smallest_p_value']:.3g})."
    )


def caveats(validation: dict[str, Any], years: list[Row], scenes: list[Row], settings: Seismic) -> list[str]:
    compared = [row for row in years if row["role"] in ("validation", "control") and row["scenes"]]
    found = []
    if settings.protocol == "paper":
        found.append(
            "Under `protocol: paper` the control years are inside the reference and the validation year is not. "
            "That favours the validation year even with no earthquake. Use `protocol: fair` for a test."
        )
    if len(platforms := {row["platforms"] for row in compared}) > 1:
        found.append(
            f"The platform changes between the years compared ({'; '.join(sorted(platforms))}), which can look "
            "like an anomaly."
        )
    spread = max(
        (
            min((a["minute"] - b["minute"]) % 1440, (b["minute"] - a["minute"]) % 1440)
            for a in compared
            for b in compared
        ),
        default=0,
    )
    if spread > _OVERPASS_MINUTES:
        found.append(f"The mean overpass time differs by up to {spread} minutes between the years compared.")
    if (trend := validation.get("trend")) and trend["p_value"] < ALPHA:
        remedy = (
            "It was taken out before ranking." if settings.detrend else "Set `seismic.detrend: true` to take it out."
        )
        found.append(f"The statistic has a trend over the years (Kendall's tau {trend['kendall_tau']:.2f}). {remedy}")
    if (gap := min((abs(year - validation["year"]) for year in validation["control_years"]), default=0)) > 3:
        found.append(
            f"The nearest control year is {gap} years from {validation['year']}. Any slow change of the ground "
            "or the instrument counts as an anomaly."
        )
    if unknown := [str(row["year"]) for row in years if row["role"] == "unknown"]:
        found.append(f"The catalogue cannot show that {', '.join(unknown)} were quiet, so they are not controls.")
    if spoilt := [str(row["year"]) for row in years if row["role"] == "control" and "; M " in row["reason"]]:
        found.append(
            f"The listed control years {', '.join(spoilt)} have earthquakes above M {settings.min_magnitude:g} "
            "in the area and month."
        )
    pairs = np.array(
        [
            (row["cloud_fraction"], row["area_above_km2"])
            for row in scenes
            if "area_above_km2" in row and not row["screened"]
        ]
    )
    if len(pairs) >= 20 and np.ptp(pairs, axis=0).all() and abs(r := np.corrcoef(pairs.T)[0, 1]) > 0.3:
        found.append(f"A scene's anomaly area varies with its cloud fraction (correlation {r:.2f}).")
    return found
