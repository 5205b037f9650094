"""Finds where the macro-atom's jumps (eqs. 21, 22) end, from each start and in each cell.

The paper jumps until the energy leaves. That is an absorbing Markov chain, so its outcome follows
from one linear system, which is solved on the host for many cells at once.
"""

from dataclasses import dataclass

import numpy as np

from mcwind_jax.gas.continuous_opacity import bound_free_opacity, free_free_opacity
from mcwind_jax.gas.emissivity import EmissionSpectra
from mcwind_jax.gas.k_packet import ionising_share
from mcwind_jax.gas.macro_atom.alias import AliasTable
from mcwind_jax.gas.macro_atom.channels import Channel, Channels, light
from mcwind_jax.gas.macro_atom.markov import visits
from mcwind_jax.gas.macro_atom.solved_chain import BOOST, Focus, SolvedChain
from mcwind_jax.runtime.ranks import Ranks, in_threads
from mcwind_jax.transport.host_tables import chunks, summed

# Rarer jumps are left out, which keeps single precision clear of its slow subnormal numbers.
_RAREST_JUMP = 1e-18
# Every state leaks this share, so that a closed loop has a solution too.
_LEAK = 1e-30
# Each thread holds its own temporaries, and more would only wait for the interpreter.
_MOST_THREADS = 8
_DRAWS_IF_TRAPPED = 16


@dataclass(frozen=True)
class FavouredRange:
    """The comoving frequencies to favour."""

    low: float
    high: float
    spectra: EmissionSpectra | None


