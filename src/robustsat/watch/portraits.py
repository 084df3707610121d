"""The picture of each target in its latest scene. Of a backlog, only the last that shows it is drawn."""

import logging
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from robustsat.clock.times import iso, now
from robustsat.methods.base import Findings
from robustsat.methods.registry import METHODS
from robustsat.report import glimpses
from robustsat.report.failures import NOT_DRAWN, cause
from robustsat.report.maps import MapFrame
from robustsat.report.volcanoes.volcano import slug
from robustsat.rst.observation import Observation
from robustsat.store.files import replacing_file

log = logging.getLogger(__name__)
_MOST_SCENES = 4  # held in memory for pictures that are yet to be drawn


class Portraits:
    def __init__(self, live: Path) -> None:
        self._folder = live / "targets"
        self._waiting: dict[str, tuple[datetime, Callable[[], bytes]]] = {}
        self._drawn: set[str] = set()

    def add(
        self,
        archive: str,
        frame: MapFrame,
        observation: Observation,
        findings: Findings,
        shown: list[str],
        simulated: bool,
    ) -> None:
        """`shown` are the methods whose flags are marked."""
        flagged: dict[str, np.ndarray] = {}
        for name in shown:
            kind = METHODS[name].kind
            flagged[kind] = findings.verdicts[name].flagged | flagged.get(kind, False)
        seen, time = observation.scene.observed(), observation.scene.time
        hot = {row["target"] for row in findings.rows.get("activity", ()) if row["status"] == "hot"}
        for target, vent in zip(observation.site.targets, observation.vent_cells, strict=True):
            if (seen[vent] or target.name in hot) and time >= self._waiting.get(target.name, (time,))[0]:
                marks = flagged.get("hotspot"), flagged.get("plume")
                draw = partial(glimpses.glimpse, frame, observation, target, *marks, archive, simulated)
                self._waiting[target.name] = time, draw
        if len({time for time, _ in self._waiting.values()}) > _MOST_SCENES:
            self._draw()

    def _draw(self) -> None:
        """An alert is worth more than a picture, so one that fails stops nothing."""
        failures = {}
        for name, (time, draw) in self._waiting.items():
            path = self._folder / f"{slug(name)}.png"
            known = (glimpses.about(path) or {}).get("time", "")
            if known <= iso(time) or known > iso(now() + timedelta(days=1)):
                try:
                    content = draw()
                    with replacing_file(path, "wb") as stream:
                        stream.write(content)
                except Exception as error:
                    failures[cause(error)] = name
                    path.unlink(missing_ok=True)
                self._drawn.add(name)
        self._waiting = {}
        for reason, name in failures.items():
            log.warning("%s: its picture %s (%s).", name, NOT_DRAWN, reason)

    def save(self) -> set[str]:
        """Returns the targets that have a new picture since the last call."""
        self._draw()
        drawn, self._drawn = self._drawn, set()
        return drawn
