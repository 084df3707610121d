"""The land and sea mask, from the GSHHG shoreline that roaring-landmask ships (15 arc seconds; lakes are land)."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.imagery.geometry import wrap_longitude
from robustsat.imagery.grid import Grid
from robustsat.store import zarr_io


@lru_cache(maxsize=1)
def _mask() -> Any:
    import roaring_landmask

    return roaring_landmask.RoaringMask.new(roaring_landmask.LandmaskProvider.Gshhg)


def is_land(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    x = np.clip(wrap_longitude(np.nan_to_num(lon)), -179.999, 179.999).ravel()
    y = np.clip(np.nan_to_num(lat), -89.999, 89.999).astype(float).ravel()
    return np.asarray(_mask().contains_many(x, y)).reshape(np.shape(lon))


def land_fraction(grid: Grid) -> np.ndarray:
    """The share of land in each cell, from nine points in it."""
    rows, cols = np.indices(grid.shape)
    offsets = (-1 / 3, 0.0, 1 / 3)
    count = np.zeros(grid.shape, np.uint8)
    for down in offsets:
        for across in offsets:
            count += is_land(*grid.lonlat_at(rows + down, cols + across))
    return (count / 9).astype(np.float32)


def read_land(path: Path) -> np.ndarray:
    return zarr_io.values(zarr_io.open_store(path), "land_fraction")
