"""The lines whose emission the NLTE populations give: n_u A hν ⟨β⟩, with no noise of packets.

They are those with hν below the star's kT. Few packets emit there, and recombination feeds them
evenly through a cell. Bluer lines mostly scatter starlight, which packets follow within a cell.
"""

from collections.abc import Collection

import numpy as np
from jax import Array

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import H_PLANCK, K_BOLTZMANN
from mcwind_jax.elements import SYMBOLS
from mcwind_jax.model.model import Model
from mcwind_jax.plasma.ionisation import filling_factor
from mcwind_jax.plasma.state import PlasmaState
from mcwind_jax.rates.atomic_tables import atomic_tables
from mcwind_jax.transport.backend import Numbers
from mcwind_jax.transport.detectors import Sources
from mcwind_jax.transport.host_tables import with_vacuum
from mcwind_jax.transport.pytree import pytree, take


@pytree
class KnownLines:
    # [cells + 1, levels] volume means, and their change in the last iteration.
    density: Numbers
    change: Numbers
    # [lines in range] the upper level, and A hν; that is 0 if the packets measure the line.
    upper: Numbers
    power: Numbers

    @staticmethod
    def of(
        sources: Sources,
        state: PlasmaState,
        earlier: np.ndarray | None,
        model: Model,
        atoms: AtomicData,
        solved: Collection[str],
        t_star: float,
    ) -> "KnownLines | None":
        lines = atomic_tables(atoms).lines
        line = np.minimum(sources.first_line + np.arange(sources.lines), len(lines.upper) - 1)
        energy = H_PLANCK * lines.frequency[line]
        number = atoms.ions.atomic_number[atoms.line_ion[line]]
        known = (energy < K_BOLTZMANN * t_star) & np.isin(number, list(map(SYMBOLS.index, solved)))
        known &= np.diff(line, prepend=-1) > 0
        if not known.any():
            return None
        levels = state.levels(atoms)
        tables = (levels, np.zeros_like(levels) if earlier is None else levels - earlier)
        filling = filling_factor(model)[:, None]
        density, change = (with_vacuum((table * filling).astype(np.float32)) for table in tables)
        power = known * lines.einstein_a[line] * energy
        return KnownLines(density, change, lines.upper[line].astype(np.int32), power)

    def emission(self, cell: Array, column: Array, swing: Array) -> Array:
        """Per volume, and for β = 1. `swing` adds so many times the last change."""
        upper = take(self.upper, column)
        density = take(self.density, cell, upper) + swing * take(self.change, cell, upper)
        return density * take(self.power, column)
