"""Octrees and quadtrees: grown level by level, then flattened for a lookup in a few reads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mcwind_jax.model.geometry.axis import Axis
from mcwind_jax.model.geometry.boxes import Boxes, every_point
from mcwind_jax.model.geometry.finder import Point
from mcwind_jax.model.geometry.walls import Bounds
from mcwind_jax.storable import storable
from mcwind_jax.transport.backend import Numbers, namespace, pick
from mcwind_jax.transport.pytree import pytree, static

_LEVEL_BITS = 5
_CHUNK = 2**16
_CACHED_ENTRIES = 2**19


def deepest_level(shape: tuple[int, ...]) -> int:
    """The last level whose boxes can be numbered along an axis in an int32."""
    return 30 - max(shape).bit_length()


@storable("tree_index")
@pytree
class TreeIndex:
    """Each table spans several levels of the tree: a lookup reads one entry of each.

    An entry is a leaf, as 32 × its cell + its level, or ~ the number of a block in the next table.
    """

    axes: tuple[Axis, ...]
    tables: tuple[np.ndarray, ...]
    strides: tuple[int, ...] = static()

    def cell(self, point: Point) -> Numbers:
        return self._leaf(self._finest(point)) >> _LEVEL_BITS

    def bounds(self, point: Point) -> list[Bounds]:
        finest, depth = self._finest(point), sum(self.strides)
        coarser = depth - (self._leaf(finest) & (2**_LEVEL_BITS - 1))
        bounds = []
        for axis, number in zip(self.axes, finest, strict=True):
            width, leaf = 1 / (axis.scale * 2**depth), number >> coarser
            bounds.append(
                (axis.low + (leaf << coarser) * width, axis.low + ((leaf + 1) << coarser) * width)
            )
        return bounds

    def _finest(self, point: Point) -> list[Numbers]:
        """Along each axis, the number of the point's box at the deepest level."""
        xp, parts = namespace(self, point), 2 ** sum(self.strides)
        return [
            xp.clip((x - axis.low) * (axis.scale * parts), 0, axis.intervals * parts - 1).astype(
                np.int32
            )
            for axis, x in zip(self.axes, point, strict=True)
        ]

    def _leaf(self, finest: list[Numbers]) -> Numbers:
        xp, below = namespace(self, finest), sum(self.strides)
        block = 0
        for axis, number in zip(self.axes, finest, strict=True):
            block = block * axis.intervals + (number >> below)
        entry = ~block
        for table, stride in zip(self.tables, self.strides, strict=True):
            below -= stride
            place = ~entry
            for number in finest:
                place = (place << stride) | ((number >> below) & (2**stride - 1))
            # Lanes that have their leaf all read the first entry, which stays in the cache.
            entry = xp.where(entry < 0, pick(table, xp.where(entry < 0, place, 0)), entry)
        return entry


@dataclass(frozen=True)
class Tree:
    """At each level, the children of the k-th box that was split above follow those of the last."""

    edges: tuple[np.ndarray, ...]
    # Per level: each box's number along each axis [axes, boxes], and whether it is split.
    numbers: list[np.ndarray]
    split: list[np.ndarray]

    @staticmethod
    def grow(
        edges: tuple[np.ndarray, ...], choose: Callable[["Tree"], np.ndarray], depth: int
    ) -> "Tree":
        """From a lattice of equal boxes. `choose` says which boxes of the last level to split."""
        base = every_point([np.arange(len(axis) - 1, dtype=np.int32) for axis in edges])
        corners = every_point([np.arange(2, dtype=np.int32)] * len(edges))
        tree = Tree(edges, [base], [])
        while len(tree.split) < depth and (chosen := choose(tree)).any():
            children = 2 * tree.numbers[-1][:, chosen, None] + corners[:, None, :]
            tree.split.append(chosen)
            tree.numbers.append(children.reshape(len(edges), -1))
        tree.split.append(np.zeros(tree.numbers[-1].shape[1], bool))
        return tree

    def widths(self, level: int) -> np.ndarray:
        return np.array([(axis[-1] - axis[0]) / (len(axis) - 1) for axis in self.edges]) / 2**level

    def boxes(self, level: int, chosen: np.ndarray) -> Iterator[Boxes]:
        """Some boxes of a level, in pieces that fit the cache."""
        start, widths = np.array([[axis[0]] for axis in self.edges]), self.widths(level)[:, None]
        for first in range(0, len(chosen), _CHUNK):
            numbers = self.numbers[level][:, chosen[first : first + _CHUNK]]
            yield Boxes(start + numbers * widths, start + (numbers + 1) * widths)

    def leaves(self) -> Iterator[Boxes]:
        for level, split in enumerate(self.split):
            yield from self.boxes(level, np.flatnonzero(~split))

    def index(self, cells: np.ndarray) -> TreeIndex:
        """`cells` are those of the leaves, in their order."""
        entries, dimension = self._entries(cells), len(self.edges)
        tables: list[np.ndarray] = []
        strides, level, blocks = [], 0, entries[0]
        while True:
            blocks, stride = blocks.reshape(-1, *[1] * dimension), 0
            # The first table is to stay in the cache, and the others no larger than the tree.
            most = max(len(cells), _CACHED_ENTRIES) if tables else _CACHED_ENTRIES
            while level + 1 < len(entries) and (
                (tables and not stride) or blocks.size * 2**dimension <= most
            ):
                level, stride = level + 1, stride + 1
                blocks = _halved(blocks, entries[level])
            tables.append(blocks.ravel())
            strides.append(stride)
            if level + 1 == len(entries):
                return TreeIndex(tuple(map(Axis.of, self.edges)), tuple(tables), tuple(strides))
            blocks = entries[level][entries[level] < 0]

    def _entries(self, cells: np.ndarray) -> list[np.ndarray]:
        """Per level, as in TreeIndex. A box whose children all have one cell becomes a leaf."""
        ends = np.cumsum([np.count_nonzero(~split) for split in self.split])
        owners = [np.full(len(split), -1, np.int32) for split in self.split]
        for owner, split, leaves in zip(
            owners, self.split, np.split(cells, ends[:-1]), strict=True
        ):
            owner[~split] = leaves
        for level in reversed(range(len(owners) - 1)):
            children = owners[level + 1].reshape(-1, 2 ** len(self.edges))
            common = np.where((children == children[:, :1]).all(axis=1), children[:, 0], -1)
            owners[level][self.split[level]] = common
            owners[level + 1] = children[common < 0].ravel()
        return [
            np.where(owner < 0, -np.cumsum(owner < 0, dtype=np.int32), owner << _LEVEL_BITS | level)
            for level, owner in enumerate(owners)
            if len(owner)
        ]


def _halved(blocks: np.ndarray, children: np.ndarray) -> np.ndarray:
    """Blocks at twice the resolution: leaves repeat, and the rest give way to children."""
    dimension, side = blocks.ndim - 1, blocks.shape[1]
    finer = np.repeat(blocks[..., None], 2**dimension, axis=-1)
    parents = blocks < 0
    finer[parents] = children.reshape(-1, 2**dimension)[~blocks[parents]]
    interleaved = [0, *(1 + axis + half for axis in range(dimension) for half in (0, dimension))]
    finer = finer.reshape(*blocks.shape, *[2] * dimension).transpose(interleaved)
    return finer.reshape(len(blocks), *[2 * side] * dimension)
