"""`python -m tests.kernels` fills numba's cache, by judging a scene that needs every compiled kernel."""

from datetime import datetime

import numpy as np

from robustsat.methods.plumes.detect.anchoring import may_have_shape
from robustsat.rst.clip import held_out_statistics
from robustsat.rst.ground_pattern import ground_shows
from tests.support import Place, make_scene, square_grid


def compile_all():
    grid, rng = square_grid(48), np.random.default_rng(0)

    def scene(day, event=0):
        tir, block = rng.normal(285, 0.5, grid.shape), np.pad(np.ones((12, 12)), 18) * event
        mir, split = tir + rng.normal(0, 0.1, grid.shape), rng.normal(2, 0.2, grid.shape)
        return make_scene(grid, datetime(2020, 7, day), mir=mir + 9 * block, tir11=tir, tir12=tir - split + 5 * block)

    place, eruption = Place(grid, [scene(day) for day in range(1, 16)]), scene(20, 1)
    assert all(place.judge(method, eruption).flagged.any() for method in ("hybrid", "rst_ash3"))
    may_have_shape(eruption["mir"], np.array([0]), 1.0, 0, 1.0, 1, 1.0)
    ground_shows(eruption["mir"], eruption["tir11"], eruption["mir"] > 0)
    for robust in (False, True):
        held_out_statistics(eruption["mir"], np.zeros(48), np.array([-1]), 3, robust, np.float64)


if __name__ == "__main__":
    compile_all()
