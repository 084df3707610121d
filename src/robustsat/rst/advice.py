"""Saying what to change when a reference is too thin to judge by."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import datetime

from robustsat.study.reference import Reference

FEW_DAYS = 10


def remedy(settings: Reference, years: int) -> str:
    if settings.leave_out == "year" and years < 2:
        return (
            "With one year of scenes, `leave_out: year` leaves nothing: set `reference.leave_out: day`, or add years."
        )
    return "Add scenes, widen `reference.slots` or `reference.years`, or lower `reference.min_samples`."


def listing(names: Iterable[str], most: int = 4) -> str:
    items = list(names)
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def thin_references(times: Iterable[datetime], settings: Reference) -> list[str]:
    """Warnings that follow from the times of the scenes alone."""
    by_slot: dict[tuple[int, str], list[datetime]] = defaultdict(list)
    outside = 0
    for time in times:
        slot = settings.slot_of(time)
        if slot is None:
            outside += 1
        else:
            by_slot[time.month, slot] += [time] * settings.admits(time)
    thin, few_days = {}, {}
    for (month, slot), members in sorted(by_slot.items()):
        folds = Counter(map(settings.fold_of, members))
        left = len(members) - (max(folds.values(), default=0) if settings.leave_out != "none" else 0)
        if left < settings.min_samples:
            thin[f"month {month:02d} {slot} ({left})"] = len({time.year for time in members})
        elif (days := len({time.date() for time in members})) < FEW_DAYS:
            few_days[f"month {month:02d} {slot} ({days})"] = days
    warnings = []
    if thin:
        warnings.append(
            f"fewer than min_samples ({settings.min_samples}) scenes are left for the reference in {listing(thin)}, "
            f"so the index will be NaN there. {remedy(settings, max(thin.values()))}"
        )
    if few_days:
        warnings.append(
            f"the reference rests on few distinct days in {listing(few_days)}. Scenes minutes apart are not "
            "independent, so expect more false alarms than the index suggests. Add days."
        )
    if outside:
        warnings.append(f"{outside} scenes fall in no slot, and get no index. To judge them, widen `reference.slots`.")
    return warnings
