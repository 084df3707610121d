"""What a stage must know to look at an archive's scenes."""

from typing import Any

from robustsat.study.base import Duration, Section
from robustsat.study.reference import Reference
from robustsat.study.targets import Target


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
