"""Many discrete distributions at once, by Walker's alias method: a draw reads one number.

Where there are more tables than packets will ever draw from, they hold running sums instead. Those
take a tenth of the time to build, and a short search to draw from.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.transport.backend import Numbers
from mcwind_jax.transport.host_tables import chunks, kernel_table
from mcwind_jax.transport.pytree import once, pytree, static, take
from mcwind_jax.transport.search import count_while

_MANY_SLOTS = 2000
_WHOLE = 2.0**32 - 2


@pytree
class AliasTable:
    """In each slot, rows of unequal length lie end to end.

    An entry's low bits hold its alias, and its high bits the chance of keeping the column.
    """

    start: Numbers
    length: Numbers
    entries: Numbers  # [slots, columns of all rows], uint32
    alias_bits: int = static()
    # The entries are running sums, in units of 2⁻³².
    searched: bool = static()

    @staticmethod
    def empty(slots: int, lengths: np.ndarray) -> "AliasTable":
        lengths = np.asarray(lengths, np.int32)
        entries = kernel_table(slots, int(lengths.sum()), np.uint32)
        bits = max(int(lengths.max() - 1).bit_length(), 1)
        start = (np.cumsum(lengths) - lengths).astype(np.int32)
        return AliasTable(start, lengths, entries, bits, slots > _MANY_SLOTS)

    def fill(self, first_slot: int, weights: np.ndarray, rows: slice = slice(None)) -> None:
        """Set some rows from weights [slots, their columns]. A row of zeros gives column 0."""
        lengths, start = self.length[rows], self.start[rows][0]
        table = self.entries[first_slot:, start : start + weights.shape[1]]
        for part in chunks(len(weights), weights.shape[1], values=2**16):
            if self.searched:
                table[part] = _running_sums(weights[part], lengths)
                continue
            repeated = np.tile(lengths, len(weights[part]))
            entries = _sweep(weights[part].ravel(), repeated, self.alias_bits)
            table[part] = entries.reshape(-1, weights.shape[1])

    def draw(self, slot: Array, row: Array | int, uniform: Array) -> Array:
        """A column of each lane's row."""
        if self.searched:
            return self._search(slot, row, uniform)
        place = uniform * take(self.length, row)
        column = place.astype(jnp.int32)
        entry = once(take(self.entries, slot, take(self.start, row) + column))
        keep = (place - column) * 2.0 ** (32 - self.alias_bits) < (entry >> self.alias_bits)
        return jnp.where(keep, column, (entry & (2**self.alias_bits - 1)).astype(jnp.int32))

    def _search(self, slot: Array, row: Array | int, uniform: Array) -> Array:
        start, last = once((take(self.start, row), take(self.length, row) - 1))
        mark = once((uniform * take(self.entries, slot, start + last)).astype(jnp.uint32))

        def is_passed(column: Array) -> Array:
            return take(self.entries, slot, start + jnp.minimum(column, last)) <= mark

        return count_while(is_passed, 2**self.alias_bits - 1, mark)


def _running_sums(weights: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """In whole numbers that wrap around, one sum over all rows gives each row's exactly."""
    starts = np.cumsum(lengths) - lengths
    totals = np.add.reduceat(weights, starts, axis=1)
    scale = np.repeat(_WHOLE / np.maximum(totals, 1e-290), lengths, axis=1)
    height = (weights * scale).astype(np.uint32)
    height[:, starts] += totals < 1e-290
    sums = np.cumsum(height, axis=1, dtype=np.uint32)
    return sums - np.repeat(sums[:, starts] - height[:, starts], lengths, axis=1)


def _sweep(weights: np.ndarray, lengths: np.ndarray, alias_bits: int) -> np.ndarray:
    """The sweep of Hübschle-Schneider & Sanders (2022), as prefix sums over all rows.

    In whole numbers each row's surplus equals its deficit exactly, so no row borrows from the next.
    """
    full = 2 ** (32 - alias_bits)
    starts = np.cumsum(lengths) - lengths
    totals = np.add.reduceat(weights, starts)
    wanted = lengths.astype(np.int64) * full
    scale = wanted * (1 - 1e-13) / np.maximum(totals, 1e-290)
    height = (weights * np.repeat(scale, lengths)).astype(np.int64)
    height[starts[totals < 1e-290]] += full
    # What rounding took goes to a column that is tall already, never to an impossible one.
    tall = np.flatnonzero(height >= full - 1)
    height[tall[np.searchsorted(tall, starts)]] += wanted - np.add.reduceat(height, starts)
    tall = tall[height[tall] >= full]

    deficit = np.zeros(len(height) + 1, np.int64)
    np.cumsum(np.maximum(full - height, 0), out=deficit[1:])
    surplus = np.cumsum(height[tall] - full)
    served = np.searchsorted(deficit, surplus)
    overdraft = deficit[served] - surplus
    column = (tall - starts[np.searchsorted(starts, tall, "right") - 1]).astype(np.uint32)

    entries = height.astype(np.uint32) << alias_bits
    entries[: served[-1]] |= np.repeat(column, np.diff(served, prepend=0))
    from_next = ((full - overdraft) << alias_bits) | np.roll(column, -1)
    entries[tall] = np.where(overdraft > 0, from_next, column)
    return entries
