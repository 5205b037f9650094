"""Each cell's populations, electrons and temperature, as the rates of appendix B need them.

The host and the kernel read the same object, so a rate is written once for both.
"""

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.gas.populations import Populations, populations_of
from mcwind_jax.plasma.state import PlasmaState
from mcwind_jax.rates.bound_free import Continua
from mcwind_jax.rates.free_free import free_free_strength
from mcwind_jax.transport.backend import ALL, Numbers, namespace, pick
from mcwind_jax.transport.host_tables import chunks, with_vacuum
from mcwind_jax.transport.pytree import pytree

# Energy that neutral gas absorbs must still find a way out, if only by a rare recombination.
_FEWEST_ELECTRONS = 1e-30
_VACUUM_TEMPERATURE = 1e4
# In the dark, a metastable level still passes its energy on in the end.
FAINTEST = 1e-60


@pytree
class Conditions:
    """Over cells + 1, inside the clumps."""

    populations: Populations
    level_weight: Numbers
    temperature: Numbers
    electrons: Numbers
    filling: Numbers
    # Σ N_ion × free_free_strength, or None if free-free is off.
    free_free: Numbers | None

    @staticmethod
    def of(
        state: PlasmaState, atoms: AtomicData, filling: np.ndarray, free_free: bool
    ) -> "Conditions":
        strength = None
        if free_free:
            charge, strength = atoms.ions.charge, np.zeros(len(filling) + 1)
            for rows in chunks(len(filling), len(charge)):
                per_ion = free_free_strength(state.temperature[rows, None], charge)
                strength[rows] = (per_ion * state.ion_density[rows]).sum(axis=1)
        return Conditions(
            populations_of(state, atoms),
            atoms.levels.weight.astype(float),
            with_vacuum(state.temperature, _VACUUM_TEMPERATURE),
            np.maximum(with_vacuum(state.electron_density), _FEWEST_ELECTRONS),
            with_vacuum(filling),
            strength,
        )

    def density(self, cell: Numbers, level: Numbers) -> Numbers:
        return self.populations.per_state(cell, level) * pick(self.level_weight, level)

    def absorbers(
        self, continua: Continua, cell: Numbers, edge: Numbers = ALL
    ) -> tuple[Numbers, Numbers]:
        """n and n* exp(−χ/kT) of an edge's level. The second stops at n: an edge never gains."""
        bound = self.density(cell, pick(continua.level, edge))
        free = self.density(cell, pick(continua.parent, edge)) * pick(self.electrons, cell)
        returning = free * continua.saha_factor(pick(self.temperature, cell), edge)
        return bound, namespace(bound).minimum(returning, bound)
