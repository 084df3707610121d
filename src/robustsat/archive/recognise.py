"""Guessing an archive's reader and bands from its files. Every guess comes with a note for the user."""

import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from robustsat.archive.containers import plain_name
from robustsat.archive.listing import list_files
from robustsat.archive.readers import satpy_names
from robustsat.archive.recognise_bands import recognise_bands
from robustsat.archive.source import File
from robustsat.errors import RobustsatError
from robustsat.imagery import sensors
from robustsat.study.archive import Archive

_ENDINGS = {"geotiff": (".tif", ".tiff"), "netcdf": (".nc", ".nc4", ".cdf", ".hdf", ".h5", ".he5", ".hdf5")}
Guess = tuple[dict[str, Any], list[str]]


def recognise(folder: Path) -> Guess:
    """An archive's settings as they would stand in a study."""
    files = list_files(Archive(reader="unknown", path=str(folder)))
    sample = files[:: len(files) // 500 + 1]
    counts = Counter(
        {
            reader: sum(_fits(names, file) for file in sample)
            for reader in sensors.READERS
            for names in [satpy_names.Names(reader)]
        }
    )
    if counts.total():
        return _satpy(folder, [reader for reader, count in counts.most_common() if count], files)
    kinds = {
        reader: [file for file in files if plain_name(file.name).lower().endswith(endings)]
        for reader, endings in _ENDINGS.items()
    }
    kinds["zarr"] = [file for file in files if (folder / file.name).is_dir()]
    reader, *others = sorted(kinds, key=lambda kind: -len(kinds[kind]))
    if kinds[reader]:
        with tempfile.TemporaryDirectory(prefix="robustsat-") as scratch:
            settings, notes = recognise_bands(reader, folder, kinds[reader], Path(scratch))
        return settings, notes + _also([other for other in others if kinds[other]])
    raise RobustsatError(
        f"{folder}: none of its {len(files)} files is recognised. Level 1 files must keep their original names. "
        "For another satpy reader, write the study by hand and name its datasets in `bands`."
    )


def _fits(names: satpy_names.Names, file: File) -> bool:
    try:
        return names.match(file.name) is not None
    except ValueError:
        return False


def _satpy(folder: Path, readers: list[str], files: list[File]) -> Guess:
    settings: dict[str, Any] = {"reader": readers[0], "path": str(folder)}
    if readers[0].startswith("viirs") and not any(re.search(r"02IMG|SVI0|VL1BI", file.name) for file in files):
        settings["sensor"] = "viirs-m"
    if readers[0] == "avhrr_l1b_gaclac":
        found = [*sorted(folder.rglob("TLE_*.txt")), *sorted(folder.parent.glob("*/TLE_*.txt"))]
        if not found:
            raise RobustsatError(
                f"{folder}: these are NOAA level 1b files, which need orbital elements. Put files such as "
                "TLE_noaa14.txt in a folder `tle` in or beside it."
            )
        settings["reader_kwargs"] = {"tle_dir": str(found[0].parent)}
    return settings, _also(readers[1:])


def _also(readers: list[str]) -> list[str]:
    note = f"the folder also holds files for {', '.join(readers)}. Add an archive for each, if you want them."
    return [note] * bool(readers)
