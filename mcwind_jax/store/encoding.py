"""Storable objects as JSON and named arrays, and back. Reading never runs stored text."""

import dataclasses
import importlib
import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import mcwind_jax
from mcwind_jax.errors import RunError
from mcwind_jax.storable import STORABLE
from mcwind_jax.store.layout import array_checksum


class UnknownContentError(Exception):
    """The store holds a class or a field that this version does not have."""


class Encoder:
    """Describes values in JSON, and collects their arrays by name."""

    def __init__(self) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self._seen: dict[int, dict[str, Any]] = {}
        self._class_names = {cls: name for name, cls in STORABLE.items()}

    def encode(self, value: Any, name: str) -> Any:
        if isinstance(value, np.generic):
            return {"scalar": self.encode(value.item(), name), "dtype": value.dtype.str}
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": str(value)}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, Path):
            return {"path": str(value)}
        if isinstance(value, list | tuple):
            items = [self.encode(item, _join(name, index)) for index, item in enumerate(value)]
            return items if isinstance(value, list) else {"tuple": items}
        if isinstance(value, Mapping):
            return {"mapping": self._encode_each(value, name)}
        if type(value) in self._class_names:
            fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
            return {
                "class": self._class_names[type(value)],
                "fields": self._encode_each(fields, name),
            }
        if hasattr(value, "__array__"):
            return self._encode_array(value, name)
        raise RunError(
            f"A {type(value).__name__} cannot be stored. Make it a dataclass marked @storable."
        )

    def _encode_each(self, values: Mapping[str, Any], name: str) -> dict[str, Any]:
        return {key: self.encode(value, _join(name, key)) for key, value in values.items()}

    def _encode_array(self, value: Any, name: str) -> dict[str, Any]:
        if id(value) not in self._seen:
            array = np.asarray(value)
            if array.dtype.kind in "UO":
                return {"text_array": array.astype(str).tolist()}
            array = array.astype(array.dtype.newbyteorder("<"), copy=False)
            self.arrays[name] = array
            self._seen[id(value)] = {
                "array": name,
                "shape": list(array.shape),
                "checksum": array_checksum(array),
            }
        return self._seen[id(value)]


def _join(name: str, key: str | int) -> str:
    return f"{name}.{key}".lstrip(".").replace("/", "_")


def decode(description: Any, read_array: Callable[[dict[str, Any]], np.ndarray]) -> Any:
    match description:
        case list():
            return [decode(item, read_array) for item in description]
        case {"array": _}:
            return read_array(description)
        case {"text_array": texts}:
            return np.array(texts, dtype=str)
        case {"scalar": value, "dtype": dtype}:
            return np.dtype(dtype).type(decode(value, read_array))
        case {"float": text}:
            return float(text)
        case {"path": text}:
            return Path(text)
        case {"tuple": items}:
            return tuple(decode(items, read_array))
        case {"mapping": values}:
            return {key: decode(value, read_array) for key, value in values.items()}
        case {"class": name, "fields": fields}:
            return _restore(name, decode({"mapping": fields}, read_array))
        case dict():
            raise UnknownContentError(f"a value with the keys {', '.join(description)}")
    return description


def _restore(name: str, values: dict[str, Any]) -> Any:
    """Skips __init__: its checks were passed when the run began, and may rescale numbers."""
    cls = storable_class(name)
    restored: Any = object.__new__(cls)
    for field in dataclasses.fields(cls):
        if field.name in values:
            value = values.pop(field.name)
        elif field.default_factory is not dataclasses.MISSING:
            value = field.default_factory()
        elif field.default is not dataclasses.MISSING:
            value = field.default
        else:
            raise UnknownContentError(f"a '{name}' without its '{field.name}'")
        object.__setattr__(restored, field.name, value)
    if values:
        raise UnknownContentError(f"'{name}.{next(iter(values))}'")
    return restored


def storable_class(name: str) -> type:
    """A class registers when its module loads, so load the module that declares this name."""
    if name not in STORABLE:
        package = Path(mcwind_jax.__path__[0])
        declaration = re.compile(rf"""^@storable\(["']{re.escape(name)}["']""", re.MULTILINE)
        for path in package.rglob("*.py"):
            if declaration.search(path.read_text(encoding="utf-8")):
                module = path.relative_to(package.parent).with_suffix("")
                importlib.import_module(".".join(module.parts))
                break
    if name not in STORABLE:
        raise UnknownContentError(f"a '{name}'")
    return STORABLE[name]
