"""What the kernel asks of the gas. All of it is comoving, in cgs, and averaged over clumps.

A table over cells has one more row than the model has cells. That last row is vacuum.
"""

from typing import Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.transport.line_widths import LineWidths
from mcwind_jax.transport.pytree import pytree, take
from mcwind_jax.transport.random import Draws

# What last made a packet's light. Electron scattering counts only if nothing else happened.
STAR, ELECTRONS, FREE_FREE = 0, 1, 2


def line_origin(ion: np.ndarray) -> np.ndarray:
    return 3 + 2 * ion


def recombination_origin(ion: np.ndarray) -> np.ndarray:
    """`ion` is the one that the recombination makes."""
    return 4 + 2 * ion


def origin_count(ions: int) -> int:
    return 3 + 2 * ions


class LineOpacity(Protocol):
    """(πe²/m_e c) f λ (n_l − n_u g_l/g_u) in 1/s, never negative: τ times |n·∇v·n|."""

    def at(self, cell: Array, line: Array) -> Array: ...

    def ceiling(self, cells: np.ndarray) -> np.ndarray:
        """On the host: for each line, a close upper bound over these cells."""
        ...


@pytree
class Continuum:
    """True absorption: κν³ is linear in ν between nodes, and κ is constant beyond them.

    Nodes fall in frequency. An edge is two nodes at one frequency, its blue side first.
    A frequency's band is the number of nodes above it.
    """

    frequency: Array  # [nodes]
    absorption: Array  # [cells + 1, nodes] κ in 1/cm; may be float32

    def _nodes(self, band: Array) -> tuple[Array, Array]:
        return jnp.maximum(band - 1, 0), jnp.minimum(band, len(self.frequency) - 1)

    def at(self, cell: Array, band: Array, frequency: Array) -> Array:
        blue, red = self._nodes(band)
        high, low = take(self.frequency, blue), take(self.frequency, red)
        frequency = jnp.clip(frequency, low, high)
        share = (frequency - low) / jnp.where(high > low, high - low, 1.0)
        from_blue = share * take(self.absorption, cell, blue) * high**3
        from_red = (1 - share) * take(self.absorption, cell, red) * low**3
        return (from_blue + from_red) / frequency**3

    def ceiling(self, cell: Array, band: Array) -> Array:
        blue, red = self._nodes(band)
        widening = (take(self.frequency, blue) / take(self.frequency, red)) ** 3
        return jnp.maximum(
            take(self.absorption, cell, blue) * widening, take(self.absorption, cell, red)
        )


@pytree
class Emission:
    """One step of absorbed energy through the gas. All but `state` count only where `done`."""

    done: Array  # bool
    state: Array  # int32, where the energy is now
    line: Array  # int32, or −1 for a continuum
    frequency: Array  # of a continuum emission
    origin: Array  # int32
    weight: Array  # factor on the packet's energy: 1 unless focused; 0 destroys the packet


class Reemitter(Protocol):
    """Macro-atoms and k-packets. A state is an int32 of the reemitter's own; 0 is valid.

    Every lane is evaluated, so any cell, vacuum included, may come with any state.
    """

    def after_line(self, cell: Array, line: Array) -> Array: ...

    def after_continuum(self, cell: Array, band: Array, frequency: Array, draw: Draws) -> Array: ...

    def origin_of_line(self, line: Array) -> Array: ...

    def step(self, cell: Array, state: Array, energy: Array, draw: Draws) -> Emission:
        """`energy` is the packet's over that at its launch; 0 in lanes that are not in the gas."""
        ...


@pytree
class Gas:
    """A process that is off is None, and compiles away."""

    line_frequency: Array  # [lines], falling; as in the atomic data
    lines: LineOpacity | None
    thomson: Array | None  # [cells + 1] in 1/cm
    continuum: Continuum | None
    reemitter: Reemitter | None  # None without lines and continuum
    widths: LineWidths | None = None  # None for Sobolev's lines
    electron_speed: Array | None = None  # [cells + 1] √(kT/m_e c²)
