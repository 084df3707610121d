"""The method registry."""

from collections.abc import Callable, Mapping
from typing import Any

from robustsat.errors import RobustsatError, suggestion
from robustsat.methods.base import Detection, Method
from robustsat.methods.heat.detect import by_history, by_scene, doubts, hybrid, persistence
from robustsat.methods.plumes.detect import ash
from robustsat.study.base import Section, parse

_PAIR, _SPLIT = ("mir", "tir11"), ("tir11", "tir12")


def _paper(
    source: str,
    detect: Callable[..., Detection],
    parameters: type[Section],
    channels: tuple[str, ...] = _PAIR,
    signals: tuple[str, ...] = (),
) -> Method:
    """A per-pixel rule for hot spots, as published. An RST index holds for clear cells only, so what it flags on
    cloud needs another witness. The other rules are there to be compared with, false alarms and all."""
    screen = doubts.screen_cloud if signals else doubts.settle
    return Method("hotspot", source, detect, parameters, channels, signals, screen=screen)


METHODS: dict[str, Method] = {
    "hybrid": Method(
        "hotspot", "robustsat's own", hybrid.hybrid, hybrid.Hybrid, _PAIR, persistence.SIGNALS, screen=doubts.settle
    ),
    "rst_mir": _paper("Di Bello et al. 2004", by_history.rst_mir, by_history.RstMir, ("mir",), ("mir",)),
    "rst_volc": _paper(
        "ours, after later RST work", by_history.rst_volc, by_history.RstVolc, _PAIR, ("mir", "mir_minus_tir11")
    ),
    "rst_onset": _paper("Pergola et al. 2008", by_history.rst_onset, by_history.RstOnset, ("mir",), ("mir_step",)),
    "harris": _paper("Harris and Swabey, from Di Bello et al. 2004", by_scene.harris, by_scene.Harris),
    "kaneko": _paper("Kaneko et al., from Pergola et al. 2008", by_scene.kaneko, by_scene.Kaneko),
    "modvolc": _paper("MODVOLC, from Pergola et al. 2008", by_scene.modvolc, by_scene.Modvolc),
    "hotsat": _paper("after the HOTSAT abstract (Ganci et al. 2010)", by_scene.hotsat, by_scene.Hotsat),
    "avhotrr": _paper("Lombardo et al. 2011", by_scene.avhotrr, by_scene.Avhotrr),
    "mirova": _paper("MIROVA, second-hand", by_scene.mirova, by_scene.Mirova),
    "rst_ash2": Method(
        "plume",
        "Di Bello et al. 2004",
        ash.rst_ash2,
        ash.RstAsh2,
        _SPLIT,
        ("tir11_minus_tir12", "tir11"),
        ("mir_minus_tir11",),
        looks_back=True,
    ),
    "rst_ash3": Method(
        "plume",
        "Di Bello et al. 2004",
        ash.rst_ash3,
        ash.RstAsh3,
        ("mir", *_SPLIT),
        ("tir11_minus_tir12", "mir_minus_tir11", "tir11"),
        looks_back=True,
    ),
    "prata": Method("plume", "Prata, from Di Bello et al. 2004", ash.prata, ash.Prata, _SPLIT),
    "ellrod": Method("plume", "Ellrod, from Pergola et al. 2008", ash.ellrod, ash.Ellrod, ("mir", *_SPLIT)),
    "snae": Method("plume", "Pergola et al. 2001", ash.snae, ash.Snae, ("vis", "nir"), ("sea_vis",)),
}
DEFAULT_METHODS = ("rst_mir", "hybrid")

Chosen = dict[str, tuple[Method, Section]]


def choose(methods: Mapping[str, Mapping[str, Any]], kind: str | None = None) -> Chosen:
    """Methods by name, with their parameters validated."""
    chosen: Chosen = {}
    for name, parameters in methods.items():
        if name not in METHODS:
            raise RobustsatError(f"methods: '{name}' is not known. {suggestion(name, METHODS)}")
        if kind in (None, METHODS[name].kind):
            chosen[name] = METHODS[name], parse(METHODS[name].parameters, parameters, f"methods.{name}")
    return chosen


def main_hot_method(names: list[str]) -> str | None:
    """The hot-spot method that summaries and alerts follow."""
    hot = [name for name in names if METHODS[name].kind == "hotspot"]
    return min(hot, key=lambda name: (name != "hybrid", name == "rst_onset"), default=None)
