"""The overview's map and table, and each volcano's own page."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from markupsafe import Markup

from robustsat.archive.land import is_land
from robustsat.clock.times import from_seconds
from robustsat.report import glimpses, words
from robustsat.report.html import render
from robustsat.report.maps import degrees
from robustsat.report.volcanoes import atlas
from robustsat.report.volcanoes.chart import Chart
from robustsat.report.volcanoes.roster import Roster
from robustsat.report.volcanoes.sparkline import sparkline
from robustsat.report.volcanoes.traces import Status
from robustsat.report.volcanoes.volcano import CLASSES, TOGETHER_S, Volcano
from robustsat.store.files import replacing_file

_MOST_NAMED = 3


@dataclass
class Entry:
    """A volcano as the pages show it."""

    volcano: Volcano
    roster: Roster
    folder: Path

    @cached_property
    def file(self) -> str:
        return self.roster.file(self.volcano)

    @cached_property
    def picture(self) -> dict[str, str] | None:
        return glimpses.about(self.folder / f"{self.file}.png")

    @cached_property
    def stale_at(self) -> int | None:
        return self.roster.stale_at(self.volcano)

    @cached_property
    def status(self) -> str:
        """As in activity.csv; empty where no method looks for heat."""
        return Status(self.volcano.latest.status).name.lower() if self.volcano.latest else ""

    @cached_property
    def plume(self) -> str:
        """'plume' or 'candidate', if the last scene that its archive has of the volcano shows one, and is recent."""
        look, seen = self.volcano.last_plume, self.roster.last_seen(self.volcano)
        if look is None or look.archive not in self.roster.supplies:
            return ""
        own = seen.get(look.archive, self.roster.supplies[look.archive].newest)
        now = look.seconds >= max(own, (self.as_of or 0) - TOGETHER_S)
        return ("plume" if look.status == Status.HOT else "candidate") * now

    @cached_property
    def as_of(self) -> int | None:
        """The time of its status."""
        latest = self.volcano.latest
        return latest.seconds if latest else self.last_seen

    @cached_property
    def last_seen(self) -> int | None:
        return max(self.roster.last_seen(self.volcano).values(), default=None)

    @cached_property
    def power_class(self) -> int | None:
        return self.volcano.last_clear.power_class if self.volcano.last_clear else None

    @property
    def class_name(self) -> str:
        clear = self.volcano.last_clear
        if self.power_class is None:
            return "" if clear is None else "power unknown" if clear.status == Status.HOT else "no heat"
        return CLASSES[self.power_class]

    @property
    def status_key(self) -> int:
        """For sorting: the higher, the more there is to see."""
        heat = Status.CANDIDATE - self.volcano.latest.status if self.volcano.latest else 0
        return heat + 10 * (self.status == "hot") + 5 * bool(self.plume)

    @property
    def power_key(self) -> str:
        """Heat of unknown power lies between none and the least."""
        clear = self.volcano.last_clear
        return "" if clear is None else f"{clear.size:.6g}" if self.power_class is not None else str(-clear.status)

    @property
    def position(self) -> str:
        return f"{degrees(self.volcano.lat or 0, 'N', 'S')}, {degrees(self.volcano.lon or 0, 'E', 'W')}"

    @cached_property
    def urgency(self) -> tuple[Any, ...]:
        """The least comes first."""
        heat, clear = self.volcano.last_heat, self.volcano.last_clear
        power = clear.size if clear and self.power_class is not None else 0
        peak = self.volcano.peak.size if self.volcano.peak and not self.roster.watched else 0
        return self.status != "hot", not self.plume, -power, -peak, -heat.seconds if heat else 0

    @property
    def was_hot(self) -> bool:
        """In the period of its sparkline."""
        heat, span = self.volcano.last_heat, self.roster.span
        return bool(heat and span and heat.seconds >= span[0])

    @cached_property
    def spark(self) -> Markup:
        span = self.roster.span
        return sparkline(self.volcano.record.values(), *span) if span and self.volcano.record else Markup()

    @property
    def period(self) -> str:
        span = self.roster.span
        return words.period(*map(from_seconds, span)) if span else ""


def write_page(entry: Entry, chart: Chart | None, now: int | None = None, **more: Any) -> None:
    """`now` is given if the page stands for the present, and so can grow stale."""
    options = {"history": None, "live": False, "warnings": len(entry.roster.warnings)} | more
    page = render(
        "volcano.html", entry=entry, volcano=entry.volcano, roster=entry.roster, chart=chart, now=now, **options
    )
    with replacing_file(entry.folder / f"{entry.file}.html") as stream:
        stream.write(page)


def atlas_of(volcanoes: Sequence[Volcano], land: atlas.Land | None = None) -> atlas.Atlas | None:
    """By default on the world's coasts, and wide enough to show some."""
    places = [(one.lon, one.lat) for one in volcanoes if one.lon is not None and one.lat is not None]
    return atlas.Atlas(places, land or is_land, 0.3 if land else 2) if places else None


def overview(entries: Sequence[Entry], ground: atlas.Atlas | None) -> dict[str, Any]:
    """What overview.html's macro shows."""
    rows = sorted(entries, key=lambda entry: entry.urgency)
    marks = [
        (row, ground.place(row.volcano.lon, row.volcano.lat))
        for row in rows
        if ground and row.volcano.lon is not None and row.volcano.lat is not None
    ]
    periods = {row.period for row in {id(row.roster): row for row in rows}.values()}
    return {
        "rows": rows,
        "sentence": _sentence(rows),
        "atlas": ground,
        "size": (atlas.WIDTH, atlas.HEIGHT),
        "marks": marks[::-1],
        "labels": atlas.labels([(row.volcano.name, place, row.was_hot) for row, place in marks]),
        "period": periods.pop() if len(periods) == 1 else None,
        "studies": len({id(row.roster) for row in rows}) > 1,
        "heat": any(row.volcano.traces for row in rows),
        "plumes": any(row.volcano.plumes for row in rows),
    }


def _listed(texts: list[str]) -> str:
    shown = texts if len(texts) <= _MOST_NAMED else [*texts[:_MOST_NAMED], f"{len(texts) - _MOST_NAMED:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def _sentence(rows: Sequence[Entry]) -> str:
    def name(row: Entry) -> str:
        return row.volcano.name + " (simulated)" * row.roster.simulated

    hot = [f"{name(row)} ({row.volcano.latest.power})" for row in rows if row.status == "hot" and row.volcano.latest]
    parts = [f"Hot in the latest scene: {_listed(hot)}."] if hot else []
    for kind, label in (("plume", "Plume at"), ("candidate", "Possible eruption cloud at")):
        if under := [name(row) for row in rows if row.plume == kind]:
            parts.append(f"{label} {_listed(under)}.")
    counts = Counter(row.status for row in rows if not row.plume)
    others = {kind.replace("_", " "): counts[kind] for kind in ("quiet", "cloudy", "not_judged", "not_observed")}
    if len(rows) == 1 and any(others.values()):
        parts.append(f"{name(rows[0])} is {rows[0].status.replace('_', ' ')} in the latest scene.")
    elif said := [f"{count:,} {kind}" for kind, count in others.items() if count]:
        parts.append(f"{'The others' if parts else 'In the latest scenes'}: {', '.join(said)}.")
    return " ".join(parts) or "No heat is measured here, and no plume is reported."
