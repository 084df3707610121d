"""`detect`."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from robustsat.errors import RobustsatError, suggestion
from robustsat.imagery import sensors
from robustsat.methods.base import Method
from robustsat.methods.plumes.detect.eruption_clouds import SCENES_BACK
from robustsat.methods.registry import choose
from robustsat.notebook import bands, labels, lookup
from robustsat.notebook.channels import Channels, channels_of, modifiers_of
from robustsat.notebook.frame import Frame
from robustsat.notebook.judging import USER_CLOUD, Judge, layers_of
from robustsat.notebook.scenes import LINE_TIMES, Recipe, made_up_ground, map_ground, swath_ground
from robustsat.rst.signals import SIGNALS
from robustsat.store import cf
from robustsat.study.archive import Clouds
from robustsat.study.base import parse
from robustsat.study.targets import Target


def detect(
    scene: Any,
    method: str,
    *,
    reference: xr.Dataset | Mapping[str, xr.Dataset] | None = None,
    sensor: str | None = None,
    clouds: str | Mapping[str, Any] | xr.DataArray | np.ndarray | None = "auto",
    targets: Sequence[Mapping[str, Any]] | None = (),
    **parameters: Any,
) -> xr.Dataset:
    """Run a method, such as 'hybrid' or 'rst_ash2', on one scene or on many along a time dimension.

    `scene` is a satpy Scene, or a Dataset, mapping or list of DataArrays on one grid. They are named as our channels
    (`mir`, `tir11`, ...) or as their sensor's bands. `reference` holds the fields of each signal that the method
    uses, by name; a method with one signal takes them bare. `sensor`, `clouds` and `targets` are as in a study, and
    `clouds` may also be a mask in which non-zero is cloud. Other keywords are the method's parameters.

    Returns `mask` (1 flagged, 0 not, -1 no data, -2 cloudy, -3 not judged), `score` and `note`; with `power_mw` and
    `power_is_lower_bound` for heat, and `cloud_type` for plumes. It is lazy, a scene to a chunk, if any input is.
    """
    if not isinstance(method, str):
        raise RobustsatError("method: should be a name, as in detect(scene, 'hybrid').")
    chosen, settings = choose({method: parameters})[method]
    channels = channels_of(scene, sensor, chosen.channels, method, _call(method, chosen))
    frame = Frame.of(next(iter(channels.layers.values())))
    clouds = _mask(clouds, frame) if isinstance(clouds, np.ndarray | da.Array | list) else clouds
    screen = parse(Clouds, "none" if clouds is None or isinstance(clouds, xr.DataArray) else clouds, "clouds")
    if screen.mask:
        raise RobustsatError("clouds.mask: files are not read here. Give the mask itself, as a DataArray, as `clouds`.")
    given = _by_scene(channels, frame, clouds)
    recipe, places = _recipe(channels, frame), _targets(() if targets is None else targets)
    _check_place(frame, recipe, "solar_zenith" in given, bool(places), "sea_vis" in chosen.signals)
    if chosen.kind == "hotspot" and frame.place:
        _check_wavelength(channels)

    maps, calendars, keys = {}, {}, {}
    for name, fields in _references(reference, method, chosen).items():
        what = f"reference of {name}"
        of = [
            bands.band_of(channels.layers[one].attrs, one) if one in channels.layers else one
            for one in SIGNALS[name].channels
        ]
        fields = lookup.renamed_for(lookup.checked(fields, name, SIGNALS[name].units or "", of, what), frame.main)
        maps[name] = lookup.maps_on(fields, frame.main, frame.dims, what)
        calendars[name] = lookup.Calendar(fields, what)
        keys[name] = calendars[name].keys(frame.times, required=not chosen.works_alone and name in chosen.signals)
    steps = any(SIGNALS[name].uses_previous for name in chosen.signals)
    before = frame.before(next((one.settings.step for one in calendars.values()), None))
    if steps and not any(at is not None for at in before):
        raise RobustsatError(
            f"scene: {method} compares each scene with the one before. Give scenes along a time dimension, an hour or "
            "less apart."
        )
    depth = 1 if steps else SCENES_BACK * bool(chosen.looks_back and places)

    lonlat = frame.place.lonlat if frame.place else ()
    lazy = any(isinstance(one, da.Array) for one in (*given.values(), *maps.values(), *lonlat))
    call: Callable[..., Any] = partial(dask.delayed, pure=False) if lazy else lambda function: function
    make_ground, arrays = _ground(frame, channels, places, given[chosen.channels[0]][0])
    ground = call(make_ground)(*arrays)
    pieces = {name: _pieces(one, 1, lazy) for name, one in given.items()}
    maps = {name: _pieces(one, 3, lazy) for name, one in maps.items()}
    outputs = layers_of(chosen.kind, frame.place is not None)
    judge, found = call(Judge(chosen, settings, recipe, screen, calendars, outputs).run), []
    for at in range(len(frame.times)):
        chain = [at]
        while len(chain) <= depth and (earlier := before[chain[-1]]) is not None:
            chain.append(earlier)
        needed = {(name, key) for name in maps for one in chain if (key := keys[name][one])}
        if "mir_contrast" in maps:  # by day, the nights say what is always bright
            needed = {(name, other) for name, key in needed for other in calendars[name].same_day(key)}
        scenes = [[frame.times[one], {name: piece[one] for name, piece in pieces.items()}] for one in chain]
        found.append(judge(ground, scenes, [[name, key, maps[name][key]] for name, key in sorted(needed)]))
    result = cf.fit_for_netcdf(frame.labelled(found, outputs, lazy))
    result.attrs = cf.DECLARATION | {"title": f"Detections of {method}", "history": "made by robustsat.detect"}
    return result.assign_attrs(method=method, source=chosen.source, settings=settings.model_dump_json())


def _mask(clouds: Any, frame: Frame) -> xr.DataArray:
    """An array without labels lies as the scene does, or as one of its maps."""
    for dims in (frame.main.dims, [dim for dim in frame.main.dims if dim in frame.dims]):
        if np.shape(clouds) == tuple(frame.main.sizes[dim] for dim in dims):
            return xr.DataArray(clouds, dims=dims)
    raise RobustsatError(
        f"clouds: has shape {np.shape(clouds)}, but the scene has sizes {dict(frame.main.sizes)}. Give a mask like it."
    )


def _by_scene(channels: Channels, frame: Frame, clouds: Any) -> dict[str, Any]:
    """Everything that differs from scene to scene, with the scenes along the first axis."""
    masks = {USER_CLOUD: labels.numbers(clouds, "clouds")} if isinstance(clouds, xr.DataArray) else {}
    given = {name: frame.by_scene(array, name) for name, array in (channels.layers | masks).items()}
    given |= {name: array.data.reshape(-1) for name, array in channels.per_scene.items()}
    lines = frame.main.coords.get(LINE_TIMES)
    if lines is not None and lines.dtype.kind == "M" and set(lines.dims) == {frame.along, frame.dims[0]} - {None}:
        given[LINE_TIMES] = lines.transpose(..., frame.dims[0]).data.reshape(-1, frame.shape[0])
    return given


def _ground(frame: Frame, channels: Channels, targets: tuple[Target, ...], values: Any) -> tuple[Any, list[Any]]:
    """The function that makes the scenes' `Ground`, and the arrays that it takes, which may be lazy."""
    sensor = channels.archive.sensor
    if frame.place is None:
        return partial(made_up_ground, frame.shape, sensor), []
    if frame.place.grid is None:
        return partial(swath_ground, sensor, targets), [*frame.place.lonlat, values]
    may_be_padded = len(frame.times) == 1 and "area" in frame.main.attrs and not channels.per_scene
    return partial(map_ground, frame.place.grid, sensor, targets), [values if may_be_padded else None]


