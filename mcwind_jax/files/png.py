"""Writes a picture as a PNG (W3C's specification, 2nd edition), with no filter on its rows."""

import struct
import zlib

import numpy as np

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_INCH = 0.0254


def png_bytes(rgba: np.ndarray, dpi: float) -> bytes:
    """`rgba` is [rows, columns, 4] bytes."""
    height, width, _ = rgba.shape
    # Each row begins with the number of its filter.
    rows = np.pad(rgba.reshape(height, -1), ((0, 0), (1, 0)))
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0),
        b"pHYs" + struct.pack(">IIB", *[round(dpi / _INCH)] * 2, 1),
        b"IDAT" + zlib.compress(rows.data, 1),
        b"IEND",
    )
    return _SIGNATURE + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
