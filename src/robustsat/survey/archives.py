"""Looking at a study and its archives before any work: what there is, what is asked, and what will go wrong."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robustsat.archive import holdings
from robustsat.archive import inventory as stock
from robustsat.archive.limits import with_needed_hours
from robustsat.archive.source import Source
from robustsat.catalogue import read_study_catalogue
from robustsat.errors import RobustsatError, suggestion
from robustsat.imagery.grid import Grid
from robustsat.report.claims import claims
from robustsat.rst import advice
from robustsat.seismic import dropped
from robustsat.seismic import years as seismic_years
from robustsat.stages.mask_clouds import MaskFile, find_user_masks
from robustsat.stages.score_methods import read_labels
from robustsat.stages.setup import Setup, on_grid
from robustsat.store.files import read_json, to_json, write_if_changed
from robustsat.store.layout import Layout
from robustsat.store.work import Work
from robustsat.study.archive import GridSettings
from robustsat.study.base import BOUNDS_ORDER
from robustsat.study.model import Study
from robustsat.study.targets import Target
from robustsat.survey import file_advice
from robustsat.survey.needs import Needs, check_names, needs_of
from robustsat.survey.stack_orders import stack_terms
from robustsat.survey.stacks import Stacks, unseen_stacks

if TYPE_CHECKING:
    from robustsat.survey.supply import Supply


@dataclass
class ArchiveSurvey:
    name: str
    inventory: stock.Inventory
    months: dict[str, list[Source]]
    grid: Grid
    needs: Needs
    setup: Setup
    masks: list[MaskFile]
    memory: dict[str, Any]
    stacks: Stacks
    warnings: list[str] = field(default_factory=list)
    absent: set[str] = field(default_factory=set)  # channels that no file holds
    catalogue_rows: int = 0
    catalogue_note: str = ""
    supply: "Supply | None" = None

    @property
    def times(self) -> list[datetime]:
        """As far as the names tell."""
        return sorted(
            {source.start + (source.end - source.start) / 2 for source in self.inventory.sources if not source.problem}
        )


@contextmanager
def about(place: str, notes: Sequence[str] = ()) -> Iterator[None]:
    try:
        yield
    except RobustsatError as error:
        raise RobustsatError("\n".join([f"{place}: {error}", *notes])) from None


def memory_path(layout: Layout, archive: str) -> Path:
    return layout.work / "inventory" / f"{archive}.json"


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """A survey makes millions of objects that stay, and Python would spend a third of its time looking them over."""
    usual = gc.get_threshold()
    gc.set_threshold(50_000, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@_collecting_seldom()
def survey(study: Study, layout: Layout, tell: Callable[[str], None] = lambda _: None) -> list[ArchiveSurvey]:
    """Writes nothing, except a source's listing that has taken long. `tell` is given the progress of that."""
    check_names(study)
    surveys, unseen = [], list(unseen_stacks(layout, list(study.archives)))
    for name in study.archives:
        with about(f"archives.{name}", unseen):
            surveys.append(_survey(study, layout, name, tell))
    surveys[0].warnings[:0] = unseen
    placed = {target.name for one in surveys for target in one.setup.targets}
    for target in study.targets:
        if target.name not in placed:
            raise RobustsatError(_off_grid(target, surveys[0].grid, study.grid_of(surveys[0].name)))
    _check_alert_method(study, surveys)
    if study.seismic:
        _check_seismic(study, next(one for one in surveys if one.name == study.seismic_archive))
    if study.report.case:
        claims(study.report.case)
    if study.evaluation:
        if not any(one.needs.of_kind("hotspot") for one in surveys):
            raise RobustsatError("evaluation: there is no hot-spot method to evaluate. Add one to `methods`.")
        if study.evaluation.labels and not (read_labels(Path(study.evaluation.labels)) and study.targets):
            raise RobustsatError("evaluation.labels: needs at least one label and one target to score.")
    return surveys


def prepare(layout: Layout, found: ArchiveSurvey) -> None:
    """What the survey leaves to a real run, which calls this once it holds the lock."""
    if found.supply:
        found.supply.prepare(found.months)
        with about(f"archives.{found.name}"):
            found.supply.require_account()
    write_if_changed(memory_path(layout, found.name), to_json(found.memory))
    for month in found.months:
        write_if_changed(Work(layout).terms(found.name, month), to_json(stack_terms(found, month)))
    found.stacks.prepare()


