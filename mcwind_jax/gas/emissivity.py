"""The frequency of free-bound and free-free light, drawn from the emissivities (eqs. B.22, B.23).

Tables of quantiles solve eqs. 29 and 35 once, for all temperatures.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.constants import H_PLANCK, K_BOLTZMANN
from mcwind_jax.rates.bound_free import LAST_QUANTILE, QUANTILES, Continua, temperature_place
from mcwind_jax.transport import maths
from mcwind_jax.transport.backend import Numbers
from mcwind_jax.transport.pytree import once, pytree, take

_SPACING = LAST_QUANTILE / (QUANTILES - 1) ** 2
_DEPTHS = _SPACING * np.arange(QUANTILES) ** 2


@pytree
class EmissionSpectra:
    """The spectra are those of the edges, and then free-free, which is exp(−hν/kT) from zero."""

    threshold: Numbers
    quantile: Numbers
    thermal_frequency: Numbers  # [cells + 1] kT/h
    place: Numbers  # [cells + 1] among the tables' temperatures

    @staticmethod
    def of(continua: Continua, temperature: np.ndarray) -> "EmissionSpectra":
        free_free = np.broadcast_to(_DEPTHS, (1, *continua.quantile.shape[1:]))
        return EmissionSpectra(
            np.append(continua.threshold, 0.0),
            np.concatenate([continua.quantile, free_free], dtype=np.float32),
            K_BOLTZMANN * temperature / H_PLANCK,
            temperature_place(temperature),
        )

    def frequency(self, cell: Array, spectrum: Array, bluer: Array, uniform: Array) -> Array:
        """Where the share `bluer` of a spectrum begins. `uniform` picks a neighbouring T."""
        table = (take(self.place, cell) + uniform).astype(jnp.int32)
        table = jnp.minimum(table, self.quantile.shape[1] - 1)
        depth = once(-maths.log(bluer) / _SPACING)
        below = once(jnp.minimum(jnp.sqrt(depth).astype(jnp.int32), QUANTILES - 2))
        low = take(self.quantile, spectrum, table, below).astype(float)
        high = take(self.quantile, spectrum, table, below + 1).astype(float)
        excess = low + (high - low) * (depth - below**2) / (2 * below + 1)
        return take(self.threshold, spectrum) + excess * take(self.thermal_frequency, cell)

    def bluer_than(self, cells: np.ndarray, frequency: float) -> np.ndarray:
        """On the host: about what share of each spectrum is above a frequency, by cell."""
        excess = (frequency - self.threshold) / self.thermal_frequency[cells, None]
        tables = np.rint(self.place[cells]).astype(int)
        depth = np.empty_like(excess)
        for table in np.unique(tables):
            rows = tables == table
            for spectrum, quantile in enumerate(self.quantile[:, table]):
                depth[rows, spectrum] = np.interp(excess[rows, spectrum], quantile, _DEPTHS)
        return np.exp(-depth)
