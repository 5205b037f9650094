"""Draws the end of a macro-atom's jumps in one step, however dense the gas.

It stands for the repeated draws of eqs. 23 to 28. The stages are: who absorbed the continuum; which
level of the same ion or element lets go of the energy, or whether it becomes a k-packet; where that
ends up; and which exit is taken.
"""

import jax.numpy as jnp
from jax import Array

from mcwind_jax.gas.macro_atom.alias import AliasTable
from mcwind_jax.transport.backend import Numbers
from mcwind_jax.transport.pytree import once, pytree, take
from mcwind_jax.transport.random import Draws

# Focusing makes light in the range up to this many times likelier, in at most this share of draws.
BOOST = 300.0
_MOST_FAVOURED = 0.5
# Light that is as likely as this to land in the range needs no help.
_LIKELY = 0.4


@pytree
class Focus:
    """The tables' second half holds the outcomes given that the light lands in the range."""

    chance: Numbers  # [slots, levels + 1] that it does, unaided
    line_inside: Numbers  # [exits]
    # [slots, spectra] the shares of each continuum that lie above the range's two ends
    above_blue: Numbers
    above_red: Numbers
    boost: float

    def favoured_share(self, chance: Array, energy: Array) -> Array:
        """`energy` is over that at launch. A packet that misses the range grows heavier.

        It is then favoured less, so that its weight grows as a root of the number of
        interactions, not exponentially. One that has been in the range needs little more help.
        """
        energy = jnp.maximum(energy, 1e-30)
        share = jnp.minimum(
            self.boost * chance, _MOST_FAVOURED * jnp.maximum(1 - chance / _LIKELY, 0)
        )
        return share * jnp.minimum(energy, energy**-2)


@pytree
class Outcome:
    exit: Array
    # For a continuum: the share of its spectrum that is bluer than the new light.
    bluer: Array
    weight: Array


@pytree
class SolvedChain:
    absorber: AliasTable | None  # a row per node, over `absorbers`
    absorbers: Numbers
    # A row per state, over the states from `first` on; if there is heat, it is the last column.
    emitter: AliasTable | None
    first: Numbers
    cooling: AliasTable | None  # one row, over all states
    exit: AliasTable  # a row per state, over its part of `exits`
    exits: Numbers
    focus: Focus | None

    def outcome(
        self, slot: Array, state: Array, direct: Array | bool, energy: Array, draw: Draws
    ) -> Outcome:
        """Where `direct`, the state emits without jumping first."""
        k_packet = len(self.first) - 1
        if self.absorber is not None:
            column = self.absorber.draw(slot, jnp.maximum(state - k_packet - 1, 0), draw())
            state = once(jnp.where(state > k_packet, take(self.absorbers, column), state))
        if self.focus is None:
            exit = self._exit(slot, state, direct, draw)
            return Outcome(exit, draw(), jnp.ones_like(energy))

        focus = self.focus
        chance = take(focus.chance, slot, state).astype(float)
        share = once(jnp.where(direct, 0.0, focus.favoured_share(chance, energy)))
        favoured = draw() < share
        exit = self._exit(once(slot + favoured * len(focus.chance)), state, direct, draw)
        inside, bluer = take(focus.line_inside, exit), draw()
        if spectra := focus.above_red.shape[1]:
            spectrum = exit - (len(focus.line_inside) - 1 - spectra)
            index = (slot, jnp.clip(spectrum, 0, spectra - 1))
            blue, red = take(focus.above_blue, *index), take(focus.above_red, *index)
            bluer = jnp.where(favoured, blue + bluer * (red - blue), bluer)
            inside |= (spectrum >= 0) & (bluer >= blue) & (bluer < red)
        boost = jnp.where(inside | favoured, share / jnp.maximum(chance, 1e-300), 0.0)
        return Outcome(exit, bluer, 1 / (1 - share + boost))

    def _exit(self, slot: Array, state: Array, direct: Array | bool, draw: Draws) -> Array:
        emitter = state
        if self.emitter is not None:
            column = self.emitter.draw(slot, state, draw())
            emitter = take(self.first, state) + column
            if self.cooling is not None:
                is_heat = column == take(self.emitter.length, state) - 1
                emitter = jnp.where(is_heat, self.cooling.draw(slot, 0, draw()), emitter)
            emitter = once(jnp.where(direct, state, emitter))
        column = self.exit.draw(slot, emitter, draw())
        return once(take(self.exits, take(self.exit.start, emitter) + column))
