"""A spectrum in bins, with its noise."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mcwind_jax.errors import InputError
from mcwind_jax.files.spectral_columns import LUMINOSITY_DENSITY
from mcwind_jax.telescope.noise import Noise
from mcwind_jax.telescope.rebinning import overlaps


@dataclass(frozen=True)
class BinnedSpectrum:
    """The mean density of light in each bin."""

    edges: np.ndarray  # in Å
    values: np.ndarray
    noise: Noise
    unit: str = LUMINOSITY_DENSITY
    air: bool = False
    # How it was normalised, so that data can be treated alike.
    continuum: tuple[tuple[float, float], ...] = ()
    continuum_degree: int = 1

    def averaging(self, low: np.ndarray, high: np.ndarray, key: str) -> sparse.csr_array:
        """The matrix that gives this spectrum's mean over each interval."""
        if low.min() < self.edges[0] * (1 - 1e-12) or high.max() > self.edges[-1] * (1 + 1e-12):
            raise InputError(
                f"{key}: {low.min():g} to {high.max():g} Å reaches past the spectrum, which spans "
                f"{self.edges[0]:.7g} to {self.edges[-1]:.7g} Å. Give a narrower range."
            )
        interval, bin_, length = overlaps(self.edges, low, high)
        shares = length / (high - low)[interval]
        return sparse.csr_array((shares, (interval, bin_)), shape=(len(low), len(self.values)))
