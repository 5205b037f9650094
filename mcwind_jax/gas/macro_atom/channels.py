"""The macro-atom's transition probabilities: eqs. 21 to emit or heat, and eqs. 22 to jump.

With the k-packet's cooling they form one Markov chain. Its states are the levels (the paper's
i-packets), then the k-packet, then the continuum nodes (light that has just been absorbed there).
A negative target −1 − exit is light, where the exits are the lines, then the edges, then
free-free, then one for energy that has no way out.

Weights are the energy flows of eq. 19 (Lucy 2002), and only those from one state are compared.
Stimulated emission counts as negative absorption: eqs. B.8, B.9 and B.15.
"""

from typing import NamedTuple

import numpy as np

from mcwind_jax.constants import H_PLANCK, K_BOLTZMANN
from mcwind_jax.gas import k_packet
from mcwind_jax.gas.conditions import FAINTEST, Conditions
from mcwind_jax.rates.bound_bound import LineRates
from mcwind_jax.rates.bound_free import Continua
from mcwind_jax.rates.collisions import CollisionRates
from mcwind_jax.rates.escape_probability import escape_probability
from mcwind_jax.rates.thermal import intensity_per_photon, planck_occupation
from mcwind_jax.transport.backend import Numbers, namespace, pick
from mcwind_jax.transport.line_widths import LineWidths
from mcwind_jax.transport.pytree import pytree, static


class Channel(NamedTuple):
    source: Numbers
    target: Numbers
    weight: Numbers


def light(exit: Numbers) -> Numbers:
    """The target for an exit, and the exit of a target."""
    return -1 - exit


@pytree
class DilutePlanck:
    t_rad: Numbers
    dilution: Numbers

    def occupation(self, cell: Numbers, line: Numbers, frequency: Numbers) -> Numbers:
        return pick(self.dilution, cell) * planck_occupation(frequency, pick(self.t_rad, cell))


@pytree
class MeasuredField:
    intensity: Numbers  # [cells + 1, columns]
    column: Numbers  # [lines]

    def occupation(self, cell: Numbers, line: Numbers, frequency: Numbers) -> Numbers:
        return pick(self.intensity, cell, pick(self.column, line)) / intensity_per_photon(frequency)


@pytree
class LineChannels:
    rates: LineRates
    gap: Numbers  # between the levels, which in real data is not quite hν
    gradients: Numbers  # [cells + 1, groups]
    field: DilutePlanck | MeasuredField
    # Of lines whose trapped light is followed and comes back to the atom; else None.
    widths: LineWidths | None
    # Whether it may then jump again. If not, Sobolev's β alone decides which level emits.
    jumps_again: bool = static()

    @property
    def has_two_emissions(self) -> bool:
        return self.widths is not None and not self.jumps_again


