"""A study's results as xarray and pandas objects."""

import re
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robustsat.errors import RobustsatError, suggestion
from robustsat.imagery.sensors import CHANNELS, VALUE
from robustsat.store import cf
from robustsat.store.files import read_json
from robustsat.store.layout import Layout
from robustsat.store.series import TIME_ATTRS
from robustsat.store.stack import value_units, wavelength_attrs
from robustsat.store.tables import read_frame
from robustsat.store.zarr_io import check_version, open_dataset

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def open_results(folder: str | Path) -> "Results":
    """Open `<results>/<name>`, the folder of one study."""
    if not (Path(folder) / "stacks").is_dir():
        raise RobustsatError(
            f"{folder}: holds no results. Give the study's own folder, such as results/etna, after running it."
        )
    return Results(folder)


class Results:
    """Maps are lazy (dask) arrays over all months, with times in UTC. `archive` is needed only if there are several."""

    def __init__(self, folder: str | Path) -> None:
        self._layout = Layout(Path(folder))

    @cached_property
    def summary(self) -> dict[str, Any]:
        """summary.json: findings, warnings and settings. Empty if the run stopped before the report."""
        return dict(read_json(self._layout.summary, {}))

    @property
    def archives(self) -> list[str]:
        return list(self.summary.get("archives") or _names(self._layout.root / "stacks"))

    def table(self, name: str) -> "pd.DataFrame":
        """A CSV table by its path without the ending: 'activity', 'seismic/years', 'live/hotspots'."""
        tables = {
            path.relative_to(self._layout.root).as_posix()[:-4]
            for pattern in ("*.csv", "*/*.csv")
            for path in self._layout.root.glob(pattern)
        }
        if name not in tables:
            raise RobustsatError(f"{self._layout.root} has no table '{name}'. {suggestion(name, tables)}")
        return read_frame(self._layout.root / f"{name}.csv")

    def stack(self, archive: str | None = None) -> "xr.Dataset":
        """Channels, flags and angles as (time, y, x)."""
        archive = self._archive(archive)
        months = self.summary.get("archives", {}).get(archive, {}).get("stacked_months")
        paths = _stores(self._layout.root / "stacks" / archive)
        if history := read_json(self._layout.history(archive)):  # newer than the summary after `--until`
            months = {path.stem for path in paths}.difference(history["unused"])
        paths = [path for path in paths if not months or path.stem in months]
        units, joined = value_units(paths), _months(paths)
        if units:  # joining drops them if the months spell them differently
            joined[VALUE].attrs["units"] = units
        for channel in CHANNELS:
            if (name := f"{channel}_wavelength_um") in joined:
                joined[name].attrs |= wavelength_attrs(channel)
        if "settings" not in joined.attrs:  # they differ in the months that `start` and `end` cut
            last = check_version(paths[-1]).get("settings", {})
            joined.attrs["settings"] = {key: last[key] for key in ("reader", "sensor") if key in last}
        return joined

    def index(self, signal: str, archive: str | None = None) -> "xr.DataArray":
        """The index of a signal as (time, y, x), to the nearest 1/64; NaN where not observed or not judged."""
        return _months(self._product("indices", archive, signal))["index"].astype("float32")

    def mask(self, method: str, archive: str | None = None) -> "xr.Dataset":
        """`mask` (1 flagged, 0 not, negative not observed) and, where the method has them, `level` and
        `cloud_type`."""
        return _months(self._product("masks", archive, method))

    def reference(self, signal: str, month: int, archive: str | None = None) -> "xr.Dataset":
        """`mean`, `std`, `min` and `count` as (slot, y, x) for a calendar month, with nothing left out.
        `alice` and `detect` take it."""
        archive = self._archive(archive)
        stores = {int(path.stem): path for path in self._product("reference", archive, signal)}
        if month not in stores:
            raise RobustsatError(
                f"There is no reference of {signal} for month {month}; there is for {', '.join(map(str, stores))}."
            )
        fields = _as_cf(_open(stores[month])).assign_attrs(signal=signal)
        fields = fields.assign_coords(month=((), month, {"long_name": "calendar month"}))
        study = self.summary.get("study", {})
        for section in (study, study.get("archives", {}).get(archive, {})):  # the fields themselves do not depend on it
            if least := (section.get("reference") or {}).get("min_samples"):
                fields.attrs["min_samples"] = least
        return fields

    def _archive(self, archive: str | None) -> str:
        if archive is None and len(self.archives) == 1:
            return self.archives[0]
        if archive is None or archive not in self.archives:
            raise RobustsatError(f"Name one of the study's archives. {suggestion(archive or '', self.archives)}")
        return archive

    def _product(self, kind: str, archive: str | None, name: str) -> list[Path]:
        folder = self._layout.root / kind / self._archive(archive)
        if name not in _names(folder):
            raise RobustsatError(
                f"{folder} has no '{name}'. {suggestion(name, _names(folder))} Or add it to the study and run again."
            )
        return _stores(folder / name)


def _names(folder: Path) -> list[str]:
    return sorted(path.name for path in folder.glob("[!.]*") if _stores(path))


def _stores(folder: Path) -> list[Path]:
    return sorted(folder.glob("[!.]*.zarr"))


def _open(path: Path) -> "xr.Dataset":
    """`settings` and `units` are the same whichever format the store has: a mapping, and the archive's own spelling."""
    dataset = open_dataset(path).set_coords("crs")
    for holder in (dataset, *dataset.data_vars.values()):
        holder.attrs = {key: value for key, value in cf.as_given(holder.attrs).items() if key != cf.STATED["units"]}
    return dataset


def _as_cf(dataset: "xr.Dataset") -> "xr.Dataset":
    """With its grid described as this release does, whichever wrote it, and without the store's packing."""
    dataset, crs = dataset.drop_encoding(), dataset["crs"].attrs["crs_wkt"]
    for name, attrs in cf.grid_attrs(crs).items():
        dataset[name].attrs = attrs
    for variable in dataset.data_vars.values():
        if variable.attrs.pop("grid_mapping", None):
            variable.attrs |= cf.placing(crs)
    if "time" in dataset.coords:
        dataset["time"].encoding = {key: TIME_ATTRS[key] for key in ("units", "calendar")}
    return cf.fit_for_netcdf(dataset)


def _months(paths: list[Path]) -> "xr.Dataset":
    import xarray as xr

    months = [_open(path) for path in paths]
    months = [month for month in months if month.sizes["time"]] or months[:1]
    if not months:
        raise RobustsatError("These results hold no such store yet. Run the study to its end.")
    joined = xr.concat(
        months,
        "time",
        data_vars="minimal",
        coords="minimal",
        compat="override",
        join="override",
        combine_attrs="drop_conflicts",
    )
    for variable in joined.data_vars.values():
        variable.attrs["simulated"] = joined.attrs.get("simulated", 1)
    joined.attrs.setdefault("title", re.sub(r", \d{4}-\d\d", "", months[-1].attrs.get("title", "")))
    joined.attrs["history"] = "\n".join(sorted({month.attrs.get("history", "") for month in months}))
    return _as_cf(joined)
