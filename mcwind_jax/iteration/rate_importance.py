"""Which of the star's frequencies get the packets of an NLTE iteration."""

import numpy as np

from mcwind_jax.transport.starlight import Importance, piled

# Shares of the packets. The first bounds every packet's weight, and so the noise of the rest.
_BY_LUMINOSITY = 0.35
_BY_OCTAVE = 0.3
_IONISING = 0.2
_PUMPING = 0.15
# The share that is taken from all of those if every ionisation passes through a line.
_BY_IONISING_LINES = 0.6


def favour_lines(usual: Importance, windows: np.ndarray, shares: np.ndarray) -> Importance:
    """More packets in the `windows` [n, 2] of the lines that these shares of ionisations pass."""
    part = _BY_IONISING_LINES * min(shares.sum(), 1.0)

    def importance(frequency: np.ndarray, light: np.ndarray) -> np.ndarray:
        first, stop = np.searchsorted(frequency, windows.T)
        first, stop = np.maximum(first - 1, 0), np.minimum(stop + 1, len(frequency))
        place = np.append(0.0, np.cumsum(np.gradient(np.log(frequency)) * (light > 0)))
        height = shares / np.maximum(place[stop] - place[first], 1e-9)
        density = piled(first, stop, height, len(frequency)) * np.diff(place)
        return (1 - part) * usual(frequency, light) + part * _normalised(density)

    return importance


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
