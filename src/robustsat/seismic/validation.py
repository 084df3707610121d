"""Validation years against control years, by either protocol."""

from datetime import datetime
from typing import Any

import numpy as np

from robustsat.imagery.grid import Grid
from robustsat.imagery.sensors import VALUE
from robustsat.rst.signals import MIXED_LST
from robustsat.seismic import ranking, verdicts
from robustsat.seismic.events import Quake
from robustsat.seismic.fair import Balanced
from robustsat.seismic.monthly import YearMaps
from robustsat.seismic.years import Role, cells_within
from robustsat.study.reference import minute_of
from robustsat.study.seismic import Seismic
from robustsat.text.rows import Row

YEAR_COLUMNS = (
    "year",
    "role",
    "reason",
    "scenes",
    "screened",
    "platforms",
    "overpass_utc",
    "cloud_fraction",
    "statistic",
    "statistic_before",
    "statistic_after",
    "statistic_month",
    "area_above_0_6_km2",
    "area_above_1_km2",
    "area_above_threshold_km2",
    "simulated",
)


class Comparison:
    def __init__(
        self,
        grid: Grid,
        maps: dict[int, YearMaps],
        roles: dict[int, Role],
        shocks: dict[int, Quake],
        balanced: dict[int, Balanced],
        settings: Seismic,
    ) -> None:
        """`balanced` is by validation year, and empty under the paper's protocol."""
        self.balanced, self._values = balanced, {year: one.values() for year, one in balanced.items()}
        self.grid, self.maps, self.roles, self.shocks, self.settings = grid, maps, roles, shocks, settings
        self.controls = [year for year in maps if roles[year].name == "control"]
        self.main_year = max(shocks, key=lambda year: shocks[year].magnitude)
        self.signals = list(maps[self.main_year].month)
        self.discs = {year: cells_within(grid, shock, settings.radius_km) for year, shock in shocks.items()}

    def mean(self, year: int, window: str = "month", shock: int | None = None, signal: str | None = None) -> np.ndarray:
        maps = self.maps[year]
        chosen = (
            maps.month[signal or self.settings.signal]
            if window == "month"
            else getattr(maps, window)[shock or self.main_year]
        )
        return np.asarray(chosen.mean(self.settings.min_scenes))

    def statistic(self, year: int, window: str, shock: int) -> float:
        disc = self.discs[shock]
        return ranking.statistic(self.mean(year, window, shock)[disc], self.grid.cell_area_km2[disc], self.settings)

    def area_above(self, year: int, threshold: float, signal: str | None = None) -> float:
        mean = self.mean(year, signal=signal)
        return float(self.grid.cell_area_km2[mean > threshold].sum()) if np.isfinite(mean).any() else np.nan

    def _paper(self, year: int, signal: str | None = None) -> dict[str, Any]:
        areas = {other: self.area_above(other, self.settings.threshold, signal) for other in [year, *self.controls]}
        return verdicts.by_paper(self.shocks[year], areas)

    def validation(self) -> dict[str, Any]:
        tests = [
            verdicts.by_fair_test(shock, self.balanced[year], len(self.shocks)) if self.balanced else self._paper(year)
            for year, shock in self.shocks.items()
        ]
        return verdicts.together(tests, self.main_year)

    def mixed_treatment(self) -> list[dict[str, Any]]:
        """The paper's comparison again for each shock, with a split window in the years that have one."""
        return [self._paper(year, MIXED_LST) for year in self.shocks]

    def signal_to_noise(self, units: str) -> dict[str, Any]:
        """For each signal: the reference's deviation, and the validation year's peak against the controls' scatter."""
        result = {}
        for signal in (name for name in self.signals if name != MIXED_LST):
            peak = self.mean(self.main_year, signal=signal)[self.discs[self.main_year]]
            others = [mean[np.isfinite(mean)] for mean in (self.mean(year, signal=signal) for year in self.controls)]
            count, noise = (
                sum(map(len, others)),
                [k for maps in self.maps.values() for k in maps.noise[signal]],
            )
            top = float(np.nanpercentile(peak, 99)) if np.isfinite(peak).any() else np.nan
            scatter = (
                float(np.sqrt(sum((values.astype(float) ** 2).sum() for values in others) / count)) if count else np.nan
            )
            std = float(np.median(noise)) if noise else None
            result[signal] = {
                **({"reference_std": std, "units": units} if signal == VALUE else {"reference_std_k": std}),
                "validation_peak": top,
                "control_rms": scatter,
                "ratio": top / scatter if scatter else None,
            }
        return result

    def year_rows(self, scenes: dict[datetime, Row]) -> list[Row]:
        rows = []
        for year, role in self.roles.items():
            own = [row for time, row in scenes.items() if (time.year, time.month) == (year, self.settings.month)]
            kept = [row for row in own if not row["screened"]]
            shock = year if year in self.shocks else self.main_year
            by_window = {
                f"statistic_{window}": self.statistic(year, window, shock) for window in ("before", "after", "month")
            }
            areas = {
                f"area_above_{name}_km2": self.area_above(year, t)
                for name, t in (("0_6", 0.6), ("1", 1.0), ("threshold", self.settings.threshold))
            }
            tested = self._values[shock].get(year, np.nan) if self.balanced else areas["area_above_threshold_km2"]
            if role.name == "control" and np.isnan(tested):
                role = Role("no_data", "too few clear scenes, no reference, or no other year like it")
            minute = mean_minute([row["time"] for row in kept])
            rows.append(
                {
                    "year": year,
                    "role": role.name,
                    "reason": role.reason,
                    "scenes": len(kept),
                    "screened": len(own) - len(kept),
                    "platforms": " ".join(sorted({row["platform"] for row in kept})),
                    "minute": minute,
                    "overpass_utc": None if minute is None else f"{minute // 60:02d}:{minute % 60:02d}",
                    "cloud_fraction": float(np.mean([row["cloud_fraction"] for row in own])) if own else None,
                    "statistic": tested,
                    **by_window,
                    **areas,
                }
            )
        return rows


def mean_minute(times: list[datetime]) -> int | None:
    """The mean time of day, right across midnight too."""
    turns = np.exp(2j * np.pi * np.array([minute_of(time) for time in times]) / 1440)
    return round(float(np.angle(turns.mean())) * 720 / np.pi) % 1440 if times else None
