"""How an index is stored: to the nearest 1/64, since finer digits are noise, and as float32, so that none is clipped.

An offset gives ordinary indices one exponent, so that only two bytes vary. They then take 8 to 9 bits, not 10.5.
"""

import numpy as np

from robustsat.store.chunks import BLOCK_BYTES

_ROUNDING = 2**17 + 0x8080 / 64  # here float32 has steps of 1/64, and the lowest byte spans 2 deviations each way
_HALVING = 48.0  # here two bytes take 4 bits each. That is best in a whole block, where zstd codes them apart
_MOST_REST = 0.4  # of a map, beyond its whole blocks


def offset_for(cells: int) -> float:
    return _HALVING if cells % (BLOCK_BYTES // 4) < _MOST_REST * cells else _ROUNDING


def packed(index: np.ndarray, offset: float) -> np.ndarray:
    """The rounded index plus the offset."""
    return (index + _ROUNDING).astype(np.float32, copy=False) - np.float32(_ROUNDING - offset)
