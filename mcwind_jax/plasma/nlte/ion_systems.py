"""Eq. 14, ion by ion.

Every ionisation leads to the next ion's ground level, and every recombination starts there. So an
ion's levels and that one level are a closed system, which gives their ratios exactly. The systems
of an element are then chained. That takes Σ levels³ over ions, not over elements.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.plasma.nlte.stationary import stationary
from mcwind_jax.transport.backend import Numbers
from mcwind_jax.transport.pytree import once, pytree, static

# Systems down to this share of the largest are padded to its size, and solved with it.
_SMALLEST_IN_GROUP = 0.6


@pytree
class IonSystems:
    # For each upward rate and then each downward one, its place in the matrices.
    places: Numbers
    # Where the solutions hold each level, and each ion's ground level and its parent.
    level_row: Numbers
    ground_row: Numbers
    parent_row: Numbers
    ion: Numbers
    # [ions, ions] 1 for two ions of one element, and 1 if the first is also the lower.
    same_element: Numbers
    lies_below: Numbers
    # The size of each group's matrices, and their number.
    groups: tuple[tuple[int, int], ...] = static()

    @staticmethod
    def of(ion: np.ndarray, element: np.ndarray, ends: np.ndarray) -> "IonSystems":
        """`ion` and `element` are given by level; `ends` is [2, transitions], the lower first."""
        _, first, ion, counts = np.unique(ion, True, return_inverse=True, return_counts=True)
        groups: list[list[int]] = []
        for index in np.argsort(-counts, kind="stable"):
            if not groups or counts[index] < _SMALLEST_IN_GROUP * counts[groups[-1][0]]:
                groups.append([])
            groups[-1].append(index)
        size, stride, corner, row = np.zeros((4, len(counts)), int)
        shapes = [(int(counts[group[0]]) + 1, len(group)) for group in groups]
        values = rows = 0
        for group, (states, count) in zip(groups, shapes, strict=True):
            size[group], stride[group] = states, count
            corner[group], row[group] = values + np.arange(count), rows + np.arange(count)
            values, rows = values + states**2 * count, rows + states * count

        # The parent follows the ion's last level, in the atomic data as in the system.
        owner = np.tile(ion[ends[0]], 2)
        start, end = np.concatenate([ends, ends[::-1]], axis=1) - first[owner]
        same = element[first][:, None] == element[first]
        return IonSystems(
            places=(corner[owner] + (start * size[owner] + end) * stride[owner]).astype(np.int32),
            level_row=row[ion] + (np.arange(len(ion)) - first[ion]) * stride[ion],
            ground_row=row,
            parent_row=row + counts * stride,
            ion=ion,
            same_element=same.astype(float),
            lies_below=np.triu(same, 1).astype(float),
            groups=tuple(shapes),
        )

    @property
    def values(self) -> int:
        """The entries of one cell's matrices."""
        return sum(size**2 * count for size, count in self.groups)

    def shares(self, rates: Array) -> Array:
        """From rates [cells, transitions], each level's share of its element."""
        cells = len(rates)
        flat = jnp.zeros((self.values, cells))
        flat = flat.at[self.places].add(once(rates.T), mode="promise_in_bounds")
        parts, start = [], 0
        for size, count in self.groups:
            matrices = flat[start : start + size**2 * count].reshape(size, size, -1)
            parts.append(stationary(matrices).reshape(-1, cells))
            start += size**2 * count
        solved = jnp.concatenate(parts).T
        ground, parent = (
            jnp.log(solved[:, rows] + 1e-300) for rows in (self.ground_row, self.parent_row)
        )
        scale = (parent - ground) @ self.lies_below - ground
        log_levels = scale[:, self.ion] + jnp.log(solved[:, self.level_row] + 1e-300)
        # An ion's largest share of its own system is that of a level, or of its parent.
        top = jnp.where(self.same_element > 0, scale[:, None], -jnp.inf).max(axis=2)
        levels = jnp.exp(jnp.maximum(log_levels - top[:, self.ion], -600.0))
        ions = jnp.zeros_like(scale).at[:, self.ion].add(levels)
        return levels / (ions @ self.same_element)[:, self.ion]
