"""Which methods the watcher runs on an archive, and which of them raises the alerts of heat."""

from collections.abc import Collection

from robustsat.methods.registry import DEFAULT_METHODS, METHODS, main_hot_method
from robustsat.study.model import Study


def listed_methods(study: Study, name: str) -> Collection[str] | None:
    """None if the study leaves the choice to the default."""
    own = study.archives[name].methods
    return study.methods if own is None else own


def methods_of(study: Study, name: str, kind: str) -> list[str]:
    channels, listed = set(study.archives[name].channels), listed_methods(study, name)
    possible = [method for method in DEFAULT_METHODS if channels.issuperset(METHODS[method].channels)]
    return [method for method in (possible if listed is None else listed) if METHODS[method].kind == kind]


def alerting_method(study: Study, name: str, absent: Collection[str] = ()) -> str | None:
    """A method that needs one of the `absent` channels sees nothing, and gives way to one that can."""
    methods, wanted = methods_of(study, name, "hotspot"), study.watch.alerts.method
    served = [method for method in methods if set(absent).isdisjoint(METHODS[method].channels)] or methods
    return wanted if wanted in served else main_hot_method(served)