@pytree
class Channels:
    """A process that is off is None. Cells broadcast against the index of a transition."""

    gas: Conditions
    # Above the lowest ground level that jumps can reach: with bound-free, the neutral atom's.
    energy: Numbers
    lines: LineChannels | None
    collisions: CollisionRates | None
    continua: Continua | None  # has no edges if only free-free is on
    # [cells + 1, edges] net of stimulated recombination, in 1/s
    photoionisation: Numbers | None

    @property
    def k_packet(self) -> int:
        """Its state, which follows those of the levels."""
        return len(self.energy)

    @property
    def line_count(self) -> int:
        return 0 if self.lines is None else len(self.lines.gap)

    @property
    def pair_count(self) -> int:
        return 0 if self.collisions is None else len(self.collisions.gap)

    @property
    def edge_count(self) -> int:
        return 0 if self.continua is None else len(self.continua.level)

    @property
    def node_count(self) -> int:
        return 0 if self.continua is None else len(self.continua.frequency)

    @property
    def dead_end(self) -> int:
        return self.line_count + self.edge_count + 1

    def of_lines(self, cell: Numbers, line: Numbers, direct: Numbers = False) -> list[Channel]:
        """Emission (eq. 21a), and the jumps down (eq. 22a) and up (eq. 22c).

        A line of finite width emits all the light that is followed, not only the share β that
        escapes: the rest is absorbed again, so trapping counts once. `direct` emission is that
        of a level which is sure to emit.
        """
        assert self.lines is not None
        rates, gas = self.lines.rates, self.gas
        lower, upper = pick(rates.lower, line), pick(rates.upper, line)
        below = gas.populations.per_state(cell, lower)
        xp = namespace(below)
        net = xp.maximum(below - gas.populations.per_state(cell, upper), 0.0)
        opacity = pick(rates.strength, line) * pick(gas.filling, cell) * net
        escape = escape_probability(opacity, pick(self.lines.gradients, cell))
        down = pick(rates.einstein_a, line) * escape
        photons = self.lines.field.occupation(cell, line, pick(rates.frequency, line))
        exciting = xp.maximum(photons * (net / xp.maximum(below, 1e-300)), FAINTEST)
        floor, emission = pick(self.energy, lower), down
        if (widths := self.lines.widths) is not None:
            followed = pick(rates.einstein_a, line) * widths.followed(cell, line, opacity)
            emission = xp.where(self.lines.jumps_again | direct, followed, down)
        return [
            Channel(upper, light(line), emission * pick(self.lines.gap, line)),
            Channel(upper, lower, down * floor),
            Channel(lower, upper, down * exciting * (pick(rates.weight_ratio, line) * floor)),
        ]

    def of_collisions(self, cell: Numbers, pair: Numbers) -> list[Channel]:
        assert self.collisions is not None
        lower, upper = pick(self.collisions.lower, pair), pick(self.collisions.upper, pair)
        up, down = self.collisions.coefficients(pick(self.gas.temperature, cell), pair)
        electrons, gap = pick(self.gas.electrons, cell), pick(self.collisions.gap, pair)
        return self._collisional(cell, lower, upper, gap, up * electrons, down * electrons)

    def _collisional(
        self,
        cell: Numbers,
        lower: Numbers,
        upper: Numbers,
        gap: Numbers,
        up: Numbers,
        down: Numbers,
    ) -> list[Channel]:
        """To a k-packet (eqs. 21c, 21d), the jumps down and up (eqs. 22), and from a k-packet."""
        floor, heat = pick(self.energy, lower), lower * 0 + self.k_packet
        return [
            Channel(upper, heat, down * gap),
            Channel(upper, lower, down * floor),
            Channel(lower, upper, up * floor),
            Channel(heat, upper, k_packet.collisional_cooling(self.gas, cell, lower, gap, up)),
        ]

    def of_edges(self, cell: Numbers, edge: Numbers) -> list[Channel]:
        """Free-bound emission (eq. 21b), and the jumps between ions (eqs. 22b, 22d)."""
        continua, gas = self.continua, self.gas
        assert continua is not None
        level, parent = pick(continua.level, edge), pick(continua.parent, edge)
        temperature, electrons = pick(gas.temperature, cell), pick(gas.electrons, cell)
        binding, floor = pick(continua.binding, edge), pick(self.energy, level)
        down = electrons * continua.recombination(temperature, edge)
        up = pick(self.photoionisation, cell, edge).astype(float) + FAINTEST
        cooling = k_packet.free_bound_cooling(gas, continua, cell, edge)
        emission = light(self.line_count + edge)
        channels = [
            Channel(parent, emission, down * binding),
            Channel(parent, level, down * floor),
            Channel(level, parent, up * floor),
            Channel(level * 0 + self.k_packet, emission, cooling),
        ]
        if self.collisions is not None:
            up, down = continua.collisions(temperature, edge)
            up, down = up * electrons, down * electrons**2
            channels += self._collisional(cell, level, parent, binding, up, down)
        return channels

    def of_free_free(self, cell: Numbers) -> list[Channel]:
        if self.gas.free_free is None:
            return []
        source, cooling = (
            np.full(1, self.k_packet, np.int32),
            k_packet.free_free_cooling(self.gas, cell),
        )
        return [Channel(source, source * 0 + light(self.dead_end - 1), cooling)]

    def of_chain(self, cell: Numbers, direct: bool = False) -> list[Channel]:
        """All the channels between levels and heat, and out of them."""
        xp = namespace(self.energy, cell)
        channels = self.of_free_free(cell)
        for family, count in [
            (lambda cell, line: self.of_lines(cell, line, direct), self.line_count),
            (self.of_collisions, self.pair_count),
            (self.of_edges, self.edge_count),
        ]:
            if count:
                channels += family(cell, xp.arange(count, dtype=np.int32))
        return channels

    def of_absorption(self, cell: Numbers, node: Numbers, edge: Numbers) -> list[Channel]:
        continua = self.continua
        assert continua is not None
        bound, returning = self.gas.absorbers(continua, cell, edge)
        xp, temperature = namespace(bound), pick(self.gas.temperature, cell)
        damping = xp.exp(-H_PLANCK * pick(continua.frequency, node) / (K_BOLTZMANN * temperature))
        net = bound - returning * continua.threshold_boost(temperature, edge) * damping
        opacity = pick(continua.cross_section, edge, node) * xp.maximum(net, 0.0)
        share, parent = k_packet.ionising_share(continua, edge, node), pick(continua.parent, edge)
        source = self.k_packet + 1 + node
        return [
            Channel(source, parent, opacity * share),
            Channel(source, parent * 0 + self.k_packet, opacity * (1 - share)),
        ]
