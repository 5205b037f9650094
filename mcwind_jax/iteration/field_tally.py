"""From the kernel's `field` tally to a radiation temperature, a dilution and their noise.

The estimators are sums over path lengths (Lucy 1999, 2003).
"""

from dataclasses import dataclass

import numpy as np

from mcwind_jax.constants import H_PLANCK, K_BOLTZMANN, SIGMA_STEFAN
from mcwind_jax.transport.host_tables import ratio

# The columns of the tally.
PATH, TIMES_FREQUENCY, TIMES_GRADIENT, SQUARED, OWN = range(5)

# ⟨hν⟩/kT over a Planck spectrum: 360 ζ(5)/π⁴.
MEAN_PLANCK_ENERGY = 3.832229496
# With fewer effective samples than this, a cell's mean intensity is uncertain by over 20%.
STARVED_BELOW = 25
# A change of up to this many standard deviations counts as noise. The deviations come from
# Σp², which understates them where one packet leaves several samples in a cell.
WITHIN_NOISE = 2.0
# The largest of many changes passes that now and then. Once they have been within it, only this
# many mean that the field has moved again.
STILL_WITHIN_NOISE = 4.0


def effective_samples(path: np.ndarray, squared: np.ndarray) -> np.ndarray:
    """The number of equal samples that would give the same noise (Kish 1965)."""
    return ratio(path, np.sqrt(squared)) ** 2


@dataclass(frozen=True)
class DiluteField:
    """Per cell, the W B(T) with the measured energy density and mean frequency (Lucy 2003)."""

    t_rad: np.ndarray
    dilution: np.ndarray
    samples: np.ndarray

    @staticmethod
    def of(field: np.ndarray, volumes: np.ndarray, packet_luminosity: float) -> "DiluteField":
        """All three are 0 in a cell that no packet reached."""
        total = np.ones(field.shape[1]) @ field[: len(volumes)]
        frequency = ratio(total[:, TIMES_FREQUENCY], total[:, PATH])
        t_rad = H_PLANCK * frequency / (MEAN_PLANCK_ENERGY * K_BOLTZMANN)
        light = total[:, PATH] * packet_luminosity
        return DiluteField(
            t_rad=t_rad,
            dilution=ratio(light, 4 * SIGMA_STEFAN * t_rad**4 * volumes),
            samples=effective_samples(total[:, PATH], total[:, SQUARED]),
        )


def deviation(new: np.ndarray, old: np.ndarray, variance: np.ndarray, tolerance: float) -> float:
    """The rms of new − old in units of its noise, to which a relative tolerance is added."""
    allowed = variance + (tolerance / WITHIN_NOISE * (new + old) / 2) ** 2
    squares = ratio((new - old) ** 2, allowed)[allowed > 0]
    return float(np.sqrt(squares.mean())) if squares.size else 0.0


def rms_change(new: np.ndarray, old: np.ndarray) -> float:
    """The rms of the difference over the mean, so that a value that leaves 0 counts as 2."""
    change = ratio(2 * (new - old), new + old)[new + old > 0]
    return float(np.sqrt(np.mean(change**2))) if change.size else 0.0
