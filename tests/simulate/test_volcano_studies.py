"""The hot-spot studies, rehearsed to their reports and scored against the truth."""

import pytest
import yaml

from tests.simulate.rehearsals import assert_found, rehearse, scores
from tests.support import REPOSITORY, cli, save_study, small_study, table


@pytest.mark.study
def test_etna_hot_spots_1999(tmp_path):
    _, summary = rehearse(tmp_path, "etna-hotspots-1999", "--gridded", resolution_km=2, years=[1998, 1999])
    assert_found(summary, "rst_mir", false_alarms=0.2)
    assert scores(summary, "harris")["false_alarms"] > scores(summary, "rst_mir")["false_alarms"]


@pytest.mark.study
def test_etna_hot_spots_2001(tmp_path):
    root, summary = rehearse(tmp_path, "etna-hotspots-2001", "--gridded", resolution_km=1.5, years=[2000, 2001])
    assert_found(summary, "rst_mir", false_alarms=0.2)
    assert len(list((root / "report" / "figures").glob("hotspots-*.png"))) == 2


@pytest.mark.study
def test_the_onset_index_fires_in_the_onset_slot_ahead_of_the_plain_one(tmp_path):
    root, summary = rehearse(tmp_path, "etna-onset-2006", "--gridded", years=[2005, 2006], days=22)
    night = table(root, "activity").query("archive == 'seviri' and status == 'hot' and time >= '2006-07-14'")
    first = night.groupby("method")["time"].min()
    assert first["rst_onset"] == "2006-07-14T22:00:00Z" < first["rst_mir"]
    assert_found(summary, "rst_mir", false_alarms=0.2)
    assert (root / "report" / "figures" / "daily-seviri-etna.png").exists()


@pytest.mark.study
def test_the_2006_effusion_series(tmp_path):
    root, summary = rehearse(tmp_path, "etna-effusion-2006", "--gridded", days=8)
    assert_found(summary, "avhotrr", at_least=0.7)
    series = table(root, "series")
    assert 0 < series["volume_min_m3"].iloc[-1] < series["volume_max_m3"].iloc[-1]
    assert series["gap_hours"].max() > 24 * 60


@pytest.mark.study
def test_hotsat_merges_seviri_and_modis(tmp_path):
    root, summary = rehearse(tmp_path, "etna-hotsat", "--gridded", days=10)
    for archive in ("seviri", "modis"):
        assert_found(summary, "hotsat", archive, at_least=0.8, false_alarms=0.1)
    assert scores(summary, "hotsat", "modis")["measured_over_true"] == pytest.approx(1, abs=0.3)
    series = table(root, "series")
    assert (series["time"].is_monotonic_increasing, set(series["archive"])) == (True, {"seviri", "modis"})


def test_simulation_is_seeded_and_never_touches_real_files(tmp_path):
    study = small_study(tmp_path, simulation={"years": [2020], "days_per_month": 2})
    assert "not simulated" in cli("simulate", save_study(tmp_path, study), cwd=tmp_path, ok=False)
    assert len(list((tmp_path / "scenes").iterdir())) == 14
    for folder, cores in (("one", 1), ("two", 2)):
        cli("simulate", "study.yaml", "--output", folder, "--cores", cores, cwd=tmp_path)
    one, two = (
        {path.name: path.read_bytes() for path in (tmp_path / folder / "a").iterdir()} for folder in ("one", "two")
    )
    assert one == two
    assert {"SIMULATED.txt", "truth.csv", "scene_20200715_0100.tif"} <= set(one)


@pytest.mark.study
def test_the_demos_clouds_are_not_heat(tmp_path):
    study = yaml.safe_load((REPOSITORY / "config" / "config.yaml").read_text())
    study |= {"methods": ["hybrid", "rst_mir"], "report": {"max_scenes": 5}}
    printed = cli("simulate", save_study(tmp_path, study), "--output", "simulated", cwd=tmp_path)
    cli("run", printed.split("robustsat run ")[1].strip(), cwd=tmp_path)
    (root,) = tmp_path.glob("**/results/demo-etna*")
    strays = table(root, "hot_flags").groupby("method")["stray_cells"].sum()
    # A tenth of what contrast alone, and the index without the cloud screen, flag here.
    assert strays["hybrid"] <= 77
    assert strays["rst_mir"] <= 4268
    assert table(root, "activity").query("status == 'hot'")["method"].value_counts().min() >= 30
