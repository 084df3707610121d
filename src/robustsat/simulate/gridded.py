"""Simulated scenes as GeoTIFF or netCDF files, named and scaled as the archive's `bands` say."""

import re
from collections import defaultdict
from datetime import datetime
from pathlib import Path

import numpy as np

from robustsat.clock.times import to_seconds
from robustsat.imagery import physics
from robustsat.imagery.grid import Grid
from robustsat.imagery.sensors import SOLAR_CHANNELS
from robustsat.store import cf
from robustsat.store.series import TIME_ATTRS
from robustsat.store.zarr_io import SIMULATED_NOTICE
from robustsat.study.archive import Archive
from robustsat.study.bands import RADIANCE


def file_name(pattern: str, time: datetime) -> str:
    """A name that fits the pattern. A `*` takes the time, which keeps the names of different scenes apart."""
    named = re.sub(r"\{time:([^}]*)\}", lambda match: time.strftime(match[1]), pattern)
    named = re.sub(r"\{\w+(?::(\d*)[^}]*)?\}", lambda match: "0" * int(match[1]) if match[1] else "simulated", named)
    return named.replace("*", "simulated" if "%H" in pattern else f"{time:%Y%m%d%H%M}").replace("?", "0")


def _stored(archive: Archive, channel: str, values: np.ndarray) -> tuple[np.ndarray, str]:
    band = archive.band(channel)
    units = band.units or ("1" if channel in SOLAR_CHANNELS else "K")
    if units == RADIANCE:
        values = physics.radiance(values, archive.table[channel].wavelength_um or np.nan)
    values = values - physics.ZERO_CELSIUS if units == "degC" else values * 100 if units == "%" else values
    return ((values - (band.offset or 0)) / (band.scale or 1)).astype(np.float32), units


def write_scene(archive: Archive, time: datetime, grid: Grid, channels: dict[str, np.ndarray]) -> None:
    files: dict[Path, dict[str, tuple[np.ndarray, str]]] = defaultdict(dict)
    for channel in archive.channels:
        files[Path(archive.path) / file_name(str(archive.band(channel).pattern), time)][channel] = _stored(
            archive, channel, channels[channel]
        )
    for path, layers in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        (_write_geotiff if archive.reader == "geotiff" else _write_netcdf)(path, archive, time, grid, layers)


def _write_geotiff(
    path: Path, archive: Archive, _: datetime, grid: Grid, layers: dict[str, tuple[np.ndarray, str]]
) -> None:
    import rasterio

    dx, dy = grid.x[1] - grid.x[0], grid.y[1] - grid.y[0]
    place = {
        "crs": grid.crs,
        "transform": rasterio.Affine(dx, 0, grid.x[0] - dx / 2, 0, dy, grid.y[0] - dy / 2),
    }
    count = max(archive.band(channel).band for channel in layers)
    with rasterio.open(
        path,
        "w",
        driver="COG",
        width=len(grid.x),
        height=len(grid.y),
        count=count,
        dtype="float32",
        **place,
    ) as raster:
        raster.update_tags(comment=SIMULATED_NOTICE)
        for channel, (values, units) in layers.items():
            raster.write(values, archive.band(channel).band)
            raster.set_band_unit(archive.band(channel).band, units)


def _write_netcdf(
    path: Path, archive: Archive, time: datetime, grid: Grid, layers: dict[str, tuple[np.ndarray, str]]
) -> None:
    """Appends, since a pattern may put many times in one file."""
    import netCDF4

    with netCDF4.Dataset(path, "a" if path.exists() else "w") as dataset:
        if "time" not in dataset.variables:
            dataset.setncatts(cf.DECLARATION | {"title": "Simulated scenes", "history": "made by robustsat simulate"})
            dataset.setncatts({"comment": SIMULATED_NOTICE, "platform": "simulated"})
            dataset.createDimension("time", None)
            dataset.createVariable("time", "i8", ("time",)).setncatts(TIME_ATTRS)
            dataset.createVariable("crs", "i1").setncatts(cf.grid_attrs(grid.crs)["crs"])
            for name, values in (("x", grid.x), ("y", grid.y)):
                dataset.createDimension(name, len(values))
                dataset.createVariable(name, "f8", (name,))[:] = values
                dataset[name].setncatts(cf.grid_attrs(grid.crs)[name])
        at = len(dataset["time"])
        dataset["time"][at] = to_seconds(time)
        for channel, (data, units) in layers.items():
            name = str(archive.band(channel).name)
            if name not in dataset.variables:
                dataset.createVariable(name, "f4", ("time", "y", "x")).setncatts(
                    {"units": units, "long_name": channel, **cf.placing(grid.crs)}
                )
            dataset[name][at] = data
