"""Excitation and de-excitation by electrons (appendix B.2.1).

A pair of levels takes its tabulated collision strength, else that of van Regemorter (1962) for
its line: eqs. B.17 to B.19, of which the first lacks the square on I_H/hν. The floor ḡ of eq. B.19
is for ions only, because a neutral atom's cross-section vanishes at its threshold. The downward
rate follows by detailed balance.
"""

import math

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import ELECTRON_MASS, H_PLANCK, K_BOLTZMANN, RYDBERG_ENERGY
from mcwind_jax.rates.thermal import boltzmann_factor
from mcwind_jax.transport.backend import ALL, Numbers, namespace, pick
from mcwind_jax.transport.pytree import pytree

# h²/((2π m_e)^(3/2) √k) = 8.629e-6
_COLLISION_CONSTANT = H_PLANCK**2 / ((2 * math.pi * ELECTRON_MASS) ** 1.5 * math.sqrt(K_BOLTZMANN))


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
        least_gaunt = np.where((shell[lower] == shell[upper]) & (shell[lower] > 0), 0.7, 0.2)
        return CollisionRates(
            lower,
            upper,
            np.maximum(levels.energy[upper] - levels.energy[lower], 0.0),
            weight[lower],
            weight[upper],
            8 * np.pi / math.sqrt(3) * strength,
            least_gaunt * (atoms.ions.charge[levels.ion[lower]] > 0),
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
    """eˣ E₁(x): its series up to x = 1, then Abramowitz & Stegun's (1964) 5.1.54, good to 1e-4."""
    xp = namespace(x)
    small, large = xp.clip(x, 1e-12, 1.0), xp.maximum(x, 1.0)
    series = 0.0
    for k in range(7, 0, -1):
        series = small * (1 / (k * math.factorial(k)) - series)
    series = xp.exp(small) * (series - np.euler_gamma - xp.log(small))
    ratio = (large * (large + 2.334733) + 0.250621) / (large * (large + 3.330657) + 1.681534)
    return xp.where(x < 1, series, ratio / large)
