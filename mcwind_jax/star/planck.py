"""Planck's law as a piecewise linear table, from which packets draw frequencies (section 2.1.1)."""

import math

import numpy as np

from mcwind_jax.constants import H_PLANCK, K_BOLTZMANN

# The count is fixed so that a change of temperature never changes an array's shape.
NODES = 4096
# In x = hν/kT. Under 1e-13 of the light lies outside these.
_LOWEST, _HIGHEST = 1e-4, 60.0
# Nodes are evenly spaced in ln x below this x, where the law is a power, and in x above it.
_KNEE = 2.5


def planck_shares(
    temperature: float, band: tuple[float, float] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Rising frequencies that span the band, and the share of the total light per Hz at each."""
    thermal_frequency = K_BOLTZMANN * temperature / H_PLANCK
    low, high = _LOWEST, _HIGHEST
    if band is not None:
        low, high = (edge / thermal_frequency for edge in band)
        low, high = max(low, _LOWEST * min(high, 1.0)), min(high, low + _HIGHEST)
    ends = np.array([low, high]) / _KNEE
    first, last = ends + np.log(-np.expm1(-ends))
    x = _KNEE * np.logaddexp(0.0, np.linspace(first, last, NODES))
    x[[0, -1]] = low, high
    share = 15 / math.pi**4 * x**3 * np.exp(-x) / -np.expm1(-x)
    return x * thermal_frequency, share / thermal_frequency
