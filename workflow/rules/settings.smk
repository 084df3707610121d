# Each job's params: only what it depends on, so that other changes do not rerun it.
from collections.abc import Callable
from typing import Any

from snakemake.iocontainers import Wildcards

from robustsat.stages.setup import Setup
from robustsat.store.integrity import measure

Settings = dict[str, Any]


# A view is what a job looks at: an archive's months, signals and targets.
def cloud_view(wildcards: Wildcards) -> Setup:
    archive = RUN.archive(wildcards)
    history = archive.history_of(wildcards, [STUDY.reference_of(archive.name)])
    months = tuple(archive.months_of(wildcards) if wildcards.get("month") else history)
    return Setup(**archive.setup.model_dump(include={"archive", "sensor", "simulated"}), months=months)


def index_view(wildcards: Wildcards) -> Setup:
    archive = RUN.archive(wildcards)
    return archive.view(archive.months_of(wildcards), archive.signals_of(wildcards)).model_copy(update={"targets": ()})


def reference_view(wildcards: Wildcards) -> Setup:
    archive, signals = RUN.archive(wildcards), index_view(wildcards).signals
    months = archive.history_of(wildcards, [use.reference for use in signals.values()])
    return archive.view(months, signals).model_copy(update={"targets": ()})


def heat_view(wildcards: Wildcards) -> Setup:
    return RUN.archive(wildcards).method_view("hotspot", wildcards)


def plume_view(wildcards: Wildcards) -> Setup:
    return RUN.archive(wildcards).method_view("plume", wildcards)


def seismic_view(_: Wildcards) -> Setup:
    RUN.require("seismic")
    return ARCHIVES[STUDY.seismic_archive].seismic_view(STUDY.seismic)


def settings_of(view: Callable[[Wildcards], Setup]) -> Callable[[Wildcards], Settings]:
    """Every job and every record of a result holds the targets, so their defaults are left to the code."""

    def settings(wildcards: Wildcards) -> Settings:
        seen = view(wildcards)
        targets = seen.model_dump(mode="json", include={"targets"}, exclude_defaults=True)
        return seen.model_dump(mode="json", exclude={"targets"}) | {"targets": []} | targets

    return settings


def grid_settings(wildcards: Wildcards) -> Settings:
    return RUN.archive(wildcards).grid.to_dict()


def stack_settings(wildcards: Wildcards) -> Settings:
    """The order lists every file of the month. It is too long for params, so its digest stands for it."""
    archive = RUN.archive(wildcards)
    return {"scenes": archive.scenes[wildcards.month], "digest": archive.orders[wildcards.month]}


def listing_settings(_: Wildcards) -> Settings:
    return {
        name: {
            "months": list(archive.scenes),
            "unread": archive.unread,
            "simulated": archive.setup.simulated,
            "max_rejected": archive.settings.max_rejected,
            "reference": STUDY.reference_of(name).model_dump(mode="json", include={"slots"}),
        }
        for name, archive in ARCHIVES.items()
    }


def cloud_settings(wildcards: Wildcards) -> Settings:
    return STUDY.clouds_of(wildcards.archive).model_dump(mode="json")


def slot_settings(wildcards: Wildcards) -> Settings:
    return STUDY.reference_of(wildcards.archive).model_dump(mode="json", include={"slots", "years", "exclude"})


def users_masks(wildcards: Wildcards) -> list[tuple[str, str, float]]:
    return RUN.archive(wildcards).masks.get(wildcards.month, [])


def reference_settings(wildcards: Wildcards) -> Settings:
    """`min_samples` applies when a reference is read."""
    unused = {"signals": {"__all__": {"reference": {"min_samples"}}}}
    return reference_view(wildcards).model_dump(mode="json", exclude=unused)


def method_settings(kind: str) -> Callable[[Wildcards], Settings]:
    return lambda wildcards: RUN.archive(wildcards).methods_of(kind, wildcards)


def method_order(kind: str) -> Callable[[Wildcards], Settings]:
    return lambda _: {name: list(archive.methods[kind]) for name, archive in ARCHIVES.items()}


def evaluation_settings(_: Wildcards) -> Settings:
    RUN.require("evaluation")
    return STUDY.evaluation.model_dump(mode="json", exclude={"labels"})


def saturation_settings(wildcards: Wildcards) -> dict[str, float]:
    return RUN.archive(wildcards).saturation_k


def seismic_settings(_: Wildcards) -> Settings:
    return STUDY.seismic.model_dump(mode="json")


def users_file(path: str | None) -> Callable[[Wildcards], Settings]:
    """Followed by its content. As an input it would be followed by its date, which people's files often have wrong."""
    return lambda _: {"path": path, "content": measure(Path(path))} if path else {}


def report_settings(_: Wildcards) -> Settings:
    archives = {
        name: {
            "setup": archive.view(archive.judged).model_dump(mode="json"),
            "stacked_months": list(archive.scenes),
            "methods": archive.needs.methods,
            "stray_files": archive.stray_files,
        }
        for name, archive in ARCHIVES.items()
    }
    warnings = [text for archive in ARCHIVES.values() for text in archive.warnings]
    return {"study": STUDY.to_dict(), "warnings": warnings, "archives": archives}
