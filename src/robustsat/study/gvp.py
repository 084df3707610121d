"""Looking targets up in a volcano list of the Smithsonian Global Volcanism Program."""

import unicodedata
from pathlib import Path

from robustsat.errors import RobustsatError, suggestion
from robustsat.study.base import parse
from robustsat.study.targets import Target
from robustsat.text.tables import parse_number, read_table


def _plain(name: str) -> str:
    """Without accents or case, and with 'Fournaise, Piton de la' turned round."""
    turned = " ".join(reversed(name.split(",", 1)))
    return " ".join(
        "".join(c for c in unicodedata.normalize("NFKD", turned) if not unicodedata.combining(c)).casefold().split()
    )


def locate(targets: tuple[Target, ...], volcano_list: str | None) -> tuple[Target, ...]:
    """Fill in position and elevation of the targets that give only a name or a GVP number."""
    wanted = [target for target in targets if target.lat is None]
    if not wanted:
        return targets
    if volcano_list is None:
        raise RobustsatError(
            f"targets: '{wanted[0].name}' has no `lat` and `lon`. Give them, or name a GVP list in `volcano_list`."
        )
    needed = {"volcanoname", "latitude", "longitude"}
    table = read_table(Path(volcano_list), needed.issubset, "Volcano Name, Latitude and Longitude")
    rows = [(line, dict(zip(table.columns, cells, strict=False))) for line, cells in table.rows]
    return tuple(_look_up(target, rows, volcano_list) if target in wanted else target for target in targets)


def _look_up(target: Target, rows: list[tuple[int, dict[str, str]]], source: str) -> Target:
    name = _plain(target.name)
    found = [(line, row) for line, row in rows if name in (_plain(row["volcanoname"]), row.get("volcanonumber"))]
    if not found:
        hint = suggestion(target.name.title(), (row["volcanoname"] for _, row in rows))
        hint = hint if hint.startswith("Did") else "Check the spelling, or give `lat` and `lon`."
        raise RobustsatError(f"targets: '{target.name}' is not in {source}. {hint}")
    if len(found) > 1:
        choices = ", ".join(f"{row.get('volcanonumber', '?')} ({row.get('country', '?')})" for _, row in found)
        raise RobustsatError(f"targets: {source} has several '{target.name}'. Use the number: {choices}.")
    line, row = found[0]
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
