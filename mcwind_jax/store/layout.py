"""The format of run.zarr, a Zarr 3 hierarchy with one flat group for each part of a run.

The root's zarr.json says which group holds each part and how its arrays make up objects, with a
checksum of every array and of itself. A part that changed is written to its spare group, and
then the root is replaced in one step; so the store is always one whole checkpoint.
"""

import json
import zlib
from typing import Any

import numpy as np

STORE_NAME = "run.zarr"
FORMAT = "mcwind_jax"
# Raise this when an older version would misread a new store; older stores must still open.
FORMAT_VERSION = 1


def spare_group(part: str) -> str:
    return f"{part}_next"


def array_checksum(array: np.ndarray) -> int:
    header = zlib.crc32(f"{array.dtype.name}{array.shape}".encode())
    return zlib.crc32(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data, header)


def attributes_checksum(attributes: dict[str, Any]) -> int:
    covered = {key: value for key, value in attributes.items() if key != "checksum"}
    return zlib.crc32(json.dumps(covered).encode())