def _pieces(data: Any, leading: int, lazy: bool) -> Any:
    """Indexed along the leading axes, it gives one whole piece, or the task that makes it."""
    if not lazy or not isinstance(data, da.Array):
        return data
    return data.rechunk((1,) * leading + (-1,) * (data.ndim - leading)).to_delayed().reshape(data.shape[:leading])


def _recipe(channels: Channels, frame: Frame) -> Recipe:
    attrs, grid = frame.main.attrs, frame.place and frame.place.grid
    orbit = attrs.get("orbital_parameters")
    orbit = orbit if isinstance(orbit, Mapping) and "projection_longitude" in orbit else {}
    longitude = orbit.get("satellite_nominal_longitude", orbit.get("projection_longitude"))
    if longitude is None and grid and "geostationary" in grid.system.to_wkt().lower():
        longitude = grid.system.to_cf()["longitude_of_projection_origin"]
    platform = str(attrs.get("platform_name") or attrs.get("platform", ""))
    return Recipe(
        channels.archive,
        channels.units,
        tuple(name for name in channels.units if modifiers_of(channels.layers[name])),
        sensors.avhrr_platform(platform) if channels.archive.sensor == "avhrr" else platform,
        None if longitude is None else round(float(longitude), 1),
    )


def _targets(targets: Any) -> tuple[Target, ...]:
    places = tuple(
        parse(Target, one, "targets") for one in ([targets] if isinstance(targets, Mapping | str) else targets)
    )
    if unplaced := [one.name for one in places if one.lat is None]:
        raise RobustsatError(f"targets: '{unplaced[0]}' needs `lat` and `lon`, since no list is looked up here.")
    return places


