"""The k-packet: energy that has become the electrons' heat (Lucy 2003; the paper's section 2.4).

Continuum absorption and collisional de-excitation make one. It ends at once, in a cooling process
that is drawn by its share of the total rate, eq. 30. The rates here are in erg/(cm³ s); they are
the weights of the k-packet's state in `macro_atom/channels.py`.
"""

import numpy as np

from mcwind_jax.constants import C_LIGHT, H_PLANCK, K_BOLTZMANN
from mcwind_jax.gas.conditions import FAINTEST, Conditions
from mcwind_jax.rates.bound_free import Continua
from mcwind_jax.transport.backend import Numbers, namespace, pick


def ionising_share(continua: Continua, edge: Numbers, node: Numbers) -> Numbers:
    """Of what an edge absorbs, χ/hν ionises and the rest heats (Lucy 2003)."""
    share = pick(continua.binding, edge) / (H_PLANCK * pick(continua.frequency, node))
    return namespace(share).minimum(share, 1.0)


def collisional_cooling(
    gas: Conditions, cell: Numbers, lower: Numbers, gap: Numbers, rate: Numbers
) -> Numbers:
    """By excitation, eq. 31, or ionisation, eq. 34, at `rate` per atom. It makes a macro-atom."""
    return rate * gap * gas.density(cell, lower)


def free_bound_cooling(
    gas: Conditions, continua: Continua, cell: Numbers, edge: Numbers
) -> Numbers:
    """The kinetic energy that spontaneous recombinations take, eq. 33. It leaves as light."""
    level, parent = pick(continua.level, edge), pick(continua.parent, edge)
    ions = gas.density(cell, parent) + FAINTEST * gas.density(cell, level)
    return pick(gas.electrons, cell) * ions * continua.cooling(pick(gas.temperature, cell), edge)


def free_free_cooling(gas: Conditions, cell: Numbers) -> Numbers:
    """4π∫κB dν: eq. 32, with the opacity's Gaunt factor in place of 1. It leaves as light."""
    per_strength = 8 * np.pi * K_BOLTZMANN / C_LIGHT**2 * pick(gas.temperature, cell)
    return per_strength * pick(gas.free_free, cell) * pick(gas.electrons, cell)
