"""The lines through which starlight ionises a wind.

Where an ion's ground continuum is dark, it is ionised in two or three steps: a line lifts it to
an excited level, and softer light does the rest. He II goes through 304 Å, and N IV through 283 Å.
The noise of its ionisation is then that of the few packets which meet those lines.
"""

import numpy as np

from mcwind_jax.plasma.diagnostics import ion_fractions
from mcwind_jax.plasma.nlte.solved_elements import SolvedGas
from mcwind_jax.plasma.state import PlasmaState
from mcwind_jax.rates.escape_probability import escape_probability
from mcwind_jax.rates.thermal import intensity_per_photon
from mcwind_jax.transport.host_tables import summed

_MOST_CELLS, _STEPS = 64, 3
# An ionisation counts in full if either of its ions holds this share of the element.
_MAJOR = 0.03
# Helium's counts this many times, because it sets the light for all ions past its edge.
_HELIUM_WEIGHT = 4.0


def ionising_lines(gas: SolvedGas, state: PlasmaState) -> np.ndarray:
    """For each solved line, the share of all ions' ionisations that pass through it."""
    network, atoms, radiation = gas.network, gas.atoms, state.radiation
    if radiation is None or radiation.photoionisation.shape[1] != len(network.edge_solved):
        return np.zeros(len(network.line_index))
    chosen = np.unique(np.linspace(0, len(gas.rows) - 1, _MOST_CELLS).astype(int))
    rows, ion = gas.rows[chosen], atoms.levels.ion[network.levels]
    levels, lines = state.levels(atoms, rows)[:, network.levels], network.lines

    # Each level's share of its ion's ionisations, net of the recombinations to that level.
    edges = np.flatnonzero(network.edge_solved)
    bound, parent = network.edge_ends[:, edges]
    captures = network.continua.recombination(state.temperature[rows, None], edges)
    captures *= levels[:, parent] * state.electron_density[rows, None]
    passing = np.zeros_like(levels)
    passing[:, bound] = levels[:, bound] * radiation.photoionisation[rows][:, edges] - captures
    passing = np.maximum(passing, 0.0)
    passing /= np.maximum(summed(passing, ion, len(atoms.ions.charge))[:, ion], 1e-300)
    fractions = ion_fractions(state, atoms, rows)
    major = np.maximum(fractions[:, ion[bound]], fractions[:, ion[parent]])
    weight = np.zeros_like(levels)
    weight[:, bound] = np.minimum(major / _MAJOR, 1.0)
    passing *= weight * np.where(atoms.ions.atomic_number[ion] == 2, _HELIUM_WEIGHT, 1.0)
    total = max(passing.sum(), 1e-300)

    column = network.line_index
    column = column if radiation.line_column is None else radiation.line_column[column]
    photons = radiation.line_intensity[rows][:, column] / intensity_per_photon(lines.frequency)
    opacity = network.line_opacity(levels, gas.cells.filling[chosen])
    escape = escape_probability(opacity, gas.cells.gradients[chosen, None])
    lower, upper = network.line_ends
    pumping = levels[:, lower] * lines.einstein_a * lines.weight_ratio * escape * photons
    excite, _ = network.collisions.coefficients(
        state.temperature[rows, None], network.collision_index
    )
    excite *= levels[:, network.collision_ends[0]] * state.electron_density[rows, None]
    count = levels.shape[1]
    arriving = summed(pumping, upper, count) + summed(excite, network.collision_ends[1], count)
    feeding, through = pumping / np.maximum(arriving, 1e-300)[:, upper], np.zeros(len(lower))
    for _ in range(_STEPS):
        step = passing[:, upper] * feeding
        through += step.sum(axis=0)
        passing = summed(step, lower, count)
    return through / total
