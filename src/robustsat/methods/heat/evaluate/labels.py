"""Scoring activity against a table of labelled times. That measures agreement with the labels, not truth."""

import logging
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path

from robustsat.clock.dates import DateReader, zone_of_column
from robustsat.clock.times import parse_iso
from robustsat.errors import RobustsatError
from robustsat.store.tables import Row
from robustsat.text.tables import parse_number, read_table

log = logging.getLogger(__name__)

COLUMNS = (
    "archive",
    "method",
    "target",
    "labelled_hot",
    "hits",
    "labelled_quiet",
    "extra",
    "unjudged",
    "simulated",
)
TOLERANCE = timedelta(minutes=3)
_VERDICT_COLUMNS = ("hot", "label", "hotpixels", "active", "status")
_WORDS = dict.fromkeys(("true", "yes", "y", "hot", "active"), True) | dict.fromkeys(
    ("false", "no", "n", "quiet", "inactive"), False
)
Label = tuple[datetime, str, bool]  # time, target (or nothing, for any), hot


def read_labels(path: Path) -> list[Label]:
    table = read_table(
        path,
        lambda names: "time" in names and any(name in names for name in _VERDICT_COLUMNS),
        "`time` and `hot`",
    )
    times = [at for at, key in enumerate(table.columns) if key == "time"]
    time_at, hot_at, target_at = (
        next((at for at in times if "UTC" in table.names[at].upper()), times[0]),
        table.find(*_VERDICT_COLUMNS),
        table.find("target"),
    )
    column, zone = (cells[time_at] for _, cells in table.rows), zone_of_column(table.names[time_at], f"{path}")
    dates = DateReader(column, None, f"{path}", "Write the dates as 2019-07-02.", zone)
    labels = []
    for line, cells in table.rows:
        try:
            word = cells[hot_at or 0].lower()
            hot = _WORDS[word] if word in _WORDS else parse_number(word) > 0
            labels.append((dates.read(cells[time_at]).time, "" if target_at is None else cells[target_at], hot))
        except ValueError as error:
            raise RobustsatError(
                f"{path}, line {line}: {error}. A label needs a time, and true, false or a count."
            ) from error
    return sorted(labels)


def score(activity: Iterable[dict[str, str]], labels: list[Label]) -> list[Row]:
    """Each label goes to the nearest scene of each archive, if that is within three minutes."""
    series: dict[tuple[str, ...], list[tuple[datetime, str]]] = defaultdict(list)
    for row in activity:
        series[row["archive"], row["method"], row["target"], row["simulated"]].append(
            (parse_iso(row["time"]), row["status"])
        )
    rows, matched = [], set()
    for key, scenes in series.items():
        counts = Counter(dict.fromkeys(COLUMNS[3:8], 0))
        for time, target, hot in labels:
            at = bisect_left(scenes, (time,))
            nearest, status = min(scenes[max(at - 1, 0) : at + 1], key=lambda scene: abs(scene[0] - time))
            if abs(nearest - time) <= TOLERANCE and target in ("", key[2]):
                matched.add((time, target))
                counts["labelled_hot" if hot else "labelled_quiet"] += 1
                counts["hits" if hot else "extra"] += status == "hot"
                counts["unjudged"] += status in ("not_judged", "not_observed")
        rows.append({"archive": key[0], "method": key[1], "target": key[2], "simulated": key[3] == "true", **counts})
    if unmatched := len({label[:2] for label in labels} - matched):
        log.warning(
            "evaluation.labels: %d of %d labels match no used scene and target, and are not scored.",
            unmatched,
            len(labels),
        )
    return rows
