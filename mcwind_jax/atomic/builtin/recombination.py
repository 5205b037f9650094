"""ζ, the share of radiative recombinations that go straight to the ground level."""

import numpy as np

from mcwind_jax.atomic.ion import Ion, Tabulation
from mcwind_jax.atomic.rydberg import rydberg_energy
from mcwind_jax.constants import H_PLANCK, K_BOLTZMANN

# Close enough that ζ may be taken as linear in T between them.
_TEMPERATURES = np.geomspace(10, 1e8, 57)
# The captured electron's energy over kT, in even steps of its logarithm.
_KINETIC = np.geomspace(1e-9, 40, 50)
# Kramers' cross-section at the threshold of hydrogen's ground level, in cm².
KRAMERS = 7.907e-18
_LAST_SHELL = 3000


def zeta_from_cross_sections(ion: Ion, max_n: int) -> Tabulation:
    """For an ion with every level up to `max_n`, above which the shells are hydrogen's."""
    rates = [
        ion.weight[level] * _capture(table) for level, table in sorted(ion.cross_sections.items())
    ]
    # Helium's core has two spin states, where a bare nucleus has one.
    core_weight = ion.atomic_number - ion.charge
    higher = core_weight * _shell_captures(ion, max_n + 1)
    return Tabulation(_TEMPERATURES, rates[0] / (np.sum(rates, axis=0) + higher))


def hydrogenic_zeta(ion: Ion, shell: int, ground_states: int, shell_states: int) -> Tabulation:
    """An estimate for an ion without cross-sections, whose outer electron is in `shell`.

    The next ion has `shell_states` vacancies there, and filling one of `ground_states` of them
    counts as reaching the ground.
    """
    effective_n = (ion.charge + 1) * np.sqrt(
        rydberg_energy(ion.atomic_number) / ion.ionisation_energy
    )
    per_state = _kramers_capture(ion, np.array([effective_n]))[0]
    total = shell_states * per_state + _shell_captures(ion, shell + 1)
    return Tabulation(_TEMPERATURES, ground_states * per_state / total)


def _average(values: np.ndarray) -> np.ndarray:
    """∫ values e⁻ˣ dx over the last axis, with x = `_KINETIC`."""
    return values @ (_KINETIC * np.exp(-_KINETIC)) * np.log(_KINETIC[1] / _KINETIC[0])


def _capture(table: Tabulation) -> np.ndarray:
    """The rate into one state by Milne's relation, less factors that all states share."""
    frequency = table.x[0] + np.outer(_TEMPERATURES, _KINETIC) * K_BOLTZMANN / H_PLANCK
    # σν³ is constant past the table.
    cubed = np.interp(np.log(frequency), np.log(table.x), np.log(table.y * table.x**3))
    return _average(np.exp(cubed) / frequency)


def _kramers_capture(ion: Ion, n: np.ndarray) -> np.ndarray:
    """As `_capture`, [n, T], for σ = σ₀ (n/z²) (ν₀/ν)³."""
    z = ion.charge + 1
    edge = (rydberg_energy(ion.atomic_number) / H_PLANCK * (z / n) ** 2)[:, None]
    frequency = edge[:, :, None] + np.outer(_TEMPERATURES, _KINETIC) * K_BOLTZMANN / H_PLANCK
    return KRAMERS * n[:, None] / z**2 * edge**3 * _average(1 / frequency)


def _shell_captures(ion: Ion, first: int) -> np.ndarray:
    """The sum over all shells from `first`, the high ones taken in groups."""
    bounds = np.array(sorted({round(n) for n in np.geomspace(first, _LAST_SHELL, 40)})) - 0.5
    n = (bounds[1:] + bounds[:-1]) / 2
    return (2 * n**2 * np.diff(bounds)) @ _kramers_capture(ion, n)
