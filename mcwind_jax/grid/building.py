"""Builds each kind of grid: regular (appendix A.2), octree and subgrid (appendix A.3)."""

import math

import numpy as np

from mcwind_jax import limits
from mcwind_jax.errors import InputError
from mcwind_jax.grid.grid import Grid, fingerprint
from mcwind_jax.grid.mapping import Mapping
from mcwind_jax.grid.quality import measure
from mcwind_jax.grid.subgrid import SubgridIndex
from mcwind_jax.model.geometry.axis import Axis
from mcwind_jax.model.geometry.boxes import Boxes, every_point
from mcwind_jax.model.geometry.finder import Finder, Index, Lattice, cell_table
from mcwind_jax.model.geometry.tree import Tree, deepest_level
from mcwind_jax.model.model import Model

Edges = tuple[np.ndarray, ...]

_OCTREE_DEPTH = 10
_CHUNK = 2**16


def base_edges(model: Model, shape: tuple[int, ...], half_width: float | None) -> Edges:
    if half_width is None:
        low, high = np.clip(model.mesh.box(), -model.r_max, model.r_max)
    elif half_width * math.sqrt(3) <= model.r_min:
        raise InputError(
            f"grid.half_width: a box of {half_width:.4g} cm holds none of the model, which spans "
            f"{model.r_min:.4g} to {model.r_max:.4g} cm. Raise it, or leave it out."
        )
    else:
        low, high = np.outer([-1.0, 1.0], np.full(3, half_width))
    return tuple(np.linspace(a, b, n + 1) for a, b, n in zip(low, high, shape, strict=True))


def direct_grid(model: Model, description: str) -> Grid:
    finder, volumes = model.mesh.finder(model.r_min, model.r_max), model.volumes()
    quality = measure(model, finder, volumes, volumes) | {"cells": model.mesh.count}
    bounds = _bounds(model, *model.mesh.radial_bounds())
    return Grid(finder, volumes, *bounds, quality, description, fingerprint(model))


