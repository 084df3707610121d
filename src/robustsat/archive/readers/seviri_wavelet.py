"""Decompressing an HRIT segment only as far as it is needed.

The stream holds square blocks, row by row, and each depends on all before it. So it cannot be entered midway, but it
can be left early: EUMETSAT's decoder is told that the image is a single row of blocks, ending with the last one needed.
"""

import struct

import numpy as np

_START, _DATA, _END = b"\xff\x01", b"\xff\x02", b"\xff\x03"  # markers; in coded data, a zero follows each 0xff
_STREAM_HEADER_BYTES = 12
_BLOCK_SIDES = {0: 16, 1: 32, 2: 64}  # the fourth kind is one block for the whole image
_WIDEST = 2**16 - 1


def decompressed_rows(file: bytes, start: int, shape: tuple[int, int], rows: np.ndarray, width: int) -> np.ndarray:
    """Rows of packed ten-bit counts, of which the first `width` are valid. The stream begins at `start`."""
    side, last_row = _block_side(memoryview(file)[start:], shape), int(rows.max())
    across = -(-shape[1] // side) if side else 0  # blocks in a row
    length = side and (last_row // side * across + -(-width // side)) * side
    if not 0 < length <= _WIDEST:
        return _decompressed(file, start, shape)[rows]
    strip = _decompressed(_reshaped(file, start, shape, (side, length)), start, (side, length))
    step, count = across * side * 5 // 4, -(-width // 4) * 5
    return np.stack([strip[row % side, row // side * step :][:count] for row in rows.tolist()])


def _decompressed(file: bytes, start: int, shape: tuple[int, int]) -> np.ndarray:
    from satpy.readers.core.hrit import decompress_buffer

    return np.frombuffer(decompress_buffer(file), np.uint8, shape[0] * shape[1] * 5 // 4, start).reshape(shape[0], -1)


def _block_side(stream: memoryview, shape: tuple[int, int]) -> int:
    """Zero unless this is a whole stream of blocks without further markers, as a damaged one may have."""
    # In bits: depth 4, width 16, height 16, transform 4, kind of block 2, restart interval 16, and 6 more.
    fields = int.from_bytes(stream[2:10], "big")
    coded = np.frombuffer(stream, np.uint8)[_STREAM_HEADER_BYTES:-2]
    plain = (
        b"".join((stream[:2], stream[10:_STREAM_HEADER_BYTES], stream[-2:])) == _START + _DATA + _END
        and (fields >> 28 & 0xFFFF, fields >> 44 & 0xFFFF) == shape
        and not fields >> 6 & 0xFFFF
        and not coded[np.flatnonzero(coded[:-1] == 0xFF) + 1].any()
    )
    return _BLOCK_SIDES.get(fields >> 22 & 3, 0) if plain else 0


def _reshaped(file: bytes, start: int, old: tuple[int, int], new: tuple[int, int]) -> bytes:
    """The file with another number of lines and columns, in its image structure record and in the stream's header."""
    before, after = (struct.pack(">BHBHH", 1, 9, 10, columns, lines) for lines, columns in (old, new))
    at = file.index(before, 0, start)
    fields = int.from_bytes(file[start + 2 : start + 10], "big") & ~(0xFFFFFFFF << 28) | new[1] << 44 | new[0] << 28
    view = memoryview(file)
    return b"".join(
        (view[:at], after, view[at + len(after) : start + 2], fields.to_bytes(8, "big"), view[start + 10 :])
    )
