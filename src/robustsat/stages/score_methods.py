"""The tables of `evaluation/`: each archive's planted sources together, and the agreement with a file of labels."""

from collections.abc import Mapping
from pathlib import Path

from robustsat.clock.dates import DateReader, zone_of_column
from robustsat.errors import RobustsatError
from robustsat.methods.heat.evaluate.evaluation import COLUMNS
from robustsat.methods.heat.evaluate.labels import COLUMNS as LABEL_COLUMNS
from robustsat.methods.heat.evaluate.labels import Label, score
from robustsat.stages.parts import write_merged
from robustsat.store.tables import read_rows, write_table
from robustsat.text.tables import parse_number, read_table

_VERDICT_COLUMNS = ("hot", "label", "hotpixels", "active", "status")
_WORDS = dict.fromkeys(("true", "yes", "y", "hot", "active"), True) | dict.fromkeys(
    ("false", "no", "n", "quiet", "inactive"), False
)


def score_methods(parts: list[Path], activity: Path, labels: Path | None, tables: Mapping[str, Path]) -> None:
    """`parts` are the folders of `inject_sources`. `tables` gives the paths of its tables, and of `labels`."""
    for table, columns in COLUMNS.items():
        write_merged(tables[table], [[folder] for folder in parts], table, columns)
    if labels:
        write_table(tables["labels"], LABEL_COLUMNS, score(read_rows(activity), read_labels(labels)))


def read_labels(path: Path) -> list[Label]:
    table = read_table(
        path,
        lambda names: "time" in names and any(name in names for name in _VERDICT_COLUMNS),
        "`time` and `hot`",
    )
    times = [at for at, key in enumerate(table.columns) if key == "time"]
    time_at, hot_at, target_at = (
        next((at for at in times if "UTC" in table.names[at].upper()), times[0]),
        table.find(*_VERDICT_COLUMNS),
        table.find("target"),
    )
    column, zone = (cells[time_at] for _, cells in table.rows), zone_of_column(table.names[time_at], f"{path}")
    dates = DateReader(column, None, f"{path}", "Write the dates as 2019-07-02.", zone)
    labels = []
    for line, cells in table.rows:
        try:
            word = cells[hot_at or 0].lower()
            hot = _WORDS[word] if word in _WORDS else parse_number(word) > 0
            labels.append((dates.read(cells[time_at]).time, "" if target_at is None else cells[target_at], hot))
        except ValueError as error:
            raise RobustsatError(
                f"{path}, line {line}: {error}. A label needs a time, and true, false or a count."
            ) from error
    return sorted(labels)
