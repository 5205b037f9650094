"""The gas of each cell as rates and continuous opacity need it, for the host and the kernel."""

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import H_PLANCK, K_BOLTZMANN
from mcwind_jax.limits import TABLE_BYTES, check_limit
from mcwind_jax.plasma.arrays import Numbers, chunks, kernel_table, namespace, pick, with_vacuum
from mcwind_jax.plasma.continua import Continua
from mcwind_jax.plasma.populations import Populations, populations_of
from mcwind_jax.plasma.rates import ALL, free_free_strength
from mcwind_jax.plasma.state import PlasmaState
from mcwind_jax.transport.gas import Continuum
from mcwind_jax.transport.pytree import pytree

# Energy that neutral gas absorbs must still find a way out, if only by a rare recombination.
_FEWEST_ELECTRONS = 1e-30
_VACUUM_TEMPERATURE = 1e4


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

    def free_free_opacity(self, cell: Numbers, frequency: Numbers) -> Numbers:
        if self.free_free is None:
            return 0.0
        exponent = H_PLANCK * frequency / (K_BOLTZMANN * pick(self.temperature, cell))
        strength = pick(self.free_free, cell) * pick(self.electrons, cell)
        return -strength * namespace(exponent).expm1(-exponent) / frequency**3

    def bound_free_opacity(
        self, continua: Continua, cells: np.ndarray, areas: np.ndarray
    ) -> np.ndarray:
        """On the host: Σ area × (n − n* exp(−hν/kT)), for areas [edges, nodes, ...]."""
        bound, returning = self.absorbers(continua, cells[:, None])
        temperature = self.temperature[cells, None]
        stimulated = np.tensordot(returning * continua.threshold_boost(temperature), areas, 1)
        damping = np.exp(-H_PLANCK * continua.frequency / (K_BOLTZMANN * temperature))
        stimulated *= damping.reshape(damping.shape + (1,) * (areas.ndim - 2))
        return np.maximum(np.tensordot(bound, areas, 1) - stimulated, 0.0)

    def continuum(self, continua: Continua) -> Continuum:
        """The volume mean of the true absorption."""
        cells, nodes = len(self.filling), len(continua.frequency)
        check_limit(
            "Bytes of continuous opacity",
            4.0 * cells * nodes,
            TABLE_BYTES / 2,
            "Use a model with fewer cells, or fewer edges with atomic.cross_sections.",
        )
        table = kernel_table(cells, nodes, np.float32)
        for rows in chunks(cells, nodes):
            part = np.arange(rows.start, rows.stop)
            opacity = self.bound_free_opacity(continua, part, continua.cross_section)
            opacity += self.free_free_opacity(part[:, None], continua.frequency)
            table[rows] = np.minimum(opacity * self.filling[rows, None], 1e30)
        return Continuum(continua.frequency, table)  # type: ignore[arg-type]
