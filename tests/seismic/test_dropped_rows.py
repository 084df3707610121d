"""What a study says of its catalogue: the columns, the zone, and the rows that were lost."""

import json

import pytest

from robustsat.catalogue import read_study_catalogue
from robustsat.errors import RobustsatError
from robustsat.seismic import dropped, years
from robustsat.stages.score_methods import read_labels
from robustsat.study.seismic import Seismic
from robustsat.survey import costs
from tests.report.studies import finish
from tests.support import ETNA, cli, save_study, small_study, square_grid

GRID = square_grid(40, 20)
ROWS = [
    "1981-11-10 15:67:00,37.75,15,5.2",  # strong, in the month and the area
    "1982-11-10,37.75,15,",  # of unknown size
    "1983-11-10,,,6",  # of unknown place
    "1984-13-10,37.75,15,6",  # of unknown month
    "1985-11-31,37.75,15,3",  # weak
    "1986-11-31,10,15,6",  # far
    "1987-10-32,37.75,15,6",  # in another month
]


def test_a_year_in_which_a_lost_row_may_be_strong_is_no_control(tmp_path):
    good = [f"{year}-12-01,37.75,15,2" for year in range(1979, 1989)]
    (tmp_path / "c.csv").write_text("\n".join(["time,lat,lon,mag", *ROWS, *good, "soon,37.75,15,5"]))
    settings = Seismic(catalogue=str(tmp_path / "c.csv"), month=11, validation_years=[1980])
    catalogue, known = read_study_catalogue(settings), list(range(1981, 1988))
    roles = years.roles(settings, catalogue, GRID, known)
    assert [role.name for role in roles.values()] == ["unknown"] * 4 + ["control"] * 3
    [warning] = dropped.warnings(settings, catalogue, GRID, known)
    for part in ("6 dropped rows", "line 2 (M 5.2, 1981: impossible time", "of 1981, 1982, 1983, 1984:", "any year"):
        assert part in warning
    listed = years.roles(settings.model_copy(update={"control_years": (1981,)}), catalogue, GRID, known)[1981]
    assert (listed.name, "line 2" in listed.reason) == ("control", True)


def test_check_and_the_summary_say_what_was_read_and_lost(tmp_path):
    place = f"{ETNA['lat']},{ETNA['lon']}"
    rows = [f"2020-07-10 09:00,{place},5", f"2020-07-11 09:00,{place},3", f"2020-07-32 09:00,{place},6.5"]
    (tmp_path / "c.csv").write_text("\n".join(["When (JST),lat,lon,Size", *rows]))
    seismic = {"catalogue": "c.csv", "month": 7, "validation_years": [2020], "columns": {"time": "When", "mag": "Size"}}
    study = small_study(tmp_path, days=12, methods=[], seismic=seismic)
    output = cli("check", save_study(tmp_path, study), cwd=tmp_path)
    summary = json.loads((finish(tmp_path, study) / "seismic" / "summary.json").read_text())
    for text in (" ".join(output.split()), summary["catalogue"]["reading"] + " ".join(summary["caveats"])):
        assert "magnitude from 'Size'; times in JST" in text
        assert "1 dropped row of the catalogue could hold a large event" in text


def test_the_estimate_counts_the_catalogue():
    assert costs.seismic(100, 10, 5, 1, 2_000_000).mem_mb > costs.seismic(100, 10, 5, 1).mem_mb + 500


def test_labels_follow_the_zone_in_their_header(tmp_path):
    (path := tmp_path / "l.csv").write_text("time (JST),hot\n2019-07-22 21:36,1\n")
    assert read_labels(path)[0][0].hour == 12
    path.write_text("time (local),hot\n2019-07-22 21:36,1\n")
    with pytest.raises(RobustsatError, match="time zone"):
        read_labels(path)
