"""Lets one formula serve NumPy on the host and JAX in a kernel, and bounds the host's memory."""

from collections.abc import Iterator
from typing import Any

import numpy as np

# A NumPy array or a JAX one.
Numbers = Any

# Temporaries of this many values stay in the processor's cache.
_CHUNK_VALUES = 2**18


def namespace(*arrays: Numbers) -> Any:
    """jax.numpy if any of the arrays is JAX's, else numpy."""
    for array in arrays:
        if not isinstance(array, np.ndarray | np.generic | float | int | slice):
            return array.__array_namespace__()
    return np


def pick(table: Numbers, *index: Numbers) -> Numbers:
    """table[index]. In a kernel the bounds are not checked."""
    if namespace(table, *index) is np:
        return table[index]
    from mcwind_jax.transport.pytree import take

    return take(table, *index)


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
