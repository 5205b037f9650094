"""The units and the wavelength columns that all tables of spectra share."""

import numpy as np

from mcwind_jax.files.ecsv import Column

LUMINOSITY = "erg / s"
LUMINOSITY_DENSITY = "erg / (Angstrom s)"
FLUX_DENSITY = "erg / (Angstrom s cm2)"


def wavelength_columns(edges: np.ndarray, medium: str = "vacuum") -> dict[str, Column]:
    low, high = edges[:-1], edges[1:]
    return {
        "wavelength": Column((low + high) / 2, "Angstrom", f"middle of the bin, in {medium}"),
        "wavelength_low": Column(low, "Angstrom"),
        "wavelength_high": Column(high, "Angstrom"),
    }
