"""Which arrays of a scene are which channel, of which sensor, and in which units."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from robustsat.archive.readers.satpy_names import ANGLE_DATASETS
from robustsat.errors import RobustsatError, suggestion
from robustsat.imagery import sensors
from robustsat.imagery.scene import ANGLES
from robustsat.notebook import bands, labels
from robustsat.rst.advice import listing
from robustsat.store.cf import as_given
from robustsat.study.archive import Archive
from robustsat.study.bands import RADIANCE, canonical_units
from robustsat.study.base import parse

LOW_GAIN = "mir_low_gain"
DQF = "_dqf"  # after a channel's name
STACK_LAYERS = ("quality", "pixel_id", "pixel_area_km2")
_ANGLE_NAMES = {name: (name, f"{name}_angle", *ANGLE_DATASETS.get(name, ())) for name in ANGLES}
_THERMAL = tuple(name for name in sensors.THERMAL_CHANNELS if name not in sensors.ON_REQUEST)
_BAND_DIMS = ("band", "bands", "channel", "variable", "wavelength")
_BAND_ATTRS = ("wavelength", "wavelength_um", "saturation_k")


@dataclass(frozen=True)
class Channels:
    """`layers` holds channels first, thermal before solar; `units` has theirs, and `archive` their bands."""

    layers: dict[str, xr.DataArray]
    units: dict[str, str]
    archive: Archive
    per_scene: dict[str, xr.DataArray]  # a stack's wavelengths, platforms and widths


def channels_of(scene: Any, sensor: str | None, needed: Iterable[str], method: str, call: str) -> Channels:
    """`call` shows how the method is run."""
    arrays = {name: one for pair in _arrays(scene).items() for name, one in _by_band(*pair).items()}
    sensor = _sensor(arrays, sensor)
    row = sensors.SENSORS.get(sensor or "", {})
    order = (*_THERMAL, *sensors.SOLAR_CHANNELS)
    found = {name: array for name in order if (array := _serving(name, arrays, row.get(name))) is not None}
    if missing := [name for name in needed if name not in found]:
        known = [row[name].names[0] for name in missing if name in row]
        remedy = f"Load the bands {known}." if known else f"Give the `sensor` of these bands, or name them: {call}."
        raise RobustsatError(
            f"scene: {method} needs {', '.join(missing)}, but has {listing(arrays, 12) or 'no arrays'}. {remedy}"
        )
    for name, array in found.items():
        if bands.differ(own := bands.band_of(array.attrs, array.name), name):
            raise RobustsatError(
                f"scene: what is given as {name} is of another band, {bands.words(own)}. Check which array is which, "
                "or state its true `wavelength_um`."
            )
    archive = parse(
        Archive,
        {"reader": "xarray", "path": "memory://", "sensor": sensor}
        | {"bands": dict.fromkeys(row) | {name: _band(name, array, row.get(name)) for name, array in found.items()}},
    )
    low_gain = archive.table["mir"].fallback if "mir" in found else None
    if low_gain and low_gain.names[0] in arrays:
        found[LOW_GAIN] = arrays[low_gain.names[0]]
    layers = {name: labels.numbers(array, f"scene: {name}") for name, array in found.items()}
    units = {name: _units(name, array, archive) for name, array in layers.items()}
    layers |= _abi_quality(scene, {name: layers[name] for name in archive.channels})
    for name, spellings in _ANGLE_NAMES.items():
        if given := next((one for one in spellings if one in arrays), None):
            layers[name] = labels.degrees(labels.numbers(arrays[given], f"scene: {given}"), f"scene: {given}")
    if not all(name in arrays for name in (*STACK_LAYERS, "source_columns")):
        return Channels(layers, units, archive, {})
    per_scene = ("platform", "source_columns", *(f"{name}_wavelength_um" for name in found))
    layers |= {name: arrays[name] for name in STACK_LAYERS}
    return Channels(layers, units, archive, {name: arrays[name] for name in per_scene if name in arrays})


def _arrays(scene: Any) -> dict[str, xr.DataArray]:
    """By name. Of a band that satpy has loaded twice, the plainest."""
    if isinstance(scene, xr.Dataset):
        if isinstance(stacked := as_given(scene.attrs).get("settings"), Mapping):  # a stack records how it was read
            row = sensors.READERS.get(stacked.get("reader", ""))
            scene = scene.assign_attrs({"sensor": stacked.get("sensor") or (row and row.sensor)} | scene.attrs)
        return labels.arrays_of(scene.reset_coords([name for name in ANGLES if name in scene.coords]))
    if isinstance(scene, xr.DataArray):
        scene = [scene]
    items = list(scene.values() if isinstance(scene, Mapping) else scene if isinstance(scene, Iterable) else [scene])
    if not all(isinstance(one, xr.DataArray) for one in items):
        raise RobustsatError(
            "scene: should be an xarray.Dataset, a satpy Scene, or a mapping or list that holds only DataArrays."
        )
    keys = [key if isinstance(key, str) else "" for key in scene] if isinstance(scene, Mapping) else [""] * len(items)
    named = [(key or str(one.attrs.get("name", one.name)), one) for key, one in zip(keys, items, strict=True)]
    return dict(sorted(named, key=lambda pair: _plainness(pair[1])))


def _by_band(name: str, array: xr.DataArray) -> dict[str, xr.DataArray]:
    """Joined bands keep the first one's attributes, so only coordinates tell which is which."""
    dim = next((dim for dim in _BAND_DIMS if array.sizes.get(dim, 0) > 1), None)
    if dim is None:
        return {name: array}
    names = [str(one) for one in array[dim].values]
    if array[dim].dtype.kind in "iu" and array[dim][0] <= 1 and (np.diff(array[dim]) == 1).all():
        names = [f"{dim} {one}" for one in names]  # a mere count, not a sensor's numbers
        if not set(_BAND_ATTRS[:2]) & set(array.coords):
            raise RobustsatError(
                f"scene: `{dim}` only counts its bands. Name them, as in assign_coords({dim}=['mir', 'tir11'])."
            )
    shared, along = {k: v for k, v in array.attrs.items() if k not in _BAND_ATTRS}, {}
    for at, label in enumerate(names):
        one = array.isel({dim: at}, drop=True).rename(label)
        stated = {
            key: array[key].values[at] for key in _BAND_ATTRS if key in array.coords and array[key].dims == (dim,)
        }
        one.attrs, along[label] = shared | stated | {"name": label}, one
    return along


