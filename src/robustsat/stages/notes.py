"""What finished jobs had to say. Counts of single months become warnings about their calendar month."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from robustsat.imagery.sensors import VALUE
from robustsat.rst import advice
from robustsat.store.files import read_json
from robustsat.store.layout import Layout
from robustsat.store.work import Work
from robustsat.study.reference import Reference

Notes = dict[str, dict[str, Any]]  # by job: the rule and then its wildcards, as in build_stack/viirs/2019-07
FAR_OFF = 10  # deviations, in most cells of a scene
_FEW_NIGHTS = 8
_WORTH_A_WARNING = 0.01  # share of a slot's observed cells


def read_notes(layout: Layout) -> Notes:
    found = filter(None, map(read_json, Work(layout).notes.glob("*.json")))
    return {note["job"]: note for note in sorted(found, key=lambda note: note["job"])}


def warnings_of(notes: Notes) -> list[str]:
    texts = [text for note in notes.values() for text in note["warnings"]]
    for (archive, month), own in _by_calendar_month(notes, "mask_clouds").items():
        texts += _about_clouds(archive, month, sum((Counter(note["clouds"]) for note in own), Counter()))
    for (archive, month), own in _by_calendar_month(notes, "compute_indices").items():
        texts += (
            f"{archive}, month {month}, {', '.join(names)}: {text}" for text, names in _about_indices(own).items()
        )
    return list(dict.fromkeys(texts))


def index_cells(notes: Notes) -> dict[str, dict[str, dict[str, int]]]:
    """By archive/calendar month and signal, how many cells were observed and judged."""
    return {
        "/".join(key): {name: dict(sum(slots.values(), Counter())) for name, slots in _tallies(own).items()}
        for key, own in _by_calendar_month(notes, "compute_indices").items()
    }


def _by_calendar_month(notes: Notes, rule: str) -> dict[tuple[str, str], list[dict[str, Any]]]:
    groups = defaultdict(list)
    for job, note in notes.items():
        if job.startswith(f"{rule}/"):
            groups[job.split("/")[1], job[-2:]].append(note)
    return dict(sorted(groups.items()))


def _about_clouds(archive: str, month: str, count: Counter[str]) -> Iterator[str]:
    if count["foggy_nights"] >= max(0.8 * count["nights"], _FEW_NIGHTS):
        yield (
            f"{archive}: {count['foggy_nights']} of {count['nights']} nights of month {month} are mostly masked as "
            "fog, because `mir` reads over 2.5 K under `tir11`. CO2 in the band does that too, and so does desert. "
            "For SEVIRI files give `sensor: seviri`; otherwise consider `clouds: {spectral: false}`."
        )
    if count["unmasked"]:
        yield (
            f"{archive}: {count['unmasked']} scenes of month {month} have no file in `clouds.mask` within 2 minutes "
            "of their time, so it was not applied to them."
        )


def _tallies(notes: Iterable[dict[str, Any]]) -> dict[str, dict[str, Counter[str]]]:
    tallies: dict[str, dict[str, Counter[str]]] = {}
    for name, signal in (item for note in notes for item in note["signals"].items()):
        slots = tallies.setdefault(name, defaultdict(Counter))
        for slot, tally in signal["slots"].items():
            slots[slot].update(tally)
    return tallies


def _about_indices(notes: list[dict[str, Any]]) -> dict[str, list[str]]:
    """Each problem, with the signals that have it."""
    settings = {name: signal["reference"] for note in notes for name, signal in note["signals"].items()}
    years, problems = {int(note["job"][-7:-3]) for note in notes}, defaultdict(list)
    for name, by_slot in _tallies(notes).items():
        for text in _problems(name, Reference(**settings[name]), years, by_slot):
            problems[text].append(name)
    if far_off := [time for note in notes for time in note["far_off"]]:
        text = (
            f"most cells lie over {FAR_OFF} deviations from their reference in {advice.listing(far_off)}. "
            "Check that those files have the units, scale and fill value of the others."
        )
        problems[text].append(VALUE)
    return problems


def _problems(signal: str, settings: Reference, stacked: set[int], by_slot: dict[str, Counter[str]]) -> Iterator[str]:
    years = sum(settings.years is None or year in settings.years for year in stacked)
    causes = {
        "thin": f"too few samples (under min_samples, {settings.min_samples}). {advice.remedy(settings, years)}",
        "constant": (
            "zero variance: the history does not vary. Look for fill values or copied files, and set `nodata` in "
            "`bands`."
        ),
    }
    if signal == VALUE:
        causes["constant"] += (
            " If the quantity is mostly one value, such as 0, clipping has removed the rest: raise "
            "`reference.clip_sigma`."
        )
    for cause, text in causes.items():
        shares = {
            slot: tally[cause] / tally["observed"] for slot, tally in sorted(by_slot.items()) if tally["observed"]
        }
        if slots := [f"{share:.0%} in slot {slot}" for slot, share in shares.items() if share >= _WORTH_A_WARNING]:
            yield f"the index is NaN at observed cells ({advice.listing(slots)}), for {text}"
    if by_slot and not any(tally["observed"] for tally in by_slot.values()):
        yield "no scene gives the signal, so its index is NaN. scenes.csv lists each scene's channels."
