"""Screening the month's scenes, and averaging their index maps by year or by day."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import groupby

import numpy as np

from robustsat.imagery.sensors import VALUE
from robustsat.seismic.events import Quake
from robustsat.seismic.record import Record
from robustsat.study.seismic import Seismic
from robustsat.text.rows import Row


class MeanMap:
    """A running mean that passes over NaN."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._total, self.count = np.zeros(shape, np.float32), np.zeros(shape, np.int32)

    def add(self, values: np.ndarray) -> None:
        seen = np.isfinite(values)
        self._total[seen] += values[seen]
        self.count += seen

    def mean(self, min_count: int = 1) -> np.ndarray:
        return self._total / np.where(self.count >= min_count, self.count, np.nan).astype(np.float32)


def screen_scenes(record: Record, settings: Seismic) -> dict[datetime, Row]:
    """Each scene's cloud fraction and spatial mean, and why the fair protocol screens it, if it does.

    Cloud fraction is the share of the cells ever observed that are cloudy or missing. The spatial mean weights
    land and sea by their shares of the grid, so that it does not depend on which of them the cloud covers.
    A low mean speaks of missed cloud only in a temperature.
    """
    reference, land = record.signals[settings.signal], record.surfaces(settings.signal)
    thermal = settings.signal != VALUE
    channel, column = ("tir11", "spatial_mean_k") if thermal else (VALUE, "spatial_mean")
    ever = np.zeros(record.grid.shape, bool)
    rows: dict[datetime, Row] = {}
    for observation in (one for month in record.times for one in record.month(month)):
        scene = observation.scene
        if (slot := reference.slot_of(scene.time)) is None:
            continue
        seen = np.isfinite(scene.get(channel))
        ever |= seen
        clear = seen & observation.clear
        kinds = [
            (scene[channel][clear & kind].mean(dtype=float), kind.sum())
            for kind in (land, ~land)
            if (clear & kind).any()
        ]
        mean = float(np.average([m for m, _ in kinds], weights=[w for _, w in kinds])) if kinds else np.nan
        rows[scene.time] = {
            "time": scene.time,
            "platform": scene.platform,
            "slot": slot,
            "clear": int(clear.sum()),
            column: mean,
            "screened": "",
        }
    peers = defaultdict(list)
    for row in rows.values():
        row["cloud_fraction"] = 1 - row.pop("clear") / max(int(ever.sum()), 1)
        if 1 - row["cloud_fraction"] >= settings.min_clear and np.isfinite(row[column]):
            peers[row["time"].month, row["slot"]].append(row)
        elif settings.protocol == "fair":
            row["screened"] = "mostly cloud" if thermal else "mostly missing"
    for group in peers.values() if settings.protocol == "fair" and thermal else ():
        means = np.array([row["spatial_mean_k"] for row in group])
        usual = np.median(means)
        limit = usual - settings.cold_sigma * max(1.4826 * np.median(np.abs(means - usual)), 0.5)
        for row in group:
            row["screened"] = "abnormally cold" if row["spatial_mean_k"] < limit else ""
    return rows


@dataclass
class YearMaps:
    """Mean index maps of one year. A shock's own day of the month is in neither `before` nor `after`."""

    month: dict[str, MeanMap]  # by signal
    before: dict[int, MeanMap] = field(default_factory=dict)  # by validation year, of the tested signal
    after: dict[int, MeanMap] = field(default_factory=dict)
    noise: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))


def average_year(
    record: Record,
    month: str,
    signals: list[str],
    shocks: dict[int, Quake],
    scenes: dict[datetime, Row],
    settings: Seismic,
) -> YearMaps:
    """Also notes each scene's area above the threshold in `scenes`."""
    grid = record.grid
    maps = YearMaps({name: MeanMap(grid.shape) for name in signals})
    for part in (maps.before, maps.after):
        part.update({year: MeanMap(grid.shape) for year in shocks})
    for observation in record.month(month):
        time, index = observation.scene.time, observation.index(settings.signal)
        if time not in scenes or not np.isfinite(index).any():
            continue
        scenes[time]["area_above_km2"] = float(grid.cell_area_km2[index > settings.threshold].sum())
        if scenes[time]["screened"]:
            continue
        for name in signals:
            maps.month[name].add(index if name == settings.signal else observation.index(name))
            if (
                (fields := observation.reference(name))
                and observation.signal(name) is not None
                and np.isfinite(fields.std).any()
            ):
                maps.noise[name].append(float(np.nanmedian(fields.std)))
        for year, shock in shocks.items():
            if time.day != shock.time.day:
                (maps.before if time.day < shock.time.day else maps.after)[year].add(index)
    return maps


def daily_maps(record: Record, signal: str, scenes: dict[datetime, Row]) -> Iterator[tuple[date, np.ndarray]]:
    """The mean index of each day's unscreened scenes."""
    for day, times in groupby((time for time, row in scenes.items() if not row["screened"]), datetime.date):
        mean = MeanMap(record.grid.shape)
        for time in times:
            mean.add(record.at(time).index(signal))
        yield day, mean.mean()


def usual_deviation(record: Record, signal: str, times: list[datetime], cells: np.ndarray) -> float:
    """The median deviation of the references that these scenes meet: in `cells`, if any has one, or else anywhere."""
    slot_of = record.signals[signal].slot_of
    references = (record.whole_reference(signal, time) for time in {slot_of(t): t for t in times}.values())
    std = np.array([fields.std for fields in references if fields]).reshape(-1, *cells.shape)
    known = (part[np.isfinite(part)] for part in (std[:, cells], std))
    return next((float(np.median(part)) for part in known if part.size), np.nan)


def departure(record: Record, signal: str, step: float, time: datetime) -> tuple[np.ndarray, np.ndarray]:
    """A scene's signal less the reference of all years, wherever it has an index; and that reference's deviation.
    Both are counted in `step`s."""
    observation, fields = record.at(time), record.whole_reference(signal, time)
    values = observation.signal(signal)
    assert values is not None and fields is not None
    return np.where(np.isfinite(observation.index(signal)), values - fields.mean, np.nan) / step, fields.std / step
