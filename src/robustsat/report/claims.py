"""The papers' stated findings, from resources/findings.csv."""

from robustsat.errors import RobustsatError, suggestion
from robustsat.store.bundle import bundled
from robustsat.store.tables import read_rows

Claim = dict[str, str]


def claims(case: str) -> list[Claim]:
    rows = list(read_rows(bundled("resources") / "findings.csv"))
    if not (own := [row for row in rows if row["case"] == case]):
        raise RobustsatError(f"report.case: '{case}' is not known. {suggestion(case, {row['case'] for row in rows})}")
    return own
