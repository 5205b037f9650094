"""Rate coefficients of lines, collisions between bound levels, and free-free transitions.

The macro-atom and the NLTE solver share them. Each works on NumPy and JAX arrays alike: `which`
chooses transitions, by default all, and broadcasts against the temperature. So a temperature
[cells, 1] gives [cells, transitions].
"""

import math

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import (
    C_LIGHT,
    ELECTRON_MASS,
    H_PLANCK,
    K_BOLTZMANN,
    LINE_CROSS_SECTION,
    RYDBERG_ENERGY,
)
from mcwind_jax.plasma.arrays import Numbers, namespace, pick
from mcwind_jax.transport.pytree import pytree

ALL = slice(None)
# Boltzmann factors stop at e^−300, so that products of rates neither vanish nor overflow.
LARGEST_EXPONENT = 300.0

# h²/((2π m_e)^(3/2) √k) = 8.629e-6
_COLLISION_CONSTANT = H_PLANCK**2 / ((2 * math.pi * ELECTRON_MASS) ** 1.5 * math.sqrt(K_BOLTZMANN))
# 4e⁶/(3hc) √(2π/(3m_e³k))
_FREE_FREE_CONSTANT = 3.69235e8


def boltzmann_factor(energy: Numbers, temperature: Numbers) -> Numbers:
    xp = namespace(energy, temperature)
    return xp.exp(-xp.minimum(energy / (K_BOLTZMANN * temperature), LARGEST_EXPONENT))


def planck_occupation(frequency: Numbers, temperature: Numbers) -> Numbers:
    """Photons per state in black-body radiation."""
    xp = namespace(frequency, temperature)
    exponent = H_PLANCK * frequency / (K_BOLTZMANN * temperature)
    return 1 / xp.expm1(xp.minimum(exponent, LARGEST_EXPONENT))


def intensity_per_photon(frequency: Numbers) -> Numbers:
    """2hν³/c²: the intensity of one photon per state."""
    return 2 * H_PLANCK / C_LIGHT**2 * frequency**3


@pytree
class LineRates:
    """Radiative transitions. Down goes at Aβ, and up at (g_u/g_l) Aβ s × photons per state.

    s = 1 − g_l n_u/(g_u n_l) counts stimulated emission as negative absorption.
    """

    lower: Numbers
    upper: Numbers
    frequency: Numbers
    einstein_a: Numbers
    weight_ratio: Numbers  # g_u/g_l
    # (πe²/m_e c) f λ g_l. Times n_l/g_l − n_u/g_u it is τ |n·∇v·n|.
    strength: Numbers

    @staticmethod
    def of(atoms: AtomicData) -> "LineRates":
        lines, weight = atoms.lines, atoms.levels.weight.astype(float)
        wavelength = C_LIGHT / lines.frequency
        strength = LINE_CROSS_SECTION * lines.f_lu * wavelength * weight[lines.lower]
        return LineRates(
            lines.lower.astype(np.int32),
            lines.upper.astype(np.int32),
            lines.frequency,
            atoms.einstein_a,
            weight[lines.upper] / weight[lines.lower],
            strength,
        )


