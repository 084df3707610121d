"""robustsat check."""

from collections import Counter, defaultdict
from typing import TYPE_CHECKING

from robustsat.cli.common import DEFAULT_RESULTS, ResultsFolder, StudyFile, open_study, say, warn

if TYPE_CHECKING:
    from robustsat.study.model import Study
    from robustsat.study.reference import Reference
    from robustsat.survey.archives import ArchiveSurvey
    from robustsat.survey.outline import Download
    from robustsat.survey.supply import Supply

_MOST_TARGETS = 20


def check(study_file: StudyFile, results: ResultsFolder = DEFAULT_RESULTS) -> None:
    """Validate a study, list its scenes by month and slot, and estimate the run. No scene is fetched or stacked."""
    from robustsat.rst.advice import listing
    from robustsat.survey.archives import survey
    from robustsat.survey.costs import of_study
    from robustsat.survey.file_advice import unopened_channels
    from robustsat.survey.outline import outline

    study, layout = open_study(study_file, results)
    _name_missing_accounts(study)
    surveys = survey(study, layout, say)
    outlines = {found.name: outline(study, found) for found in surveys}
    for found in surveys:
        inventory, grid = found.inventory, found.grid
        say(
            f"{found.name}{' (SIMULATED)' * inventory.simulated}: {len(inventory.sources)} scenes, read by "
            f"{inventory.archive.reader}"
        )
        say(
            f"  grid: {grid.shape[0]} x {grid.shape[1]} cells of {grid.cell_km:.3g} km, around lat "
            f"{grid.centre[1]:.3f}, lon {grid.centre[0]:.3f}"
        )
        say(f"  channels: {', '.join(name for name in inventory.archive.channels if name not in found.absent)}")
        say(
            f"  methods: {', '.join(found.needs.methods) or 'none'}; signals: "
            f"{', '.join(found.needs.signals) or 'none'}"
        )
        for target in found.setup.targets[:_MOST_TARGETS]:
            say(f"  target: {target.name} at lat {target.lat:g}, lon {target.lon:g}, radius {target.radius_km:g} km")
        if (more := len(found.setup.targets) - _MOST_TARGETS) > 0:
            drawn = study.report.drawn(len(study.targets))
            say(f"  and {more:,} more targets; the report draws the {drawn:,} most active")
        if found.catalogue_note:
            say(f"  catalogue: {found.catalogue_note}")
        _print_months(found, study.reference_of(found.name))
        if found.supply:
            _print_downloads(found.supply, list(outlines[found.name].downloads.values()))
        if inventory.held_back:
            say(f"  {len(inventory.held_back)} more scenes are {inventory.held_back[0][1]}")
        if inventory.outside:
            say(f"  {len(inventory.outside)} more scenes are outside the limits")
        if inventory.stray:
            say(f"  {len(inventory.stray)} other files are ignored: {listing(inventory.stray, 3)}")
        for text in [
            *found.warnings,
            *(f"{found.name}: {text}" for text in unopened_channels(inventory, found.needs)),
            *(f"{name}: {reason}" for name, reason in list(inventory.undated.items())[:5]),
        ]:
            warn(text)
    costs = of_study(study, outlines)
    say(
        f"Estimate for a whole run: {len(costs)} jobs, {sum(c.cpu_s for c in costs) / 3600:.2g} core-hours, "
        f"{sum(c.output_mb for c in costs) / 1024:.2g} GiB of disk; the largest job needs "
        f"{max(c.mem_mb for c in costs) / 1024:.1f} GiB of memory "
        f"and {max(c.scratch_mb for c in costs) / 1024:.1f} GiB of scratch."
    )
    say("The study is valid.")


def _name_missing_accounts(study: "Study") -> None:
    """Before the listing, which may fail."""
    from robustsat.archive.fetch.network import Patience
    from robustsat.archive.fetch.service import service_for
    from robustsat.survey.archives import about

    for name, archive in study.archives.items():
        with about(f"archives.{name}"):
            if archive.source and (missing := service_for(archive, Patience(0)).missing_account()):
                warn(f"{name}: {missing}")


def _print_downloads(supply: "Supply", downloads: list["Download"]) -> None:
    from robustsat.survey.costs import LINK_BYTES_S, download_s
    from robustsat.text.amounts import size_in_words
    from robustsat.text.tables import counted

    service = supply.service
    account = "missing" if service.missing_account() else "found, and not yet tried" if service.extra else "none needed"
    say(f"  source: {service.archive.source}, from {service.title}; account: {account}")
    if not (scenes := len({source for due in supply.due.values() for source in due})):
        say("  to fetch: nothing")
        return
    size, whole = sum(one.size for one in downloads), sum(one.whole_size for one in downloads)
    hours = sum(map(download_s, downloads)) / 3600
    say(
        f"  to fetch: {counted(scenes, 'scene')}, {_rounded(size / 1e9)} GB"
        + f" of files that hold {_rounded(whole / 1e9)} GB" * (size < 0.9 * whole)
        + f", in {f'about {_rounded(hours)}' if hours >= 0.1 else 'under 0.1'} hours at {size_in_words(LINK_BYTES_S)}/s"
    )


def _rounded(number: float) -> str:
    return f"{number:,.0f}" if number >= 10 else f"{max(number, 0.001):.2g}"


def _print_months(found: "ArchiveSurvey", reference: "Reference") -> None:
    months: dict[str, Counter[str | None]] = defaultdict(Counter)
    for time in found.times:
        months[f"{time:%Y-%m}"][reference.slot_of(time)] += 1
    for month, slots in months.items():
        parts = [
            f"{slot or 'no slot'} {count}" for slot, count in sorted(slots.items(), key=lambda item: item[0] or "~")
        ]
        detail = (
            ", ".join(parts)
            if len(parts) <= 8
            else f"{len(parts)} slots of {min(slots.values())} to {max(slots.values())}"
        )
        say(f"  {month}: {slots.total():5d}  ({detail})")
