"""`robustsat overview`."""

import re

import pytest

from robustsat.errors import RobustsatError
from robustsat.report.volcanoes.joining import read_roster, write_overview
from robustsat.store.layout import Layout
from robustsat.store.tables import write_frame
from tests.report.tabled import activity, results, write_tables
from tests.support import cli


@pytest.fixture
def two(tmp_path):
    etna = results(
        tmp_path / "results/italy", activity((0, 120), (1, 150)), places={"Etna": (37.7, 15), "Lost": (0, 0)}
    )
    fuego = results(
        tmp_path / "results/demo", activity((0, "cloudy"), target="Fuego"), simulated=True, warnings=["Thin `x`."]
    )
    return etna, fuego


def test_two_studies_on_one_page_that_stands_alone(two, tmp_path):
    said = cli("overview", "results", "results/italy/", "-o", "site", cwd=tmp_path)
    assert "Hot in the latest scene: Etna (150 MW). The others: 1 cloudy." in said
    page = (tmp_path / "site/index.html").read_text()
    rows = re.findall(r'<th scope="row"><a href="([^"]+)">(\w+)</a>', page)
    assert [name for _, name in rows] == ["Etna", "Fuego", "Lost"]
    assert ["SIMULATED" in (tmp_path / "site" / link).read_text() for link, _ in rows] == [False, True, False]
    assert all(words in page for words in ("SIMULATED DATA in demo.", "Thin <code>x</code>.", "data are stale"))
    assert str(tmp_path) not in page


def test_writing_again_removes_only_its_own_files(two, tmp_path):
    site = tmp_path / "site"
    (site / "targets").mkdir(parents=True)
    (site / "targets/notes.html").write_text("mine")
    write_overview(two, site)
    write_overview(two[1:], site)
    assert sorted(path.name[:5] for path in (site / "targets").iterdir()) == ["fuego", "notes"]


def test_studies_and_volcanoes_of_one_name_stay_apart(tmp_path):
    roots = [results(tmp_path / name / "etna", activity((0, power))) for name, power in (("a", 1), ("b", 200))]
    rosters, sentence = write_overview(roots, tmp_path / "site")
    assert sentence == "Hot in the latest scene: Etna (200 MW) and Etna (1 MW)."
    assert len({one.name for one in rosters}) == len(list(tmp_path.glob("site/targets/*.html"))) == 2


def test_the_watchers_rows_join_the_batch_runs_even_while_one_is_written(two):
    rows = activity((1, "not_judged"), (2, 900), (3, 1234))
    write_tables(two[0] / "live", rows[[*rows.columns.drop("power_mw"), "power_mw"]])
    path = two[0] / "live/activity.csv"
    path.write_text(path.read_text().removesuffix("34\n"))
    etna = read_roster(Layout(two[0])).volcanoes[0]
    assert etna.record["a"]["size"].tolist() == [120, 150, 900]


def test_a_live_plume_gives_way_to_the_batch_runs_verdict_on_its_scene(two):
    for hour, expected in ((1, False), (2, True)):
        plume = activity((hour, 1), method="prata", touches_target=True, area_km2=50.0, judged_cells=9)
        for name in ("plumes", "plume_flags"):
            write_frame(two[0] / "live" / f"{name}.csv", list(plume), plume)
        assert bool(read_roster(Layout(two[0])).volcanoes[0].last_plume) == expected


def test_a_target_that_was_renamed_is_not_hot_for_ever(two):
    write_tables(two[0] / "live", activity((1, 900), target="Old name"))
    assert [one.name for one in read_roster(Layout(two[0])).volcanoes] == ["Etna", "Lost"]


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (lambda root: root.rename(root.with_name("gone")), "italy: does not exist. Give the folder"),
        (lambda root: (root / "summary.json").write_text("{"), "summary.json: is missing or damaged"),
        (
            lambda root: (root / "activity.csv").write_text("time;status\n01.07.2020;hot\n"),
            "italy/activity.csv: cannot be read",
        ),
        (lambda root: (root / "activity.csv").write_text(""), "italy/activity.csv: cannot be read"),
        (lambda root: (root / "scenes.csv").unlink(), "scenes.csv: is missing"),
        (lambda root: (path := root / "activity.csv").write_text(path.read_text() + ",,,,,\n"), "row 3 has no time"),
        (lambda root: (root.parent / "site").write_text(""), "site is a file"),
        (
            lambda root: [(root.parent / "site").mkdir(), (root.parent / "site/index.html").touch()],
            "another page's index",
        ),
    ],
    ids=["missing", "summary", "spreadsheet", "empty", "no scenes", "blank row", "file", "taken"],
)
def test_bad_input(two, harm, words):
    harm(two[0])
    with pytest.raises(RobustsatError, match=words):
        write_overview(two, two[0].parent / "site")
    assert not (two[0].parent / "site/targets").exists()


def test_missing_tables_are_not_taken_for_quiet(two, tmp_path):
    (two[0] / "activity.csv").unlink()
    with pytest.raises(RobustsatError, match=r"activity.csv: is missing"):
        write_overview(two, tmp_path / "site")
