"""Wavelengths in standard air, in Å."""

import numpy as np


def _refractive_index(vacuum: np.ndarray) -> np.ndarray:
    """Morton (2000, ApJS 130, 403) above 2000 Å, and 1 below, as is the custom.

    The change is spread over 1998 to 2000 Å, since a step would put bins out of order.
    """
    wavenumber_squared = (1e4 / np.maximum(vacuum, 2000.0)) ** 2
    refractivity = (
        8.34254e-5
        + 2.406147e-2 / (130 - wavenumber_squared)
        + 1.5998e-4 / (38.9 - wavenumber_squared)
    )
    return 1 + refractivity * np.clip((vacuum - 1998) / 2, 0, 1)


def to_air(vacuum: np.ndarray) -> np.ndarray:
    return vacuum / _refractive_index(vacuum)


def to_vacuum(air: np.ndarray) -> np.ndarray:
    vacuum = air
    for _ in range(12):
        vacuum = air * _refractive_index(vacuum)
    return vacuum
