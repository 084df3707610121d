"""The records of an EPS product, mapped from the file. satpy works out the layout anew for each, and copies all."""

import struct
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np

LINES = "mdr", 2
_HEADER = struct.Struct(">BxBxI12x")  # class, subclass and size
_HEADER_FIELDS = [("kind_and_size", "V8"), ("RECORD_START_TIME", "S6"), ("RECORD_STOP_TIME", "S6")]


@lru_cache
def layout() -> Any:
    from satpy._config import get_config_path
    from satpy.readers.core.xmlformat import XMLFormat

    return XMLFormat(get_config_path("eps_avhrrl1b_6.5.xml"))


def sections(path: str) -> dict[tuple[str, int], np.ndarray] | None:
    """The records of each kind that satpy's layout describes, or None unless the file is made of whole records."""
    from satpy.readers.eps_l1b import record_class

    data, headers, at = np.memmap(path, np.uint8, "r"), [], 0
    while at + _HEADER.size <= len(data):
        headers.append(header := _HEADER.unpack_from(data.data, at))
        if header[0] >= len(record_class) or header[2] < _HEADER.size:
            return None
        at += header[2]
    if at != len(data):
        return None
    runs: dict[tuple[str, int], list[np.ndarray]] = {}
    at = 0
    for (number, subclass, size), alike in groupby(headers):
        kind, count = (record_class[number], subclass), len(list(alike))
        if kind in layout().scales:
            record = np.dtype(_HEADER_FIELDS + layout().dtype(kind).descr)
            if record.itemsize > size:
                return None
            runs.setdefault(kind, []).append(np.ndarray(count, record, data, at, (size,)))
        at += count * size
    return {kind: parts[0] if len(parts) == 1 else np.concatenate(parts) for kind, parts in runs.items()}
