"""The sentence that a report opens with, and the caveats that go with it."""

import pandas as pd
import pytest

from robustsat.report import answer_figures
from robustsat.report.answer import answers
from robustsat.report.caveats import caveats
from robustsat.report.page_tables import tables_of
from robustsat.store.files import read_json
from tests.report.drawing import drawn
from tests.report.studies import opened
from tests.report.tabled import activity


def etna_alone(root, *looks, **columns):
    run = opened(root, activity=activity(*looks, archive="land", method="harris", persistent=False, **columns))
    run._tables["hot_flags"] = run.table("hot_flags").query("archive == 'land'")
    run.roster.volcanoes = run.roster.volcanoes[:1]
    return run


def heat(run):
    return next(answer for answer in answers(run) if answer.kind == "heat")


@pytest.mark.parametrize(
    ("looks", "sentence"),
    [
        (
            [(0, "quiet"), (24, 1234.5), (48, "cloudy"), (240, 7)],
            "Etna was hot in 2 of the 3 scenes that could be judged from 1 Jul to 11 Jul 2020; the highest power was "
            "1,230 MW on 2 Jul 2020, 00:00.",
        ),
        (
            [(0, "quiet"), (24, "cloudy"), (48, "not_observed")],
            "No heat was found at Etna in the 1 scene that could be judged on 1 Jul 2020, 00:00; 2 more could not be.",
        ),
        (
            [(0, "cloudy"), (24, "cloudy"), (48, "not_judged")],
            "Etna could never be judged (3 scenes), mostly for cloud, so this says nothing about activity.",
        ),
        (
            [(3, float("nan"))],
            "Etna was hot in 1 of the 1 scene that could be judged on 1 Jul 2020, 03:00; its power could not be "
            "measured.",
        ),
    ],
    ids=["hot", "quiet", "unseen", "unmeasured"],
)
def test_one_target(eruption, looks, sentence):
    assert heat(etna_alone(eruption, *looks)).sentence == sentence


def test_the_caveats_are_of_what_could_not_be_seen_or_measured(eruption):
    run = etna_alone(eruption, (0, 50), (1, "cloudy"), (2, "quiet"), power_is_lower_bound=True)
    assert "the highest power was at least 50 MW" in heat(run).sentence
    assert "The heat was seen on 1 Jul 2020, 00:00." in heat(run).details
    assert tables_of(run)["activity"][0]["max_power_mw"] == "at least 50"
    text = " ".join(caveats(run, answers(run)))
    assert "Of 3 scenes, Etna was cloudy in 1." in text
    assert "lower bound in 1 of Etna's 1 hot scene" in text
    assert "clouds are not masked" in text
    assert "would have been missed was not measured" in text


def test_methods_that_disagree_are_a_caveat(eruption):
    both = [
        activity((0, 5), (1, what), (2, what), archive="land", method=name)
        for name, what in (("harris", 5), ("rst_mir", "quiet"))
    ]
    run = opened(eruption, activity=pd.concat(both).assign(persistent=False))
    assert "heat at Etna: `harris` 3, `rst_mir` 1. The answer follows `harris`." in " ".join(caveats(run, answers(run)))


def test_heat_and_plumes_of_two_targets(eruption):
    """The study has lava at Etna, and a plume of 5 x 12 km on nine nights and nine days."""
    first, second = answers(opened(eruption))
    assert first.sentence.startswith("1 of 2 targets was hot: Etna, with ")
    assert (first.volcano.name, second.kind) == ("Etna", "plume")
    assert read_json(eruption / "summary.json")["answer"] == f"{first.sentence} {second.sentence}"


def test_a_plume_leads_where_there_is_no_heat(eruption):
    run = opened(eruption, activity="status != 'hot'", plumes="archive == 'land' and time < '2020-07-03'")
    run.table("plumes")[["touches_target", "area_km2"]] = True, 1506.0
    first, second = answers(run)
    assert first.sentence.startswith("A plume was found at Etna in 2 of the ")
    assert first.sentence.endswith("the largest covered 1,510 km² on 1 Jul 2020, 01:00.")
    assert second.sentence == "No heat was found at the 2 targets that could be judged."
    assert list(drawn(answer_figures.figure, run, first)) == ["answer-plume-land"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cloud_type": "candidate"}, "No plume was confirmed.*which may be weather, is in 9 scenes"),
        ({"touches_target": False}, "No plume was confirmed.*away from the targets.* is in 9 scenes"),
        ({"cloud_type": "weather"}, "No plume was found in"),
        ({"method": "prata"}, "No plume was found in"),
    ],
)
def test_what_is_not_a_plume_at_a_target(eruption, changes, words):
    plumes = opened(eruption).table("plumes").query("method == 'rst_ash2'").assign(touches_target=True)
    (answer,) = (one for one in answers(opened(eruption, plumes=plumes.assign(**changes))) if one.kind == "plume")
    assert pd.Series([answer.sentence]).str.match(words).all(), answer.sentence


def test_a_study_without_methods(bare):
    assert [answer.sentence for answer in answers(opened(bare))] == ["1 scene stacked, on 1 Jul 2020, 01:00."]


def shock(year, verdict, rank, values):
    quake = {"time": f"{year}-11-23T18:34:00Z", "magnitude": 6.8}
    return {
        "year": year,
        "main_shock": quake,
        "verdict": verdict,
        "rank": rank,
        "values": values,
        "years_compared": len(values),
        "shocks": [],
    }


def with_earthquakes(root, validation, **changes):
    run = opened(root)
    run.seismic = {"outcome": ["One.", "Two."], "disclaimer": "", "protocol": "fair", "statistic": "warm_rms"}
    run.seismic |= {"radius_km": 100, "threshold": 1, "validation": validation} | changes
    return run


def test_the_years_are_shown_as_they_were_ranked(bare):
    """Less a trend of 1 a year, 1981 is the highest."""
    values = {"1980": 0.0, "1981": 1.5, "1982": 2.0, "1983": 3.0, "1984": 4.0}
    for detrend, place in ((False, 4), (True, 1)):
        run = with_earthquakes(bare, shock(1981, "no_power", place, values), detrend=detrend)
        (answer,) = answers(run)
        ax = drawn(answer_figures.figure, run, answer)["seismic-ranking"].axes[0]
        assert [label.get_text() for label in ax.get_xticklabels()].index("1981") + 1 == place
    assert answer.sentence.startswith("These data cannot tell whether there was an anomaly at the magnitude 6.8 earth")


def test_the_verdict_names_the_shock_that_it_is_of(bare):
    tests = [shock(1980, "no_evidence", 9, {}), shock(1990, "unusual", 1, {})]
    together = tests[0] | {"verdict": "unusual", "p_value_year": 1990, "shocks": tests}
    assert "earthquake of 23 Nov 1990 is unusual" in answers(with_earthquakes(bare, together))[0].sentence
    paper = with_earthquakes(bare, shock(1980, "no_test", 1, {"1980": 2, "1994": 1}), protocol="paper")
    assert answers(paper)[0].sentence.startswith("By the published protocol, which is no fair test,")
