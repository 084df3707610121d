"""All jobs of a study: those of its archives, and those that gather their results."""

from pathlib import Path
from typing import Any

from robustsat.pipeline.archive_tasks import ArchiveTasks
from robustsat.pipeline.task import HERE, Task, code, content
from robustsat.study.model import Study
from robustsat.survey import costs as resources
from robustsat.survey.archives import ArchiveSurvey


def all_tasks(study: Study, surveys: list[ArchiveSurvey]) -> list[Task]:
    archives = [ArchiveTasks(study, survey) for survey in surveys]
    tasks = [task for archive in archives for task in archive]
    scenes = sum(len(survey.inventory.sources) for survey in surveys)
    rows = scenes * max(len(study.targets), 1) * max(max(len(survey.needs.methods) for survey in surveys), 1)

    def gathering(name: str, rule: str, settings: dict[str, Any], writes: list[str], series: int = 0) -> Task:
        parts = [task.name for task in tasks if task.name.startswith(f"{rule}/")]
        return Task(
            name,
            settings | {"parts": [part.split("/")[1:] for part in parts], "code": code("methods")},
            parts,
            list(map(Path, writes)),
            resources.tables(rows, series),
        )

    listing = {
        archive.name: {
            "months": list(archive.survey.months),
            "unread": archive.unread_rows(),
            "simulated": archive.survey.setup.simulated,
            "max_rejected": archive.survey.inventory.archive.max_rejected,
            "reference": study.reference_of(archive.name).model_dump(mode="json", include={"slots"}),
        }
        for archive in archives
    }
    stacks = [task.name for task in tasks if task.name.startswith("build_stack/")]
    tasks.append(
        Task(
            "list_scenes",
            {"archives": listing, "code": code("stages")},
            stacks,
            [Path("scenes.csv")],
            resources.tables(scenes),
        )
    )
    heat = [
        "hotspots.csv",
        "clusters.csv",
        "activity.csv",
        "series.csv",
        "activity_summary.csv",
        "hot_flags.csv",
        "doubtful.csv",
    ]
    series = len(study.targets) * len({name for survey in surveys for name in survey.needs.of_kind("hotspot")})
    gap = {"max_gap_s": study.report.max_gap.total_seconds()}
    tasks.append(gathering("gather_hotspots", "detect_hotspots", gap, heat, series))
    if any(survey.needs.of_kind("plume") for survey in surveys):
        tasks.append(
            gathering("track_plumes", "detect_plumes", {}, ["plumes.csv", "plumes.geojson", "plume_flags.csv"])
        )
    if study.evaluation:
        labels = study.evaluation.labels
        tasks.append(
            gathering(
                "score_methods",
                "inject_sources",
                {"labels": labels, "content": content(labels)},
                ["evaluation/detection.csv", "evaluation/sources.csv"],
            )
        )
        tasks[-1].needs.append("gather_hotspots")
    run = {
        "study": study.to_dict(),
        "warnings": [text for survey in surveys for text in survey.warnings],
        "archives": {
            archive.name: {
                "setup": archive.setup(archive.months, targets=True),
                "stacked_months": list(archive.survey.months),
                "methods": archive.survey.needs.methods,
                "stray_files": len(archive.survey.inventory.stray),
            }
            for archive in archives
        },
    }
    cost = resources.report(
        max(survey.grid.size for survey in surveys), rows, min(len(study.targets), study.report.max_targets)
    )
    return [
        *tasks,
        Task(
            "write_report",
            {"run": run, "code": code("report")},
            [task.name for task in tasks],
            [Path("report/index.html"), HERE.summary],
            cost,
        ),
    ]
