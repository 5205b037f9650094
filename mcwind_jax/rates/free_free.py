"""Free-free absorption and emission: Kramers' cross-section, eq. B.24, with a mean Gaunt factor."""

from mcwind_jax.transport.backend import Numbers, namespace

# 4e⁶/(3hc) √(2π/(3m_e³k))
_FREE_FREE_CONSTANT = 3.69235e8


def free_free_gaunt(temperature: Numbers, charge: Numbers) -> Numbers:
    """The mean over a Maxwellian and over frequency, as fitted by Draine (2011)."""
    xp = namespace(temperature, charge)
    distance = xp.log(temperature / (10**5.4 * xp.maximum(charge, 1) ** 2))
    return 1 + 0.44 / (1 + 0.058 * distance**2)


def free_free_strength(temperature: Numbers, charge: Numbers) -> Numbers:
    """Times n_e N_ion (1 − exp(−hν/kT))/ν³, this is the opacity in 1/cm."""
    gaunt = free_free_gaunt(temperature, charge)
    return _FREE_FREE_CONSTANT * charge**2 * gaunt / temperature**0.5
