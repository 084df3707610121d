"""Small labelled inputs, and schedulers that watch what is computed."""

from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import dask
import numpy as np
import pandas as pd
import xarray as xr


def _refuse(*_, **__):
    raise AssertionError("computed at call time")


def nothing_computed():
    return dask.config.set(scheduler=_refuse)


def pickling_scheduler(graph, keys, **_):
    """Sends every task and result through a pickle, as a cluster does."""
    with ThreadPoolExecutor(1) as pool:
        return dask.local.get_async(pool.submit, 1, graph, keys, dumps=cloudpickle.dumps, loads=cloudpickle.loads)


def cube(times, seed=0):
    """Noise with gaps and outliers, on a season of 10 K and a day that is 8 K warmer than the night."""
    times, rng = pd.DatetimeIndex(times), np.random.default_rng(seed)
    level = 280 + 10 * np.sin(times.month.to_numpy()) + 8 * (times.hour.to_numpy() > 6)
    values = level[:, None, None] + rng.normal(0, 1, (len(times), 4, 5))
    values[rng.random(values.shape) < 0.03] -= 30
    values[rng.random(values.shape) < 0.03] = np.nan
    coords = {"time": times, "lat": 38 - 0.01 * np.arange(4), "lon": 15 + 0.01 * np.arange(5)}
    return xr.DataArray(values, coords, ("time", "lat", "lon"), attrs={"units": "K"})


def summers():
    """June and July of three years, at 01:00 and 13:00."""
    times = pd.date_range("2018-06-01 01:00", "2020-08-01", freq="12h")
    return cube(times[times.month.isin([6, 7])])
