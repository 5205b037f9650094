"""Dipole transitions of one electron outside a core of unit charge, in atomic units.

An orbital with quantum defect δ is that of hydrogen with n − δ and l − δ for n and l (Simons
1974, J. Chem. Phys. 60, 645). It has the measured energy, and is exact for δ = 0. For lines, whose
strength arises far out, s and p orbitals take the Coulomb approximation instead (Bates & Damgaard
1949, Phil. Trans. A 242, 101).
"""

import math

import numpy as np

# 4π α a₀²/3 in cm².
_CROSS_SECTION_UNIT = 8.5597e-19
_BOUND_STEP = 0.04
_FREE_STEP = 0.01
# Half the radius of He⁺.
_CORE_RADIUS = 0.25


def _outer_root(n: np.ndarray) -> np.ndarray:
    """√r beyond which an orbital has died away."""
    return np.sqrt(2 * n**2 + 30 * n)


def _root_radii(n: np.ndarray, step: float) -> np.ndarray:
    """Even steps in √r, in which the nodes of an orbital are evenly spaced too."""
    return np.arange(step, _outer_root(n).max() + 3 * step, step)


def _bound_orbital(n: int, ell: int, defect: float, radius: np.ndarray) -> np.ndarray:
    """r R(r), normalised."""
    effective_n, order, nodes = n - defect, 2 * (ell - defect) + 1, n - ell - 1
    x = 2 * radius / effective_n
    previous, laguerre = np.zeros_like(x), np.ones_like(x)
    for k in range(nodes):
        following = ((2 * k + 1 + order - x) * laguerre - (k + order) * previous) / (k + 1)
        previous, laguerre = laguerre, following
    log_norm = math.lgamma(nodes + 1) - math.lgamma(nodes + order + 1)
    return laguerre * np.exp((log_norm + (order + 1) * np.log(x) - x) / 2) / effective_n


def _coulomb_orbitals(effective_n: np.ndarray, ell: np.ndarray, root: np.ndarray) -> np.ndarray:
    """r R(r) [orbital, radius] in a pure Coulomb field, integrated inwards by Numerov's method."""
    x = root[:, None]
    numerov = 1 + root[0] ** 2 * _wavenumber_squared(ell, -1 / effective_n**2, x) / 12
    advance = 12 / numerov - 10
    wave = np.zeros_like(numerov)
    wave[np.searchsorted(root, _outer_root(effective_n)) - 3, np.arange(len(ell))] = 1.0
    for i in range(len(root) - 2, 0, -1):
        wave[i - 1] += advance[i] * wave[i] - wave[i + 1]
    # The solution is singular at the nucleus, where the true orbital is small.
    orbitals = np.where(x**2 > _CORE_RADIUS, wave / numerov * np.sqrt(x), 0.0)
    return (orbitals / np.sqrt((orbitals**2 * 2 * x * root[0]).sum(axis=0))).T


def _wavenumber_squared(ell: np.ndarray, energy: np.ndarray, x: np.ndarray) -> np.ndarray:
    """With x = √r, the function y = r R/√x obeys y″ = −q² y. The energy is in Rydberg."""
    return 8 + 4 * energy * x**2 - (2 * ell + 0.5) * (2 * ell + 1.5) / x**2


def oscillator_strengths(n: np.ndarray, ell: np.ndarray, defect: np.ndarray) -> np.ndarray:
    """f[i, j] of absorption from orbital i to orbital j; 0 where j is not above i."""
    root = _root_radii(n, _BOUND_STEP)
    orbitals = np.array([_bound_orbital(*o, root**2) for o in zip(n, ell, defect, strict=True)])
    penetrates = (ell < 2) & (defect != 0)
    if penetrates.any():
        orbitals[penetrates] = _coulomb_orbitals((n - defect)[penetrates], ell[penetrates], root)
    dipole = (orbitals * 2 * root**3 * _BOUND_STEP) @ orbitals.T
    binding = 1 / (n - defect) ** 2
    gap = np.maximum(binding[:, None] - binding, 0)
    angular = (
        (abs(ell[:, None] - ell) == 1) * np.maximum(ell[:, None], ell) / (2 * ell + 1)[:, None]
    )
    return gap / 3 * angular * dipole**2


