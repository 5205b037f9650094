"""The numeric columns of tables that pandas wrote to HDF5, in its fixed and table layouts.

pandas pickles some names and values. They are picked out of the pickle's tokens: no object is
built from it, and nothing in it runs.
"""

import math
import pickletools
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from mcwind_jax import limits
from mcwind_jax.errors import InputError

Frame = dict[str, np.ndarray]

_LITERALS = {"NEWTRUE": True, "NEWFALSE": False, "NONE": None}
_BOOKKEEPING = {"PUT", "BINPUT", "LONG_BINPUT", "MEMOIZE", "FRAME", "MARK", "APPEND", "APPENDS"}
_REFERENCES = {"GET", "BINGET", "LONG_BINGET"}
_MOST_VALUES = 40 * limits.LINES


def read_frame(file: h5py.File, name: str, where: str) -> Frame:
    """Columns and index levels by name. A plain index is `index`, and a series is `values`."""
    group = _child(file, name, where)
    kind = _text(group.attrs.get("pandas_type"))
    if kind.endswith("_table"):
        frame = dict(_table_columns(group, where))
    elif kind == "series":
        frame = {**_index(group, "index", where), "values": _array(group, "values", where)}
    elif kind == "frame":
        frame = {**_index(group, "axis1", where), **dict(_block_columns(group, where))}
    else:
        raise InputError(
            f"{where} was not written by pandas. If this file dates from before 2017, get a newer "
            "one, as TARDIS too would need."
        )
    frame = {key: column for key, column in frame.items() if column.dtype.kind in "biuf"}
    if len({column.shape for column in frame.values()}) > 1:
        raise ValueError(f"the columns of {name} differ in length")
    return frame


def _child(group: h5py.Group, name: str, where: str) -> Any:
    link = group.get(name, getlink=True)
    if link is None:
        raise KeyError(f"{name} is missing")
    if isinstance(link, h5py.HardLink):
        node = group[name]
        if not isinstance(node, h5py.Dataset) or not (node.external or node.is_virtual):
            return node
    raise InputError(f"{where} points to data elsewhere. Give a file that holds the data itself.")


def _array(group: h5py.Group, name: str, where: str) -> np.ndarray:
    dataset = _child(group, name, where)
    remedy = "Make a file with fewer ions or lines."
    limits.check_limit(f"Rows in {where}", max(dataset.shape, default=0), limits.LINES, remedy)
    size = math.prod(dataset.shape) * dataset.dtype.itemsize / 8
    limits.check_limit(f"Values in {where}", size, _MOST_VALUES, remedy)
    settings = dataset.id.get_create_plist()
    for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{where} is compressed by a method that h5py lacks, such as Blosc. Copy the file "
                "with PyTables' 'ptrepack --complib=zlib --complevel=5 OLD NEW'."
            )
    if "shape" in dataset.attrs:  # how pandas marks an empty array
        return np.zeros((0,) * dataset.ndim)
    if "PSEUDOATOM" in dataset.attrs:
        items = _pickled_list(dataset[0].tobytes())
        is_numeric = items and all(isinstance(item, int | float) for item in items)
        return np.array(items, float if is_numeric else object)
    return dataset[()]


def _index(group: h5py.Group, axis: str, where: str) -> Frame:
    if _text(group.attrs.get(f"{axis}_variety")) != "multi":
        return {"index": _array(group, axis, where)}
    levels = {}
    for depth in range(int(group.attrs[f"{axis}_nlevels"])):
        values = _array(group, f"{axis}_level{depth}", where)
        codes = _array(group, f"{axis}_label{depth}", where).astype(int)
        if (codes < 0).any():
            raise ValueError("an index has a missing value")
        levels[_text(group[f"{axis}_level{depth}"].attrs.get("name"))] = values[codes]
    return levels


def _block_columns(group: h5py.Group, where: str) -> Iterator[tuple[str, np.ndarray]]:
    for block in range(int(group.attrs["nblocks"])):
        names = _array(group, f"block{block}_items", where)
        values = _array(group, f"block{block}_values", where)
        if values.dtype != object:
            yield from zip(map(_text, names), values.reshape(-1, len(names)).T, strict=True)
        elif len(values):
            for name, column in zip(names, values.reshape(-1, len(names)).T, strict=True):
                if all(isinstance(item, int | float) for item in column):
                    yield _text(name), column.astype(float)


def _table_columns(group: h5py.Group, where: str) -> Iterator[tuple[str, np.ndarray]]:
    table = _array(group, "table", where)
    for field in table.dtype.names or ():
        if field.startswith("values_block_"):
            names = _pickled_list(bytes(group["table"].attrs[f"{field}_kind"]))
            if names:
                yield from zip(map(str, names), table[field].reshape(-1, len(names)).T, strict=True)
        else:
            yield field, table[field]


def _pickled_list(pickle: bytes) -> list[Any]:
    """The items of the first list in a pickle; nothing unless all are plain numbers or text."""
    items: list[Any] | None = None
    for opcode, argument, _ in pickletools.genops(pickle):
        if items is None:
            items = [] if opcode.name in ("LIST", "EMPTY_LIST") else None
        elif opcode.name in _LITERALS:
            items.append(_LITERALS[opcode.name])
        elif opcode.name in _REFERENCES:
            items.append(None)  # text that came before
        elif opcode.name in ("STOP", "TUPLE"):
            break
        elif opcode.name not in _BOOKKEEPING:
            if argument is None or opcode.name == "GLOBAL":
                return []
            items.append(argument)
    return items or []


def _text(value: Any) -> str:
    text = value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
    # PyTables under Python 2 pickled Unicode text.
    return text[1:].split("\n")[0] if text.startswith("V") and text.endswith("\n.") else text
