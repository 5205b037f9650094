"""Writes Zarr 3 groups and arrays.

The zarr package reads them. It does not write them, because its import and its cost per array
would add half a second to every run.
"""

import errno
import gzip
import json
import os
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

_CHUNK_BYTES = 2**25
_SYNC_THREADS = 16


def write_file(path: Path, content: bytes | memoryview) -> None:
    path.write_bytes(content)


def write_metadata(path: Path, metadata: dict[str, Any]) -> None:
    write_file(path, json.dumps(metadata, allow_nan=False).encode())


def sync(paths: Iterable[Path]) -> None:
    """Wait until files and folders would survive a power cut. A disk does many as fast as one."""
    with ThreadPoolExecutor(_SYNC_THREADS) as pool:
        list(pool.map(_sync_one, paths))


def _sync_one(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        # Some file systems cannot do it for a folder.
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


def group_metadata(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def write_array(folder: Path, array: np.ndarray, dimensions: Sequence[str]) -> dict[str, Any]:
    """Returns the array's metadata."""
    chunk_shape = [max(size, 1) for size in array.shape]
    if array.nbytes > _CHUNK_BYTES:
        chunk_shape[0] = -(-len(array) // -(-array.nbytes // _CHUNK_BYTES))
    # Indices shrink tenfold or more; measured floats barely do, and slowly.
    compressed = array.dtype.kind in "bi"
    codecs: list[dict[str, Any]] = [{"name": "bytes", "configuration": {"endian": "little"}}]
    if compressed:
        codecs.append({"name": "gzip", "configuration": {"level": 1}})
    metadata = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": array.shape,
        "data_type": array.dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk_shape}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": array.dtype.type(0).item(),
        "codecs": codecs,
        "dimension_names": list(dimensions),
        "attributes": {},
    }
    folder.mkdir()
    for key, chunk in _chunks(array, chunk_shape).items():
        content = np.ascontiguousarray(chunk).reshape(-1).view(np.uint8).data
        write_file(folder / key, gzip.compress(content, 1, mtime=0) if compressed else content)
    write_metadata(folder / "zarr.json", metadata)
    return metadata


def _chunks(array: np.ndarray, chunk_shape: list[int]) -> dict[str, np.ndarray]:
    if array.ndim == 0:
        return {"c": array}
    chunks, rows = {}, chunk_shape[0]
    for index, start in enumerate(range(0, len(array) if array.size else 0, rows)):
        chunk = array[start : start + rows]
        if len(chunk) < rows:
            chunk = np.pad(chunk, [(0, rows - len(chunk))] + [(0, 0)] * (array.ndim - 1))
        chunks[f"c.{index}" + ".0" * (array.ndim - 1)] = chunk
    return chunks
