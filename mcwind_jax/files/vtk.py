"""Structured grids in the legacy VTK format, binary or ASCII."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mcwind_jax import limits
from mcwind_jax.errors import InputError
from mcwind_jax.files.numbers import to_float, to_floats
from mcwind_jax.files.text import read_bytes

_TYPES = {"float": ">f4", "double": ">f8", "int": ">i4", "unsigned_int": ">u4", "long": ">i8"}
_DATASETS = ("STRUCTURED_POINTS", "RECTILINEAR_GRID", "STRUCTURED_GRID")
_LINE = re.compile(rb"\s*([^\n]{0,300})\n?")
_TEXT_END = re.compile(rb"^[ \t]*(?!nan|inf)[A-Za-z]", re.M | re.I)


@dataclass
class VtkGrid:
    """Arrays are indexed [x, y, z, component]. A flat axis has one node and one cell."""

    title: str
    nodes: tuple[int, ...] = ()
    axes: dict[str, np.ndarray] = field(default_factory=dict)  # unless the grid is curved
    points: np.ndarray | None = None  # of a curved grid
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(max(count - 1, 1) for count in self.nodes)


def vtk_title(head: str) -> str | None:
    """The title of a legacy VTK file that starts with `head`, or None for any other file."""
    lines = head[:600].split("\n")
    return lines[1] if lines[0].lower().startswith("# vtk datafile") and len(lines) > 1 else None


def read_vtk(path: Path) -> VtkGrid:
    stream = _Stream(path)
    grid = VtkGrid(stream.title)
    vectors: dict[str, list[float]] = {}
    on_cells: bool | None = None
    while words := stream.words():
        match [words[0].upper(), *words[1:]]:
            case ["DATASET", kind] if kind.upper() in _DATASETS:
                pass
            case ["DATASET", kind]:
                raise InputError(f"{path} is a VTK {kind}. Give one of {', '.join(_DATASETS)}.")
            case ["DIMENSIONS", *counts] if len(counts) == 3 and not grid.nodes:
                grid.nodes = tuple(map(stream.count, counts))
                remedy = "Give a coarser snapshot."
                cells = math.prod(grid.shape)
                limits.check_limit(f"Cells in {path}", cells, limits.MODEL_CELLS, remedy)
            case [("ORIGIN" | "SPACING") as key, *numbers] if len(numbers) == 3:
                vectors[key] = [to_float(number, f"{path}, {key}") for number in numbers]
            case [("X_COORDINATES" | "Y_COORDINATES" | "Z_COORDINATES") as key, count, kind]:
                grid.axes[key[0]] = stream.values(stream.count(count), kind, key).astype(float)
            case ["POINTS", count, kind] if stream.count(count) == math.prod(grid.nodes):
                grid.points = stream.field(grid.nodes, 3, kind, "POINTS")
            case ["CELL_DATA", count] if stream.count(count) == math.prod(grid.shape):
                on_cells = True
            case ["POINT_DATA", count] if stream.count(count) == math.prod(grid.nodes):
                on_cells = False
            case [("SCALARS" | "VECTORS" | "TENSORS") as key, name, kind, *rest] if (
                on_cells is not None
            ):
                width = {"VECTORS": 3, "TENSORS": 9}.get(key) or stream.count([*rest, "1"][0])
                stream.skip_line(b"LOOKUP_TABLE")
                values = stream.field(grid.shape if on_cells else grid.nodes, width, kind, name)
                if on_cells:
                    grid.cell_data[name] = values
            case ["FIELD", _, count]:
                for _ in range(stream.count(count)):
                    stream.skip_array()
            case _:
                raise stream.damaged(f"the line {' '.join(words)[:40]!r} does not fit")
    if len(vectors) == 2:
        steps = zip("XYZ", vectors["ORIGIN"], vectors["SPACING"], grid.nodes, strict=False)
        grid.axes = {axis: start + step * np.arange(count) for axis, start, step, count in steps}
    has_axes = tuple(len(grid.axes.get(axis, ())) for axis in "XYZ") == grid.nodes
    if not grid.nodes or not (has_axes or grid.points is not None):
        raise stream.damaged("its grid is incomplete")
    return grid


class _Stream:
    """Lines of keywords, with arrays between them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.content = read_bytes(path)
        opening = re.match(rb"# vtk[^\n]*\n([^\n]*)\n\s*(BINARY|ASCII)\s", self.content[:999], re.I)
        if not opening:
            raise self.damaged("it does not start as a legacy VTK file does")
        self.title = opening[1].decode("latin-1").strip()
        self.is_binary = opening[2].upper() == b"BINARY"
        self.position = opening.end()

    def damaged(self, reason: str) -> InputError:
        return InputError(f"{self.path} is damaged or cut short: {reason}. Copy it again.")

    def words(self) -> list[str]:
        line = _LINE.match(self.content, self.position)
        assert line is not None
        self.position = line.end()
        return [word.decode("latin-1") for word in line[1].split()]

    def skip_line(self, keyword: bytes) -> None:
        if self.content.startswith(keyword, self.position):
            self.words()

    def skip_array(self) -> None:
        match self.words():
            case [name, width, count, kind]:
                self.values(self.count(width) * self.count(count), kind, name)
            case _:
                raise self.damaged("an array of its FIELD has no header")

    def count(self, word: str) -> int:
        if not re.fullmatch(r"0*[1-9][0-9]{0,17}", word):
            raise self.damaged(f"{word[:20]!r} is not a count")
        return int(word)

    def field(self, shape: tuple[int, ...], width: int, kind: str, name: str) -> np.ndarray:
        if not shape:
            raise self.damaged("DIMENSIONS is missing")
        values = self.values(math.prod(shape) * width, kind, name)
        return values.reshape(*shape[::-1], width).transpose(2, 1, 0, 3)

    def values(self, count: int, kind: str, name: str) -> np.ndarray:
        if kind.lower() not in _TYPES:
            raise self.damaged(f"{name} has the unknown type {kind[:20]!r}")
        start, dtype = self.position, np.dtype(_TYPES[kind.lower()])
        if self.is_binary:
            self.position += count * dtype.itemsize
            if self.position > len(self.content):
                raise self.damaged(f"it ends within {name}")
            return np.frombuffer(self.content, dtype, count, start)
        end = _TEXT_END.search(self.content, start)
        self.position = end.start() if end else len(self.content)
        fields = self.content[start : self.position].decode("latin-1").split()
        if len(fields) != count:
            raise self.damaged(f"{name} has {len(fields)} values, not {count}")
        return to_floats(fields, lambda index: f"{self.path}, {name}, value {index + 1}")