def _survey(study: Study, layout: Layout, name: str, tell: Callable[[str], None]) -> ArchiveSurvey:
    archive, settings = with_needed_hours(study.archives[name], study.reference_of(name)), study.grid_of(name)
    grid = (
        stock.resolve_grid(stock.Inventory(archive), settings) if settings.bounds else None
    )  # refuse a huge one at once
    memory = read_json(memory_path(layout, name), {})
    supply = None
    if archive.source:
        from robustsat.survey.supply import Supply

        assert grid is not None
        supply = Supply(layout, name, archive, grid, study.fetch, tell)
    inventory = supply.inventory if supply else stock.take_inventory(archive, memory, ignore=(layout.root,))
    with supply.blaming_outage() if supply else nullcontext():
        stacks = Stacks(layout, name, inventory, settings)
        stock.require_scenes(inventory)
        grid, months = stacks.grid(grid), stacks.months
    if supply:
        supply.find_due(months, stacks.holds(grid))
    platforms = {source.platform for source in inventory.sources}
    years, absent = {int(month[:4]) for month in months}, holdings.absent_by_name(inventory)
    try:
        needs = needs_of(study, name, platforms, years, inventory.usual_interval(), absent)
    except RobustsatError as error:
        raise RobustsatError("\n".join([str(error), *file_advice.unfitted(inventory, absent)])) from None
    clouds = study.clouds_of(name)
    targets = on_grid(study.targets, grid)
    setup = Setup(
        archive=name,
        sensor=inventory.archive.sensor_name,
        months=tuple(months),
        clouds=clouds.enabled,
        step=needs.step,
        signals=needs.signals,
        targets=targets,
        simulated=inventory.simulated,
    )
    result = ArchiveSurvey(
        name,
        inventory,
        months,
        grid,
        needs,
        setup,
        find_user_masks(clouds.mask) if clouds.mask else [],
        memory,
        stacks,
        absent=absent,
        supply=supply,
    )
    warnings = [
        *(supply.warnings() if supply else ()),
        *stacks.warnings(grid),
        *file_advice.about_files(inventory, needs, absent),
        *_warnings(study, result),
    ]
    result.warnings = [f"{name}: {text}" for text in warnings]
    return result


def _warnings(study: Study, found: ArchiveSurvey) -> Iterator[str]:
    references = {
        use.reference.model_dump_json(exclude={"estimator"}): use.reference for use in found.needs.signals.values()
    }
    yield from dict.fromkeys(
        text for reference in references.values() for text in advice.thin_references(found.times, reference)
    )
    for name in sorted(target.name for target in set(study.targets) - set(found.setup.targets)):
        yield f"target '{name}' is off this archive's grid."


def _check_alert_method(study: Study, surveys: list[ArchiveSurvey]) -> None:
    hot = {name for one in surveys for name in one.needs.of_kind("hotspot")}
    if (method := study.watch.alerts.method) and method not in hot:
        hint = suggestion(method, hot) if hot else "Add it to `methods`."
        raise RobustsatError(f"watch.alerts.method: '{method}' is not one of the study's hot-spot methods. {hint}")


def _off_grid(target: Target, grid: Grid, settings: GridSettings) -> str:
    lon, lat = target.lonlat
    hint = "Correct `lat` and `lon`, or widen the grid."
    if abs(lon) <= 90 and grid.contains(lat, lon):
        hint = "Its `lat` and `lon` look swapped."
    elif grid.contains(-lon, lat) or grid.contains(lon, -lat):
        hint = "A sign looks wrong: west and south are negative."
    return (
        f"targets: '{target.name}' (lat {lat:g}, lon {lon:g}) is off the grid, whose centre is at lat "
        f"{grid.centre[1]:.3f}, lon {grid.centre[0]:.3f}. {hint}"
    ) + f" {BOUNDS_ORDER}" * bool(settings.bounds)


def _check_seismic(study: Study, found: ArchiveSurvey) -> None:
    assert study.seismic is not None
    settings, catalogue = study.seismic, read_study_catalogue(study.seismic)
    for key in ("validation_years", "control_years"):
        for year in getattr(settings, key) or ():
            if settings.month and f"{year}-{settings.month:02d}" not in found.months:
                raise RobustsatError(
                    f"seismic.{key}: the archive has no scene in {year}-{settings.month:02d}. Add that month's "
                    "files, or remove the year."
                )
    found.catalogue_rows = len(catalogue.quakes) + len(catalogue.unusable)
    found.catalogue_note = (
        f"{len(catalogue.quakes)} events, {len(catalogue.unusable)} unusable rows; {catalogue.reading}"
    )
    doubts = dropped.warnings(settings, catalogue, found.grid, {int(month[:4]) for month in found.months})
    found.warnings += [f"seismic: {text}" for text in doubts]
    for year in settings.validation_years:
        try:
            seismic_years.main_shock(settings, catalogue, found.grid, year)
        except RobustsatError as error:
            raise RobustsatError(" ".join([f"{error} It was read with {catalogue.reading}.", *doubts])) from None
    if not found.setup.simulated and catalogue.simulated:
        raise RobustsatError(
            f"seismic.catalogue: {settings.catalogue} is simulated, and the archive is not. Replace it with a real one."
        )
    reference = study.reference_of(found.name)
    used = found.needs.signals[settings.signal].reference.leave_out
    if "leave_out" in reference.model_fields_set and reference.leave_out != used:
        found.warnings.append(
            f"seismic: `protocol: {settings.protocol}` sets `leave_out: {used}` for its signals, in place of "
            f"the study's {reference.leave_out}."
        )
