"""Volumes in words and pictures."""

import json
import re
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import rasterio

from robustsat.report import heat_figures, published
from robustsat.report.volumes import volumes
from robustsat.study.targets import Target
from tests.methods import flows
from tests.methods import test_volume as scenes
from tests.report.drawing import drawn
from tests.support import run, table, write_tif

WHOLE = {0: scenes.hot(1), 1: scenes.hot(1), 2: scenes.hot(1)}
PARTIAL = WHOLE | {1: scenes.hot(1, "lower_bound", effusion_max_m3_s=1.0)}


def finished(rows, **lava):
    series = scenes.volumes(rows).assign(target="Etna", method="hybrid", power_is_lower_bound=False, judged_cells=1)
    study = SimpleNamespace(targets=[Target(name="Etna", lat=37.75, lon=15, lava=lava)])
    return SimpleNamespace(table=lambda _: series, flags=series, study=study)


def test_whole_volumes_have_a_range_and_name_their_density():
    budget, radiant = volumes(finished(WHOLE))
    assert "7,200 to 14,400 m3" in budget
    assert "7,200 m3 (3,600 to 14,400)" in radiant
    assert "100 to 400 MJ/m3" in radiant
    assert "basic lava is assumed" in radiant
    assert "assumed" not in list(volumes(finished(WHOLE, silica_percent=50)))[1]


def test_partial_volumes_are_worded_at_least_and_have_no_upper_end():
    budget, radiant = volumes(finished(PARTIAL))
    assert "at least 7,200 m3" in budget
    assert "at least 3,600 m3" in radiant
    assert not re.search(r"\d to [\d,]+ m3|m3 \(\d", budget + radiant)


def test_heat_without_a_volume_is_said_to_have_none():
    lines = list(volumes(finished({0: scenes.QUIET, 100: scenes.hot(1), 200: scenes.QUIET})))
    assert len(lines) == 2
    assert all("no volume can be given" in line for line in lines)
    assert not list(volumes(finished({0: scenes.QUIET, 1: scenes.QUIET})))


def test_volumes_that_exclude_each_other_are_said_to():
    assert "disagree" in list(volumes(finished({0: scenes.hot(9), 1: scenes.hot(9)})))[-1]


def test_the_published_comparison_takes_no_range_from_a_lower_bound():
    claim = {"method": "hybrid", "archive": "", "start": "1970-01-01", "end": "1971-01-01"}
    text = published._effusion(finished(PARTIAL), claim)
    assert "50% below" in text
    assert "at least 7,200 m3" in text


@pytest.mark.parametrize(
    ("rows", "highest_rate", "at_least"),
    [(WHOLE, 2, False), (dict.fromkeys(WHOLE, scenes.hot(1, "lower_bound")), 1, True)],
)
def test_the_series_figure_draws_no_upper_end_of_a_lower_bound(rows, highest_rate, at_least):
    (figure,) = drawn(heat_figures.series, finished(rows)).values()
    rate, volume = figure.axes[1], figure.axes[-2]
    assert rate.dataLim.y1 == pytest.approx(highest_rate)
    assert volume.dataLim.y1 == pytest.approx(0.0072 * highest_rate)
    assert any("at least" in text.get_text() for text in volume.get_legend().get_texts()) == at_least


def test_a_flow_on_a_cone_from_files_to_report(tmp_path):
    """Three nights of 300,000 m2 at 450 K. On the last there is also a vent too weak to solve."""
    tongue, weak = flows.SHAPES["tongue"], (flows.X == -3) & (flows.Y == 3)
    for day in (1, 2, 3):
        fraction, kelvin = 0.075 * tongue + 1.5e-4 * weak * (day == 3), np.where(weak, 900, 450)
        write_tif(
            tmp_path / "scenes" / f"s_{datetime(2020, 7, day, 1):%Y%m%d_%H%M}.tif",
            np.float32(list(flows.channels(flows.GROUNDS["cone"], fraction, kelvin, day).values())),
            rasterio.Affine(1000, 0, -20500, 0, -1000, 20500),
            "+proj=laea +lat_0=37.75 +lon_0=15 +datum=WGS84",
        )
    bands = {
        name: {"pattern": "s_{time:%Y%m%d_%H%M}.tif", "units": "K", "band": band, "wavelength_um": microns}
        for name, band, microns in (("mir", 1, 3.74), ("tir11", 2, 11.0))
    }
    study = {
        "name": "cone",
        "archives": {"a": {"reader": "geotiff", "path": "scenes", "bands": bands}},
        "grid": "native",
        "targets": [{"name": "Etna", "lat": 37.75, "lon": 15, "lava": {"silica_percent": 48}}],
        "methods": ["harris"],
    }
    root, _ = run(tmp_path, study, "--cores", 1)
    series, (least, most) = table(root, "series"), flows.true_rates(3e5, 450)
    assert series["effusion_status"].tolist() == ["solved", "solved", "lower_bound"]
    assert series["effusion_min_m3_s"].between(0.8 * least, least).all()
    assert series["effusion_max_m3_s"].between(most, 1.2 * most).all()
    assert table(root, "activity_summary")[["volume_is_lower_bound", "hot_with_tadr"]].iloc[0].tolist() == [True, 3]
    assert pd.notna(table(root, "clusters")["tadr_m3_s"]).all()
    assert any("at least" in line for line in json.loads((root / "summary.json").read_text())["findings"])
    page = (root / "report" / "index.html").read_text()
    assert "<td>at least " in page
    for name in ("ground", "solved", "rejected", "rate"):
        assert f"figures/lava-{name}-etna.png" in page
        assert (root / "report" / "figures" / f"lava-{name}-etna.pdf").exists()
