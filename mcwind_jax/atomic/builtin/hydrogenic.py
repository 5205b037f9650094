"""H I and He II, from the theory of the one-electron atom."""

import numpy as np

from mcwind_jax.atomic.builtin.collision_strengths import hydrogen_collisions
from mcwind_jax.atomic.builtin.orbitals import hydrogen_cross_sections, oscillator_strengths
from mcwind_jax.atomic.ion import Ion, Tabulation, decay_per_gf
from mcwind_jax.atomic.rydberg import rydberg_energy
from mcwind_jax.constants import ELECTRON_VOLT, H_PLANCK

# Photon energies in units of the threshold. A power law between them is good to 0.2%.
PHOTON_NODES = np.exp(np.concatenate([np.arange(0, 1, 0.125), np.arange(1, 7.1, 0.25)]))

_FINE_STRUCTURE = 7.2973525693e-3
# Measured, so that they hold the ground level's Lamb shift (NIST ASD).
_IONISATION_ENERGY = {1: 13.598434599702 * ELECTRON_VOLT, 2: 54.4177655282 * ELECTRON_VOLT}
# 2s → 1s in hydrogen, in 1/s; it grows as Z⁶ (Drake 1986, Phys. Rev. A 34, 2871).
_TWO_PHOTON_RATE = 8.229


def hydrogenic_ion(z: int, max_n: int, resolve_l: bool) -> Ion:
    """The last ion with an electron of element `z`, with one level per n, or per n and l."""
    n, ell = np.tril_indices(max_n)
    n += 1
    level = np.arange(len(n)) if resolve_l else n - 1
    member = (level[:, None] == np.arange(level[-1] + 1)) * 1.0
    orbital_weight = 2.0 * (2 * ell + 1)
    weight = orbital_weight @ member
    binding = np.empty(len(weight))
    binding[level] = _binding_energy(z, n)
    energy = binding[0] - binding

    orbital_gf = orbital_weight[:, None] * oscillator_strengths(n, ell, np.zeros(len(n)))
    gf = member.T @ orbital_gf @ member
    if resolve_l and max_n > 1:
        gf[0, 1] = weight[1] * _TWO_PHOTON_RATE * z**6 / decay_per_gf(energy[1] / H_PLANCK)
    lower, upper = np.nonzero(gf)

    shells = [hydrogen_cross_sections(shell, PHOTON_NODES) for shell in range(1, max_n + 1)]
    sections = (member.T * orbital_weight) @ np.concatenate(shells) / (weight[:, None] * z**2)
    orbitals = list(map("{}{}".format, n, np.array(list("spdx"))[np.minimum(ell, 3)]))
    names = orbitals if resolve_l else [str(shell) for shell in range(1, max_n + 1)]
    return Ion(
        atomic_number=z,
        charge=z - 1,
        ionisation_energy=binding[0],
        energy=energy,
        weight=weight,
        lower=lower,
        upper=upper,
        frequency=(energy[upper] - energy[lower]) / H_PLANCK,
        f_lu=gf[lower, upper] / weight[lower],
        cross_sections={
            index: Tabulation(PHOTON_NODES * binding[index] / H_PLANCK, section)
            for index, section in enumerate(sections)
        },
        two_photon=np.array([name == "2s" for name in names]),
        collisions=hydrogen_collisions(names) if z == 1 else {},
    )


def _binding_energy(z: int, n: np.ndarray) -> np.ndarray:
    """Dirac's energy to order α², averaged over the fine structure of the shell."""
    relativity = (z * _FINE_STRUCTURE / n) ** 2 * (1.25 - 1 / n)
    return np.where(
        n == 1, _IONISATION_ENERGY[z], rydberg_energy(z) * (z / n) ** 2 * (1 + relativity)
    )
