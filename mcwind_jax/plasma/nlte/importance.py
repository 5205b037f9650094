"""Which of the star's frequencies get the packets of an NLTE iteration."""

import numpy as np

from mcwind_jax.transport.source import Importance

# Shares of the packets. The first bounds every packet's weight, and so the noise of the rest.
_BY_LUMINOSITY = 0.35
_BY_OCTAVE = 0.35
_IONISING = 0.3


def favour_rates(lowest: float, ground_thresholds: np.ndarray) -> Importance:
    """Packets for the light that sets the rates, however little of the luminosity it holds.

    Each octave from `lowest` to the last threshold gets as many, for the lines. So does each
    ground state's continuum, where they follow the ionisation that the light would cause.
    """

    def importance(frequency: np.ndarray, light: np.ndarray) -> np.ndarray:
        spanned = (frequency >= lowest) & (frequency <= ground_thresholds.max()) & (light > 0)
        octaves = np.where(spanned, np.gradient(np.log(frequency)), 0.0)
        # The light that ionises deep gas is harder than that which ionises thin gas.
        ionising = sum(
            _normalised(np.where(frequency >= threshold, light / frequency, 0.0))
            for threshold in ground_thresholds
        )
        return (
            _BY_LUMINOSITY * light
            + _BY_OCTAVE * _normalised(octaves)
            + _IONISING * _normalised(np.asarray(ionising))
        )

    return importance


def _normalised(weights: np.ndarray) -> np.ndarray:
    total = weights.sum()
    return weights / total if total > 0 else weights
