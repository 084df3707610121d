"""Looking targets up in a volcano list of the Smithsonian Global Volcanism Program."""

import re
import unicodedata
from functools import cache
from pathlib import Path

from robustsat.errors import RobustsatError, suggestion
from robustsat.study.base import parse
from robustsat.study.targets import Target
from robustsat.text.tables import parse_number, read_table

_Rows = list[tuple[int, dict[str, str]]]
_GENERIC = frozenset({"mount", "mt", "monte", "volcano", "volcan"})
_MOST_HINTS = 6


def _turned(name: str) -> str:
    """'Fournaise, Piton de la' as it is spoken."""
    return " ".join(" ".join(reversed(name.split(",", 1))).split())


@cache
def _plain(name: str) -> str:
    """Without accents or case."""
    return "".join(c for c in unicodedata.normalize("NFKD", _turned(name)) if not unicodedata.combining(c)).casefold()


def _words(name: str) -> list[str]:
    """Those that tell volcanoes apart, so that 'Mount St Helens' is 'St. Helens'."""
    return [word for word in re.findall(r"\w+", re.sub("['‘’ʻ]", "", _plain(name))) if word not in _GENERIC]


def _read(volcano_list: str) -> _Rows:
    needed = {"volcanoname", "latitude", "longitude"}
    table = read_table(Path(volcano_list), needed.issubset, "Volcano Name, Latitude and Longitude")
    empty = dict.fromkeys(needed, "")
    return [(line, empty | dict(zip(table.columns, cells, strict=False))) for line, cells in table.rows]


def locate(targets: tuple[Target, ...], volcano_list: str | None) -> tuple[Target, ...]:
    """Fill in position and elevation of the targets that give only a name or a GVP number."""
    wanted = [target for target in targets if target.lat is None]
    if not wanted:
        return targets
    if volcano_list is None:
        raise RobustsatError(
            f"targets: '{wanted[0].name}' has no `lat` and `lon`. Give them, or name a GVP list in `volcano_list`."
        )
    rows = _read(volcano_list)
    return tuple(
        _placed(target, *_row_of(target.name, rows, volcano_list, "targets", "`lat` and `lon`"), volcano_list)
        if target in wanted
        else target
        for target in targets
    )


def find(name: str, volcano_list: str) -> Target:
    """The volcano of the command line's `--volcano`, under the list's own name for it."""
    line, row = _row_of(name, _read(volcano_list), volcano_list, "--volcano", "--at LAT,LON")
    return _placed(Target(name=_turned(row["volcanoname"]) or name), line, row, volcano_list)


def _row_of(name: str, rows: _Rows, source: str, key: str, instead: str) -> tuple[int, dict[str, str]]:
    plain, words = _plain(name), _words(name)
    found = [(line, row) for line, row in rows if plain in (_plain(row["volcanoname"]), row.get("volcanonumber"))]
    found = found or [(line, row) for line, row in rows if words and words == _words(row["volcanoname"])]
    if not found:
        hint = _hint(name, [row["volcanoname"] for _, row in rows])
        hint = f"{hint} If not, give {instead}." if hint else f"Check the spelling, or give {instead}."
        raise RobustsatError(f"{key}: '{name}' is not in {source}. {hint}")
    if len(found) > 1:
        choices = ", ".join(f"{row.get('volcanonumber', '?')} ({row.get('country', '?')})" for _, row in found)
        raise RobustsatError(f"{key}: {source} has several '{name}'. Use the number: {choices}.")
    return found[0]


def _hint(name: str, names: list[str]) -> str:
    """Names that hold the given one, as 'Fujisan' does 'Fuji', or are a word of it; or else the nearest."""
    part = " ".join(["", *_words(name)])
    holding = [
        other
        for other in dict.fromkeys(names)
        if part in " ".join(["", *_words(other)]) or _plain(other) in part.split()
    ]
    if 0 < len(holding) <= _MOST_HINTS:
        return f"Did you mean {' or '.join(repr(_turned(other)) for other in holding)}?"
    hint = suggestion(name.title(), names)
    return hint if hint.startswith("Did") else ""


def _placed(target: Target, line: int, row: dict[str, str], source: str) -> Target:
    try:
        place = {"lat": parse_number(row["latitude"]), "lon": parse_number(row["longitude"])}
        if target.elevation_m is None and row.get("elevation"):
            place["elevation_m"] = max(_metres(row["elevation"]), 0.0)
    except ValueError as error:
        raise RobustsatError(f"{source}, line {line}: {error}. Correct it, or give `lat` and `lon`.") from error
    return parse(Target, target.model_dump() | place, f"{source}, line {line}")


def _metres(cell: str) -> float:
    """The list gives whole metres, so a mark before three last digits groups thousands."""
    cell = cell.strip().removesuffix("m").strip()
    return parse_number(cell[:-4] + cell[-3:] if len(cell) > 4 and not cell[-4].isdigit() else cell)
