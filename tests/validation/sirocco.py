"""Sirocco's tables, and Hα measured as it is there."""

import numpy as np

HALPHA = 6564.61
WAVELENGTH = np.arange(6351.0, 6780.0, 2.0)
LINE = (WAVELENGTH > 6470) & (WAVELENGTH < 6660)


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def normalised(light, error):
    """The profile, its error, and the continuum per Å at the line. λ⁴L_λ is fitted by a line."""
    flat = light / 2 * WAVELENGTH**4
    windows = (WAVELENGTH < 6430, WAVELENGTH > 6700)
    means = [[values[window].mean() for window in windows] for values in (WAVELENGTH, flat)]
    profile = flat / np.interp(WAVELENGTH, *means)
    return profile, profile * error / light, np.interp(HALPHA, *means) / HALPHA**4


def equivalent_width(profile, error):
    """And its error."""
    return 2 * (profile[LINE] - 1).sum(), 2 * np.linalg.norm(error[LINE])
