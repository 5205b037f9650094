"""A grid as one NPZ file: its arrays, and a JSON text that says how they fit together."""

import dataclasses
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from mcwind_jax import limits
from mcwind_jax.errors import InputError
from mcwind_jax.files.archives import DAMAGE
from mcwind_jax.files.replacing import replacing
from mcwind_jax.grid.grid import Grid
from mcwind_jax.grid.subgrid import SubgridIndex
from mcwind_jax.model.geometry.axis import Axis
from mcwind_jax.model.geometry.finder import Finder, Lattice
from mcwind_jax.model.geometry.tree import TreeIndex
from mcwind_jax.storable import STORABLE

_VERSION = 1
_PARTS = (Grid, Finder, Axis, Lattice, TreeIndex, SubgridIndex)
_CLASSES = {name: kind for name, kind in STORABLE.items() if kind in _PARTS}
_NAMES = {kind: name for name, kind in _CLASSES.items()}


def save_grid(grid: Grid, path: Path) -> None:
    arrays: dict[str, Any] = {}
    layout = json.dumps({"mcwind_jax_grid": _VERSION, "grid": _encode(grid, arrays)})
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, layout=np.array(layout), **arrays)


def load_grid(path: Path) -> Grid:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        limits.check_limit(f"{path}: bytes", size, limits.FILE_BYTES, "Name a new grid.path.")
        with np.load(path, allow_pickle=False) as arrays:
            layout = json.loads(str(arrays["layout"]))
            if layout["mcwind_jax_grid"] > _VERSION:
                raise InputError(f"{path} was saved by a newer version. Name a new grid.path.")
            return _decode(layout["grid"], arrays)
    except InputError:
        raise
    except DAMAGE:
        raise InputError(
            f"{path} is not a saved grid, or is damaged. Name a new grid.path."
        ) from None


def _encode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    if type(value) in _NAMES:
        parts = {f.name: _encode(getattr(value, f.name), arrays) for f in dataclasses.fields(value)}
        return {"class": _NAMES[type(value)], "fields": parts}
    if isinstance(value, np.ndarray):
        name = f"array_{len(arrays)}"
        arrays[name] = value
        return {"array": name}
    if isinstance(value, tuple):
        return [_encode(item, arrays) for item in value]
    return {"value": value}


def _decode(value: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, arrays) for item in value)
    if "class" in value:
        parts = {name: _decode(part, arrays) for name, part in value["fields"].items()}
        return _CLASSES[value["class"]](**parts)
    return arrays[value["array"]] if "array" in value else value["value"]
