"""The outcome in plain words. Each sentence is made from one shock's own numbers."""

from typing import Any

from robustsat.imagery.sensors import VALUE
from robustsat.seismic.ranking import ALPHA, WANTED_POWER
from robustsat.seismic.verdicts import Test, each
from robustsat.study.seismic import Seismic
from robustsat.text.tables import counted

DISCLAIMER = "This measures an association in past data. It predicts nothing."
NO_SPLIT_WINDOW = (
    "`lst_excess` was computed with T12 = T11 in every year, so that the years are alike. It is no split window, and "
    "its index is that of `tir11_excess`."
)
_CONFOUNDED = {
    "platform": "no control year was seen by the same platform (add years that were)",
    "drift": "too few control years lie near it to tell it from a slow drift (add the years between)",
    "overpass": "too few control years were seen at a like time of day (add years that were)",
    "slot": "too few control years were seen in the same time slot (widen `reference.slots`, or add years)",
    "season": "too few control years were seen in that part of the month (add scenes of the same days)",
}


def outcome(validation: Test, settings: Seismic) -> list[str]:
    """A line for each shock, and then one for each test's power."""
    tests = each(validation)
    lines = [_shock_sentence(test, len(tests), settings) for test in tests]
    return lines + [_power_sentence(test) for test in tests if test["p_value"]]


def _shock_sentence(test: Test, shocks: int, settings: Seismic) -> str:
    year, rank, count = test["year"], test["rank"], test["years_compared"]
    if rank is None:
        return _no_test(test, settings)
    if settings.protocol == "paper":
        return f"By the paper's protocol, {_areas(test, settings)}."
    text = f"{year} ranks {rank} of {count} years within {settings.radius_km:g} km of the main shock"
    smallest = min(1.0, shocks / count)
    too_few = f"These years cannot give a p-value below {_p(smallest)}, so no result could have reached the 5% level."
    if test["verdict"] == "withheld":
        causes = ", and ".join(_CONFOUNDED[name] for name in test["balance"]["confounded"])
        return f"{text}. No verdict or p-value is given, because {causes}." + f" {too_few}" * (smallest > ALPHA)
    text += f" (p = {_p(test['corrected_p_value'])}" + f", corrected for {shocks} shocks" * (shocks > 1) + "). "
    if test["verdict"] == "unusual":
        return text + "That is unusual at the 5% level."
    if test["verdict"] == "no_evidence":
        return text + "That is not unusual at the 5% level: there is no evidence of an anomaly."
    cause = (
        too_few if smallest > ALPHA else "That is not unusual at the 5% level, but planted anomalies are missed too."
    )
    return f"{text}{cause} The test has no power to tell whether there was an anomaly."


def _no_test(test: Test, settings: Seismic) -> str:
    if test["value"] is None:
        constant = ", or `value` does not vary there" * (settings.signal == VALUE)
        shorter = settings.protocol == "fair" and settings.window == "before"
        return (
            f"No test was possible: {test['year']} has too few clear scenes with a reference near the shock"
            f"{constant}. {'Set `seismic.window: month`, or lower' if shorter else 'Lower'} `reference.min_samples` or "
            "`seismic.min_scenes`."
        )
    return (
        f"No test was possible: there is no control year with data for {test['year']}. seismic/years.csv gives each "
        "year's reason; `control_years` or `catalogue_period` can settle them."
    )


def _areas(test: Test, settings: Seismic) -> str:
    more, than = ("more", "every") if test["validated"] else ("no more", "some")
    most = max(test["values"][str(year)] for year in test["control_years"])
    return (
        f"{test['year']} has {more} area above an index of {settings.threshold:g} than {than} control year "
        f"(rank {test['rank']} of {test['years_compared']}; {test['value']:,.0f} km2 against up to {most:,.0f})"
    )


def mixed_sentence(test: Test, settings: Seismic) -> str:
    result = _areas(test, settings) if test["rank"] else f"{test['year']} cannot be compared"
    return (
        f"MIXED TREATMENT, not a result: with T12 = T11 only where there is no 12 um channel, {result}. "
        "Water vapour and relief alone can make such an area."
    )


def _power_sentence(test: Test) -> str:
    power = test["power"]
    extent = "one whole cell" if power["patch_cells"] == 1 else f"radius {power['patch_radius_km']:g} km"
    patch = f"For {test['year']}, a planted patch of {extent}"
    found = next((row for row in power["curve"] if row["power"] >= WANTED_POWER), None)
    size = _planted(found or power["curve"][-1], power.get("units", ""))
    if found is None:
        return f"{patch} was not reliably found even at {size}, so this test could miss a large anomaly."
    return (
        f"{patch} is found ({power['criterion']}) in at least 80% of trials from {size}. A weaker one could be missed."
    )


def _planted(row: dict[str, float], units: str) -> str:
    if "kelvin" in row:
        return f"{row['kelvin']:g} K"
    amount = f"{row['amplitude']:.3g} {'' if units == '1' else units}".strip()
    return f"{amount} ({row['deviations']:g} times the usual deviation)"


def long_archive_sentence(result: dict[str, Any]) -> str:
    if result["p_value"] is None:
        return f"The long-archive test was not possible: {result['reason']}."
    shocks, tried = counted(result["main_shocks"], "main shock"), len(result["thresholds"])
    numbers = (
        f"(p = {_p(result['p_value'])}{f', corrected for {tried} thresholds' * (tried > 1)}; the smallest possible "
        f"is {_p(result['smallest_p_value'])})"
    )
    if result["verdict"] == "no_power":
        return (
            f"Over {result['years']} years with {shocks}, the long-archive test has no power to tell {numbers}. "
            "It needs earthquakes and persistent anomalies in more years."
        )
    verb = "lie near" if result["settings"]["lag_days"] else "precede"
    beats = "more often than" if result["verdict"] == "unusual" else "no more often, at the 5% level, than"
    return f"Over {result['years']} years, persistent anomalies {verb} the {shocks} {beats} chance gives {numbers}."


def _p(value: float) -> str:
    """Rounding must not carry it across the 5% level."""
    return next(text for digits in range(3, 18) if (float(text := f"{value:.{digits}g}") <= ALPHA) == (value <= ALPHA))
