"""The macro-atom jump by jump, as in eqs. 23 to 25, for cells too many to solve beforehand.

A state's channels are cut into rows of equal width. The rows of all walking lanes are laid end to
end and worked off in blocks, so that idle lanes and short lists cost nothing.
"""

from itertools import accumulate

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.gas.continuous_opacity import free_free_opacity
from mcwind_jax.gas.macro_atom.channels import Channel, Channels, light
from mcwind_jax.transport.backend import Numbers
from mcwind_jax.transport.pytree import on_cpu, once, pytree, static, take
from mcwind_jax.transport.random import Draws

_ROW_WIDTH = 12
# A walk that goes on for long is ended by solving its cell's chain, if that has so few states.
_MOST_STATES_TO_SOLVE = 512
_GPU_SOLUTIONS = 4


@pytree
class Walk:
    channels: Channels
    first_row: Numbers  # [states]
    row_count: Numbers
    # [rows, width]: the transitions of each row, padded with −1
    lines: Numbers
    pairs: Numbers
    edges: Numbers
    lanes_per_block_row: int = static()
    most_rows: int = static()

    @staticmethod
    def of(channels: Channels, busy: bool) -> "Walk":
        """`busy` says that most packets will walk."""
        k_packet, node = channels.k_packet, channels.k_packet + 1
        touching: list[list[np.ndarray]] = [[], [], []]
        if channels.lines is not None:
            touching[0] = [channels.lines.rates.lower, channels.lines.rates.upper]
        if (pairs := channels.collisions) is not None:
            touching[1] = [pairs.lower, pairs.upper, np.full(len(pairs.gap), k_packet)]
        if (edges := channels.continua) is not None:
            touching[2] = [
                edges.level,
                edges.parent,
                *np.full((2, len(edges.level)), [[k_packet], [node]]),
            ]
        states = [np.concatenate([np.zeros(0, int), *ends]) for ends in touching]
        degree = np.max([np.bincount(ends, minlength=node + 1) for ends in states], axis=0)
        row_count = np.maximum(-(-degree // _ROW_WIDTH), 1)
        first_row = np.cumsum(row_count) - row_count
        rows = []
        for ends, family in zip(states, touching, strict=True):
            order = np.argsort(ends, kind="stable")
            rank = np.arange(len(ends)) - np.searchsorted(ends[order], ends[order])
            table = np.full(row_count.sum() * _ROW_WIDTH, -1, np.int32)
            if len(ends):
                table[first_row[ends[order]] * _ROW_WIDTH + rank] = order % len(family[0])
            rows.append(table.reshape(-1, _ROW_WIDTH))
        first_row, row_count = first_row.astype(np.int32), row_count.astype(np.int32)
        return Walk(
            channels,
            first_row,
            row_count,
            rows[0],
            rows[1],
            rows[2],
            4 if busy else 16,
            int(row_count.max()),
        )

    @property
    def span(self) -> int:
        """A walker's state is its place in the chain, plus this times its jumps so far."""
        return self.channels.k_packet + 1 + self.channels.node_count

    @property
    def patience(self) -> int:
        """The jumps that cost about as much as a solution; 0 if there are too many states."""
        states = self.channels.k_packet + 1
        return max(64, states**3 // 7000) if states <= _MOST_STATES_TO_SOLVE else 0

    def step(self, cell: Array, state: Array, direct: Array, active: Array, draw: Draws) -> Array:
        """The next state of the active lanes, or `light` of their exit."""
        jumps, place = state // self.span, once(state % self.span)
        tired = active & (jumps >= self.patience) if self.patience else jnp.zeros_like(active)
        target = self._jump(cell, place, direct, active & ~tired, draw.split())
        if not self.patience:
            return target
        target = jnp.where(target < 0, target, target + (jumps + 1) * self.span)
        uniform = draw()

        def finish_one(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            waiting, target = carry
            lane = jnp.argmax(waiting)
            ending = self._solved_ending(cell[lane], place[lane], uniform[lane])
            return waiting.at[lane].set(False), target.at[lane].set(
                jnp.where(waiting[lane], ending, target[lane])
            )

        if not on_cpu():
            # The other tired lanes stay as they are until a later round.
            start = (tired, jnp.where(tired, state, target))
            return jax.lax.fori_loop(0, _GPU_SOLUTIONS, lambda _, carry: finish_one(carry), start)[
                1
            ]

        return jax.lax.while_loop(lambda carry: carry[0].any(), finish_one, (tired, target))[1]

    def _jump(
        self, cell: Array, state: Array, direct: Array, active: Array, stream: Array
    ) -> Array:
        """Rows race with exponential times at their total rates, so their order does not matter."""
        lanes = len(cell)
        block = max(lanes // self.lanes_per_block_row, 8) if on_cpu() else lanes
        kind = jnp.minimum(state, self.channels.k_packet + 1)
        count = jnp.where(active, take(self.row_count, kind), 0)
        ends = jnp.cumsum(count, dtype=jnp.int32)

        def race(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            start, best, target = carry
            item = start + jnp.arange(block, dtype=jnp.int32)
            lane = jnp.searchsorted(ends, item, side="right", method="scan_unrolled")
            lane = once(jnp.minimum(lane, lanes - 1))
            rank = jnp.minimum(item - take(ends - count, lane), take(count, lane) - 1)
            rank = once(jnp.maximum(rank, 0))
            row = take(self.first_row, take(kind, lane)) + rank
            draw = Draws(Draws(take(stream, lane) + rank.astype(jnp.uint64)).split())
            walker = once((take(cell, lane), take(state, lane), take(direct, lane)))
            chosen, total = once(_draw_channel(self._row(*walker, once(row), rank == 0), draw))
            runs = (item < ends[-1]) & (total > 0)
            time = once(jnp.where(runs, draw.depth() / total, jnp.inf))
            best = best.at[lane].min(time)
            winner = jnp.where(runs & (time == take(best, lane)), lane, lanes)
            return start + block, best, target.at[winner].set(chosen, mode="drop")

        stuck = jnp.full(lanes, light(self.channels.dead_end), jnp.int32)
        start = (jnp.int32(0), jnp.full(lanes, jnp.inf), stuck)
        if not on_cpu():
            return jax.lax.fori_loop(0, self.most_rows, lambda _, carry: race(carry), start)[2]
        return jax.lax.while_loop(lambda carry: carry[0] < ends[-1], race, start)[2]

    def _row(
        self, cell: Array, state: Array, direct: Array, row: Array, is_first: Array
    ) -> list[tuple[Array, Array]]:
        """Targets and weights [width, rows]; a channel from another state weighs nothing."""
        channels, place = self.channels, jnp.arange(_ROW_WIDTH)[:, None]
        node, single = jnp.maximum(state - channels.k_packet - 1, 0), is_first & (place == 0)
        found = [(channel, single) for channel in channels.of_free_free(cell)]
        if channels.gas.free_free is not None:
            assert channels.continua is not None
            opacity = free_free_opacity(channels.gas, cell, take(channels.continua.frequency, node))
            found.append(
                (Channel(channels.k_packet + 1 + node, channels.k_packet, opacity), single)
            )
        for table, count, family in [
            (self.lines, channels.line_count, lambda c, i: channels.of_lines(c, i, direct)),
            (self.pairs, channels.pair_count, channels.of_collisions),
            (self.edges, channels.edge_count, channels.of_edges),
            (self.edges, channels.edge_count, lambda c, e: channels.of_absorption(c, node, e)),
        ]:
            if count:
                index = once(take(table, row, place))
                found += [(one, index >= 0) for one in family(cell, jnp.maximum(index, 0))]
        return [
            (target, jnp.where(real & (source == state) & ~(direct & (target >= 0)), weight, 0.0))
            for (source, target, weight), real in found
        ]

    def _solved_ending(self, cell: Array, state: Array, uniform: Array) -> Array:
        """Where one walk ends. States are eliminated one by one, as in markov.py."""
        found = self.channels.of_chain(cell[None])
        source, target, weight = (jnp.concatenate(part) for part in zip(*found, strict=True))
        states = self.channels.k_packet + 1
        column = jnp.where(target < 0, states + source, target)
        rates = jnp.zeros((states, 2 * states)).at[source, column].add(weight)
        radiated = rates[:, states:].sum(axis=1)

        def eliminate(gone: Array, rates: Array) -> Array:
            others = jnp.arange(2 * states) != gone
            row = rates[gone] * others
            row = once(row / jnp.maximum(row.sum(), 1e-300))
            return (rates * others + once(rates[:, gone, None]) * row).at[gone].set(row)

        emitter = jax.lax.fori_loop(0, states, eliminate, rates)[state, states:]
        share = weight / jnp.maximum(radiated, 1e-300)[source]
        running = jnp.cumsum(jnp.where(target < 0, emitter[source] * share, 0.0))
        ending = target[jnp.argmax((running > uniform * running[-1]) & (target < 0))]
        return jnp.where(running[-1] > 0, ending, light(self.channels.dead_end)).astype(jnp.int32)


def _draw_channel(channels: list[tuple[Array, Array]], draw: Draws) -> tuple[Array, Array]:
    """A target for each row, and its total weight: first for each place in it, then a place."""
    targets, totals = once(_choose(channels, draw()))
    return _choose(list(zip(targets, totals, strict=True)), draw())


def _choose(options: list[tuple[Array, Array]], uniform: Array) -> tuple[Array, Array]:
    running = list(accumulate(weight for _, weight in options))
    chosen, mark = options[0][0], uniform * running[-1]
    for (target, weight), passed in zip(options[1:], running, strict=False):
        chosen = jnp.where((passed <= mark) & (weight > 0), target, chosen)
    return jnp.broadcast_to(chosen, mark.shape).astype(jnp.int32), running[-1]
