"""How faint a source each method finds, from the sources that were planted in the study's own scenes."""

from typing import NamedTuple

import pandas as pd

from robustsat.report import words

_RATES = (0.9, 0.5)  # the first that is reached gives the limit
_LEAST_TRIALS = 10


class Limit(NamedTuple):
    archive: str
    method: str
    period: str  # day, night or unknown
    power_mw: float
    rate: float
    trials: int
    place: str

    @property
    def reached(self) -> bool:
        return self.rate >= _RATES[-1]

    @property
    def label(self) -> str:
        light = f" by {self.period}" * (self.period != "unknown")
        if not self.reached:
            return f"{light} not reached ({words.share(self.rate)} found at {words.amount(self.power_mw)} MW)".strip()
        return f"{words.amount(self.power_mw)} MW{light} ({words.share(self.rate)} found)"


def detection_limits(sources: pd.DataFrame) -> list[Limit]:
    """From evaluation/sources.csv: the least power from which point sources are found in 90% of the scenes, or else
    in half of them, or else the greatest that was tried. Those on the flanks count, if there are enough."""
    if not len(sources) or "shape" not in sources:
        return []
    points = sources[(sources["shape"] == "point") & (sources["trials"] >= _LEAST_TRIALS)]
    limits = []
    for (archive, method, period), rows in points.dropna(subset="detection_rate").groupby(
        ["archive", "method", "period"]
    ):
        place = "flank" if (rows["place"] == "flank").any() else "anywhere"
        rows = rows[rows["place"] == place].sort_values("power_mw", ascending=False)
        worst = rows["detection_rate"].cummin()
        row = next((rows[worst >= rate] for rate in _RATES if worst.iloc[0] >= rate), rows[:1]).iloc[-1]
        power_mw, rate = float(row["power_mw"]), float(row["detection_rate"])
        limits.append(Limit(archive, method, period, power_mw, rate, int(row["trials"]), place))
    return limits
