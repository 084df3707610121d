"""Validation years against control years, by either protocol."""

from datetime import datetime
from typing import Any

import numpy as np

from robustsat.grid import Grid
from robustsat.seismic import ranking
from robustsat.seismic.catalogue import Quake
from robustsat.seismic.monthly import YearMaps
from robustsat.seismic.years import Role
from robustsat.store.tables import Row
from robustsat.study.reference import minute_of
from robustsat.study.seismic import Seismic
from robustsat.times import iso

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
        settings: Seismic,
    ) -> None:
        self.grid, self.maps, self.roles, self.shocks, self.settings = grid, maps, roles, shocks, settings
        self.controls = [year for year in maps if roles[year].name == "control"]
        self.main_year = max(shocks, key=lambda year: shocks[year].magnitude)
        self._discs = {
            year: grid.distance_km(shock.lon, shock.lat) <= settings.radius_km for year, shock in shocks.items()
        }

    def mean(self, year: int, window: str = "month", shock: int | None = None, signal: str | None = None) -> np.ndarray:
        maps = self.maps[year]
        chosen = (
            maps.month[signal or self.settings.signal]
            if window == "month"
            else getattr(maps, window)[shock or self.main_year]
        )
        return np.asarray(chosen.mean(self.settings.min_scenes))

    def statistic(self, year: int, window: str, shock: int) -> float:
        disc = self._discs[shock]
        return ranking.statistic(self.mean(year, window, shock)[disc], self.grid.cell_area_km2[disc], self.settings)

    def area_above(self, year: int, threshold: float, signal: str | None = None) -> float:
        mean = self.mean(year, signal=signal)
        return float(self.grid.cell_area_km2[mean > threshold].sum()) if np.isfinite(mean).any() else np.nan

    def _ranked(self, year: int, values: dict[int, float], detrend: bool) -> tuple[dict[str, Any], dict[int, float]]:
        values = {other: value for other, value in values.items() if np.isfinite(value)}
        shock = self.shocks[year]
        result: dict[str, Any] = {
            "year": year,
            "main_shock": {
                "time": iso(shock.time),
                "lat": shock.lat,
                "lon": shock.lon,
                "magnitude": shock.magnitude,
            },
            "value": values.get(year),
            "control_years": [other for other in values if other != year],
            "rank": ranking.rank(values, year, detrend) if year in values and len(values) > 1 else None,
            "years_compared": len(values),
            "p_value": None,
            "smallest_p_value": None,
        }
        return result, values

    def paper(self, year: int) -> dict[str, Any]:
        """The area of the whole grid above the threshold. It has no p-value: its years are not comparable."""
        result, _ = self._ranked(
            year,
            {other: self.area_above(other, self.settings.threshold) for other in [year, *self.controls]},
            False,
        )
        return result | {"validated": result["rank"] and result["rank"] == 1}

    def fair(self, year: int) -> dict[str, Any]:
        settings, disc = self.settings, self._discs[year]
        result, values = self._ranked(
            year,
            {other: self.statistic(other, settings.window, year) for other in [year, *self.controls]},
            settings.detrend,
        )
        if result["rank"] is None:
            return result
        means = {other: self.mean(other, settings.window, year)[disc] for other in values}
        gains = {other: self.maps[other].gain[year].mean()[disc] for other in values}
        curve = ranking.power_curve(means, gains, self.grid.cell_area_km2[disc], settings, year)
        power = {
            "criterion": "p <= 0.05" if len(values) >= 1 / ranking.ALPHA else "first rank",
            "patch_radius_km": settings.patch_radius_km,
            "smallest_found_k": next((row["kelvin"] for row in curve if row["power"] >= ranking.WANTED_POWER), None),
            "curve": curve,
        }
        return result | {
            "p_value": result["rank"] / len(values),
            "smallest_p_value": 1 / len(values),
            "power": power,
            "trend": _trend(values),
        }

    def validation(self) -> dict[str, Any]:
        """The largest shock's test. With several shocks the p-value is the least of theirs times their number."""
        tests = [(self.fair if self.settings.protocol == "fair" else self.paper)(year) for year in self.shocks]
        main = next(test for test in tests if test["year"] == self.main_year)
        combined = {
            key: min(1.0, len(tests) * min(values)) if (values := [test[key] for test in tests if test[key]]) else None
            for key in ("p_value", "smallest_p_value")
        }
        return main | combined | {"shocks": tests if len(tests) > 1 else []}

    def signal_to_noise(self) -> dict[str, Any]:
        """For each signal: the reference's deviation, and the validation year's peak against the controls' scatter."""
        result = {}
        for signal in self.maps[self.main_year].month:
            peak = self.mean(self.main_year, signal=signal)[self._discs[self.main_year]]
            others = [mean[np.isfinite(mean)] for mean in (self.mean(year, signal=signal) for year in self.controls)]
            count, noise = (
                sum(map(len, others)),
                [k for maps in self.maps.values() for k in maps.noise_k[signal]],
            )
            top = float(np.nanpercentile(peak, 99)) if np.isfinite(peak).any() else np.nan
            scatter = (
                float(np.sqrt(sum((values.astype(float) ** 2).sum() for values in others) / count)) if count else np.nan
            )
            result[signal] = {
                "reference_std_k": float(np.median(noise)) if noise else None,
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
            tested = (
                by_window[f"statistic_{self.settings.window}"]
                if self.settings.protocol == "fair"
                else areas["area_above_threshold_km2"]
            )
            if role.name == "control" and np.isnan(tested):
                role = Role("no_data", "too few clear scenes, or no reference")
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


def _trend(values: dict[int, float]) -> dict[str, float] | None:
    from scipy.stats import kendalltau

    if len(values) < 4 or len(set(values.values())) < 2:
        return None
    result = kendalltau(list(values), list(values.values()))
    return {"kendall_tau": float(result.statistic), "p_value": float(result.pvalue)}
