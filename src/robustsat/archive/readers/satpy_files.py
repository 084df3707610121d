"""One scene's files, opened by a satpy reader and read only where the grid needs them."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.archive import regrid
from robustsat.archive.source import Rejected
from robustsat.archive.strips import Strip
from robustsat.imagery.grid import Grid


@lru_cache
def _config(reader: str) -> dict[str, Any]:
    """Parsing a reader's YAML takes longer than reading a small scene, so it is done once. Readers alter it."""
    from satpy.dataset.dataid import DataID, default_id_keys_config
    from satpy.readers.core.config import configs_for_reader
    from satpy.readers.core.yaml_reader import load_yaml_configs

    config = dict(load_yaml_configs(*next(iter(configs_for_reader([reader])))))
    # satpy would otherwise make a new class of each list of choices for every dataset of every scene.
    keys = config["reader"].get("data_identification_keys", default_id_keys_config)
    config["reader"]["data_identification_keys"] = DataID.fix_id_keys(keys)
    return config


@lru_cache(maxsize=8)
def area_grid(crs: str, extent: tuple[float, ...], shape: tuple[int, int]) -> Grid:
    """A pyresample area, whose extent is (left, bottom, right, top), as a grid."""
    left, bottom, right, top = extent
    rows, cols = shape
    return Grid.from_axes(
        crs,
        left + (right - left) * (np.arange(cols) + 0.5) / cols,
        top + (bottom - top) * (np.arange(rows) + 0.5) / rows,
    )


def grid_of(area: Any) -> Grid | None:
    """None for a swath."""
    if not hasattr(area, "area_extent"):
        return None
    return area_grid(area.crs.to_wkt(), tuple(map(float, area.area_extent)), tuple(area.shape))


class _Faults(logging.Handler):
    """satpy only logs a dataset that fails to load; this keeps the causes."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.causes: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.exc_info and record.exc_info[1] is not None:
            self.causes.append(f"{type(record.exc_info[1]).__name__}: {record.exc_info[1]}")


@contextmanager
def quiet_satpy(**settings: Any) -> Iterator[list[str]]:
    """No downloads, no threads and no chatter. Gives the list of errors that satpy swallows."""
    import dask
    import satpy

    faults, logger = _Faults(), logging.getLogger("satpy")
    logger.addHandler(faults)
    try:
        with (
            satpy.config.set(download_aux=False, **settings),
            dask.config.set(scheduler="synchronous"),
            np.errstate(all="ignore"),
        ):
            yield faults.causes
    finally:
        logger.removeHandler(faults)


@dataclass
class Pixels:
    """A window of a dataset, with what the files say of its pixels."""

    values: np.ndarray
    saturated: np.ndarray | None = None
    off_scale: np.ndarray | None = None  # beyond one end of the product's scale, and so without a value


class SatpyFiles:
    """Subclasses add what a format holds and satpy leaves out."""

    exact_segments = True  # one segment tells just where the others lie

    def __init__(self, reader: str, paths: Iterable[Path], kwargs: Mapping[str, Any], query: Mapping[str, Any]) -> None:
        config = deepcopy(_config(reader))
        self._reader = config["reader"]["reader"](config, **kwargs)
        self._reader.create_storage_items([str(path) for path in paths], fh_kwargs=dict(kwargs))
        self._query = query
        self.available = set(self._reader.available_dataset_names)
        self._loaded: dict[Any, Any] = {}
        self._coordinates: dict[str, list[Any]] = {}

    def key(self, names: Iterable[str], **wishes: Any) -> Any:
        """satpy's id of the first of these datasets that the files hold, or None."""
        from satpy import DataQuery

        for name in filter(self.available.__contains__, names):
            for extra in ({**self._query, **wishes}, self._query, {}):
                try:
                    return self._reader.get_dataset_key(DataQuery(name=name, **extra), available_only=True)
                except KeyError:
                    continue
        return None

    def load(self, key: Any) -> Any:
        """The lazy dataset, or None if satpy fails to load it."""
        if key not in self._loaded:
            self._loaded[key] = self._reader.load([key], previous_datasets=None).get(key) if key is not None else None
        return self._loaded[key]

    def described(self, key: Any, window: regrid.Window) -> Any:
        """A swath dataset for the sake of its shape, attributes and line times, if only this window will be read."""
        return self.load(key)

    def pixels(self, key: Any, window: regrid.Window) -> Pixels:
        return Pixels(window_values(self.load(key), window))

    def view_angles(self, key: Any, window: regrid.Window) -> dict[str, np.ndarray] | None:
        """`view_zenith` and `view_azimuth` at a dataset's pixels, or None to take them from satpy's datasets."""
        return None

    def segments(self, key: Any, rows: np.ndarray) -> set[int]:
        """The numbers, as in the files' names, of the segments that hold these rows."""
        handler = self.handler(key)
        count = handler.filename_info.get("total_segments") or handler.filetype_info.get("expected_segments", 1)
        return set((np.unique(rows // (self.load(key).shape[0] // count)) + 1).tolist())

    def handler(self, key: Any) -> Any:
        return self._reader._get_file_handlers(key)[0]

    def coordinates(self, key: Any) -> tuple[Any, ...]:
        """The keys of a swath dataset's longitude and latitude. Other datasets have none."""
        info = self._reader.all_ids[key]
        alike = repr([info.get(name) for name in ("coordinates", *self._reader._co_keys) if name != "name"])
        if alike not in self._coordinates:
            found = self._reader._get_coordinates_for_dataset_key(key)
            self._coordinates[alike] = sorted(found, key=lambda one: "lat" in one["name"]) if len(found) == 2 else []
        return tuple(self._coordinates[alike])

    def locate(self, key: Any, grid: Grid) -> Strip:
        """A swath dataset's positions around the grid, loaded without the dataset itself, which can be costly."""
        import dask

        loaded = [self.load(coordinate) for coordinate in self.coordinates(key)]
        if any(dataset is None for dataset in loaded):
            raise Rejected("no geolocation: the scene's positions cannot be read. Is its geolocation file missing?")
        loaded.sort(key=lambda dataset: "lat" in str(dataset.attrs.get("standard_name") or dataset.attrs["name"]))
        lon, lat = (np.asarray(values) for values in dask.compute(*(dataset.data for dataset in loaded)))
        return Strip.over(grid, lon, lat)


def window_values(dataset: Any, window: regrid.Window) -> np.ndarray:
    """Computing only a slice leaves the other chunks and segments unread."""
    data = dataset.data if dataset.ndim == 2 else dataset.squeeze().data
    if data.ndim != 2:
        raise Rejected(
            f"not an image: {dataset.attrs.get('name')} has the dimensions {', '.join(dataset.dims)}. "
            "Choose another dataset in `bands`"
        )
    stored = np.asarray(data[window])
    values = stored.astype(np.float32)
    if stored.dtype.kind in "iu" and "_FillValue" in dataset.attrs:  # satpy keeps the fill value of integers
        values[stored == dataset.attrs["_FillValue"]] = np.nan
    return values