def hydrogen_cross_sections(n: int, photon: np.ndarray) -> np.ndarray:
    """Exact σ[l, photon] in cm², for photon energies in units of the threshold.

    By the recurrences of Burgess 1965, Mem. RAS 69, 1, from l = n − 1 downwards.
    """
    k2 = np.maximum(photon - 1, 1e-12) / n**2
    k = np.sqrt(k2)
    log_start = (
        (math.log(8 * math.pi) - math.lgamma(2 * n)) / 2
        + n * math.log(4 * n)
        + np.log1p(np.arange(1, n + 1)[:, None] ** 2 * k2).sum(axis=0) / 2
        - np.log(-np.expm1(-2 * np.pi / k)) / 2
        - 2 * np.arctan(n * k) / k
        - (n + 2) * np.log(photon)
    )

    def link(bound: int, free: int) -> np.ndarray:
        return 2 * n * np.sqrt((n**2 - bound**2) * (1 + free**2 * k2))

    # The radial integrals from l to the continua l + 1 and l − 1.
    up, down = np.zeros((2, n + 1, len(photon)))
    up[n - 1] = np.exp(log_start)
    down[n - 1] = up[n - 1] / (2 * n) * np.sqrt(photon / (1 + (n - 1) ** 2 * k2))
    for m in range(n, 1, -1):
        factor = 4 * (n**2 - m**2) + m * (2 * m - 1) * photon
        up[m - 2] = (factor * up[m - 1] - link(m, m + 1) * up[m]) / link(m - 1, m)
    for m in range(n - 1, 1, -1):
        factor = 4 * (n**2 - m**2) + m * (2 * m + 1) * photon
        down[m - 1] = (factor * down[m] - link(m + 1, m) * down[m + 1]) / link(m, m - 1)
    ell = np.arange(n)[:, None]
    strength = ((ell + 1) * up[:n] ** 2 + ell * down[:n] ** 2) / (2 * ell + 1)
    return _CROSS_SECTION_UNIT * n**2 * photon * strength


def defect_cross_sections(
    n: np.ndarray, ell: np.ndarray, defect: np.ndarray, free_defect: np.ndarray, kinetic: np.ndarray
) -> np.ndarray:
    """σ[orbital, kinetic] in cm², for energies of the freed electron in Rydberg.

    `free_defect[l, kinetic]` is the continuum's phase shift over π, for l up to max(ell) + 1.
    """
    root = _root_radii(n, _FREE_STEP)
    free_ell = np.arange(len(free_defect))
    free = _free_orbitals(free_ell[:, None] - free_defect, kinetic, root)
    bound = np.array([_bound_orbital(*o, root**2) for o in zip(n, ell, defect, strict=True)])
    dipole = np.tensordot(bound * 2 * root**3 * _FREE_STEP, free, axes=1)
    angular = (abs(ell[:, None] - free_ell) == 1) * np.maximum(ell[:, None], free_ell)
    strength = (angular[:, :, None] * dipole**2).sum(axis=1) / (2 * ell + 1)[:, None]
    return _CROSS_SECTION_UNIT * (1 / (n - defect)[:, None] ** 2 + kinetic) * strength


def _free_orbitals(ell: np.ndarray, kinetic: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Coulomb waves [radius, l, kinetic] of amplitude 1/√k far out, by Numerov's method."""
    step, x = root[0], root[:, None, None]
    q2 = _wavenumber_squared(ell, kinetic, x)
    numerov = 1 + step**2 * q2 / 12
    # The first steps, where q² is singular, come from the power series in r.
    start = 10
    r = x[:start] ** 2
    series = 1 - r / (ell + 1) + (2 / (ell + 1) - kinetic) * r**2 / (4 * ell + 6)
    wave = np.empty_like(q2)
    wave[:start] = x[:start] ** (2 * ell + 1.5) * series * numerov[:start]
    advance = 12 / numerov - 10
    for i in range(start, len(root)):
        wave[i] = advance[i - 1] * wave[i - 1] - wave[i - 2]
    wave /= numerov
    # Far out, y = A sin(∫q dx)/√q, and the wanted amplitude is A = √2.
    outer = wave[-3:] * q2[-3:] ** 0.25
    quadrature = (outer[2] - outer[0]) / (2 * np.sin(step * np.sqrt(q2[-2])))
    return wave * np.sqrt(2 * x / (outer[1] ** 2 + quadrature**2))
