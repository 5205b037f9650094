"""A PLUTO snapshot's cell edges: from grid.out, or worked out from its Cartesian nodes."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcwind_jax import limits
from mcwind_jax.errors import InputError
from mcwind_jax.files.table import parse_table
from mcwind_jax.files.text import read_text

_GEOMETRIES = ("cartesian", "cylindrical", "polar", "spherical")
_TOLERANCE = 1e-5


@dataclass(frozen=True)
class PlutoGrid:
    coordinates: str | None  # None where a file cannot tell Cartesian from cylindrical
    edges: tuple[np.ndarray, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(max(len(edges) - 1, 1) for edges in self.edges)


def read_grid(path: Path) -> PlutoGrid:
    """For each axis, a count and then `index left right`; PLUTO 3 adds centre and width."""
    text = read_text(path)
    counts = list(re.finditer(r"^[ \t]*(\d+)[ \t]*(?=\n)", text, re.M))
    if len(counts) != 3:
        raise InputError(f"{path} does not list three axes. It may be cut short; copy it again.")
    edges = []
    for count, end in zip(counts, [counts[1].start(), counts[2].start(), None], strict=True):
        line = text.count("\n", 0, count.end()) + 1
        table = parse_table(text[count.end() : end], path, line, header=False)
        left, right = table.numbers(1), table.numbers(3 if len(table.names) == 5 else 2)
        if len(table) != int(count[1]):
            raise InputError(
                f"{path}, line {line}: {count[1]} cells are announced, but {len(table)} follow. "
                "Copy the file again."
            )
        for row in np.flatnonzero(np.abs(left[1:] - right[:-1]) > 1e-6 * np.abs(left[1:]) + 1e-12)[
            :1
        ]:
            raise InputError(
                f"{path}, line {table.rows[row + 1]}: this cell does not start where the last one "
                "ends. Copy the file again."
            )
        edges.append(np.append(left, right[-1]))
    geometry = re.search(r"GEOMETRY:[ \t]*(\S*)", text)
    if geometry and geometry[1].lower() not in _GEOMETRIES:
        raise InputError(f"{path}: the geometry '{geometry[1]}' is unknown. Copy the file again.")
    grid = PlutoGrid(geometry[1].lower() if geometry else None, tuple(edges))
    remedy = "Give a coarser snapshot."
    limits.check_limit(f"Cells in {path}", math.prod(grid.shape), limits.MODEL_CELLS, remedy)
    return grid


def grid_of_axes(axes: tuple[np.ndarray, ...]) -> PlutoGrid:
    """PLUTO writes Cartesian and cylindrical meshes alike; the latter are 2D, at r ≥ 0."""
    may_be_cylindrical = len(axes[2]) == 1 and len(axes[1]) > 1 and axes[0][0] >= 0
    return PlutoGrid(None if may_be_cylindrical else "cartesian", axes)


def grids_of_nodes(nodes: np.ndarray) -> list[PlutoGrid]:
    """Every grid that has these nodes, [x1, x2, x3, (x, y, z)]."""
    nodes = np.nan_to_num(nodes.astype(float), nan=1e99).clip(-1e99, 1e99)
    x, y, z = np.moveaxis(nodes, -1, 0)
    cylinder, sphere = np.hypot(x, y), np.sqrt(x**2 + y**2 + z**2)

    def fits(*expected: np.ndarray) -> bool:
        pairs = zip((x, y, z), expected, strict=True)
        return all(np.all(np.abs(own - other) <= _TOLERANCE * sphere) for own, other in pairs)

    axes = x[:, 0, 0], y[0, :, 0], z[0, 0, :]
    if fits(*np.ix_(*axes)):
        return [grid_of_axes(axes)]
    candidates = []
    if nodes.shape[2] == 1:  # the meridional plane is written as (x, y)
        edges = (cylinder[:, 0, 0], _rising(np.arctan2(x, y)[-1, :, 0]), np.zeros(1))
        r, theta, _ = np.ix_(*edges)
        if fits(r * np.sin(theta), r * np.cos(theta), z):
            candidates.append(PlutoGrid("spherical", edges))
    else:
        widest = np.argmax(cylinder[-1, :, 0])
        phi = _rising(np.arctan2(y, x)[-1, widest, :])
        edges = (sphere[:, 0, 0], np.arctan2(cylinder, z)[-1, :, 0], phi)
        r, theta, phi = np.ix_(*edges)
        across = r * np.sin(theta)
        if fits(across * np.cos(phi), across * np.sin(phi), r * np.cos(theta)):
            candidates.append(PlutoGrid("spherical", edges))
    edges = (cylinder[:, 0, 0], _rising(np.arctan2(y, x)[-1, :, 0]), z[0, 0, :])
    r, phi, height = np.ix_(*edges)
    if fits(r * np.cos(phi), r * np.sin(phi), height):
        candidates.append(PlutoGrid("polar", edges))
    return [grid for grid in candidates if all(np.all(np.diff(x) > 0) for x in grid.edges)]


def _rising(angles: np.ndarray) -> np.ndarray:
    """Without the jump at ±π, and starting from -π rather than π."""
    angles = np.unwrap(angles)
    return angles - 2 * np.pi if angles[0] > np.pi - _TOLERANCE else angles
