"""Line opacity for the kernel: κρ of eq. 11 times λ, which is τ |n·∇v·n| in any flow.

An inverted line has none. The three forms differ only in the memory that they take.
"""

import numpy as np
from jax import Array

from mcwind_jax.gas.populations import BoltzmannLevels, Populations
from mcwind_jax.rates.bound_bound import LineRates
from mcwind_jax.transport.backend import Numbers, namespace, pick
from mcwind_jax.transport.gas import LineOpacity
from mcwind_jax.transport.host_tables import chunks, kernel_table
from mcwind_jax.transport.pytree import pytree, take

# The most values, cells × lines, that are worked out before the run.
LARGEST_TABLE = 2**25


@pytree
class LineTable:
    opacity: Numbers  # [cells + 1, lines], float32

    def at(self, cell: Array, line: Array) -> Array:
        return take(self.opacity, cell, line).astype(float)

    def ceiling(self, cells: np.ndarray) -> np.ndarray:
        return np.asarray(self.opacity)[cells].max(axis=0, initial=0.0).astype(float)


@pytree
class GroundLines:
    """For many cells in which only ground terms are filled."""

    per_state: Numbers  # [cells + 1, absorbing levels] volume mean of n/g, float32
    column: Numbers  # [lines]
    strength: Numbers  # [lines], 0 for a line from an empty level

    def at(self, cell: Array, line: Array) -> Array:
        return take(self.strength, line) * take(self.per_state, cell, take(self.column, line))

    def ceiling(self, cells: np.ndarray) -> np.ndarray:
        most = np.asarray(self.per_state)[cells].max(axis=0, initial=0.0)
        return np.asarray(self.strength) * most[np.asarray(self.column)]


@pytree
class ComputedLines:
    """For many cells: opacity is worked out from the populations at each resonance."""

    populations: Populations
    filling: Numbers  # [cells + 1]
    lower: Numbers
    upper: Numbers
    strength: Numbers

    def at(self, cell: Numbers, line: Numbers) -> Numbers:
        lower = self.populations.per_state(cell, pick(self.lower, line))
        upper = self.populations.per_state(cell, pick(self.upper, line))
        net = namespace(lower).maximum(lower - upper, 0.0)
        return pick(self.strength, line) * pick(self.filling, cell) * net

    def ceiling(self, cells: np.ndarray) -> np.ndarray:
        cells = np.arange(len(self.filling))[cells]
        most = self.populations.ceiling(cells, np.asarray(self.filling)[cells])
        return np.asarray(self.strength) * most[np.asarray(self.lower)] * (1 + 1e-12)


def line_opacity(populations: Populations, filling: np.ndarray, lines: LineRates) -> LineOpacity:
    cells, count = len(filling), len(lines.lower)
    if isinstance(populations, BoltzmannLevels):
        filled = (populations.full + populations.diluted) > 0
        absorbs = filled[lines.lower]
        only_ground = not filled[lines.upper].any()
        if only_ground and absorbs.any() and cells * count > LARGEST_TABLE // 64:
            levels = np.unique(lines.lower[absorbs])
            column = np.where(absorbs, np.searchsorted(levels, lines.lower), 0).astype(np.int32)
            per_state = populations.per_state(np.arange(cells)[:, None], levels)
            per_state = (per_state * filling[:, None]).astype(np.float32)
            return GroundLines(per_state, column, lines.strength * absorbs)
    computed = ComputedLines(populations, filling, lines.lower, lines.upper, lines.strength)
    if cells * count > LARGEST_TABLE:
        return computed
    table = kernel_table(cells, count, np.float32)
    for rows in chunks(cells, count):
        table[rows] = computed.at(np.arange(cells)[rows, None], slice(None))
    return LineTable(table)
