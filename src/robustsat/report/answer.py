"""The study's question, answered in a sentence. Where nothing could be judged, that is the answer."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
import pandas as pd

from robustsat.clock.times import from_seconds, parse_iso
from robustsat.methods.registry import METHODS
from robustsat.report import words
from robustsat.report.run import Run
from robustsat.report.volcanoes.traces import WHOLE_GRID, Status, followed, plume_kinds
from robustsat.report.volcanoes.volcano import Volcano
from robustsat.seismic.verdicts import decisive, each
from robustsat.text.tables import counted

_OBSTACLES = {
    Status.CLOUDY: "mostly for cloud",
    Status.NOT_JUDGED: "mostly for want of a reference, or for doubt",
    Status.NOT_OBSERVED: "mostly because it was not observed",
}
_VERDICTS = {
    "unusual": "The year of {} is unusual beside the control years.",
    "no_evidence": "There is no evidence of an anomaly at {}.",
    "no_power": "These data cannot tell whether there was an anomaly at {}.",
    "withheld": "No verdict can be given on {}: its year cannot fairly be compared with the others.",
    "no_test": "No test was possible for {}.",
}


@dataclass
class Answer:
    kind: str  # heat, plume, seismic or maps
    sentence: str
    found: bool = True
    details: list[str] = field(default_factory=list)
    volcano: Volcano | None = None  # whose series goes with it
    scene: tuple[str, str, datetime] | None = None  # the archive, method and time of its plume


def answers(run: Run) -> list[Answer]:
    """The first gets the picture: the earthquake test; else what was found, in the order of the study's methods."""
    listed = (name for archive in run.archives.values() for name in archive.methods)
    kinds = dict.fromkeys(METHODS[name].kind for name in listed)
    others = [_heat(run) if kind == "hotspot" else _plumes(run) for kind in kinds]
    found = [*_seismic(run), *sorted(others, key=lambda answer: not answer.found)] or [_maps(run)]
    found[0].sentence = "Simulated: " * run.simulated + found[0].sentence
    return found


def _by(methods: dict[str, str]) -> str:
    return "; ".join(f"`{method}` in {archive}" for archive, method in methods.items())


def _heat(run: Run) -> Answer:
    named = [volcano for volcano in run.roster.volcanoes if volcano.lat is not None]
    asked = named if any(volcano.traces for volcano in named) else [v for v in run.roster.volcanoes if v.traces]
    volcanoes = [volcano for volcano in asked if volcano.traces]
    if not volcanoes:
        return Answer("heat", "No scene was judged for heat, so this says nothing about activity.", False)
    lead = max(
        volcanoes,
        key=lambda one: (bool(one.last_heat), one.peak.size if one.peak else 0, *one.counts[: Status.CLOUDY]),
    )
    total = len(asked)
    details = [f"{f'The series is that of {lead.name}, by' if total > 1 else 'By'} {_by(lead.methods)}."]
    if lead.last_heat and _span(lead, Status.HOT) != _span(lead, Status.QUIET):
        details.append(f"The heat was seen {_span(lead, Status.HOT)}.")
    if lead.own_limits:
        details.append(f"Detection limit: {_limits(lead)}.")
    sentence = _one(lead) if total == 1 else _many(lead, volcanoes, total)
    return Answer("heat", sentence, bool(lead.last_heat), details, volcano=lead)


def _limits(volcano: Volcano) -> str:
    several = len(volcano.methods) > 1
    return ", ".join(f"{limit.archive} " * several + limit.label for limit in volcano.own_limits)


def _span(volcano: Volcano, worst: Status) -> str:
    seconds = np.concatenate([rows["seconds"][rows["status"] <= worst] for rows in volcano.record.values()])
    return words.period(from_seconds(seconds.min()), from_seconds(seconds.max()))


def _peak(volcano: Volcano) -> str:
    peak = volcano.peak
    return f"{peak.power} on {words.when(from_seconds(peak.seconds))}" if peak else ""


def _one(volcano: Volcano) -> str:
    counts = volcano.counts
    hot, judged, whole = counts[Status.HOT], counts[: Status.CLOUDY].sum(), volcano.name == WHOLE_GRID
    place, scenes = "on the grid" if whole else f"at {volcano.name}", counted(judged, "scene")
    if not judged:
        obstacle = _OBSTACLES[max(_OBSTACLES, key=lambda status: counts[status])]
        return (
            f"{volcano.name} could never be judged ({counted(counts.sum(), 'scene')}), {obstacle}, so this "
            "says nothing about activity."
        )
    if not hot:
        unseen = f"; {counts.sum() - judged:,} more could not be" * int(counts.sum() > judged)
        return f"No heat was found {place} in the {scenes} that could be judged {_span(volcano, Status.QUIET)}{unseen}."
    subject = "The grid had heat" if whole else f"{volcano.name} was hot"
    peak = f"the highest power was {_peak(volcano)}" if volcano.peak else "its power could not be measured"
    return f"{subject} in {hot:,} of the {scenes} that could be judged {_span(volcano, Status.QUIET)}; {peak}."


