"""What is reported of a state: ion fractions, populations, and departures from LTE (eq. B.14)."""

import math

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import ELECTRON_STATES, K_BOLTZMANN
from mcwind_jax.errors import InputError
from mcwind_jax.plasma.state import PlasmaState


def ion_fractions(
    state: PlasmaState, atoms: AtomicData, cells: np.ndarray | slice = slice(None)
) -> np.ndarray:
    """[cells, ions]; zero where the element is absent."""
    _, first, element = np.unique(atoms.ions.atomic_number, return_index=True, return_inverse=True)
    density = state.ion_density[cells]
    nuclei = np.add.reduceat(density, first, axis=1)[:, element]
    return density / np.where(nuclei > 0, nuclei, 1.0)


def populations(state: PlasmaState, atoms: AtomicData, ion: int, cells: np.ndarray) -> np.ndarray:
    """In 1/cm³ inside the clumps: [cells, the ion's levels by rising energy]."""
    own = atoms.levels.ion == ion
    parts = np.array_split(cells, 1 + len(cells) * len(own) // 2**22)
    return np.concatenate([state.levels(atoms, part)[:, own] for part in parts])


def departure_coefficients(
    state: PlasmaState, atoms: AtomicData, ion: int, cells: np.ndarray
) -> np.ndarray:
    """b = n/n*, with n* from Saha and Boltzmann at the gas temperature, the actual electron
    density and the next ion's actual ground level. NaN where that is empty."""
    ionisation_energy = atoms.ions.ionisation_energy[ion]
    if not math.isfinite(ionisation_energy):
        raise InputError(
            f"{atoms.ion_names[ion]} is its element's highest ion here, so it has no departure "
            "coefficients. Ask for a lower one."
        )
    own = atoms.levels.ion == ion
    thermal_energy = K_BOLTZMANN * state.temperature[cells, None]
    free_states = ELECTRON_STATES * state.temperature[cells, None] ** 1.5
    pairs = populations(state, atoms, ion + 1, cells)[:, :1] * state.electron_density[cells, None]
    weights = atoms.levels.weight[own] / atoms.levels.weight[atoms.ground_level[ion + 1]]
    binding = (ionisation_energy - atoms.levels.energy[own]) / thermal_energy
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        log_lte = np.log(np.where(pairs > 0, pairs, np.nan) * weights / free_states) + binding
        return np.exp(np.log(populations(state, atoms, ion, cells)) - log_lte)
