"""Which methods the watcher runs on an archive, and which of them raises the alerts of heat."""

from collections.abc import Collection

from robustsat.methods.registry import DEFAULT_METHODS, METHODS, main_hot_method
from robustsat.study.model import Study


def methods_of(study: Study, name: str, kind: str) -> list[str]:
    channels, listed = set(study.archives[name].channels), study.listed_methods(name)
    possible = [method for method in DEFAULT_METHODS if channels.issuperset(METHODS[method].channels)]
    return [method for method in (possible if listed is None else listed) if METHODS[method].kind == kind]


def alerting_method(study: Study, name: str, absent: Collection[str] = ()) -> str | None:
    """A method that needs one of the `absent` channels sees nothing, and gives way to one that can."""
    methods, wanted = methods_of(study, name, "hotspot"), study.watch.alerts.method
    served = [method for method in methods if set(absent).isdisjoint(METHODS[method].channels)] or methods
    return wanted if wanted in served else main_hot_method(served)
