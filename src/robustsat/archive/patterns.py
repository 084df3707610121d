"""File name patterns, in satpy's notation: `{name}`, `{name:4s}`, `{n:05d}`, `{time:%Y%m%d}`, and `*`."""

import re
from datetime import datetime
from functools import lru_cache
from typing import Any

from robustsat.errors import RobustsatError

_DIRECTIVES = {"Y": r"\d{4}", "j": r"\d{3}", "f": r"\d{1,6}", "b": "[A-Za-z]{3}", "B": "[A-Za-z]+", "%": "%"}
_DIRECTIVES |= dict.fromkeys("ymdHMS", r"\d\d")
_FIELD = re.compile(r"\{(\w+)(?:![a-z])?(?::([^}]*))?\}")
_SPEC = re.compile(r"(?:(.)?[<>=^])?0?(\d+)?(?:\.\d+)?([a-z])?")


@lru_cache(maxsize=4096)
def _strptime(text: str, spec: str) -> datetime:
    return datetime.strptime(text, spec)


class Pattern:
    """Matches the end of a path: the file name, and as many folders as the pattern has."""

    def __init__(self, text: str, ignore_case: bool = False) -> None:
        self.text = text
        self._depth = text.count("/") + 1
        self._fields: list[tuple[str, str]] = []
        expression, position = "", 0
        for field in _FIELD.finditer(text):
            self._fields.append((field[1], field[2] or ""))
            expression += _literal(text[position : field.start()]) + f"({self._expression(field[2] or '')})"
            position = field.end()
        self._regex = re.compile(expression + _literal(text[position:]), re.IGNORECASE if ignore_case else 0)

    def _expression(self, spec: str) -> str:
        if "%" in spec:
            self._depth += spec.count("/")
            unknown = set(re.findall("%(.)", spec)) - set(_DIRECTIVES)
            if unknown:
                raise RobustsatError(
                    f"pattern '{self.text}': %{unknown.pop()} is not known. Use %Y %y %m %b %d %j %H %M %S."
                )
            return re.sub(r"%(.)|(.)", lambda m: _DIRECTIVES[m[1]] if m[1] else re.escape(m[2]), spec)
        match = _SPEC.fullmatch(spec)
        fill, width, kind = match.groups() if match else (None, None, None)
        one = rf"[-+ \d{re.escape(fill or '')}]" if kind == "d" else "[^/]"
        return f"{one}{{{width}}}" if width else f"{one}*?"

    @property
    def time_format(self) -> str:
        """All time directives in the pattern."""
        return "".join(spec for _, spec in self._fields if "%" in spec)

    def match(self, path: str) -> dict[str, Any] | None:
        """The fields, with times as datetimes and the rest as text. ValueError if a time is impossible."""
        found = self._regex.fullmatch("/".join(path.rsplit("/", self._depth)[-self._depth :]))
        if found is None:
            return None
        fields: dict[str, Any] = {}
        times: dict[str, list[tuple[str, str]]] = {}
        for (name, spec), text in zip(self._fields, found.groups(), strict=True):
            if "%" in spec:
                times.setdefault(name, []).append((text, spec))
            else:
                fields[name] = text
        for name, pieces in times.items():
            fields[name] = _time(pieces)
        return fields


def _time(pieces: list[tuple[str, str]]) -> datetime:
    """One time from a field that may occur several times, as in {time:%Y}/x_{time:%Y%m%d}."""
    if len(pieces) == 1:
        return _strptime(*pieces[0])
    values: dict[str, str] = {}
    for text, spec in pieces:
        named = re.sub(r"%(.)|(.)", lambda m: f"({_DIRECTIVES[m[1]]})" if m[1] else re.escape(m[2]), spec)
        found = re.fullmatch(named, text, re.IGNORECASE)
        values |= zip(re.findall("%.", spec), found.groups() if found else (), strict=False)
    return _strptime(" ".join(values.values()), " ".join(values))


def _literal(text: str) -> str:
    return re.escape(text).replace(r"\*", "[^/]*").replace(r"\?", "[^/]")