def _plainness(array: xr.DataArray) -> tuple[bool, int]:
    return not _is_raw(array), -len(modifiers_of(array))


def _abi_quality(scene: Any, channels: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """satpy leaves out ABI's DQF. It can be had from the files of a Scene that still has its reader."""
    reader, flags = getattr(scene, "_readers", {}).get("abi_l1b"), {}
    for name, array in channels.items():
        files = reader.file_handlers.get(str(array.attrs["name"]).lower(), []) if reader else []
        if len(files) == 1 and "DQF" in files[0].nc and files[0].nc["DQF"].shape == array.shape:
            flags[f"{name}{DQF}"] = array.copy(deep=False, data=files[0].nc["DQF"].data)
    if not flags and any(array.attrs.get("platform_name") == "GOES-17" for array in channels.values()):
        warnings.warn(
            "scene: ABI's quality flags are out of reach, and GOES-17's long bands are far off in the hours when its "
            "focal plane is too warm. Give the satpy Scene as it was loaded, or blank the cells whose DQF is 4.",
            stacklevel=4,
        )
    return flags


def modifiers_of(array: xr.DataArray) -> list[str]:
    """satpy's, which come back from a file as an array or as one word."""
    return [str(one) for one in np.ravel(array.attrs.get("modifiers", ())) if one]


def _is_raw(array: xr.DataArray) -> bool:
    return getattr(kind := array.attrs.get("calibration"), "name", kind) in ("counts", "radiance")


def _sensor(arrays: dict[str, xr.DataArray], given: str | None) -> str | None:
    """Its row in the sensor table: as given, as the arrays state it, or the only one with bands of these names."""
    if given is not None:
        if str(given).lower() not in sensors.SENSORS:
            raise RobustsatError(f"sensor: '{given}' is not in the table. {suggestion(str(given), sensors.SENSORS)}")
        return given.lower()
    stated = set()
    for one in filter(None, (array.attrs.get("sensor") for array in arrays.values())):
        stated |= {name.lower().replace("/", "-").split("-")[0] for name in ([one] if isinstance(one, str) else one)}
    names = {*arrays, *(str(array.attrs.get("name")) for array in arrays.values())}
    rows = [name for name in sensors.SENSORS if not stated or name.split("-")[0] in stated]
    held = {
        name: sum(bool(names & set(band.names)) for c, band in sensors.SENSORS[name].items() if c in _THERMAL)
        for name in rows
    }
    best = max(rows, key=held.__getitem__, default=None)
    least = 2 if any(map(str.isdigit, names)) else 1  # many sensors number their bands
    return best if best and (stated or held[best] >= least) else None


def _serving(channel: str, arrays: dict[str, xr.DataArray], band: sensors.Band | None) -> xr.DataArray | None:
    for name in (channel, *(band.names if band else ()), *(band.fallback.names if band and band.fallback else ())):
        if name in arrays:
            return arrays[name].assign_attrs(name=arrays[name].attrs.get("name", name))
    (low, high), typical = bands.WINDOWS[channel], sensors.TYPICAL_WAVELENGTH_UM[channel]
    centres = {name: bands.wavelength_of(one.attrs) or 0 for name, one in arrays.items() if name not in bands.WINDOWS}
    near = [name for name, centre in centres.items() if low <= centre <= high]
    best = min(near, key=lambda name: abs(centres[name] - typical), default=None)
    return None if best is None else arrays[best].assign_attrs(name=best)


def _band(channel: str, array: xr.DataArray, usual: sensors.Band | None) -> dict[str, Any]:
    """As in a study's `bands`. A band other than the table's has neither its wavelength nor its saturation."""
    name, band = str(array.attrs.get("name", channel)), {}
    if usual and usual.fallback and name in usual.fallback.names:
        band = {
            "name": name,
            "wavelength_um": usual.fallback.wavelength_um,
            "saturation_k": usual.fallback.saturation_k,
        }
    elif (centre := bands.wavelength_of(array.attrs)) and not (usual and (name == channel or name in usual.names)):
        band = {"name": name, "wavelength_um": centre}
    return band | {key: array.attrs[key] for key in ("wavelength_um", "saturation_k") if key in array.attrs}


def _units(name: str, array: xr.DataArray, archive: Archive) -> str:
    """Without any, kelvin or a reflectance from 0 to 1; the values are then held to that."""
    solar, stated = name in sensors.SOLAR_CHANNELS, labels.units_of(array)
    what, wanted = f"scene: {array.attrs.get('name', name)}", "reflectance" if solar else "brightness_temperature"
    if foreign := [one for one in modifiers_of(array) if not (solar and "sunz_corrected" in one)]:
        raise RobustsatError(
            f"{what} has the modifier {foreign[0]}, but methods take what was measured. Load it plain."
        )
    try:
        units = canonical_units(stated or ("1" if solar else "K"))
    except ValueError:
        units = ""
    allowed = ("1", "%") if solar else ("K",) if name == LOW_GAIN else ("K", "degC", RADIANCE)
    if units not in allowed or (_is_raw(array) and units != RADIANCE):
        raise RobustsatError(
            f"{what} is in '{stated or 'counts'}', but {name} takes {' or '.join(allowed)}. "
            f"Convert it, or load it with calibration='{wanted}'."
        )
    if units == RADIANCE and not archive.table[name].wavelength_um:
        raise RobustsatError(f"{what} is a radiance. Give it the attribute `wavelength_um`, or give the `sensor`.")
    return units
