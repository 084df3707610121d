"""What a stage must know to look at an archive's scenes."""

from itertools import compress
from typing import TYPE_CHECKING, Any

from robustsat.study.base import Duration, Section
from robustsat.study.reference import Reference
from robustsat.study.targets import Target

if TYPE_CHECKING:
    from robustsat.imagery.grid import Grid


class SignalUse(Section):
    """A signal's parameters and the settings of its reference."""

    parameters: dict[str, Any] = {}
    reference: Reference = Reference()


class Setup(Section):
    archive: str
    sensor: str | None = None  # its row in the sensor table
    months: tuple[str, ...] = ()  # the stacks that may be read
    clouds: bool = False
    step: Duration | None = None  # set only if a signal needs the scene before
    signals: dict[str, SignalUse] = {}
    targets: tuple[Target, ...] = ()
    simulated: bool = False


def on_grid(targets: tuple[Target, ...], grid: "Grid") -> tuple[Target, ...]:
    places = [target.lonlat for target in targets]
    return tuple(compress(targets, grid.contains(*zip(*places, strict=True)))) if targets else ()
