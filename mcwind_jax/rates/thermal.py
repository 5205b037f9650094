"""Gas and light in thermal equilibrium: the factors of Boltzmann (eq. C.1), Saha and Planck."""

from mcwind_jax.constants import C_LIGHT, H_PLANCK, K_BOLTZMANN
from mcwind_jax.transport.backend import Numbers, namespace

# Boltzmann factors stop at e^−300, so that products of rates neither vanish nor overflow.
LARGEST_EXPONENT = 300.0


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
