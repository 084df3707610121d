"""The jobs of one archive."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from robustsat.archive.stacking import row_of
from robustsat.clock.times import month_before
from robustsat.methods.heat.evaluate.planting import saturation_limits
from robustsat.methods.heat.measure import hotspots
from robustsat.methods.plumes.measure import objects as plumes
from robustsat.methods.registry import METHODS
from robustsat.pipeline.task import HERE, Task, code, content
from robustsat.seismic.years import SIGNALS as SEISMIC_SIGNALS
from robustsat.seismic.years import THERMAL_SIGNALS
from robustsat.study.model import Study
from robustsat.survey import costs as resources
from robustsat.survey.archives import ArchiveSurvey
from robustsat.survey.stack_orders import stack_order

_LAND_VERSION = 1  # raise it when the same grid would get another land mask
_DETECTION = {"hotspot": ("detect_hotspots", hotspots.COLUMNS), "plume": ("detect_plumes", plumes.COLUMNS)}


class ArchiveTasks:
    def __init__(self, study: Study, survey: ArchiveSurvey) -> None:
        self.study, self.survey, self.name, self.cells = study, survey, survey.name, survey.grid.size
        self.seismic = study.seismic if study.seismic_archive == self.name else None
        self.land = f"mask_land/{self.name}"
        self.months = list(survey.months)  # those that are judged; all are stacked
        if self.seismic and not (
            self.seismic.long_archive or survey.needs.methods or set(study.signals) - set(THERMAL_SIGNALS)
        ):
            self.months = [month for month in self.months if int(month[5:]) == self.seismic.month]
        self.calendar: dict[str, list[str]] = defaultdict(list)
        for month in self.months if survey.needs.signals or survey.needs.methods else ():
            self.calendar[month[5:]].append(month)

    def _count(self, months: list[str]) -> int:
        return sum(len(self.survey.months[month]) for month in months)

    def setup(
        self, months: list[str], signals: list[str] | None = None, targets: bool = False, step: timedelta | None = None
    ) -> dict[str, Any]:
        """Only what a job depends on, so that other changes do not rerun it. `step` overrides the archive's."""
        setup = self.survey.setup.model_copy(update={"step": step} if step else {})
        before = [earlier for month in months if setup.step and (earlier := month_before(month)) in self.months]
        chosen = {name: use for name, use in setup.signals.items() if signals is None or name in signals}
        update = {
            "months": tuple(sorted({*months, *before})),
            "signals": chosen,
            "targets": setup.targets if targets else (),
        }
        return setup.model_copy(update=update).model_dump(mode="json")

    def _viewing(self, setup: dict[str, Any], references: bool = True) -> list[str]:
        """The jobs whose stores a viewer with this setup reads."""
        stages = ["mask_clouds"] * setup["clouds"] + ["build_reference"] * bool(references and setup["signals"])
        return [
            self.land,
            *self.stack_tasks(setup["months"]),
            *sorted({f"{stage}/{self.name}/{month[5:]}" for stage in stages for month in setup["months"]}),
        ]

    def stack_tasks(self, months: list[str]) -> list[str]:
        return [f"build_stack/{self.name}/{month}" for month in months]

    def __iter__(self) -> Iterator[Task]:
        yield Task(
            self.land,
            {"grid": self.survey.grid.to_dict(), "version": _LAND_VERSION},
            [],
            [HERE.land(self.name)],
            resources.land(self.cells),
        )
        yield from map(self._stack, self.survey.months)
        for calendar_month, months in self.calendar.items():
            if self.survey.setup.clouds:
                yield self._clouds(calendar_month, months)
            if self.survey.setup.signals:
                yield from self._reference_and_index(calendar_month, months)
        for kind in _DETECTION:
            if self.survey.needs.of_kind(kind):
                yield from (self._detection(kind, month) for month in self.months)
        if self.study.evaluation and self.survey.needs.of_kind("hotspot"):
            yield self._evaluation()
        if self.seismic:
            yield self._seismic()

    def _stack(self, month: str) -> Task:
        inventory, sources = self.survey.inventory, self.survey.months[month]
        settings = stack_order(self.survey, month)
        cost = resources.stack(inventory.archive, self.cells, len(sources))
        return Task(
            f"build_stack/{self.name}/{month}",
            settings,
            [self.land] * bool(inventory.archive.navigation),
            [HERE.stack(self.name, month)],
            cost,
        )

    def _clouds(self, calendar_month: str, months: list[str]) -> Task:
        clouds, reference = self.study.clouds_of(self.name), self.study.reference_of(self.name)
        settings = {
            "setup": self.survey.setup.model_dump(include={"archive", "sensor", "simulated"}) | {"months": months},
            "clouds": clouds.model_dump(mode="json"),
            "reference": reference.model_dump(mode="json", include={"slots", "years", "exclude"}),
            "masks": [
                (time.isoformat(), *rest) for time, *rest in self.survey.masks if _near_month(time, calendar_month)
            ],
            "code": code("stages", "imagery", "rst"),
        }
        writes = [HERE.clouds(self.name, month) for month in months] + [
            HERE.clear_sky(self.name, calendar_month)
        ] * clouds.cold
        cost = resources.tiled(self.cells, self._count(months), 1, 2, 1)
        return Task(
            f"mask_clouds/{self.name}/{calendar_month}",
            settings,
            [self.land, *self.stack_tasks(months)],
            writes,
            cost,
        )

    def _reference_and_index(self, calendar_month: str, months: list[str]) -> Iterator[Task]:
        setup, signals, scenes = self.setup(months), self.survey.setup.signals, self._count(months)
        reference = next(iter(signals.values())).reference
        times = [source.start for month in months for source in self.survey.months[month]]
        folds, maps = (
            len(set(map(reference.fold_of, times))),
            len({(reference.slot_of(time), reference.fold_of(time)) for time in times}),
        )
        unjudged = self.setup(months)
        for use in unjudged["signals"].values():
            del use["reference"]["min_samples"]  # applied when a reference is read
        name = f"{self.name}/{calendar_month}"

        def weighed(cost: resources.Cost) -> resources.Cost:
            return resources.with_contrast(cost, self.cells, scenes) if "mir_contrast" in signals else cost

        yield Task(
            f"build_reference/{name}",
            {"setup": unjudged, "months": months, "code": code("stages", "imagery", "rst")},
            self._viewing(setup, references=False),
            [HERE.reference(self.name, signal, calendar_month) for signal in signals],
            weighed(resources.tiled(self.cells, scenes, len(signals), folds + 1, maps + 1)),
        )
        yield Task(
            f"compute_indices/{name}",
            {"setup": setup, "months": months, "code": code("stages", "imagery", "rst")},
            [*self._viewing(setup, references=False), f"build_reference/{name}"],
            [HERE.index(self.name, signal, month) for signal in signals for month in months],
            weighed(resources.per_scene(self.cells, scenes, len(signals))),
        )

    def _method_setup(self, kind: str, months: list[str]) -> dict[str, Any]:
        used = [
            s
            for name in self.survey.needs.of_kind(kind)
            for s in (*METHODS[name].signals, *METHODS[name].optional_signals)
        ]
        return self.setup(months, used, targets=True, step=self.survey.needs.plume_step if kind == "plume" else None)

    def _detection(self, kind: str, month: str) -> Task:
        (rule, tables), methods, setup = (
            _DETECTION[kind],
            self.survey.needs.of_kind(kind),
            self._method_setup(kind, [month]),
        )
        writes = [
            *(HERE.mask(self.name, name, month) for name in methods),
            *(HERE.part(table, self.name, month) for table in tables),
        ]
        cost = resources.per_scene(self.cells, self._count([month]), len(methods), bytes_out=0.1)
        if kind == "hotspot":
            cost = resources.with_contrast(cost, self.cells, self._count([month]))
        return Task(
            f"{rule}/{self.name}/{month}",
            {"setup": setup, "methods": methods, "code": code("stages", "imagery", "rst", "methods")},
            self._viewing(setup),
            writes,
            cost,
        )

    def _evaluation(self) -> Task:
        assert self.study.evaluation is not None
        evaluation, methods, setup = (
            self.study.evaluation,
            self.survey.needs.of_kind("hotspot"),
            self._method_setup("hotspot", self.months),
        )
        settings = {
            "setup": setup,
            "methods": methods,
            "evaluation": evaluation.model_dump(mode="json", exclude={"labels"}),
            "code": code("stages", "imagery", "rst", "methods"),
            "saturation_k": saturation_limits(self.survey.inventory.archive.table),
        }
        scenes = min(self._count(self.months), evaluation.max_scenes)
        with_lava = min(evaluation.max_lava_scenes / max(scenes, 1), 1)
        sources = sum(1 if shape == "point" else with_lava for shape, _ in evaluation.plantings)
        passes = round(sources * len(evaluation.powers_mw)) + 1
        cost = resources.per_scene(self.cells, scenes, len(methods), 0, passes)
        cost = resources.with_contrast(cost, self.cells, scenes * passes)
        return Task(
            f"inject_sources/{self.name}",
            settings,
            self._viewing(setup),
            [HERE.part(table, self.name, "all") for table in ("detection", "sources", "stray_flags")],
            cost,
        )

    def _seismic(self) -> Task:
        assert self.seismic is not None
        months = [month for month in self.months if self.seismic.long_archive or int(month[5:]) == self.seismic.month]
        setup = self.setup(months, list(SEISMIC_SIGNALS)) | {"months": months, "step": None}
        settings = {
            "setup": setup,
            "seismic": self.seismic.model_dump(mode="json"),
            "catalogue": content(self.seismic.catalogue),
            "code": code("stages", "imagery", "rst", "seismic"),
        }
        cost = resources.seismic(
            self.cells,
            self._count(months),
            len({month[:4] for month in months}),
            len(self.seismic.validation_years),
            self.survey.catalogue_rows,
        )
        return Task("test_earthquakes", settings, self._viewing(setup), [Path("seismic/summary.json")], cost)

    def unread_rows(self) -> list[dict[str, Any]]:
        """Rows of scenes.csv for what no stack job sees."""
        inventory = self.survey.inventory
        rows = [row_of(source, "skipped", reason) for source, reason in inventory.outside]
        return rows + [
            {"time": "", "status": "rejected", "reason": reason, "files": name}
            for name, reason in sorted(inventory.undated.items())
        ]


def _near_month(time: datetime, calendar_month: str) -> bool:
    return (time.month - int(calendar_month)) % 12 == 0 or time.day == 1 or time.day >= 28
