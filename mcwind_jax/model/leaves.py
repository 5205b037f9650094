"""The leaves of a refined mesh, laid on one rectilinear grid with their mass kept.

The grid has every edge of every leaf, so no resolution is lost. Where that would take too many
cells, the finest leaves are joined into their parents first.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

# Edges that differ by less than this share of the narrowest leaf are one.
_ROUNDING = 0.05


@dataclass(frozen=True)
class Leaves:
    """Boxes in any orthogonal coordinates, as places among the `edges` of each axis."""

    edges: tuple[np.ndarray, ...]
    low: np.ndarray  # [axes, leaves]
    high: np.ndarray
    # How many times a cell of the base mesh was halved to give each.
    depth: np.ndarray
    volume: np.ndarray
    density: np.ndarray
    # [leaves, any]: amounts per unit mass, such as the velocity.
    specific: np.ndarray

    @staticmethod
    def of(
        centres: np.ndarray,
        widths: np.ndarray,
        depth: np.ndarray,
        volume: np.ndarray,
        density: np.ndarray,
        specific: np.ndarray,
    ) -> "Leaves":
        edges, places = [], []
        for centre, width in zip(centres, widths, strict=True):
            ends, inverse = np.unique([centre - width / 2, centre + width / 2], return_inverse=True)
            is_new = np.diff(ends, prepend=-np.inf) > _ROUNDING * width.min()
            edges.append(ends[is_new])
            places.append((np.cumsum(is_new) - 1)[inverse].reshape(2, -1))
        low, high = np.stack(places, axis=1)
        return Leaves(tuple(edges), low, high, depth, volume, density, specific)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges)

    def moved(
        self, axis: int, edges: np.ndarray, measure: Callable[[np.ndarray], np.ndarray]
    ) -> "Leaves":
        """With other edges on one axis. Volumes go as differences of their `measure`."""
        old, new = (
            measure(x)[self.high[axis]] - measure(x)[self.low[axis]]
            for x in (self.edges[axis], edges)
        )
        moved = (*self.edges[:axis], edges, *self.edges[axis + 1 :])
        return replace(self, edges=moved, volume=self.volume * new / old)

    def coarsened(self) -> "Leaves":
        """With the deepest leaves joined in pairs along each axis. Mass and momentum are kept."""
        deepest = self.depth == self.depth.max()
        low, high, edges = self.low.copy(), self.high.copy(), []
        for axis, own in enumerate(self.edges):
            starts, first, rank = np.unique(low[axis, deepest], True, return_inverse=True)
            ends = high[axis, deepest][first]
            low[axis, deepest] = starts[rank // 2 * 2]
            high[axis, deepest] = ends[np.minimum(rank | 1, len(starts) - 1)]
            kept, places = np.unique([low[axis], high[axis]], return_inverse=True)
            low[axis], high[axis] = places.reshape(2, -1)
            edges.append(own[kept])
        corners = np.ravel_multi_index(tuple(low), [len(own) for own in edges])
        _, first, parent = np.unique(corners, return_index=True, return_inverse=True)
        mass, volume = self.density * self.volume, np.bincount(parent, self.volume)
        weight = mass + 1e-300
        sums = [np.bincount(parent, weight * values) for values in self.specific.T]
        return replace(
            self,
            edges=tuple(edges),
            low=low[:, first],
            high=high[:, first],
            depth=(self.depth - deepest)[first],
            volume=volume,
            density=np.bincount(parent, mass) / volume,
            specific=np.column_stack(sums) / np.bincount(parent, weight)[:, None],
        )

    def owners(self) -> np.ndarray | None:
        """The leaf of each cell of the grid; None unless the leaves fill it once."""
        if (self.high - self.low).prod(axis=0).sum() != math.prod(self.shape):
            return None
        # A box is the running sum, along every axis, of signed marks at its corners.
        marks = np.zeros([size + 1 for size in self.shape], np.int64)
        for corner in itertools.product((0, 1), repeat=len(self.shape)):
            place = tuple(np.where(np.array(corner)[:, None], self.high, self.low))
            np.add.at(marks, place, (-1) ** sum(corner) * np.arange(1, len(self.depth) + 1))
        for axis in range(marks.ndim):
            np.cumsum(marks, axis, out=marks)
        owners = marks[(slice(-1),) * marks.ndim] - 1
        return owners if owners.min() >= 0 and owners.max() < len(self.depth) else None

    def sloped(self, values: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """On the grid, linear within each leaf, with the slopes that its neighbours give.

        A velocity that was constant in a leaf would have no gradient there, and no Sobolev depth.
        """
        laid = values[owners]
        for axis, edges in enumerate(self.edges):
            if (self.high[axis] - self.low[axis]).max() == 1:
                continue
            centre = (edges[self.low[axis]] + edges[self.high[axis]]) / 2
            along = np.moveaxis(owners, axis, 0)
            differs = along[:-1] != along[1:]
            below, above = along[:-1][differs], along[1:][differs]
            rise, run = np.zeros((2, len(values)))
            for own in (below, above):
                faces = np.maximum(np.bincount(own, minlength=len(values)), 1)
                rise += np.bincount(own, values[above] - values[below], len(values)) / faces
                run += np.bincount(own, centre[above] - centre[below], len(values)) / faces
            slope = rise / np.where(run > 0, run, 1.0)
            middles = np.expand_dims((edges[1:] + edges[:-1]) / 2, tuple(range(1, owners.ndim)))
            np.moveaxis(laid, axis, 0)[...] += slope[along] * (middles - centre[along])
        return laid
