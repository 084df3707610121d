"""What is concluded about each shock, as it stands in summary.json."""

from typing import Any

import numpy as np

from robustsat.clock.times import iso
from robustsat.seismic import ranking
from robustsat.seismic.events import Quake
from robustsat.seismic.fair import Balanced, Step
from robustsat.seismic.ranking import ALPHA, WANTED_POWER

Test = dict[str, Any]


def _ranked(shock: Quake, values: dict[int, float], detrend: bool) -> Test:
    year, values = shock.time.year, {other: value for other, value in values.items() if np.isfinite(value)}
    return {
        "year": year,
        "main_shock": {"time": iso(shock.time), "lat": shock.lat, "lon": shock.lon, "magnitude": shock.magnitude},
        "value": values.get(year),
        "values": {str(other): value for other, value in sorted(values.items())},
        "control_years": [other for other in values if other != year],
        "rank": ranking.rank(values, year, detrend) if year in values and len(values) > 1 else None,
        "years_compared": len(values),
        "p_value": None,
        "corrected_p_value": None,
        "smallest_p_value": None,
        "verdict": "no_test",
    }


def by_paper(shock: Quake, areas: dict[int, float]) -> Test:
    """It has no p-value: its years are not comparable."""
    test = _ranked(shock, areas, False)
    return test | {"validated": test["rank"] and test["rank"] == 1}


def by_fair_test(shock: Quake, balanced: Balanced, shocks: int) -> Test:
    """`shocks` is the number of tests that share the 5%."""
    values = balanced.values()
    test = _ranked(shock, values, balanced.settings.detrend)
    if test["rank"] is None:
        return test
    count, needed = len(values), int(ALPHA * len(values) / shocks + 1e-9)
    test |= {
        "smallest_p_value": 1 / count,
        "trend": _trend(values),
        "balance": {
            "scenes": balanced.scenes[balanced.year],
            "control_scenes": float(np.median([balanced.scenes[year] for year in test["control_years"]])),
            "scenes_left_out": len(balanced.left_out),
            "corrected": balanced.corrected,
            "confounded": balanced.confounded,
        },
    }
    curve = balanced.power_curve(1 if balanced.confounded else max(needed, 1))
    found = next((row for row in curve if row["power"] >= WANTED_POWER), {})
    test["power"] = {
        "criterion": "p <= 0.05" if needed and not balanced.confounded else "first rank",
        "patch_radius_km": balanced.settings.patch_radius_km,
        "patch_cells": balanced.patch_cells,
        **_smallest(found, balanced.step),
        "curve": curve,
    }
    if balanced.confounded:
        return test | {"verdict": "withheld"}
    return test | {
        "p_value": test["rank"] / count,
        "corrected_p_value": min(1.0, shocks * test["rank"] / count),
        "verdict": "unusual" if test["rank"] <= needed else "no_evidence" if needed and found else "no_power",
    }


def _smallest(found: dict[str, float], step: Step | None) -> dict[str, Any]:
    if step is None:
        return {"smallest_found_k": found.get("kelvin")}
    return {
        "smallest_found": found.get("amplitude"),
        "smallest_found_deviations": found.get("deviations"),
        "units": step.units,
    }


def together(tests: list[Test], main_year: int) -> Test:
    """The largest shock's test, with the p-value of them all: the least of theirs times their number.
    `p_value_year` says whose that is, and `verdict` goes with it."""
    main = next(test for test in tests if test["year"] == main_year)
    best = min([main, *tests], key=lambda test: test["p_value"] or np.inf)
    counts = [test["years_compared"] for test in tests if test["smallest_p_value"]]
    return main | {
        "p_value": best["corrected_p_value"],
        "corrected_p_value": best["corrected_p_value"],
        "p_value_year": best["year"] if best["p_value"] else None,
        "verdict": best["verdict"],
        "smallest_p_value": min(1.0, len(tests) / max(counts)) if counts else None,
        "shocks": tests if len(tests) > 1 else [],
    }


def each(validation: Test) -> list[Test]:
    """Every shock's own test."""
    return list(validation["shocks"] or [validation])


def decisive(validation: Test) -> Test:
    """The test that the verdict goes with."""
    year = validation.get("p_value_year") or validation["year"]
    return next(test for test in each(validation) if test["year"] == year)


def _trend(values: dict[int, float]) -> dict[str, float] | None:
    from scipy.stats import kendalltau

    if len(values) < 4 or len(set(values.values())) < 2:
        return None
    result = kendalltau(list(values), list(values.values()))
    return {"kendall_tau": float(result.statistic), "p_value": float(result.pvalue)}
