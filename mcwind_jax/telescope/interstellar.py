"""The share of the light that interstellar dust and hydrogen let through. Wavelengths are in Å."""

from functools import cache

import numpy as np
from scipy.special import voigt_profile

from mcwind_jax.atomic.builtin.hydrogenic import hydrogenic_ion
from mcwind_jax.atomic.ion import Tabulation, decay_per_gf
from mcwind_jax.constants import ANGSTROM, C_LIGHT, KILOMETRE, LINE_CROSS_SECTION
from mcwind_jax.errors import InputError

_DUST_RANGE = (912.0, 320_000.0)
# The Doppler parameter b. It shapes only the cores, which are black at any column of interest.
_WIDTH = 10 * KILOMETRE
_HIGHEST_SHELL = 25
_MOST_SAMPLES = 200_000


def through_dust(wavelength: np.ndarray, reddening: float, r_v: float) -> np.ndarray:
    """The Milky Way's mean curve for that R_V (Gordon et al. 2023, ApJ 950, 86)."""
    from astropy import units
    from dust_extinction.parameter_averages import G23

    low, high = _DUST_RANGE
    if wavelength[0] < low or wavelength[-1] > high:
        raise InputError(
            f"telescope.reddening: the dust's law holds from {low:g} to {high:g} Å, but the "
            f"spectrum spans {wavelength[0]:.6g} to {wavelength[-1]:.6g} Å. Set spectrum.min and "
            "spectrum.max within that."
        )
    return np.asarray(G23(Rv=r_v).extinguish(wavelength * units.AA, Ebv=reddening))


def through_hydrogen(edges: np.ndarray, column: float) -> np.ndarray:
    """The mean over each bin, with Voigt profiles of the Lyman lines and the continuum beyond."""
    widest = np.diff(np.log(edges)).max() * C_LIGHT
    each = int(np.clip(2 * widest / _WIDTH, 1, max(_MOST_SAMPLES // len(edges), 1)))
    wavelength = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(each) + 0.5) / each
    return np.exp(-column * _cross_section(C_LIGHT / (wavelength * ANGSTROM))).mean(axis=1)


def _cross_section(frequency: np.ndarray) -> np.ndarray:
    centres, strengths, dampings, continuum = _lyman_series()
    # The lines past the last one merge, and go over smoothly into the continuum.
    merged = frequency > 1.5 * centres[-1] - 0.5 * centres[-2]
    total = merged * np.exp(np.interp(np.log(frequency), np.log(continuum.x), np.log(continuum.y)))
    for centre, strength, damping in zip(centres, strengths, dampings, strict=True):
        sigma = centre * _WIDTH / (C_LIGHT * np.sqrt(2))
        profile = voigt_profile(frequency - centre, sigma, damping / (4 * np.pi))
        total += LINE_CROSS_SECTION * strength * profile
    return total


@cache
def _lyman_series() -> tuple[np.ndarray, np.ndarray, np.ndarray, Tabulation]:
    """Frequencies, f-values and the upper levels' decay rates; and the ground level's continuum."""
    ion = hydrogenic_ion(1, _HIGHEST_SHELL, resolve_l=True)
    decay = decay_per_gf(ion.frequency) * ion.f_lu * ion.weight[ion.lower] / ion.weight[ion.upper]
    lyman = np.flatnonzero((ion.lower == 0) & ~ion.two_photon_lines())
    lyman = lyman[np.argsort(ion.frequency[lyman])]
    damping = np.bincount(ion.upper, decay)[ion.upper[lyman]]
    return ion.frequency[lyman], ion.f_lu[lyman], damping, ion.cross_sections[0]
