"""The ultraviolet resonance lines of hot-star winds, and the ion ladders of their elements."""

from dataclasses import replace
from functools import cache

import numpy as np

from mcwind_jax.atomic.builtin.recombination import hydrogenic_zeta
from mcwind_jax.atomic.ion import Ion, ground_only
from mcwind_jax.constants import ANGSTROM, C_LIGHT, ELECTRON_VOLT, H_PLANCK

# In eV, from the neutral atom up (NIST ASD).
IONISATION_ENERGIES = {
    6: (11.260, 24.383, 47.888, 64.494, 392.091, 489.993),
    7: (14.534, 29.601, 47.445, 77.474, 97.890, 552.067),
    8: (13.618, 35.121, 54.936, 77.413, 113.899, 138.119),
    12: (7.646, 15.035, 80.144, 109.265, 141.33, 186.76),
    13: (5.986, 18.829, 28.448, 119.992, 153.825, 190.49),
    14: (8.152, 16.346, 33.493, 45.142, 166.767, 205.279),
    15: (10.487, 19.769, 30.203, 51.444, 65.025, 220.430),
    16: (10.360, 23.338, 34.860, 47.222, 72.594, 88.053),
}
# The weight of the whole ground term, by the number of electrons.
_GROUND_WEIGHTS = (1, 2, 1, 2, 1, 6, 9, 4, 9, 6, 1, 2, 1, 6, 9, 4, 9)
# Each subshell's n, and the number of electrons at which it is full.
_SUBSHELLS = ((1, 2), (2, 4), (2, 10), (3, 12), (3, 18))

# Lower level, upper level, vacuum wavelength in Å and f (Morton 2003, ApJS 149, 205).
_LINES = {
    "C_III": ((0, 1, 977.020, 0.757),),
    "C_IV": ((0, 2, 1548.204, 0.1899), (0, 1, 1550.781, 0.09475)),
    "N_V": ((0, 2, 1238.821, 0.1560), (0, 1, 1242.804, 0.07770)),
    "O_VI": ((0, 2, 1031.926, 0.1325), (0, 1, 1037.617, 0.06580)),
    "Mg_II": ((0, 2, 2796.354, 0.6155), (0, 1, 2803.532, 0.3058)),
    "Al_III": ((0, 2, 1854.718, 0.559), (0, 1, 1862.791, 0.278)),
    "Si_III": ((0, 1, 1206.500, 1.63),),
    "Si_IV": ((0, 2, 1393.760, 0.513), (0, 1, 1402.773, 0.254)),
    "P_V": ((0, 2, 1117.977, 0.472), (0, 1, 1128.008, 0.233)),
    "S_IV": ((0, 2, 1062.664, 0.0494), (1, 2, 1073.518, 0.00389), (1, 3, 1072.973, 0.0422)),
    "S_VI": ((0, 2, 933.378, 0.437), (0, 1, 944.523, 0.215)),
}
DIAGNOSTIC_IONS = tuple(_LINES)
_DOUBLET_WEIGHTS = (2, 2, 4)
_OTHER_WEIGHTS = {"C_III": (1, 3), "Si_III": (1, 3), "S_IV": (2, 4, 4, 6)}
# In 1/cm, for the one level that no line from a lower level places.
_S_IV_GROUND_SPLITTING = 951.43


@cache
def wind_element(z: int) -> tuple[Ion, ...]:
    ions = []
    for charge, energy in enumerate((*IONISATION_ENERGIES[z], np.inf)):
        ion = ground_only(z, charge, energy * ELECTRON_VOLT, _GROUND_WEIGHTS[z - charge])
        if np.isfinite(energy):
            ion = _with_zeta(ion)
        ions.append(_with_lines(ion) if ion.name in _LINES else ion)
    return tuple(ions)


def _with_zeta(ion: Ion) -> Ion:
    core = ion.atomic_number - ion.charge - 1
    shell, full = next(subshell for subshell in _SUBSHELLS if subshell[1] > core)
    inner = sum(2 * n**2 for n in range(shell))
    return replace(ion, zeta=hydrogenic_zeta(ion, shell, full - core, inner + 2 * shell**2 - core))


def _with_lines(ion: Ion) -> Ion:
    lower, upper, wavelength, f_lu = map(np.array, zip(*_LINES[ion.name], strict=True))
    weight = np.array(_OTHER_WEIGHTS.get(ion.name, _DOUBLET_WEIGHTS), float)
    frequency = C_LIGHT / (wavelength * ANGSTROM)
    energy = np.zeros(len(weight))
    if ion.name == "S_IV":
        energy[1] = _S_IV_GROUND_SPLITTING * H_PLANCK * C_LIGHT
    energy[upper] = energy[lower] + H_PLANCK * frequency
    return replace(
        ion, energy=energy, weight=weight, lower=lower, upper=upper, frequency=frequency, f_lu=f_lu
    )
