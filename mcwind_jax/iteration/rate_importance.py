"""Which of the star's frequencies get the packets of an NLTE iteration."""

import numpy as np

from mcwind_jax.transport.starlight import Importance

# Shares of the packets. The first bounds every packet's weight, and so the noise of the rest.
_BY_LUMINOSITY = 0.35
_BY_OCTAVE = 0.3
_IONISING = 0.2
_PUMPING = 0.15


def favour_rates(lowest: float, ground_thresholds: np.ndarray, windows: np.ndarray) -> Importance:
    """Packets for the light that sets the rates, however little of the luminosity it holds.

    Each octave from `lowest` to the last threshold gets as many, for the lines. So does each
    ground level's continuum, and each of the `windows` [n, 2] that pump a resonance line.
    """

    def importance(frequency: np.ndarray, light: np.ndarray) -> np.ndarray:
        octaves = np.gradient(np.log(frequency)) * (light > 0)
        spanned = (frequency >= lowest) & (frequency <= ground_thresholds.max())
        ionising = (frequency >= ground_thresholds[:, None]) * light / frequency
        pumping = ((frequency >= windows[:, :1]) & (frequency <= windows[:, 1:])) * octaves
        return (
            _BY_LUMINOSITY * light
            + _BY_OCTAVE * _normalised(spanned * octaves)
            + _IONISING * _normalised(_normalised(ionising).sum(axis=0))
            + _PUMPING * _normalised(_normalised(pumping).sum(axis=0))
        )

    return importance


def _normalised(weights: np.ndarray) -> np.ndarray:
    total = weights.sum(axis=-1, keepdims=True)
    return weights / np.where(total > 0, total, 1.0)
