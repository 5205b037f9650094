"""The Rydberg energy of an atom of finite mass."""

from mcwind_jax.constants import ELECTRON_MASS, RYDBERG_ENERGY
from mcwind_jax.elements import atomic_mass


def rydberg_energy(z: int) -> float:
    return RYDBERG_ENERGY * (1 - ELECTRON_MASS / atomic_mass(z))
