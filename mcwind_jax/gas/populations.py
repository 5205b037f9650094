"""Level populations as the kernel looks them up: n/g inside the clumps, by cell and level.

They are a table, or Boltzmann's law (eq. C.1) worked out on the spot where a table is too large.
"""

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import K_BOLTZMANN
from mcwind_jax.plasma.state import PlasmaState
from mcwind_jax.transport.backend import Numbers, namespace, pick
from mcwind_jax.transport.host_tables import chunks, kernel_table, with_vacuum
from mcwind_jax.transport.pytree import pytree

_TEMPERATURE_GROUPS = 16


@pytree
class TabulatedLevels:
    table: Numbers  # [cells + 1, levels]

    def per_state(self, cell: Numbers, level: Numbers) -> Numbers:
        return pick(self.table, cell, level)

    def ceiling(self, cells: np.ndarray, factor: np.ndarray) -> np.ndarray:
        """On the host: for each level, the most of n/g times a factor of the cell."""
        table = np.asarray(self.table)
        most = np.zeros(table.shape[1])
        for rows in chunks(len(cells), len(most)):
            most = np.maximum(most, (table[cells[rows]] * factor[rows, None]).max(axis=0))
        return most


@pytree
class BoltzmannLevels:
    """Holds nothing of size cells × levels."""

    scale: Numbers  # [cells + 1, ions] density over partition function
    coldness: Numbers  # [cells + 1] 1/kT_rad
    dilution: Numbers
    ion: Numbers
    energy: Numbers
    full: Numbers
    diluted: Numbers

    def per_state(self, cell: Numbers, level: Numbers) -> Numbers:
        xp = namespace(self.scale, cell, level)
        factor = pick(self.full, level) + pick(self.diluted, level) * pick(self.dilution, cell)
        boltzmann = xp.exp(-pick(self.energy, level) * pick(self.coldness, cell))
        return pick(self.scale, cell, pick(self.ion, level)) * factor * boltzmann

    def ceiling(self, cells: np.ndarray, factor: np.ndarray) -> np.ndarray:
        """On the host: a bound on n/g times a factor of the cell, close within a range of T."""
        scale, coldness, dilution, ion, energy, full, diluted = map(np.asarray, vars(self).values())
        most = np.zeros(len(ion))
        for group in np.array_split(np.argsort(coldness[cells]), _TEMPERATURE_GROUPS):
            if len(group):
                members = cells[group]
                density = (scale[members] * factor[group, None]).max(axis=0)
                weight = np.exp(-energy * coldness[members].min())
                weight *= full + diluted * dilution[members].max()
                most = np.maximum(most, density[ion] * weight)
        return most


Populations = TabulatedLevels | BoltzmannLevels


def populations_of(state: PlasmaState, atoms: AtomicData) -> Populations:
    cells, levels = len(state.temperature), atoms.levels
    if state.level_density is not None:
        table = kernel_table(cells + 1, len(levels.ion), np.float64)
        np.divide(state.level_density, levels.weight, out=table[:-1])
        return TabulatedLevels(table)
    assert state.excitation is not None
    scale = kernel_table(cells + 1, len(atoms.ground_level), np.float64)
    # In place: a second table of this size would cost a large model half a second.
    partition = state.excitation.partition(atoms, state.t_rad, state.dilution, out=scale[:-1])
    partition[partition <= 1e-100] = np.inf
    np.divide(state.ion_density, partition, out=partition)
    return BoltzmannLevels(
        scale,
        with_vacuum(1 / (K_BOLTZMANN * state.t_rad)),
        with_vacuum(state.dilution),
        levels.ion.astype(np.int32),
        levels.energy,
        state.excitation.full.astype(float),
        state.excitation.diluted.astype(float),
    )
