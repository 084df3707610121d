"""The plan: the jobs of a run as files, made once in the main process and only read by cluster jobs.

Each job has a settings file, which is rewritten only when it changes, and a stamp, which the job writes when it
has finished. Snakemake compares those two. The stores themselves are not its outputs, because it deletes outputs
before a job starts, and a failed job must not cost the store that it was to replace.
"""

import logging
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robustsat.store.files import digest, read_json, to_json, write_if_changed
from robustsat.store.layout import Layout

if TYPE_CHECKING:
    from robustsat.study.model import Study
    from robustsat.survey.archives import ArchiveSurvey

log = logging.getLogger(__name__)
Plan = dict[str, Any]

_DERIVED = (
    "clouds/*/*.zarr",
    "reference/*/*/*.zarr",
    "indices/*/*/*.zarr",
    "masks/*/*/*.zarr",
    "land/*.zarr",
    "plumes.csv",
    "plumes.geojson",
    "plume_flags.csv",
    "seismic",
    "evaluation",
)


def settings_path(layout: Layout, task: str) -> Path:
    return layout.work / "settings" / f"{task}.json"


def stamp_path(layout: Layout, task: str) -> Path:
    return layout.work / "done" / f"{task}.json"


def plan_path(layout: Layout) -> Path:
    return layout.work / "plan.json"


def make_plan(study: "Study", layout: Layout) -> Plan:
    from robustsat.pipeline.tasks import all_tasks
    from robustsat.survey.archives import memory_path, survey

    surveys = survey(study, layout, repair=True)
    tasks = all_tasks(study, surveys)
    _refuse_newer_stores(layout, [path for task in tasks for path in task.writes])
    for found in surveys:
        write_if_changed(memory_path(layout, found.name), to_json(found.memory))
    for task in tasks:
        text = to_json(task.settings)
        write_if_changed(settings_path(layout, task.name), text)
        stamp = stamp_path(layout, task.name)
        if read_json(stamp, {}).get("settings") != digest(text.encode()) or not all(
            _exists(layout.root / path) for path in task.writes
        ):
            stamp.unlink(missing_ok=True)
    plan = {
        "tasks": {
            task.name: {"needs": task.needs, **asdict(task.cost), "runtime": task.cost.runtime_min} for task in tasks
        },
        "warnings": [text for found in surveys for text in found.warnings],
        "outdated": _outdated(layout, surveys, {path for task in tasks for path in task.writes}),
        "compute": study.compute.model_dump(mode="json"),
    }
    write_if_changed(plan_path(layout), to_json(plan))
    return plan


def _exists(path: Path) -> bool:
    return (path / "zarr.json" if path.suffix == ".zarr" else path).exists()


def _refuse_newer_stores(layout: Layout, paths: list[Path]) -> None:
    from robustsat.store.zarr_io import check_version

    for path in paths:
        if (
            path.suffix == ".zarr" and path.parts[0] != "stacks" and _exists(layout.root / path)
        ):  # the survey has checked stacks
            check_version(layout.root / path)


def _outdated(layout: Layout, surveys: list["ArchiveSurvey"], written: set[Path]) -> list[str]:
    """Results that this study no longer makes. A stack is among them only if its month's files were removed."""
    wanted = written | {path.parent for path in written}
    found = [path.relative_to(layout.root) for pattern in _DERIVED for path in layout.root.glob(pattern)]
    emptied = [layout.stack(one.name, month).relative_to(layout.root) for one in surveys for month in one.emptied]
    return sorted(str(path) for path in [*found, *emptied] if path not in wanted)


def remove_outdated(layout: Layout) -> None:
    """Done when a run starts rather than when it is planned, so that a dry run removes nothing."""
    for name in read_json(plan_path(layout), {}).get("outdated", []):
        path = layout.root / name
        if name.startswith("stacks") and path.exists():
            log.warning("%s is removed, because its month no longer has any file.", name)
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
        for parent in path.parents:
            if parent == layout.root or not parent.exists() or any(parent.iterdir()):
                break
            parent.rmdir()


def job_warnings(layout: Layout, tasks: list[str]) -> list[str]:
    return [text for task in tasks for text in read_json(stamp_path(layout, task), {}).get("warnings", [])]
