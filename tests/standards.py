"""Independent checks of our files: IOOS's compliance checker for CF, and rio-cogeo for cloud-optimised GeoTIFF."""

import json
import re
import socket
import tempfile
import warnings
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

import netCDF4
import numpy as np
import xarray as xr
import zarr
from compliance_checker.cf import appendix_f, util
from compliance_checker.suite import CheckSuite
from rio_cogeo import cog_validate

with warnings.catch_warnings(action="ignore"):  # of its suites for other conventions
    CheckSuite.load_all_available_checkers()
_NAMES = cache(util.StandardNameTable)  # the table that the checker ships, parsed once
# Where a projection needs one attribute, the checker's table has a bare name, and would ask for each of its letters.
for _needs in appendix_f.grid_mapping_dict17.values():
    _needs[0] = (_needs[0],) if isinstance(_needs[0], str) else _needs[0]
_TYPED_AS_VARIABLE = ("flag_values", "flag_masks", "add_offset")
# `slot` holds names. Only a numeric variable is a coordinate variable in CF, but the checker tries to subtract them.
_OF_LABELS = "strict_monotonicity crashed: unsupported operand type(s) for -: 'str' and 'str'"
_OF_THE_FILE = r"attribute (title|history) should|Conventions field is not present"


def _remarks(results):
    for result in results:
        if result.value[0] != result.value[1]:
            yield from (f"{result.name}: {text}" for text in result.msgs or ["failed"] * (not result.children))
        yield from _remarks(result.children)


def cf_faults(path):
    """Every error, warning and suggestion on a netCDF file, by the version of CF that it declares."""
    with (
        netCDF4.Dataset(path) as dataset,
        mock.patch.object(util, "StandardNameTable", _NAMES),
        mock.patch.object(socket, "getaddrinfo", side_effect=OSError) as lookup,
        warnings.catch_warnings(action="ignore"),
    ):
        version = getattr(dataset, "Conventions", "CF-1.10").lower().replace("-", ":")
        ((results, crashes),) = CheckSuite().run_all(dataset, [version]).values()
    assert not lookup.called, "the checker tried to download something"
    crashed = (f"{name} crashed: {error}" for name, (error, _) in crashes.items())
    return [*_remarks(results), *(text for text in crashed if _OF_LABELS not in text)]


@contextmanager
def _scratch():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder) / "checked.nc"


def saved_faults(result):
    """Of what `to_netcdf` writes, once `settings` is text. A DataArray has no place for the attributes of a file."""
    if isinstance(settings := result.attrs.get("settings"), dict):
        result = result.assign_attrs(settings=json.dumps(settings))
    with _scratch() as path:
        result.to_netcdf(path)
        faults = cf_faults(path)
    return [text for text in faults if isinstance(result, xr.Dataset) or not re.search(_OF_THE_FILE, text)]


def _copy(group, dataset):
    """With nothing decoded or mended. JSON has one type of number, so flags and offsets get their variable's."""
    dataset.setncatts(dict(group.attrs))
    for name, array in group.arrays():
        dims, is_text = array.metadata.dimension_names or (), array.dtype.kind in "OTU"
        for dim, size in zip(dims, array.shape, strict=True):
            if dim not in dataset.dimensions:
                dataset.createDimension(dim, size)
        variable = dataset.createVariable(name, str if is_text else array.dtype.name, dims)
        variable[...] = array[...].astype(object) if is_text else array[...]
        for key, value in array.attrs.items():
            variable.setncattr(key, np.array(value, array.dtype) if key in _TYPED_AS_VARIABLE else value)
            assert np.array_equal(variable.getncattr(key), value), f"{key} does not fit the type of {name}"
    for name, inner in group.groups():
        _copy(inner, dataset.createGroup(name))


def store_faults(store):
    """The checker reads only netCDF, and only the variables at the root. So each group is also copied by itself."""
    root, faults = zarr.open_group(store, mode="r"), []
    for group in (root, *(inner for _, inner in root.groups())):
        with _scratch() as path:
            with netCDF4.Dataset(path, "w") as dataset:
                dataset.Conventions = root.attrs["Conventions"]
                _copy(group, dataset)
            faults += [f"{store}/{group.path}: {text}" for text in cf_faults(path)]
    return faults


def results_faults(root):
    """Of one store of each kind in a results folder. Returns the kinds too."""
    kinds = {}
    for store in sorted(root.rglob("*.zarr")):
        folder, arrays = store.relative_to(root).parts[0], frozenset(path.name for path in store.iterdir())
        kinds[folder, arrays] = store
    return {folder for folder, _ in kinds}, [text for store in kinds.values() for text in store_faults(store)]


def cog_faults(path):
    _, errors, doubts = cog_validate(path, strict=True, quiet=True)
    return [*errors, *doubts]
