"""What a method recovers of a planted source: whether it is found, and how much of its power."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robustsat.methods.base import Mask, Verdict
from robustsat.methods.heat.evaluate.planting import Source
from robustsat.methods.heat.measure.clusters import HotPixels, measure
from robustsat.rst.neighbourhood import widen
from robustsat.rst.observation import Observation
from robustsat.text.rows import Row


@dataclass
class Judged:
    """A scene, with or without a source, and one method's verdict on it."""

    observation: Observation
    verdict: Verdict

    @cached_property
    def _hot(self) -> HotPixels:
        return measure(self.observation, self.verdict.flagged)

    def power_mw(self, cells: np.ndarray) -> float:
        """Of the flagged pixels that have one of these cells. NaN if one of them has no power."""
        if not self.verdict.flagged[cells].any():
            return 0.0
        return float(self._hot.power_mw[np.unique(self._hot.pixel[cells[self._hot.cells]])].sum())


@dataclass(frozen=True)
class Outcome:
    detected: bool
    unjudged: bool
    already_flagged: bool
    saturated: bool
    planted_mw: float
    power_ratio: float  # NaN unless it is found and does not saturate
    distance_km: float


def recovered(source: Source, power_mw: float, before: Judged, after: Judged) -> Outcome:
    """Only a newly flagged cell finds a source, and only the power gained on and beside it is its own."""
    cells, planted_mw, ratio = source.cells, power_mw * source.total, np.nan
    old, new = before.verdict.flagged[cells], after.verdict.flagged[cells]
    detected, saturated = bool((new & ~old).any()), bool(after.observation.scene.saturated("mir")[cells].any())
    if detected and not saturated:
        near = widen(cells, before.observation.pixel_cells)
        ratio = (after.power_mw(near) - before.power_mw(near)) / planted_mw
    unjudged = after.verdict.mask[source.start] in (Mask.NOT_JUDGED, Mask.NO_DATA)
    return Outcome(detected, unjudged, bool(old.any()), saturated, planted_mw, ratio, source.distance_km)


def summary(outcomes: list[Outcome]) -> Row:
    """The figures of a row of sources.csv."""
    counts = {
        name: sum(getattr(outcome, name) for outcome in outcomes)
        for name in ("detected", "unjudged", "already_flagged", "saturated")
    }
    ratios = [outcome.power_ratio for outcome in outcomes if np.isfinite(outcome.power_ratio)]
    low, middle, high = np.quantile(ratios, [0.1, 0.5, 0.9]) if ratios else (None, None, None)
    judged = counts["detected"] or counts["unjudged"] < len(outcomes)
    distances = [outcome.distance_km for outcome in outcomes]
    return counts | {
        "trials": len(outcomes),
        "detection_rate": counts["detected"] / len(outcomes) if judged else None,
        "planted_mw": np.median([outcome.planted_mw for outcome in outcomes]),
        "measured": len(ratios),
        "power_ratio": middle,
        "power_ratio_p10": low,
        "power_ratio_p90": high,
        "nearest_km": min(distances),
        "farthest_km": max(distances),
    }
