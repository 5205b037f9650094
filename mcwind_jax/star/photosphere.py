"""The star as the packets meet it: a sharp sphere with a spectrum (the paper's section 2.1.1)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mcwind_jax.constants import ANGSTROM, C_LIGHT, SIGMA_STEFAN
from mcwind_jax.star.planck import NODES, planck_shares
from mcwind_jax.storable import storable


@storable("photosphere")
@dataclass(frozen=True)
class Photosphere:
    """A sphere that emits `luminosity` = 4πR²σT⁴ over all frequencies."""

    radius: float
    temperature: float
    luminosity: float
    comoving: bool = False
    limb_darkening: float = 0.0
    # The lowest and highest frequency at which packets are launched.
    band: tuple[float, float] | None = None
    # In place of Planck's law: rising frequencies, and the share of the light per Hz at each.
    table_frequency: np.ndarray | None = None
    table_share: np.ndarray | None = None
    # Of the equator, about +z.
    v_rotation: float = 0.0

    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """Rising frequencies within the band, and L_ν at each; it is linear between them."""
        if self.table_frequency is None or self.table_share is None:
            frequency, share = planck_shares(self.temperature, self.band)
            return frequency, self.luminosity * share
        frequency = self.table_frequency
        if self.band is not None:
            low, high = np.clip(self.band, frequency[0], frequency[-1])
            inside = frequency[(frequency > low) & (frequency < high)]
            frequency = np.concatenate([[low], inside, [high]])
        share = np.interp(frequency, self.table_frequency, self.table_share)
        return frequency, self.luminosity * share

    def per_angstrom(self, wavelength: np.ndarray) -> np.ndarray:
        """L_λ at these wavelengths in Å."""
        at = C_LIGHT / ANGSTROM / wavelength
        return np.interp(at, *self.spectrum(), left=0, right=0) * at / wavelength

    def spectrum_through(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        """The same spectrum, with a fixed number of nodes more between two frequencies."""
        frequency, light = self.spectrum()
        low, high = np.clip([low, high], frequency[0], frequency[-1])
        added = np.geomspace(low, high, NODES)
        finer = np.sort(np.concatenate([frequency, added]))
        return finer, np.interp(finer, frequency, light)

    def with_temperature(self, temperature: float) -> "Photosphere":
        """The same sphere at another temperature. A table keeps its shape and is scaled."""
        luminosity = sphere_luminosity(self.radius, temperature)
        return replace(self, temperature=float(temperature), luminosity=float(luminosity))


def sphere_luminosity(radius: float, temperature: float) -> float:
    return 4 * math.pi * radius**2 * SIGMA_STEFAN * temperature**4
