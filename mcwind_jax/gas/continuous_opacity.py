"""True absorption in the continuum, less stimulated emission: the paper's eq. 7 without Thomson."""

import numpy as np

from mcwind_jax.constants import H_PLANCK, K_BOLTZMANN
from mcwind_jax.gas.conditions import Conditions
from mcwind_jax.limits import TABLE_BYTES, check_limit
from mcwind_jax.rates.bound_free import Continua
from mcwind_jax.transport.backend import ALL, Numbers, namespace, pick
from mcwind_jax.transport.gas import Continuum
from mcwind_jax.transport.host_tables import chunks, kernel_table


def free_free_opacity(gas: Conditions, cell: Numbers, frequency: Numbers) -> Numbers:
    """n_e Σ N_ion α_ff (1 − exp(−hν/kT)), with α_ff of eq. B.24."""
    if gas.free_free is None:
        return 0.0
    exponent = H_PLANCK * frequency / (K_BOLTZMANN * pick(gas.temperature, cell))
    strength = pick(gas.free_free, cell) * pick(gas.electrons, cell)
    return -strength * namespace(exponent).expm1(-exponent) / frequency**3


def bound_free_opacity(
    gas: Conditions, continua: Continua, cells: np.ndarray, areas: np.ndarray, edges: Numbers = ALL
) -> np.ndarray:
    """On the host: Σ area × (n − n* exp(−hν/kT)) as in eq. B.16, for areas [edges, nodes, ...]."""
    bound, returning = gas.absorbers(continua, cells[:, None], edges)
    temperature = gas.temperature[cells, None]
    stimulated = np.tensordot(returning * continua.threshold_boost(temperature, edges), areas, 1)
    damping = np.exp(-H_PLANCK * continua.frequency / (K_BOLTZMANN * temperature))
    stimulated *= damping.reshape(damping.shape + (1,) * (areas.ndim - 2))
    return np.maximum(np.tensordot(bound, areas, 1) - stimulated, 0.0)


def continuous_opacity(gas: Conditions, continua: Continua) -> Continuum:
    """The volume mean of both, at every node of every cell."""
    cells, nodes = len(gas.filling), len(continua.frequency)
    check_limit(
        "Bytes of continuous opacity",
        4.0 * cells * nodes,
        TABLE_BYTES / 2,
        "Use a model with fewer cells, or fewer edges with atomic.cross_sections.",
    )
    table = kernel_table(cells, nodes, np.float32)
    for rows in chunks(cells, nodes):
        part = np.arange(rows.start, rows.stop)
        opacity = bound_free_opacity(gas, continua, part, continua.cross_section)
        opacity += free_free_opacity(gas, part[:, None], continua.frequency)
        table[rows] = np.minimum(opacity * gas.filling[rows, None], 1e30)
    return Continuum(continua.frequency, table)  # type: ignore[arg-type]
