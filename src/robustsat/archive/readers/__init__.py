"""Readers. Each finds scenes from file names cheaply, and imports its heavy libraries only to read."""

import importlib
from pathlib import Path

from robustsat.archive.readers.base import Reader
from robustsat.study.archive import Archive

_CLASSES = {
    "geotiff": "geotiff.GeotiffReader",
    "netcdf": "netcdf.NetcdfReader",
    "zarr": "netcdf.ZarrReader",
    "abi_l1b": "abi.AbiReader",
    "seviri_l1b_hrit": "seviri_hrit.HritReader",
    "seviri_l1b_native": "seviri_native.NativeReader",
    "avhrr_l1b_gaclac": "avhrr.GacLacReader",
    "avhrr_l1b_aapp": "avhrr.AappReader",
    "avhrr_l1b_eps": "avhrr.EpsReader",
    "avhrr_l1c_eum_gac_fdr_nc": "avhrr.FdrReader",
}


def reader_for(archive: Archive, scratch: Path) -> Reader:
    module, name = _CLASSES.get(archive.reader, "satpy_reader.SatpyReader").split(".")
    reader: Reader = getattr(importlib.import_module(f"{__name__}.{module}"), name)(archive, scratch)
    return reader
