"""Which release's way of reading made a scene. Raise a row when the same files would give other values."""

from typing import Any

from robustsat.study.archive import Archive

FIRST_VERSION = 1  # of every reader and sensor without a row, and of every ledger entry that states none
READER_VERSIONS = {
    "netcdf": 2,
    "avhrr_l1b_gaclac": 3,
    "avhrr_l1b_aapp": 2,
    "avhrr_l1b_eps": 3,
    "avhrr_l1c_eum_gac_fdr_nc": 3,
    "seviri_l1b_nc": 2,
    "modis_l1b": 2,
    "viirs_l1b": 2,
    "viirs_sdr": 2,
    "ahi_hsd": 2,
    "ahi_hrit": 2,
    "fci_l1c_nc": 2,
    "slstr_l1b": 2,
}
# For a change in the sensor table, which alters the scenes of every reader.
SENSOR_VERSIONS = {"avhrr": 2, "viirs": 2, "viirs-m": 2, "abi": 2, "slstr": 2}


def reading_version(archive: Archive) -> int:
    """Rises with the reader's row and with the sensor's, so neither may ever be lowered."""
    rows = READER_VERSIONS.get(archive.reader), SENSOR_VERSIONS.get(archive.sensor_name or "")
    return FIRST_VERSION + sum(row - FIRST_VERSION for row in rows if row)


def version_of(entry: dict[str, Any]) -> int:
    """Of a source in a stack's ledger."""
    return int(entry.get("version", FIRST_VERSION))
