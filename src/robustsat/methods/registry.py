"""Every method, and all that is needed to add one.

Write a function, and a class of its parameters, in `heat/detect/` or `plumes/detect/`. Give it an entry in `METHODS`
below, and run `make reference-docs`. A study can then list it under `methods`. The checks, references, masks, tables,
report, exports, watcher and alerts follow from the entry. These two are complete:

    from robustsat.methods.base import Detection, no_reference_note
    from robustsat.rst.observation import Observation
    from robustsat.study.base import Section

    class Cut(Section):
        threshold: float = 4.0
        '''Deviations beyond which a cell is flagged.'''

    def warm(observation: Observation, p: Cut) -> Detection:
        index = observation.index("mir")
        return Detection(index > p.threshold, index, note=no_reference_note(index))

    def dusty(observation: Observation, p: Cut) -> Detection:
        index = observation.index("tir11_minus_tir12")
        return Detection(index < -p.threshold, index, note=no_reference_note(index))

Their entries are:

    "warm": heat("Doe 2030", warm, Cut, ("mir",), ("mir",)),
    "dusty": plume("Doe 2030", dusty, Cut, ("tir11", "tir12"), ("tir11_minus_tir12",), low_score=True),

The function gets one scene. All maps are NumPy arrays of (y, x), NaN where unknown, and must not be changed in place.

    observation.scene[channel]     mir, tir11 and tir12 in K; vis, nir and swir16 as reflectance from 0 to 1
    observation.scene.get(name)    the same, or solar_zenith or view_zenith in degrees; all NaN if the scene lacks it
    observation.signal(name)       a signal of `rst/signals.py`, or None if the scene cannot serve it
    observation.index(name)        that signal less its reference's mean, in deviations
    observation.reference(name)    that reference, with its mean and std, or None
    observation.clear              where the study's cloud tests found none
    observation.previous           the observation one step before, or None
    observation.site               the grid, the land and the targets

It returns a `Detection`, of which only the first two fields are needed. `judge` makes the mask from it: a cell that is
not flagged becomes "no data", "not judged" or "cloudy" as the case may be, so the function need not see to that.

    flagged       True where there is heat or plume; connected cells become one cluster or one plume
    score         the number that was tested; NaN where the method could not judge, or the cell would pass for quiet
    level         the paper's classes of cells, 0 for none; stored beside the mask
    note          words for the scene's rows; no code looks into them
    rejected      the method refuses the whole scene
    blind         True where the method's own screen takes a cell for cloud
    scene_alone   it went on without the reference that it would have used
    doubt         heat: a `Doubt` where something like heat was seen, but is not vouched for
    persistent    heat: 1 where a flag's heat is in the history too, 0 where not, else NaN
    cloud_type    plumes: a `CloudType` in each flagged cell; without it all are ash

The entry is a `Method`. `heat` and `plume` set its `kind`, and take its other fields in this order.

    source             where the rule comes from; stores and the settings page cite it
    detect             the function
    parameters         its class, or `Section` itself for none; a field's docstring is its line on the settings page
    channels           those that it cannot do without; for heat, mir is one, since power is measured there
    signals            those whose index or reference it asks for; no others are sure to have one
    optional_signals   the same, but only where the archive has their channels
    screen             applied to the detection; by default heat is put in doubt where it is saturated but not
                       flagged, and, if the method has signals, where it lies on cloud with no other witness
    works_alone        where it has no reference of its signals, it judges by the scene alone
    looks_back         plumes: it uses `previous` where there is one (for heat, list the signal mir_step)
    low_score          plumes: the lower the score, the stronger the plume; otherwise, and for heat, the higher
    passing_level      plumes: the lowest `level` that figures show as passing the paper's test
    new_heat_only      heat: it flags a rise, not heat that lasts; so it can raise an alert beside the main method, but
                       its power is never taken for the whole
    preference         figures, volumes and alerts follow the highest; among equals, the first in the study
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from robustsat.errors import RobustsatError, suggestion
from robustsat.methods.base import Chosen, Detection, Method
from robustsat.methods.heat.detect import by_history, by_scene, doubts, hybrid, persistence
from robustsat.methods.plumes.detect import ash
from robustsat.study.base import Section, parse

_PAIR, _SPLIT, _THREE = ("mir", "tir11"), ("tir11", "tir12"), ("mir", "tir11", "tir12")


def heat(
    source: str,
    detect: Callable[..., Detection],
    parameters: type[Section],
    channels: tuple[str, ...] = _PAIR,
    signals: tuple[str, ...] = (),
    **facts: Any,
) -> Method:
    """An RST index holds for clear cells only, so what it flags on cloud needs another witness. The other papers'
    rules are there to be compared with, false alarms and all."""
    facts.setdefault("screen", doubts.screen_cloud if signals else doubts.settle)
    return Method("hotspot", source, detect, parameters, channels, signals, **facts)


plume = partial(Method, "plume")

METHODS: dict[str, Method] = {
    "hybrid": heat(
        "robustsat's own",
        hybrid.hybrid,
        hybrid.Hybrid,
        _PAIR,
        persistence.SIGNALS,
        screen=doubts.settle,
        works_alone=True,
        preference=1,
    ),
    "rst_mir": heat("Di Bello et al. 2004", by_history.rst_mir, by_history.RstMir, ("mir",), ("mir",)),
    "rst_volc": heat(
        "ours, after later RST work", by_history.rst_volc, by_history.RstVolc, _PAIR, ("mir", "mir_minus_tir11")
    ),
    "rst_onset": heat(
        "Pergola et al. 2008", by_history.rst_onset, by_history.RstOnset, ("mir",), ("mir_step",), new_heat_only=True
    ),
    "harris": heat("Harris and Swabey, from Di Bello et al. 2004", by_scene.harris, by_scene.Harris),
    "kaneko": heat("Kaneko et al., from Pergola et al. 2008", by_scene.kaneko, by_scene.Kaneko),
    "modvolc": heat("MODVOLC, from Pergola et al. 2008", by_scene.modvolc, by_scene.Modvolc),
    "hotsat": heat("after the HOTSAT abstract (Ganci et al. 2010)", by_scene.hotsat, by_scene.Hotsat),
    "avhotrr": heat("Lombardo et al. 2011", by_scene.avhotrr, by_scene.Avhotrr),
    "mirova": heat("MIROVA, second-hand", by_scene.mirova, by_scene.Mirova),
    "rst_ash2": plume(
        "Di Bello et al. 2004",
        ash.rst_ash2,
        ash.RstAsh2,
        _SPLIT,
        ("tir11_minus_tir12", "tir11"),
        optional_signals=("mir_minus_tir11",),
        looks_back=True,
        low_score=True,
        preference=3,
    ),
    "rst_ash3": plume(
        "Di Bello et al. 2004",
        ash.rst_ash3,
        ash.RstAsh3,
        _THREE,
        ("tir11_minus_tir12", "mir_minus_tir11", "tir11"),
        looks_back=True,
        low_score=True,
        preference=4,
    ),
    "prata": plume("Prata, from Di Bello et al. 2004", ash.prata, ash.Prata, _SPLIT, low_score=True, preference=1),
    "ellrod": plume("Ellrod, from Pergola et al. 2008", ash.ellrod, ash.Ellrod, _THREE),
    "snae": plume(
        "Pergola et al. 2001", ash.snae, ash.Snae, ("vis", "nir"), ("sea_vis",), passing_level=2, preference=2
    ),
}
DEFAULT_METHODS = ("rst_mir", "hybrid")


def choose(methods: Mapping[str, Mapping[str, Any]], kind: str | None = None) -> Chosen:
    """Methods by name, with their parameters validated."""
    chosen: Chosen = {}
    for name, parameters in methods.items():
        if name not in METHODS:
            raise RobustsatError(f"methods: '{name}' is not known. {suggestion(name, METHODS)}")
        if kind in (None, METHODS[name].kind):
            chosen[name] = METHODS[name], parse(METHODS[name].parameters, parameters, f"methods.{name}")
    return chosen


def by_preference(names: Iterable[str], kind: str) -> list[str]:
    """Those of this kind, the one to be followed first."""
    own = (name for name in names if METHODS[name].kind == kind)
    return sorted(own, key=lambda name: (METHODS[name].new_heat_only, -METHODS[name].preference))


def main_hot_method(names: Iterable[str]) -> str | None:
    """The hot-spot method that summaries and alerts follow."""
    return next(iter(by_preference(names, "hotspot")), None)
