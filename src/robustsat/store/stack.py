"""A month of scenes as a store."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.clock.times import iso
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import ANGLES, NO_PIXEL, Flag, Scene
from robustsat.imagery.sensors import CHANNELS, SOLAR_CHANNELS, THERMAL_CHANNELS, VALUE
from robustsat.store import integrity
from robustsat.store.arrays import METADATA, Array
from robustsat.store.cf import as_given
from robustsat.store.files import current, digest, read_json, write_json
from robustsat.store.inspection import LEDGER
from robustsat.store.series import Layer, Series, SeriesWriter, write_series
from robustsat.store.units import common_units, units_attrs

_ANGLE_NAMES = ("solar_zenith_angle", "solar_azimuth_angle", "sensor_zenith_angle", "sensor_azimuth_angle")
LAYERS: dict[str, Layer] = {
    **{
        name: Layer(attrs={"units": "1", "long_name": f"{name} reflectance, not divided by cos(solar zenith)"})
        for name in SOLAR_CHANNELS
    },
    **{
        name: Layer(
            attrs={
                "units": "K",
                "standard_name": "toa_brightness_temperature",
                "long_name": f"{name} brightness temperature",
            }
        )
        for name in THERMAL_CHANNELS
    },
    VALUE: Layer(attrs={"long_name": "the archive's own quantity"}),
    **{
        name: Layer(attrs={"units": "degree", "standard_name": standard_name})
        for name, standard_name in zip(ANGLES, _ANGLE_NAMES, strict=True)
    },
    "quality": Layer(
        np.uint8,
        0,
        {
            "long_name": "quality flags",
            "flag_masks": [int(flag) for flag in Flag],
            "flag_meanings": " ".join(str(flag.name).lower() for flag in Flag),
        },
    ),
    "pixel_id": Layer(
        np.int32, NO_PIXEL, {"long_name": "instrument pixel (row x source_columns + column); -1 for none"}
    ),
    "pixel_area_km2": Layer(attrs={"units": "km2", "long_name": "ground area of the instrument pixel"}),
}


def wavelength_attrs(channel: str) -> dict[str, str]:
    return {"units": "um", "long_name": f"central wavelength of {channel}"}


class StackWriter:
    def __init__(self, series: SeriesWriter) -> None:
        self._series, self.folder = series, series.folder
        self._scenes: list[tuple[str, Mapping[str, float], str, tuple[float, float]]] = []
        self._columns: list[int] = []
        self._units: dict[str, datetime] = {}  # each spelling of the units of `value`, and its first scene
        self._files: dict[str, str] = {}  # by time
        series.declare("quality", "pixel_id", "pixel_area_km2", *ANGLES)

    def append(self, scene: Scene) -> None:
        self._series.add(scene.time, scene.layers)
        self._columns.append(scene.source_columns)
        if scene.has(VALUE):
            self._units.setdefault(scene.value_units, scene.time)
        self._scenes.append(
            (scene.platform, scene.wavelength_um, " ".join(scene.layers), scene.shift or (np.nan, np.nan))
        )

    def write_ledger(self, ledger: Mapping[str, Any]) -> None:
        """Record, inside the store, what became of each source."""
        write_json(self.folder / LEDGER, ledger, indent=None)
        self._files = {row["time"]: row["files"] for row in ledger.get("rows", ()) if row["status"] == "used"}

    def _place(self, time: datetime) -> str:
        return f"{self._files.get(iso(time), 'the scene')} ({iso(time)})"

    def close(self) -> None:
        if units := common_units((self._place(time), units) for units, time in self._units.items()):
            self._series.describe(VALUE, units_attrs(units))
        put = self._series.put_per_scene
        platforms, wavelengths, layers, shifts = zip(*self._scenes, strict=True) if self._scenes else ((),) * 4
        put("platform", np.array(platforms, str), {"long_name": "satellite"})
        put("layers", np.array(layers, str), {"long_name": "the layers that each scene has"})
        put(
            "source_columns",
            np.array(self._columns, np.int32),
            {"long_name": "width of the instrument's image"},
        )
        for channel in CHANNELS:
            if any(channel in known for known in wavelengths):
                put(
                    f"{channel}_wavelength_um",
                    [known.get(channel, np.nan) for known in wavelengths],
                    wavelength_attrs(channel),
                )
        if np.isfinite(shifts).any():
            for axis, name in enumerate(("shift_rows", "shift_cols")):
                put(
                    name,
                    [shift[axis] for shift in shifts],
                    {"long_name": "navigation error found and removed, in cells"},
                )


@contextmanager
def write_stack(path: Path, grid: Grid, attrs: Mapping[str, Any]) -> Iterator[StackWriter]:
    with write_series(path, grid, LAYERS, attrs, durable=True) as series:
        writer = StackWriter(series)
        yield writer
        writer.close()


def read_ledger(path: Path) -> dict[str, Any]:
    """What `write_ledger` was given, or nothing if there is no stack."""
    ledger = read_json(path / LEDGER)
    return ledger if isinstance(ledger, dict) else {}


def stacks_in(folder: Path) -> dict[str, Path]:
    """An archive's stacks by month, each where it is now: a swap may have been cut short."""
    months = {path.name.lstrip(".")[:7] for name in ("????-??.zarr", ".????-??.zarr.old") for path in folder.glob(name)}
    return {month: current(folder / f"{month}.zarr") for month in sorted(months)}


def contents_of(path: Path) -> str:
    """Changes when a stack's values or its ledger do, or it goes. Provenance does not count."""
    return digest({name: written for name, written in (integrity.read_record(path) or {}).items() if name != METADATA})


def value_units(stacks: Iterable[Path]) -> str:
    """The units of `value` in those of these stacks that have it. Units that differ are an error."""
    layers = ((path, read_json(path / VALUE / "zarr.json")) for path in stacks)
    return common_units(
        (f"the scenes of {path.parent.name} in {path.stem}", as_given(layer["attributes"]).get("units", ""))
        for path, layer in layers
        if layer
    )


class Stack(Series):
    """A stack opened for reading. A scene's layers are read when they are first used."""

    def __init__(self, path: Path, arrays: Mapping[str, Array] | None = None) -> None:
        super().__init__(path, arrays)
        self.platforms = self.per_scene("platform").tolist()
        self._layers, self._columns = (
            self.per_scene("layers").tolist(),
            self.per_scene("source_columns").tolist(),
        )
        self._wavelengths = {c: self.per_scene(f"{c}_wavelength_um") for c in CHANNELS if f"{c}_wavelength_um" in self}
        self._value_units = str(self._arrays[VALUE].attrs.get("units", "")) if VALUE in self else ""
        self._shifts = (
            np.column_stack([self.per_scene("shift_rows"), self.per_scene("shift_cols")])
            if "shift_rows" in self
            else None
        )

    def _names(self, at: int) -> list[str]:
        return str(self._layers[at]).split()

    def mark(self, at: int) -> str:
        return f"{super().mark(at)} {replace(self.scene(at), layers={})}"

    def scene(self, at: int) -> Scene:
        layers = self.layers(at)
        wavelengths = {c: float(values[at]) for c, values in self._wavelengths.items() if c in layers}
        shift = None if self._shifts is None or np.isnan(self._shifts[at, 0]) else tuple(self._shifts[at].tolist())
        return Scene(
            self.times[at],
            self.platforms[at],
            layers,
            wavelengths,
            shift=shift,
            source_columns=self._columns[at],
            value_units=self._value_units if VALUE in layers else "",
        )
