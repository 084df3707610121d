"""One source has one power, however the instrument samples the ground."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from robustsat.imagery import geometry
from robustsat.methods.heat.evaluate.footprints import Planter
from robustsat.methods.heat.evaluate.planting import inject
from robustsat.methods.heat.measure.clusters import drops_pixels, measure
from robustsat.methods.heat.measure.lava import LavaRates
from robustsat.simulate import modis_l1b
from robustsat.study.outputs import Evaluation
from robustsat.study.targets import Target
from tests.archive.swaths import gridded, scans
from tests.methods.flows import EMISSIVITY, kelvin_of, planck
from tests.support import Place, make_scene, read_archive, square_grid

GRID, TARGET = square_grid(80, 0.5), Target(name="v", lat=37.75, lon=15, radius_km=40)
# Line and column spacing in km, lines to a scan, and km from one scan to the next.
MODIS = [(1, 1, 10, 10), (1.06, 1.15, 10, 10), (1.35, 1.9, 10, 10), (1.75, 3.5, 10, 10), (2, 4.8, 10, 10)]
VIIRS = [(0.42, 0.5, 32, 11.9), (0.6, 0.6, 32, 11.9)]


def mixed(fraction, microns=3.74, lava_k=1000):
    return kelvin_of((1 - fraction) * planck(280, microns) + fraction * planck(lava_k, microns), microns)


def watts(km2, microns=3.74):
    """What the MIR method gives, in MW, for this much lava."""
    return pytest.approx(km2 * 18.0 * (planck(1000, microns) - planck(280, microns)), rel=0.03)


def observed(near, fraction, grid=GRID):
    layers = {"pixel_id": near.pixel_id, "pixel_area_km2": near.area_km2, "tir11": 280}
    scene = make_scene(grid, mir=near.take(mixed(fraction)[near.window]), **layers)
    return Place(grid).observe(replace(scene, source_columns=near.source_columns))


def power(observation):
    return measure(observation, observation.scene["mir"] > 280.5).power_mw.sum()


@pytest.mark.parametrize("layout", MODIS + VIIRS)
def test_a_point_counts_once_wherever_it_lies_in_a_scan(layout):
    (along, across, detectors, pitch), grid = layout, square_grid(80, min(0.5, layout[0] / 2))
    x, y = scans(*layout, lines=10 * detectors)
    usable = np.abs(np.indices(x.shape)[0] % 32 - 15.5) < (12 if along == 0.6 else 16)
    near = gridded(x, y, grid, usable)
    for y0 in np.linspace(-0.49, 0.49, 37) * pitch + 0.013:
        inside = (np.abs(y - y0) < along / 2) & (np.abs(x) < across / 2)
        assert power(observed(near, inside * 1e-3 / (along * across), grid)) == watts(1e-3)
    assert not drops_pixels(observed(near, x * 0, grid))


@pytest.mark.parametrize("layout", MODIS)
def test_a_field_across_scans_counts_once(layout):
    x, y = scans(*layout)
    along, across = layout[:2]
    fine = y[..., None] + np.linspace(-0.49, 0.49, 50) * along
    density = 1e-3 * (np.abs(fine - 1) < 12) * (1 + fine / 100)
    observation = observed(gridded(x, y, GRID), density.mean(axis=-1) * (np.abs(x) < 1.5 * across))
    assert power(observation) == watts(1e-3 * 24 * 1.01 * 3 * across)


def test_lines_on_both_sides_of_a_seam_are_neighbours_to_a_detector():
    x, y = scans(*MODIS[3])
    observation = observed(gridded(x, y, GRID), x * 0)
    assert observation.light.scene.shape != GRID.shape  # the instrument's rows and columns
    assert np.isfinite(observation.light.scene["mir"]).all()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("track_lon", "zenith"), [(15, 0), (22, 46), (26, 60)])
def test_points_in_a_modis_granule_have_one_power(tmp_path, track_lon, zenith):
    places = [(14.4 + 0.2 * (n % 7), 37.55 + 0.0125 * n) for n in range(35)]
    places = [(lon, lat + 0.1 * (n // 7 - 2)) for n, (lon, lat) in enumerate(places)]
    seen = []

    def world(_time, lon, lat, area):
        """A source heats the nearest pixel of every scan that reaches it."""
        ground, fraction = geometry.earth_centred_km(lon, lat), np.zeros(lon.shape)
        for place in places:
            offsets = geometry.earth_centred_km(*place) - ground
            away = np.einsum("...i,...i", offsets, offsets)
            for top in np.unique(np.flatnonzero(away.min(axis=1) < 16) // 10) * 10:
                row, col = np.unravel_index(away[top : top + 10].argmin(), (10, 1354))
                step, beside = ground[top + 5, col] - ground[top + 4, col], ground[top, col + 1] - ground[top, col]
                lines = np.linalg.lstsq(np.column_stack([step, beside]), offsets[top + row, col])[0][0]
                if abs(lines) <= 0.5:
                    fraction[top + row, col] = 2e-4 / area[top + row, col]
        seen.append((fraction > 0).sum())
        flat = np.full(lon.shape, 280.0)
        return dict.fromkeys(("vis", "nir", "swir16"), flat * 0) | {
            "mir": mixed(fraction, 3.959),
            "tir11": flat,
            "tir12": flat,
        }

    over = track_lon, 37.95 + {0: -0.2, 46: 0.75, 60: 1.9}[zenith]
    modis_l1b.write_granule(tmp_path, datetime(2006, 7, 14, 1), over, 340, world)
    bounds = {"bounds": [14.2, 37.2, 15.8, 38.3], "resolution_km": 0.5}
    _, grid, (scene,) = read_archive(bounds, reader="modis_l1b", path=tmp_path)
    hot = measure(Place(grid).observe(scene), scene["mir"] > 281)
    powers = np.bincount(hot.cluster, hot.power_mw)[1:]
    assert np.median(scene["view_zenith"]) == pytest.approx(zenith, abs=4)
    assert seen[0] > 1.2 * len(places) or not zenith
    assert len(powers) == len(places)
    true_mw = 2e-4 * 5.67e-8 * 1000**4
    assert np.median(powers) == pytest.approx(1.1 * true_mw, rel=0.05)  # the method reads a tenth high at 1000 K
    assert (np.abs(powers / np.median(powers) - 1) > 0.03).sum() <= 1


def gac(lava_km2, columns=409, lava_k=1000, emissivity=1.0):
    """Lava on 60 x 100 pixels of 1.1 x 0.8 km, sampled as on board, on a grid with four cells to a GAC pixel."""
    fraction = (lava_km2 / 0.88).reshape(20, 3, 20, 5)[:, 1, :, :4].mean(axis=-1)
    layers = {
        name: kelvin_of(emissivity * planck(mixed(fraction, um, lava_k), um), um)
        for name, um in (("mir", 3.74), ("tir11", 11))
    }
    layers |= {
        "pixel_id": np.arange(20)[:, None] * columns + np.arange(200, 220),
        "pixel_area_km2": fraction * 0 + 13.2,
    }
    grid = square_grid(40, 1.82)
    scene = make_scene(grid, **{name: np.kron(values, np.ones((2, 2))) for name, values in layers.items()})
    return Place(grid, targets=[TARGET], sensor="avhrr").observe(replace(scene, source_columns=columns))


def lava(rows, cols, km2=1e-3):
    field = np.zeros((60, 100))
    field[rows, cols] = km2
    return field


def test_a_gac_point_has_its_own_power_and_lava_area():
    assert power(gac(lava(31, 52))) == watts(1e-3)
    assert power(gac(lava(30, 52) + lava(31, 54))) == 0
    assert power(gac(lava(31, 52), columns=2048)) == watts(3.75e-3)
    observation = gac(lava(31, 52, 0.02), lava_k=700, emissivity=EMISSIVITY)
    hot = measure(observation, observation.scene["mir"] > 281)
    totals = LavaRates(observation, hot, np.zeros(1, int)).totals(np.arange(1), False)
    assert (totals["lava_area_m2"], hot.area_km2[0]) == pytest.approx((20000, 13.2), rel=0.03)


@pytest.mark.parametrize(("lines", "columns", "within"), [(15, 25, 0.02), (9, 15, 0.02), (6, 10, 0.06), (18, 1, 0.02)])
def test_a_wide_gac_source_keeps_its_power(lines, columns, within):
    uneven = np.random.default_rng(0).uniform(0.6, 1.4, (60, 100))
    ratios = []
    for row, col in np.ndindex(3, 5 if columns > 1 else 4):
        field = np.roll(lava(slice(20, 20 + lines), slice(40, 40 + columns)) * uneven, (row, col), (0, 1))
        ratios.append(power(gac(field)) / watts(field.sum()).expected)
    assert np.mean(ratios) == pytest.approx(1, abs=within)


@pytest.mark.parametrize("shape", ["point", "field"])
def test_a_source_planted_in_gac_is_recovered(shape):
    before = gac(lava(0, 0, 0))
    source = Planter(before, Evaluation(lava_temperature_k=1000)).source(shape, "anywhere")
    after = before.with_scene(inject(before.scene, source, 5.670374e-8 * 1000**4 * 1e-3, {}))
    assert power(after) == watts(1e-3 * source.total)
    if shape == "point":
        assert after.scene["mir"].max() == pytest.approx(gac(lava(31, 52)).scene["mir"].max(), abs=0.01)
