"""Scoring activity against a table of labelled times. That measures agreement with the labels, not truth."""

import logging
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta

from robustsat.clock.times import parse_iso
from robustsat.text.rows import Row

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
Label = tuple[datetime, str, bool]  # time, target (or nothing, for any), hot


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
