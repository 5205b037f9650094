"""The cells of scattered points: each box of a fine tree goes to the point nearest its centre."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from mcwind_jax.model.geometry.boxes import norm
from mcwind_jax.model.geometry.tree import Tree, TreeIndex, deepest_level

_LEAVES_WANTED = 2e6
_LEAVES_PER_POINT = (6.0, 60.0)


@dataclass(frozen=True)
class Voronoi:
    tree: Tree
    # The point that each leaf belongs to.
    owners: np.ndarray
    count: int
    # By the pair of spheres. A run asks for the same few many times.
    _volumes: dict[tuple[float, float], np.ndarray] = field(default_factory=dict)

    @staticmethod
    def of(points: np.ndarray, low: np.ndarray, high: np.ndarray) -> "Voronoi":
        """Within a box, and between the spheres through the innermost and outermost point."""
        neighbours, radii = KDTree(points), norm(points.T)
        r_min, r_max = radii.min(), radii.max()
        shape = np.clip(np.round(4 * (high - low) / (high - low).min()), 4, 32).astype(int)
        # A leaf is narrower than this share of the distance to its second nearest point. Any
        # share below 2/√3 gives each point the leaf that holds it.
        per_point = np.clip(_LEAVES_WANTED / len(points), *_LEAVES_PER_POINT)
        fineness = 1.1 * (_LEAVES_PER_POINT[0] / per_point) ** (1 / points.shape[1])
        owners: list[np.ndarray] = []

        def choose(tree: Tree) -> np.ndarray:
            level = len(tree.split)
            width, chosen = tree.widths(level).max(), []
            for boxes in tree.boxes(level, np.arange(tree.numbers[level].shape[1])):
                distance, nearest = neighbours.query(boxes.centres().T, k=2)
                in_wind = (boxes.farthest >= r_min) & (boxes.nearest <= r_max)
                split = in_wind & (width > fineness * distance[:, 1]) & (level < depth)
                owners.append(nearest[~split, 0].astype(np.int32))
                chosen.append(split)
            return np.concatenate(chosen)

        depth = deepest_level(tuple(shape.tolist()))
        tree = Tree.grow(tuple(map(np.linspace, low, high, shape + 1)), choose, depth + 1)
        return Voronoi(tree, np.concatenate(owners), len(points))

    @cached_property
    def index(self) -> TreeIndex:
        return self.tree.index(self.owners)

    def volumes(self, r_min: float, r_max: float) -> np.ndarray:
        if (r_min, r_max) not in self._volumes:
            each = np.concatenate([leaves.volumes(r_min, r_max) for leaves in self.tree.leaves()])
            self._volumes[r_min, r_max] = np.bincount(self.owners, each, self.count)
        return self._volumes[r_min, r_max]

    @cached_property
    def radial_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        nearest, farthest, first = np.full(self.count, np.inf), np.full(self.count, -np.inf), 0
        for leaves in self.tree.leaves():
            owners = self.owners[first : first + len(leaves.nearest)]
            np.minimum.at(nearest, owners, leaves.nearest)
            np.maximum.at(farthest, owners, leaves.farthest)
            first += len(owners)
        return nearest, farthest