def _check_place(frame: Frame, recipe: Recipe, has_sun: bool, has_targets: bool, needs_sea: bool) -> None:
    remedy = "Give it coordinates `lat` and `lon`, or `x` and `y` with a grid mapping, or a satpy `area`."
    has_sun = has_sun or bool(frame.place and frame.times[0])
    if frame.place is None:
        if has_targets or needs_sea:
            sought = "the sea" if needs_sea else "its targets"
            raise RobustsatError(f"scene: has no place, so {sought} cannot be found. {remedy}")
        warnings.warn(
            f"scene: has no place, so it is taken for land in pixels of 1 km, and has no power. {remedy}", stacklevel=3
        )
    if not has_sun:
        remedy = "Give it a place and a `time`, or a variable `solar_zenith`."
        if recipe.sun_corrected:
            raise RobustsatError(
                f"scene: {recipe.sun_corrected[0]} is corrected for the Sun, which cannot be undone. {remedy}"
            )
        warnings.warn(
            f"scene: the Sun's height is not known, so the thresholds of the day apply. {remedy}", stacklevel=3
        )


def _check_wavelength(channels: Channels) -> None:
    if not (channels.archive.table["mir"].wavelength_um or "mir_wavelength_um" in channels.per_scene):
        warnings.warn(
            "scene: the wavelength of mir is not known, so power is worked out at "
            f"{sensors.TYPICAL_WAVELENGTH_UM['mir']} um, and may be far off. Give the `sensor`, or give mir the "
            "attribute `wavelength_um`.",
            stacklevel=3,
        )


def _call(method: str, chosen: Method, with_reference: bool = False) -> str:
    """A call that works, given each channel's scenes along a time dimension."""
    scene = ", ".join(f"'{name}': {name}" for name in chosen.channels)
    fields = ", ".join(
        f"'{name}': reference_fields({name.replace('_minus_', ' - ')})"
        if set(name.split("_minus_")) <= set(chosen.channels)
        else f"'{name}': open_results(folder).reference('{name}', month)"
        for name in chosen.signals
    )
    reference = f", reference={{{fields}}}" if fields and (with_reference or not chosen.works_alone) else ""
    return f"detect({{{scene}}}, '{method}'{reference})"


def _references(given: Any, method: str, chosen: Method) -> dict[str, Any]:
    """Those that the method uses, by signal."""
    signals, optional = chosen.signals, chosen.optional_signals
    remedy = f"With each channel's scenes along a time dimension: {_call(method, chosen, True)}."
    remedy += " mir_contrast comes only from a study." * ("mir_contrast" in signals)
    if given is not None and not signals and not optional:
        raise RobustsatError(f"reference: {method} judges a scene without history. Leave the reference out.")
    if isinstance(given, xr.Dataset):
        stated = given.attrs.get("signal")
        if stated not in SIGNALS and len(signals) != 1:
            raise RobustsatError(f"reference: say which signal it is of. {remedy}")
        given = {stated if len(signals) != 1 else signals[0]: given}
    if not isinstance(given := {} if given is None else given, Mapping):
        raise RobustsatError(f"reference: should be reference fields by signal. {remedy}")
    if unknown := [str(name) for name in given if name not in SIGNALS]:
        raise RobustsatError(f"reference: '{unknown[0]}' is not a signal. {suggestion(unknown[0], signals)}")
    used = {name: given[name] for name in (*signals, *optional) if name in given}
    missing = [name for name in signals if name not in given]
    if missing and (not chosen.works_alone or (given and not used)):
        raise RobustsatError(
            f"reference: {method} judges each cell against its history of {' and '.join(missing)}. {remedy}"
        )
    return used
