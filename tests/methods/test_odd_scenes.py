import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustsat.methods.heat.measure.hotspots import find_hot_spots
from robustsat.methods.plumes.measure.objects import find_plumes
from robustsat.methods.registry import METHODS, choose
from robustsat.study.targets import Target
from tests.support import Place, make_scene, square_grid

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
EVERY = {name: {} for name in METHODS}


@settings(max_examples=40)
@given(
    st.integers(0, 2**32), st.sampled_from([2, 3, 12]), st.sampled_from([0, 0.5, 0.97, 1]), st.sampled_from([0, 1, 30])
)
def test_no_scene_breaks_a_method_or_is_called_quiet_where_it_has_no_data(seed, side, missing, spread):
    grid, rng = square_grid(side, 3), np.random.default_rng(seed)

    def scene(gaps):
        channels = {name: rng.normal(280, spread, grid.shape) for name in ("mir", "tir11", "tir12")}
        channels |= {name: rng.uniform(0, 0.5, grid.shape) for name in ("vis", "nir")}
        holed = {name: np.where(rng.random(grid.shape) < gaps, np.nan, values) for name, values in channels.items()}
        return make_scene(grid, zenith=rng.choice([30, 120, np.nan]), **holed)

    place = Place(grid, [scene(0) for _ in range(14)], [Target(name="t", lat=37.75, lon=15)], land=rng.integers(2))
    observation = place.observe(scene(missing), scene(missing))
    for find, kind in ((find_hot_spots, "hotspot"), (find_plumes, "plume")):
        for name, verdict in find(observation, choose(EVERY, kind), "a", False).verdicts.items():
            assert (verdict.mask[np.isnan(observation.scene[METHODS[name].channels[0]])] == -1).all()
