"""Readers. Each finds scenes from file names cheaply, and imports its heavy libraries only to read."""

from pathlib import Path

from robustsat.archive.readers.base import Reader
from robustsat.study.archive import Archive


def reader_for(archive: Archive, scratch: Path) -> Reader:
    if archive.reader == "geotiff":
        from robustsat.archive.readers.geotiff import GeotiffReader

        return GeotiffReader(archive, scratch)
    if archive.reader == "netcdf":
        from robustsat.archive.readers.netcdf import NetcdfReader

        return NetcdfReader(archive, scratch)
    if archive.reader == "abi_l1b":
        from robustsat.archive.readers.abi import AbiReader

        return AbiReader(archive, scratch)
    from robustsat.archive.readers.satpy_reader import SatpyReader

    return SatpyReader(archive, scratch)
