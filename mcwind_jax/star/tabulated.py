"""A tabulated photosphere, and what a user should know about it."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from mcwind_jax.constants import ANGSTROM, C_LIGHT, SIGMA_STEFAN, SOLAR_LUMINOSITY
from mcwind_jax.star.planck import planck_shares

logger = logging.getLogger(__name__)

# A table that covers less of a black body's light than this is called incomplete.
_COMPLETE = 0.99


@dataclass(frozen=True)
class SpectrumTable:
    """Linear between strictly rising frequencies, and zero outside them."""

    frequency: np.ndarray
    # The surface flux F_ν if `per_area`, else the luminosity L_ν.
    density: np.ndarray
    per_area: bool
    # The file's name and how its columns were understood.
    description: str

    @property
    def total(self) -> float:
        return float(np.trapezoid(self.density, self.frequency))

    def temperature(self, radius: float) -> float:
        """The effective temperature that the table implies for a star of this radius."""
        flux = self.total if self.per_area else self.total / (4 * math.pi * radius**2)
        return (flux / SIGMA_STEFAN) ** 0.25

    def report(self, radius: float, temperature: float) -> None:
        """Say how the table was understood, and how it was scaled to the star's `temperature`."""
        implied = self.temperature(radius)
        scale = (temperature / implied) ** 4
        longest, shortest = C_LIGHT / self.frequency[[0, -1]] / ANGSTROM
        luminosity = "" if self.per_area else f" ({self.total / SOLAR_LUMINOSITY:.3g} Lsun)"
        use = "used as it is" if math.isclose(scale, 1) else f"multiplied by {scale:.4g}"
        logger.info(
            f"{self.description}, {shortest:.5g} to {longest:.5g} Å. Its integral implies an "
            f"effective temperature of {implied:.0f} K{luminosity}; it is {use}."
        )
        frequency, share = planck_shares(temperature, (self.frequency[0], self.frequency[-1]))
        covered = np.trapezoid(share, frequency)
        if covered < _COMPLETE:
            logger.warning(
                f"star.spectrum: the star emits nothing outside {shortest:.5g} to {longest:.5g} Å, "
                f"where a black body of {temperature:.0f} K has {100 * (1 - covered):.3g}% of its "
                "light; all its luminosity is put inside. Check star.spectrum_units, or give a "
                "wider table."
            )
        elif not 0.5 < scale < 2:
            logger.warning(
                f"star.spectrum implies {implied:.0f} K, but the star has {temperature:.0f} K, so "
                "only its shape is used. If it should be an absolute flux, check "
                "star.spectrum_quantity and star.spectrum_units."
            )
