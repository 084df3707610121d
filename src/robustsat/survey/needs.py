"""What a study asks of one archive: its methods, the signals behind them, and whether the archive can serve them."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from robustsat.errors import RobustsatError, suggestion
from robustsat.imagery.sensors import PLATFORMS_WITHOUT_TIR12, VALUE
from robustsat.methods.registry import DEFAULT_METHODS, METHODS, choose
from robustsat.rst.signals import MIXED_LST, SIGNALS
from robustsat.seismic.years import compared_signals, reference_for
from robustsat.stages.setup import SignalUse
from robustsat.study.base import parse
from robustsat.study.model import Study


@dataclass(frozen=True)
class Needs:
    methods: dict[str, dict[str, Any]]  # with every parameter spelt out
    signals: dict[str, SignalUse]
    step: timedelta | None
    plume_step: timedelta | None = None  # to the scene before, for plume methods, which can do without one
    unserved: tuple[str, ...] = ()  # default methods that are left out, since no file holds a channel of theirs

    def of_kind(self, kind: str) -> dict[str, dict[str, Any]]:
        return {name: parameters for name, parameters in self.methods.items() if METHODS[name].kind == kind}


def check_names(study: Study) -> None:
    """Find faults in names and parameters before any archive is listed."""
    for methods in (study.methods, *(archive.methods for archive in study.archives.values())):
        choose(methods or {})
    for name, parameters in study.signals.items():
        if name not in (known := [other for other in SIGNALS if other != MIXED_LST]):
            raise RobustsatError(f"signals: '{name}' is not known. {suggestion(name, known)}")
        parse(SIGNALS[name].parameters, parameters, f"signals.{name}")


def needs_of(
    study: Study,
    archive: str,
    platforms: set[str],
    years: Iterable[int],
    interval: timedelta | None,
    absent: Collection[str] = (),
) -> Needs:
    """`platforms` are those that the file names show, `interval` is the usual time between scenes, and `absent` are
    the archive's channels that no file holds."""
    channels, lacking = set(study.archives[archive].channels), sorted(platforms & PLATFORMS_WITHOUT_TIR12)
    defaults = [name for name in DEFAULT_METHODS if channels.issuperset(METHODS[name].channels)]
    channels.difference_update(absent)
    no_split = f"{', '.join(lacking)} had no 12 um channel, although the files list one"
    if platforms and platforms <= PLATFORMS_WITHOUT_TIR12:
        channels.discard("tir12")

    def require(what: str, wanted: Iterable[str], instead: str) -> None:
        if missing := [name for name in wanted if name not in channels]:
            holder = "the files hold" if set(missing) <= set(absent) else "this archive has"
            cause = no_split if "tir12" in missing and lacking else f"{holder} only {', '.join(sorted(channels))}"
            remedy = f"Write `{instead}`" if VALUE in channels else "Remove it for this archive"
            other = "add its files" if set(missing) <= set(absent) else "add the channel to `bands`"
            raise RobustsatError(
                f"{what} needs the channel {' and '.join(missing)}, but {cause}. {remedy}, or {other}."
            )

    listed = study.listed_methods(archive)
    served = [name for name in defaults if channels.issuperset(METHODS[name].channels)]
    chosen = choose({name: {} for name in served} if listed is None else listed)
    wanted: list[str] = []
    for name, (method, _) in chosen.items():
        require(f"method {name}", method.channels, "methods: []")
        wanted += [
            *method.signals,
            *(s for s in method.optional_signals if channels.issuperset(SIGNALS[s].channels)),
        ]
    seismic = study.seismic if study.seismic_archive == archive else None
    asked = [*_signals_for(study, archive), *([seismic.signal] if seismic else [])]
    lst = parse(SIGNALS["lst_excess"].parameters, study.signals.get("lst_excess", {})).model_dump(mode="json")
    # Where every platform is known to have the channel, there is nothing to assume.
    assumed = lst["assume_tir12_equals_tir11"] and bool(lacking or not all(platforms))
    given = dict(study.signals) | dict.fromkeys(("lst_excess", MIXED_LST), lst | {"assume_tir12_equals_tir11": assumed})
    if "lst_excess" in asked and lacking and not assumed:
        raise RobustsatError(
            f"signal lst_excess is refused: {no_split}, so no split window is possible. Use tir11_excess, or set "
            "`signals: {lst_excess: {assume_tir12_equals_tir11: true}}`, which marks every output."
        )
    for name in asked:
        require(
            f"signal {name}",
            [
                *SIGNALS[name].channels,
                *(["tir12"] if name == "lst_excess" and not assumed else []),
            ],
            "seismic: {signal: value}" if seismic and name == seismic.signal else "signals: [value]",
        )
    if seismic and seismic.month and seismic.signal != VALUE:  # the two signals are compared where both can be had
        asked += ["tir11_excess", *(["lst_excess"] if "tir12" in channels and not lacking else [])]
        if seismic.protocol == "paper" and seismic.signal == "lst_excess" and lacking and "tir12" in channels:
            asked.append(MIXED_LST)
    signals = {}
    for name in dict.fromkeys([*wanted, *asked]):
        reference = study.reference_of(archive)
        if seismic and name in compared_signals(seismic):
            reference = reference_for(seismic, reference, sorted(years))
        if SIGNALS[name].estimator:
            reference = reference.model_copy(update={"estimator": SIGNALS[name].estimator})
        parameters = parse(SIGNALS[name].parameters, given.get(name, {})).model_dump(mode="json")
        signals[name] = SignalUse(parameters=parameters, reference=reference)
    methods = {name: parameters.model_dump(mode="json") for name, (_, parameters) in chosen.items()}
    step = _step(study, archive, interval) if any(SIGNALS[name].uses_previous for name in signals) else None
    looks_back = any(method.looks_back for method, _ in chosen.values())
    unserved = tuple(name for name in defaults if listed is None and name not in served)
    return Needs(methods, signals, step, (step or interval) if looks_back else None, unserved)


def _signals_for(study: Study, archive: str) -> list[str]:
    """The study's `signals`, which default to `value` where there is one. An archive of `value` alone and one without
    it can stand in one study, and each then leaves the other's signals alone."""
    channels = study.archives[archive].channels
    if "signals" not in study.model_fields_set:
        return [VALUE] * (VALUE in channels)

    def for_another(name: str) -> bool:
        served = [key for key, one in study.archives.items() if set(one.channels) >= set(SIGNALS[name].channels)]
        return bool(served) and archive not in served and (name == VALUE or channels == [VALUE])

    return [name for name in study.signals if not for_another(name)]


def _step(study: Study, archive: str, interval: timedelta | None) -> timedelta:
    reference = study.reference_of(archive)
    every = reference.every if reference.every and reference.every <= timedelta(hours=1) else None
    step = reference.step or (max(every, interval) if every and interval else every or interval)
    if step is None:
        raise RobustsatError(
            "rst_onset and mir_step need scenes at regular short intervals, as a geostationary satellite gives. "
            "Remove them for this archive, or set `reference.step`."
        )
    return step