class ChainSolver:
    """`block` groups the levels that jumps join: only heat leads from one block to another.

    Without `jumps`, only the last stage of the draw is prepared.
    """

    def __init__(self, channels: Channels, block: np.ndarray, jumps: bool = True) -> None:
        self.channels, self.jumps = channels, jumps
        self.has_heat = channels.collisions is not None or channels.continua is not None
        k_packet = channels.k_packet
        self.starts = np.flatnonzero(np.diff(block, prepend=-1))
        self.sizes = np.diff(self.starts, append=k_packet)
        self.first = np.append(np.repeat(self.starts, self.sizes), k_packet).astype(np.int32)
        self.emitters = np.append(np.repeat(self.sizes, self.sizes) + self.has_heat, 1)

        pattern = self._all_channels(np.zeros(0, int))
        source = np.concatenate([channel.source for channel in pattern])
        target = np.concatenate([channel.target for channel in pattern])
        self.leaving = np.flatnonzero(target < 0)
        self.leaving = self.leaving[np.argsort(source[self.leaving], kind="stable")]
        self.exits = light(target[self.leaving]).astype(np.int32)
        self.exit_counts = np.bincount(source[self.leaving])
        self.exit_starts = np.cumsum(self.exit_counts) - self.exit_counts
        self.from_heat = np.flatnonzero((source == k_packet) & (target >= 0))
        self.heated = target[self.from_heat]

        inner = np.flatnonzero((source < k_packet) & (target >= 0))
        inner = inner[np.argsort(source[inner], kind="stable")]
        first, size = self.first[source[inner]], np.repeat(self.sizes, self.sizes)[source[inner]]
        column = np.where(target[inner] == k_packet, size, target[inner] - first)
        cuts = np.searchsorted(source[inner], self.starts[1:])
        self.inner = np.split(inner, cuts)
        self.places = np.split((source[inner] - first) * (size + 1) + column, cuts)

        parents = [] if channels.continua is None else channels.continua.parent
        self.absorbers = np.append(np.unique(parents), k_packet).astype(np.int32)

    def bytes_per_cell(self, focused: bool) -> int:
        chain = self.jumps * (self.emitters.sum() + len(self.first)) + len(self.exits)
        return int(4 * ((1 + focused) * chain + self.channels.node_count * len(self.absorbers)))

    def solve(
        self, cells: np.ndarray, wanted: FavouredRange | None, threads: int, ranks: Ranks
    ) -> SolvedChain:
        """Slot i holds cells[i]. Each rank fills its own slots, and all then get the whole."""
        slots, states, nodes = len(cells), len(self.first), self.channels.node_count
        tables = slots * (1 + (wanted is not None))
        chain = SolvedChain(
            AliasTable.empty(slots, np.full(nodes, len(self.absorbers))) if nodes else None,
            self.absorbers,
            AliasTable.empty(tables, self.emitters) if self.jumps else None,
            self.first,
            AliasTable.empty(tables, np.array([states])) if self.has_heat else None,
            AliasTable.empty(tables, self.exit_counts),
            self.exits,
            None if wanted is None else self._focus(cells, wanted),
        )
        width = self.bytes_per_cell(False) // 4
        # Large blocks need several cells at a time, to spread the cost of the recursion.
        parts = chunks(slots, width, values=min(max(2**19, 32 * width), 2**24))
        own = list(parts)[ranks.rank :: ranks.size]
        threads = min(threads, _MOST_THREADS)
        in_threads(lambda rows: self._solve_cells(chain, cells[rows], rows), own, threads)
        filled = [chain.absorber, chain.emitter, chain.cooling, chain.exit]
        ranks.add_up([table.entries for table in filled if table is not None])
        ranks.add_up([] if chain.focus is None else [chain.focus.chance])
        return chain

    def _all_channels(self, cells: np.ndarray, direct: bool = False) -> list[Channel]:
        states = np.arange(self.channels.k_packet + 1)
        nowhere = np.full_like(states, light(self.channels.dead_end))
        dead_ends = Channel(states, nowhere, np.zeros((len(cells), len(states))))
        return [dead_ends, *self.channels.of_chain(cells[:, None], direct)]

    def _weights(self, cells: np.ndarray, direct: bool) -> np.ndarray:
        return np.concatenate([one.weight for one in self._all_channels(cells, direct)], axis=1)

    def _focus(self, cells: np.ndarray, wanted: FavouredRange) -> Focus:
        inside = np.zeros(self.channels.dead_end + 1, bool)
        if self.channels.lines is not None:
            frequency = self.channels.lines.rates.frequency
            inside[: len(frequency)] = (frequency >= wanted.low) & (frequency <= wanted.high)
        blue = red = np.zeros((len(cells), 0))
        if wanted.spectra is not None:
            # The shares come from the nearest table of temperature, so leave a margin.
            blue = wanted.spectra.bluer_than(cells, wanted.high * 1.005)
            red = np.maximum(wanted.spectra.bluer_than(cells, wanted.low / 1.005), blue)
        chance = np.zeros((len(cells), len(self.first)), np.float32)
        widths = self.channels.lines and self.channels.lines.widths
        # Trapped light that is followed asks again and again, and grows heavier with each miss.
        return Focus(chance, inside, blue, red, BOOST / (_DRAWS_IF_TRAPPED if widths else 1))

    def _solve_cells(self, chain: SolvedChain, cells: np.ndarray, slots: slice) -> None:
        weights = self._weights(cells, direct=True)
        leaving = weights[:, self.leaving]
        chain.exit.fill(slots.start, leaving)
        if chain.absorber is not None:
            chain.absorber.fill(slots.start, self._absorption(cells))
        if chain.emitter is None:
            return
        emitting = leaving
        if self.channels.lines is not None and self.channels.lines.has_two_emissions:
            weights = self._weights(cells, direct=False)
            emitting = weights[:, self.leaving]
        radiated = np.add.reduceat(emitting, self.exit_starts, axis=1)
        endings = [self._endings(block, weights, radiated) for block in range(len(self.starts))]
        cooling = self._cooling(weights, radiated, endings)
        self._fill(chain, slots.start, endings, cooling)
        if chain.focus is not None:
            self._fill_favoured(chain, slots, leaving, endings, cooling)

    def _endings(self, block: int, weights: np.ndarray, radiated: np.ndarray) -> np.ndarray:
        """[cells, start, ending]: the chance that each level emits, and then that of heat."""
        size, start = self.sizes[block], self.starts[block]
        rates = summed(weights[:, self.inner[block]], self.places[block], size * (size + 1))
        rates, emitting = rates.reshape(-1, size, size + 1), radiated[:, start : start + size]
        total = rates.sum(axis=2) + emitting
        scale = 1 / np.maximum(total, 1e-300)
        rates *= scale[..., None]
        emitting = np.where(total > 1e-300, emitting * scale, 1.0)
        jumps = rates[..., :size].astype(np.float32)
        jumps *= jumps > _RAREST_JUMP
        endings = np.empty((len(rates), size, size + self.has_heat))
        stays = endings[..., :size]
        stays[:] = visits(jumps, (emitting + rates[..., size] + _LEAK).astype(np.float32))
        if self.has_heat:
            endings[..., size:] = stays @ rates[..., size:]
        stays *= np.where(emitting + rates[..., size] > 0, emitting, _LEAK)[:, None]
        return endings

    def _cooling(
        self, weights: np.ndarray, radiated: np.ndarray, endings: list[np.ndarray]
    ) -> np.ndarray:
        """[cells, states]: which state emits heat in the end. A return to heat starts afresh."""
        cooling = np.zeros_like(radiated)
        if not self.has_heat:
            return cooling
        excited = summed(weights[:, self.from_heat], self.heated, len(self.first))
        cooling[:, -1] = radiated[:, -1] + 1e-300
        for start, size, ending in zip(self.starts, self.sizes, endings, strict=True):
            levels = slice(start, start + size)
            cooling[:, levels] = (excited[:, None, levels] @ ending)[:, 0, :size]
        return cooling / cooling.sum(axis=1, keepdims=True)

    def _fill(
        self, chain: SolvedChain, slot: int, endings: list[np.ndarray], cooling: np.ndarray
    ) -> None:
        assert chain.emitter is not None
        for start, size, ending in zip(self.starts, self.sizes, endings, strict=True):
            if size + self.has_heat > 1:
                chain.emitter.fill(
                    slot, ending.reshape(len(ending), -1), slice(start, start + size)
                )
        if chain.cooling is not None:
            chain.cooling.fill(slot, cooling)

    def _fill_favoured(
        self,
        chain: SolvedChain,
        slots: slice,
        leaving: np.ndarray,
        endings: list[np.ndarray],
        cooling: np.ndarray,
    ) -> None:
        """The same tables, given that the light lands in the range."""
        focus, lines = chain.focus, self.channels.line_count
        assert focus is not None
        share = np.tile(focus.line_inside.astype(float), (len(leaving), 1))
        continua = focus.above_red[slots] - focus.above_blue[slots]
        share[:, lines : lines + continua.shape[1]] = continua
        wanted = leaving * share[:, self.exits]
        inside, total = (np.add.reduceat(w, self.exit_starts, axis=1) for w in (wanted, leaving))
        hit = inside / np.maximum(total, 1e-300)
        cooling = cooling * hit
        chance = focus.chance[slots]
        chance[:, -1] = from_heat = cooling.sum(axis=1)
        for start, size, ending in zip(self.starts, self.sizes, endings, strict=True):
            ending[..., :size] *= hit[:, None, start : start + size]
            ending[..., size:] *= from_heat[:, None, None]
            chance[:, start : start + size] = ending.sum(axis=2)
        second_half = len(focus.chance) + slots.start
        chain.exit.fill(second_half, wanted)
        self._fill(chain, second_half, endings, cooling)

    def _absorption(self, cells: np.ndarray) -> np.ndarray:
        """[cells, nodes × absorbers]: the channels of `of_absorption`, summed over the edges."""
        channels, continua = self.channels, self.channels.continua
        assert continua is not None
        nodes = np.arange(channels.node_count)
        opacity = np.zeros((len(cells), len(nodes), len(self.absorbers)))
        for column, parent in enumerate(self.absorbers[:-1]):
            edges = np.flatnonzero(continua.parent == parent)
            area = continua.cross_section[edges]
            ionising = area * ionising_share(continua, edges[:, None], nodes)
            parts = np.stack([ionising, area - ionising], axis=-1)
            opacity[..., [column, -1]] += bound_free_opacity(
                channels.gas, continua, cells, parts, edges
            )
        opacity[..., -1] += free_free_opacity(channels.gas, cells[:, None], continua.frequency)
        return opacity.reshape(len(cells), -1)