@pytree
class CollisionRates:
    """Electron collisions between the levels of each line, and of each tabulated pair."""

    lower: Numbers
    upper: Numbers
    gap: Numbers
    lower_weight: Numbers
    upper_weight: Numbers
    # van Regemorter's (1962) collision strength is this times his Γ, which is at least ḡ.
    strength: Numbers
    least_gaunt: Numbers
    # A pair's row in the table of strengths, or −1. None if there is no table.
    table_row: Numbers | None
    table: Numbers
    log_temperature: Numbers

    @staticmethod
    def of(atoms: AtomicData) -> "CollisionRates":
        levels, lines, given = atoms.levels, atoms.lines, atoms.collisions
        count, weight = len(levels.ion), levels.weight.astype(float)
        keys = [pairs.lower.astype(np.int64) * count + pairs.upper for pairs in (lines, given)]
        pairs, pair_of = np.unique(np.concatenate(keys).astype(np.int64), return_inverse=True)
        lower, upper = (index.astype(np.int32) for index in np.divmod(pairs, count))
        by_line = weight[lines.lower] * lines.f_lu * RYDBERG_ENERGY / (H_PLANCK * lines.frequency)
        strength = np.bincount(pair_of[: len(by_line)], by_line, len(pairs))
        table_row = np.full(len(pairs), -1, np.int32)
        table_row[pair_of[len(by_line) :]] = np.arange(len(given.lower))
        shell = _effective_shell(atoms)
        return CollisionRates(
            lower,
            upper,
            np.maximum(levels.energy[upper] - levels.energy[lower], 0.0),
            weight[lower],
            weight[upper],
            8 * np.pi / math.sqrt(3) * strength,
            np.where((shell[lower] == shell[upper]) & (shell[lower] > 0), 0.7, 0.2),
            table_row if len(given.lower) else None,
            given.strength,
            np.log(given.temperature),
        )

    def coefficients(self, temperature: Numbers, which: Numbers = ALL) -> tuple[Numbers, Numbers]:
        """Up and down, in cm³/s."""
        xp = namespace(self.gap, temperature, which)
        gap = pick(self.gap, which)
        gaunt = 0.276 * _scaled_exponential_integral(gap / (K_BOLTZMANN * temperature))
        strength = pick(self.strength, which) * xp.maximum(pick(self.least_gaunt, which), gaunt)
        if self.table_row is not None:
            row = pick(self.table_row, which)
            nodes = len(self.log_temperature)
            place = xp.interp(xp.log(temperature), self.log_temperature, xp.arange(float(nodes)))
            below, safe_row = place.astype(np.int32), xp.maximum(row, 0)
            cool = pick(self.table, safe_row, below)
            hot = pick(self.table, safe_row, xp.minimum(below + 1, nodes - 1))
            strength = xp.where(row >= 0, cool + (place - below) * (hot - cool), strength)
        rate = strength * (_COLLISION_CONSTANT / xp.sqrt(temperature))
        up = rate / pick(self.lower_weight, which) * boltzmann_factor(gap, temperature)
        return up, rate / pick(self.upper_weight, which)


def _effective_shell(atoms: AtomicData) -> np.ndarray:
    """The whole number nearest each level's effective quantum number; 0 if it has none."""
    ion = atoms.levels.ion
    binding = atoms.ions.ionisation_energy[ion] - atoms.levels.energy
    squared = RYDBERG_ENERGY / np.where(binding > 0, binding, np.inf)
    return np.rint((atoms.ions.charge[ion] + 1) * np.sqrt(squared))


def _scaled_exponential_integral(x: Numbers) -> Numbers:
    """eˣ E₁(x) by its series, up to x = 1; beyond that Γ is ḡ."""
    xp = namespace(x)
    x = xp.clip(x, 1e-12, 1.0)
    series = 0.0
    for k in range(7, 0, -1):
        series = x * (1 / (k * math.factorial(k)) - series)
    return xp.exp(x) * (series - np.euler_gamma - xp.log(x))


def free_free_gaunt(temperature: Numbers, charge: Numbers) -> Numbers:
    """The mean over a Maxwellian and over frequency, as fitted by Draine (2011, chapter 10)."""
    xp = namespace(temperature, charge)
    distance = xp.log(temperature / (10**5.4 * xp.maximum(charge, 1) ** 2))
    return 1 + 0.44 / (1 + 0.058 * distance**2)


def free_free_strength(temperature: Numbers, charge: Numbers) -> Numbers:
    """Times n_e N_ion (1 − exp(−hν/kT))/ν³, this is the opacity in 1/cm."""
    gaunt = free_free_gaunt(temperature, charge)
    return _FREE_FREE_CONSTANT * charge**2 * gaunt / temperature**0.5
