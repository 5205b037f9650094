"""A Gaussian instrument profile."""

import math

import numpy as np
from scipy import sparse, special

from mcwind_jax.limits import check_limit
from mcwind_jax.telescope.rebinning import neighbours, pairs

_SIGMA_PER_FWHM = 1 / math.sqrt(8 * math.log(2))
_REACH_IN_SIGMA = 5
_MOST_PAIRS = 30_000_000


def broadening_matrix(edges: np.ndarray, fwhm: np.ndarray | float) -> sparse.csr_array:
    """Turns the mean density in each bin into the broadened one; exact for bins of any width.

    Rows sum to 1, so that a flat continuum stays flat up to the ends of the range.
    """
    low, high = edges[:-1], edges[1:]
    sigma = np.broadcast_to(fwhm * _SIGMA_PER_FWHM, low.shape)
    first, count = neighbours(edges, low - _REACH_IN_SIGMA * sigma, high + _REACH_IN_SIGMA * sigma)
    check_limit(
        "Bins times the bins within the instrument's profile",
        count.sum(),
        _MOST_PAIRS,
        "Give fewer spectrum.bins, or call rebinned() first.",
    )
    to, source = pairs(first, count)

    def spill(distance: np.ndarray) -> np.ndarray:
        """The Gaussian's second integral, less the ramp that it tends to."""
        x = np.abs(distance) / sigma[to]
        return sigma[to] * (np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi) - x * special.ndtr(-x))

    weight = (
        np.where(to == source, (high - low)[to], 0.0)
        + spill(high[to] - low[source])
        - spill(high[to] - high[source])
        - spill(low[to] - low[source])
        + spill(low[to] - high[source])
    )
    weight /= np.bincount(to, weight)[to]
    return sparse.csr_array((weight, (to, source)), shape=(len(low), len(low)))
