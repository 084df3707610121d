"""The earthquake tests on a quantity that is no temperature, and on cells far wider than their radii."""

import json
import re
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from robustsat.imagery.grid import Grid
from robustsat.report import seismic_figures
from robustsat.seismic import long_archive, years
from robustsat.seismic.events import Quake
from robustsat.seismic.matching import Pass
from robustsat.study.seismic import LongArchive
from tests.quantities import LAT, LON, noise, study_of, write_month
from tests.report.drawing import drawn
from tests.report.studies import finish, opened
from tests.seismic.records import SETTINGS, Record
from tests.support import table

GRID = Grid.from_axes("EPSG:4326", LON, LAT)
SHOCK = Quake(datetime(2003, 11, 9), 41.1, 16.1, 10, 6.5)  # 154 km from the centre of its cell, (3, 4)


def analysed(folder, scale, units, **seismic):
    """Six Novembers of deviation 1. The shock's cell is 5 higher before it, and one whole day of 2001 is 20 lower."""
    values = noise(6, 8)
    values[3, :, 3, 4] += 5
    values[1, 2] -= 20
    for year, own in enumerate(values, 2000):
        write_month(folder, f"{year}-11", scale * own, units)
    (folder / "q.csv").write_text(
        "time,lat,lon,mag\n2000-01-01,40,15,2\n2003-11-09,41.1,16.1,6.5\n2005-12-31,40,15,2\n"
    )
    seismic |= {"catalogue": "q.csv", "signal": "value", "month": 11, "validation_years": [2003], "radius_km": 100}
    root = finish(folder, study_of(seismic=seismic))
    return root, json.loads((root / "seismic/summary.json").read_text())


def test_the_fair_test_gives_one_answer_in_any_units(tmp_path):
    root, small = analysed(tmp_path / "small", 1e-21, "kg m-2", long_archive=True)
    _, large = analysed(tmp_path / "large", 1e21, "molec m-2", long_archive=True)
    test, power = small["validation"], small["validation"]["power"]
    assert (test["rank"], test["p_value"]) == (1, 1 / 6)
    assert test["values"] == pytest.approx(large["validation"]["values"], abs=1e-4)
    assert small["long_archive"] == large["long_archive"]
    assert small["long_archive"]["settings"]["min_distance_km"] == pytest.approx(154, abs=1)
    assert small["long_archive"]["thresholds"][0]["hits"] == 1
    assert power["smallest_found_deviations"] == large["validation"]["power"]["smallest_found_deviations"] <= 2
    assert large["validation"]["power"]["smallest_found"] / power["smallest_found"] == pytest.approx(1e42, rel=1e-4)
    assert 1 < 1e21 * power["smallest_found"] / power["smallest_found_deviations"] < 3  # the patch widens the deviation
    assert re.search(r"patch of one whole cell is found .* from \S+e-2\d kg m-2", small["outcome"][1])
    assert "rests on the 1 cell nearest" in " ".join(small["caveats"])
    assert not re.search(r'\bK\b|kelvin|_k"|temperature', json.dumps(small))
    scenes = table(root, "seismic/scenes")
    assert (scenes["screened"].count(), scenes["spatial_mean_k"].count(), set(scenes["units"])) == (0, 0, {"kg m-2"})
    assert 1e21 * scenes["spatial_mean"].min() == pytest.approx(-20, abs=0.5)
    figures = drawn(seismic_figures.figures, opened(root))
    assert figures["seismic-comparison"].axes[2].get_xlabel() == "Planted anomaly (kg m-2)"


def test_the_papers_protocol_finds_the_planted_cell(tmp_path):
    _, summary = analysed(tmp_path, 1e-5, "mol m-2", protocol="paper", threshold=3)
    assert summary["validation"]["validated"]
    assert summary["validation"]["value"] == pytest.approx(278**2 * np.cos(np.radians(40)), rel=0.01)
    assert summary["signal_to_noise"]["value"]["reference_std"] == pytest.approx(1e-5, rel=0.1)


def test_a_radius_between_the_centres_takes_the_nearest_cell_unless_it_misses_the_grid():
    assert np.argwhere(years.cells_within(GRID, SHOCK, 50)).tolist() == [[3, 4]]
    assert not years.cells_within(GRID, SHOCK._replace(lat=50), 50).any()


def test_every_cell_of_a_wide_coarse_anomaly_can_match_an_earthquake():
    days = [(date(2000, 1, day), np.full(GRID.shape, 5.0)) for day in (1, 2)]
    (anomaly,) = long_archive.persistent_anomalies(days, GRID, LongArchive(thresholds=3))[0][3]
    assert len(anomaly.lon) == GRID.size


class Quantity(Record):
    def signal(self):
        return self.kelvin


KINDS = {"normal": lambda z: z, "skewed": lambda z: np.exp(0.7 * z), "a third zeros": lambda z: np.maximum(z + 0.43, 0)}


def coarse_record(rng, kind):
    """20 Novembers of 10 days, with weather that lasts and spreads, and a shock anywhere in the last of them."""
    weather = gaussian_filter(rng.normal(size=(20, 10, *GRID.shape)), (0, 1, 1, 1), mode="wrap")
    passes = [Pass(datetime(year, 11, day), "", "00:00") for year in range(1980, 2000) for day in range(1, 11)]
    shock = Quake(datetime(1999, 11, 11), rng.uniform(32, 45), rng.uniform(8, 22), 10, 6)
    values = KINDS[kind](weather / weather.std())
    return Quantity(GRID, passes, np.float32(values / values.std()).reshape(-1, *GRID.shape), shock)


def with_cell_raised(record, deviations):
    own = (record.year_of == record.shock.time.year)[:, None, None]
    cell = record.distance_km() == record.distance_km().min()
    return replace(record, kelvin=record.kelvin + np.float32(deviations) * (own & cell))


@pytest.mark.parametrize("kind", KINDS)
def test_the_fair_test_is_calibrated_on_one_coarse_cell(kind):
    rng, settings = np.random.default_rng(0), SETTINGS.model_copy(update={"radius_km": 50})
    records = [coarse_record(rng, kind) for _ in range(150)]
    assert np.mean([record.claims(settings) for record in records]) <= 0.07
    assert np.mean([with_cell_raised(record, 4).claims(settings) for record in records[:20]]) >= 0.9