def _many(lead: Volcano, volcanoes: list[Volcano], total: int) -> str:
    hot = sum(bool(volcano.last_heat) for volcano in volcanoes)
    judged = sum(bool(volcano.last_clear) for volcano in volcanoes)
    unseen = f"; {total - judged:,} could never be judged" * (total > judged)
    if not judged:
        return f"None of the {total:,} targets could be judged in any scene, so this says nothing about activity."
    if not hot:
        return f"No heat was found at the {counted(judged, 'target')} that could be judged{unseen}."
    strongest = f"{'the strongest was ' * (hot > 1)}{lead.name}" + f", with {_peak(lead)}" * bool(lead.peak)
    return f"{hot:,} of {total:,} targets {'were' if hot > 1 else 'was'} hot: {strongest}{unseen}."


def _plumes(run: Run) -> Answer:
    methods, plumes = followed(run.plume_traces), run.table("plumes")
    flags = [run.archives[archive].flags(method) for archive, method in methods.items()]
    judged, details = sum(int((own["judged_cells"] > 0).sum()) for own in flags), [f"By {_by(methods)}."]
    if not judged:
        return Answer("plume", "No scene could be judged for plumes, so this says nothing about them.", False)
    if unjudged := sum(map(len, flags)) - judged:
        details.append(f"{counted(unjudged, 'more scene')} could not be judged.")
    own = plumes[plumes["method"] == plumes["archive"].map(methods)]
    kinds, scenes = plume_kinds(own), f"{counted(judged, 'scene')} that could be judged"
    certain, possible = own[kinds == "hot"], own[kinds == "candidate"]
    attached = certain[certain["touches_target"].eq(True) | (certain["target"] == "")]
    maybe = f"a possible eruption cloud, which may be weather, is in {counted(_scenes(possible), 'scene')}"
    if len(attached):
        largest = attached.loc[attached["area_km2"].idxmax()]
        names = list(attached["target"].unique())  # an empty one is a grid that has no target
        place = f" at {names[0] if len(names) == 1 else counted(len(names), 'target')}" * all(names)
        sentence = (
            f"A plume was found{place} in {_scenes(attached):,} of the {scenes}; the largest covered "
            f"{words.amount(largest['area_km2'])} km² on {words.when(largest['time'])}."
        )
        if len(elsewhere := certain.drop(attached.index)) and _scenes(elsewhere) > _scenes(attached):
            details.append(
                f"Plumes away from any target are commoner ({_scenes(elsewhere):,} scenes), so these may be false too."
            )
        details += [f"Besides, {maybe}."] * bool(len(possible))
    elif len(possible) or len(certain):
        shown = possible if len(possible) else certain
        largest = shown.loc[shown["area_km2"].idxmax()]
        apart = f"away from the targets, what may be ash, dust or cloud is in {counted(_scenes(certain), 'scene')}"
        rest = [maybe] * bool(len(possible)) + [apart] * bool(len(certain))
        sentence = f"No plume was confirmed at a target in the {scenes}; {'; '.join(rest)}."
    else:
        return Answer("plume", f"No plume was found in the {scenes}.", False, details)
    scene = largest["archive"], largest["method"], largest["time"].to_pydatetime()
    return Answer("plume", sentence, bool(len(attached) or len(possible)), details, scene=scene)


def _scenes(plumes: pd.DataFrame) -> int:
    return len(plumes.drop_duplicates(["archive", "time"]))


def _seismic(run: Run) -> list[Answer]:
    summary = run.seismic
    if not summary.get("outcome"):
        return []
    outcome, test = summary["outcome"], summary.get("validation")
    if not test:
        return [Answer("seismic", outcome[0], details=[*outcome[1:], summary["disclaimer"]])]
    shock = decisive(test)["main_shock"]
    event = f"the magnitude {shock['magnitude']:g} earthquake of {words.day(parse_iso(shock['time']))}"
    if summary["protocol"] == "paper" and test["rank"]:
        sentence = (
            f"By the published protocol, which is no fair test, the year of {event} ranks {test['rank']} of "
            f"{test['years_compared']}."
        )
    else:
        sentence = _VERDICTS[test["verdict"]].format(event)
    sentence += f" It is one of {len(each(test))} earthquakes tested." * (len(each(test)) > 1)
    return [Answer("seismic", sentence, details=[*outcome[: len(each(test))][:3], summary["disclaimer"]])]


def _maps(run: Run) -> Answer:
    """A study that only stacks scenes, or only asks for indices."""
    times = run.table("scenes").query("status == 'used'")["time"]
    sentence = f"{counted(len(times), 'scene')} stacked, {words.period(times.min(), times.max())}"
    tallies = [cells for month in run.record["index_cells"].values() for cells in month.values()]
    if observed := sum(cells.get("observed", 0) for cells in tallies):
        judged = sum(cells.get("judged", 0) for cells in tallies)
        sentence += f"; {words.share(judged / observed)} of the observed cells have an index"
    return Answer("maps", f"{sentence}.", details=["The study has no method of detection."])
