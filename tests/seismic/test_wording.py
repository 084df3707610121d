"""Sentences are read back, and held against the summary that they were made from."""

import json
import re
from datetime import datetime

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from robustsat.seismic import verdicts, wording
from robustsat.seismic.events import Quake
from robustsat.seismic.fair import Balanced
from robustsat.store.files import to_json
from tests.seismic.records import SETTINGS

SHOCK = st.tuples(
    st.sampled_from([0.5, 0.97, 2.0, 2.0, np.nan]),  # its statistic, where the controls' lie between 0 and 1
    st.sampled_from([0.0, 1.0]),  # the response to a planted patch
    st.sampled_from([[], [], [], ["platform"], ["drift", "overpass"], ["slot"], ["season"]]),
)


def quake(year):
    return Quake(datetime(year, 11, 23), 40, 15, 10, 6)


def summary_of(controls, shocks):
    tests = []
    for year, (value, gain, confounded) in enumerate(shocks, 1900):
        values = {year: value} | {2000 + at: at / controls for at in range(controls)}
        maps = {other: np.array([one]) for other, one in values.items()}
        balanced = Balanced(year, SETTINGS, np.ones(1), maps, gain=np.array([gain]), confounded=confounded)
        balanced.scenes = dict.fromkeys(maps, 9)
        tests.append(verdicts.by_fair_test(quake(year), balanced, len(shocks)))
    return json.loads(to_json(verdicts.together(tests, 1900)))


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.sampled_from([0, 1, 5, 18, 19, 20, 38, 39, 59]), st.lists(SHOCK, min_size=1, max_size=3))
@example(39, [(0.36, 1.0, []), (2.0, 1.0, [])])
def test_each_shock_has_a_sentence_that_agrees_with_its_numbers(controls, shocks):
    summary = summary_of(controls, shocks)
    lines, tests, claims = wording.outcome(summary, SETTINGS), summary["shocks"] or [summary], []
    for line, test, (value, _, confounded) in zip(lines, tests, shocks, strict=False):
        assert re.findall(r"\b190\d\b", line) == [str(test["year"])]
        if np.isnan(value) or not controls:
            assert (line[:20], test["verdict"]) == ("No test was possible", "no_test")
            continue
        rank, count = 1 + sum(at / controls >= value for at in range(controls)), controls + 1
        assert f"ranks {rank} of {count} years" in line
        assert ("no result could have reached" in line) == (20 * len(shocks) > count)
        if confounded:
            assert (test["p_value"], test["verdict"]) == (None, "withheld")
            assert not re.search("unusual|evidence|p = ", line)
            assert "No verdict or p-value is given, because" in line
            continue
        stated, unusual = float(re.search(r"p = ([\d.]+)", line)[1]), 20 * len(shocks) * rank <= count
        able = 20 * len(shocks) <= count and test["power"]["smallest_found_k"] is not None
        assert np.allclose([stated, test["corrected_p_value"]], min(1, len(shocks) * rank / count), rtol=0.005)
        said = {"unusual": "is unusual" in line, "no_evidence": "no evidence" in line, "no_power": "no power" in line}
        assert list(said.values()) == [unusual, not unusual and able, not unusual and not able]
        assert said[test["verdict"]]
        assert (stated <= 0.05) == unusual
        (power,) = (text for text in lines if text.startswith(f"For {test['year']},"))
        found = test["power"]["smallest_found_k"]
        assert (f"from {found:g} K" if found else "not reliably found") in power
        claims += [test["year"]] * unusual
    assert bool(claims) == (summary["verdict"] == "unusual") == ((summary["p_value"] or 1) <= 0.05)
    assert not claims or summary["p_value_year"] in claims


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([0.0, 16.0, 1408.0]), min_size=2, max_size=4))
def test_the_papers_sentence_agrees_with_its_areas(areas):
    test = verdicts.together([verdicts.by_paper(quake(1980), dict(enumerate(areas, 1980)))], 1980)
    (line,) = wording.outcome(test, SETTINGS.model_copy(update={"protocol": "paper"}))
    assert ("has more area" in line) == (areas[0] > max(areas[1:])) == test["validated"]
    assert f"{areas[0]:,.0f} km2 against up to {max(areas[1:]):,.0f}" in line


def test_the_long_archive_sentence_keeps_a_p_value_on_its_side_of_the_level():
    def sentence(p, smallest, verdict):
        numbers = {"p_value": p, "smallest_p_value": smallest, "verdict": verdict, "years": 9, "main_shocks": 1}
        return wording.long_archive_sentence(numbers | {"thresholds": [{}], "settings": {"lag_days": 0}})

    assert "no more often, at the 5% level, than chance gives (p = 0.05001;" in sentence(0.05001, 0.001, "no_evidence")
    assert "1 main shock more often than chance" in sentence(0.05, 0.001, "unusual")
    assert "no power to tell" in sentence(0.2, 0.2, "no_power")
