"""QuakeML, one event at a time. The "line" of an event is its number; times are UTC, and depths in metres."""

from pathlib import Path
from typing import Any

from robustsat.catalogue import cells
from robustsat.catalogue.records import add
from robustsat.clock.dates import DateReader, Moment
from robustsat.errors import RobustsatError
from robustsat.seismic.events import Catalogue
from robustsat.text.decoding import open_text, xml_elements


def read_quakeml(path: Path, encoding: str) -> Catalogue:
    used = {"time and place": "the preferred origin", "magnitude": "the preferred one, else the first"}
    catalogue, fields = Catalogue(columns=used, timezone="UTC, as in all QuakeML"), _EventFields()
    fault = f"{path}: is not well-formed QuakeML ({{}}). Download it again."
    with open_text(path, encoding) as text:
        for number, (event, _) in enumerate(xml_elements(text, "event", fault), 1):
            add(catalogue, number, fields, event)
    if not catalogue.quakes and not catalogue.unusable:
        raise RobustsatError(f"{path}: is XML without QuakeML's events. Download the events as CSV or QuakeML.")
    return catalogue


def _preferred_first(event: Any, kind: str) -> list[Any]:
    wanted = (event.findtext(f"{{*}}preferred{kind.title()}ID") or "").strip()
    if not (options := event.findall(f"{{*}}{kind}")):
        raise ValueError(f"no {kind}")
    return sorted(options, key=lambda option: option.get("publicID") != wanted)


def _value(element: Any, name: str) -> str:
    return str(element.findtext(f"{{*}}{name}/{{*}}value") or "").strip()


def _of_origin(event: Any, name: str) -> str:
    return _value(_preferred_first(event, "origin")[0], name)


class _EventFields:
    _dates = DateReader((), None, "", "")

    def kind(self, event: Any) -> str:
        return str(event.findtext("{*}type") or "")

    def moment(self, event: Any) -> Moment:
        return self._dates.read(_of_origin(event, "time"))

    def rough_moment(self, event: Any) -> Moment:
        return self._dates.read(_of_origin(event, "time")[:7])

    def place(self, event: Any) -> tuple[float, float]:
        return cells.place(*(cells.angle(_of_origin(event, name), axis)[0] for axis, name in cells.AXES.items()))

    def depth_km(self, event: Any) -> float:
        return cells.depth_km(_of_origin(event, "depth"), 0.001)

    def magnitude(self, event: Any) -> float:
        return cells.first_magnitude(_value(one, "mag") for one in _preferred_first(event, "magnitude"))
