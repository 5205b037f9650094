"""How the host builds the kernel's tables within bounded memory. It needs no JAX."""

from collections.abc import Iterator

import numpy as np

# Temporaries of this many values stay in the processor's cache.
_CHUNK_VALUES = 2**18


def chunks(rows: int, width: int, values: int = _CHUNK_VALUES) -> Iterator[slice]:
    """Slices over the rows of a table, each of about that many values."""
    step = max(1, values // max(width, 1))
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


def with_vacuum(table: np.ndarray, value: float = 0.0) -> np.ndarray:
    """A table over cells, with the last row that the kernel reads where there is no gas."""
    return np.concatenate([table, np.full((1, *table.shape[1:]), value, table.dtype)])


def kernel_table(rows: int, columns: int, dtype: type) -> np.ndarray:
    """Zeros that begin on a 64-byte boundary, so that JAX on a CPU uses them without a copy."""
    size = rows * columns * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(rows, columns)


def summed(weights: np.ndarray, places: np.ndarray, width: int) -> np.ndarray:
    """[cells, width]: each column of the weights added into its place."""
    flat = places + width * np.arange(len(weights))[:, None]
    sums = np.bincount(flat.ravel(), weights.ravel(), len(weights) * width)
    return sums.astype(float, copy=False).reshape(-1, width)


def ratio(
    top: np.ndarray | float, bottom: np.ndarray, otherwise: np.ndarray | float = 0.0
) -> np.ndarray:
    """top/bottom where bottom is positive."""
    # A division under a mask takes several times as long.
    with np.errstate(divide="ignore", invalid="ignore"):
        out = np.asarray(np.divide(top, bottom, dtype=float))
    if not (positive := np.greater(bottom, 0)).all():
        np.copyto(out, otherwise, where=~positive)
    return out
