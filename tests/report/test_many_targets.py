"""A study with more targets than the report draws."""

from unittest import mock

from robustsat.report import heat_figures, page
from robustsat.report.findings import findings
from robustsat.store.layout import Layout
from robustsat.study.load import load_study
from robustsat.study.outputs import Report
from robustsat.survey import costs
from robustsat.survey.archives import survey
from robustsat.survey.outline import outline
from tests.report.drawing import drawn
from tests.report.studies import finish, opened
from tests.support import ETNA, save_study, small_study


def test_only_the_most_active_targets_are_drawn_and_the_tables_keep_all(tmp_path):
    quiet = [{"name": f"q{at}", "lat": 37.83, "lon": 14.91 + 0.01 * at, "radius_km": 1} for at in range(4)]
    study = small_study(tmp_path, targets=[*quiet, ETNA], methods=["hybrid"], report={"max_targets": 2})
    run = opened(finish(tmp_path, study))
    assert list(drawn(heat_figures.series, run)) == ["series-q0", "series-etna"]
    assert list(drawn(heat_figures.summary_bars, run)) == ["summary-q0", "summary-etna"]
    assert [target.name for target in run.archives["a"].frame.targets] == ["q0", "Etna"]
    assert "Of 3 other targets: 0 hot in some scene, 3 quiet whenever judged, 0 never judged." in findings(run)[1]
    assert len(run.table("activity_summary")) == 5
    with mock.patch("robustsat.report.figures.Gallery._write"):
        page.write_report(run)
    html = (run.layout.root / "report/index.html").read_text()
    assert "the 2 most active of the 5 targets; <code>report.max_targets</code>" in html
    assert all(f"<td>{target['name']}</td>" in html for target in [*quiet, ETNA])


def test_the_estimate_grows_with_the_targets_and_with_those_drawn(tmp_path):
    def seconds(count, drawn):
        targets = [ETNA | {"name": f"v{at}"} for at in range(count)]
        study = small_study(tmp_path, days=2, targets=targets, report={"max_targets": drawn})
        study = load_study(save_study(tmp_path, study))
        (found,) = survey(study, Layout(tmp_path / "results"))
        return sum(cost.cpu_s for cost in costs.of_study(study, {"a": outline(study, found)}))

    assert seconds(1, 1) + 1 < seconds(1000, 1) < seconds(1000, 100) - 100


def test_by_default_a_large_study_draws_three_targets_and_all_draws_all(tmp_path):
    quiet = [{"name": f"q{at}", "lat": 37.83, "lon": 14.91 + 0.01 * at, "radius_km": 1} for at in range(11)]
    root = finish(tmp_path, small_study(tmp_path, targets=[*quiet, ETNA], methods=["hybrid"]))
    for report, count in (({}, 3), ({"max_targets": 10}, 10), ({"max_targets": "All"}, 12)):
        run = opened(root)
        run.study = run.study.model_copy(update={"report": Report(**report)})
        assert (12 - len(run.other_targets), "Etna" in run.other_targets) == (count, False)