def regular_grid(model: Model, edges: Edges, description: str) -> Grid:
    # Only one side of each of the model's mirror planes is kept: it is built sooner, and its
    # table is more likely to fit the cache.
    symmetric = {1: "xyz", 2: "xy" + "z" * model.mesh.mirrored, 3: ""}[model.mesh.dimension]
    halves, copies = [], []
    for name, along in zip("xyz", edges, strict=True):
        cells = len(along) - 1
        halves.append(along[cells // 2 :] if name in symmetric else along)
        copies.append(np.full(len(halves[-1]) - 1, 1.0 + (name in symmetric)))
        if cells % 2:
            copies[-1][0] = 1.0
    mapping, tables = Mapping(model), []
    planes = max(_CHUNK // (len(copies[1]) * len(copies[2])), 1)
    for first in range(0, len(copies[0]), planes):
        boxes = Boxes.between((halves[0][first : first + planes + 1], *halves[1:]))
        images = every_point([copies[0][first : first + planes], *copies[1:]]).prod(axis=0)
        tables.append(cell_table(mapping.assign(boxes, images), model.mesh.count))
    index = Lattice(tuple(map(Axis.of, halves)), np.concatenate(tables))
    return _mapped_grid(mapping, index, edges, 0, description, symmetric)


def octree_grid(
    model: Model, edges: Edges, points: np.ndarray, min_width: float | None, description: str
) -> Grid:
    shape = tuple(len(along) - 1 for along in edges)
    depth = _OCTREE_DEPTH
    if min_width is not None:
        narrowest = min(along[1] - along[0] for along in edges)
        depth = math.floor(math.log2(narrowest) - math.log2(min_width) + 1e-9)
    depth = int(np.clip(depth, 0, deepest_level(shape)))
    numbers = _box_numbers(points, edges, 2**depth)
    holders = np.ravel_multi_index(numbers >> depth, shape)

    def crowded(tree: Tree) -> np.ndarray:
        """Also moves the points of the crowded boxes on to the children that will hold them."""
        nonlocal numbers, holders
        split = np.bincount(holders, minlength=tree.numbers[-1].shape[1]) > 1
        boxes = sum(level.shape[1] for level in tree.numbers) + 8 * int(split.sum())
        remedy = "Lower grid.virtual_points, or raise grid.min_width."
        limits.check_limit("Grid cells", boxes, limits.GRID_CELLS, remedy)
        kept = split[holders]
        numbers = numbers[:, kept]
        x, y, z = (numbers >> (depth - len(tree.numbers))) & 1
        holders = 8 * (np.cumsum(split) - 1)[holders[kept]] + 4 * x + 2 * y + z
        return split

    tree, mapping = Tree.grow(edges, crowded, depth), Mapping(model)
    index = tree.index(np.concatenate([mapping.assign(leaves) for leaves in tree.leaves()]))
    subcells = sum(level.shape[1] for level in tree.numbers[1:])
    return _mapped_grid(mapping, index, edges, subcells, description)


def subgrid_grid(model: Model, edges: Edges, points: np.ndarray, description: str) -> Grid:
    shape = tuple(len(along) - 1 for along in edges)
    holders = np.ravel_multi_index(_box_numbers(points, edges, 1), shape)
    held = np.bincount(holders, minlength=math.prod(shape))
    sides = np.maximum(np.ceil(np.cbrt(held) - 1e-9), 1).astype(np.int64)
    ends = np.cumsum(sides**3)
    remedy = "Lower grid.virtual_points or grid.cells."
    limits.check_limit("Grid cells", ends[-1], limits.GRID_CELLS, remedy)
    firsts, mapping, tables = ends - sides**3, Mapping(model), []
    start = np.array([[along[0]] for along in edges])
    width = np.array([[along[1] - along[0]] for along in edges])
    for first in range(0, ends[-1], _CHUNK):
        place = np.arange(first, min(first + _CHUNK, ends[-1]))
        box = np.searchsorted(ends, place, side="right")
        side, within = sides[box], place - firsts[box]
        steps = np.stack([within // side**2, within // side % side, within % side])
        low = start + width * (np.stack(np.unravel_index(box, shape)) + steps / side)
        tables.append(cell_table(mapping.assign(Boxes(low, low + width / side)), model.mesh.count))
    index = SubgridIndex(
        tuple(map(Axis.of, edges)),
        cell_table(sides, sides.max()),
        firsts.astype(np.int32),
        np.concatenate(tables),
    )
    return _mapped_grid(mapping, index, edges, int((sides[sides > 1] ** 3).sum()), description)


def _box_numbers(points: np.ndarray, edges: Edges, parts: int) -> np.ndarray:
    """[3, points in the box]: each one's place along the axes, with every cell cut into parts."""
    counts = np.array([[(len(along) - 1) * parts] for along in edges])
    low, high = np.array([along[[0, -1]] for along in edges]).T[:, :, None]
    shares = (points - low) / (high - low)
    shares = shares[:, ((shares >= 0) & (shares <= 1)).all(axis=0)]
    return np.minimum(shares * counts, counts - 1).astype(np.int32)


def _mapped_grid(
    mapping: Mapping, index: Index, edges: Edges, subcells: int, description: str, folded: str = ""
) -> Grid:
    model = mapping.model
    spanning = all(along[0] <= -model.r_max and along[-1] >= model.r_max for along in edges)
    finder = Finder(
        index, model.r_min, model.r_max, model.mesh.count, "cartesian", folded, spanning
    )
    volumes = mapping.volumes[:-1]
    quality = measure(model, finder, volumes, mapping.counted_volumes[:-1])
    quality |= {"cells": mapping.boxes, "subcells": subcells}
    bounds = _bounds(model, mapping.nearest[:-1], mapping.farthest[:-1])
    return Grid(finder, volumes, *bounds, quality, description, fingerprint(model))


def _bounds(
    model: Model, nearest: np.ndarray, farthest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    nearest, farthest = np.maximum(nearest, model.r_min), np.minimum(farthest, model.r_max)
    met = nearest < farthest
    return np.where(met, nearest, np.inf), np.where(met, farthest, -np.inf)
