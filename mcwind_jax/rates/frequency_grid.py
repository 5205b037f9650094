"""The frequencies at which cross-sections and continuous opacity (eq. 7) are held.

A packet spends a step on each, so they are few: the thresholds, and even steps between them.
"""

import numpy as np

_LOWEST, _HIGHEST = 1e10, 3e18
# Steps in ln ν. Fine ones run from the lowest threshold to well past the highest.
_FINE, _COARSE = 0.05, 0.15
_FINE_REACH = 3.0
# Free-free opacity alone has its structure here.
_THERMAL = (1e14, 1e15)


def continuum_nodes(thresholds: np.ndarray) -> np.ndarray:
    """Falling frequencies, with each threshold twice."""
    edges = np.unique(thresholds)
    low, high = (edges[0], edges[-1] * _FINE_REACH) if len(edges) else _THERMAL
    marks = np.unique([min(_LOWEST, low / 2), low, *edges, high, max(_HIGHEST, 2 * high)])
    nodes = [edges, marks]
    for start, stop in zip(marks[:-1], marks[1:], strict=True):  # noqa: RUF007
        step = _FINE if low <= start < high else _COARSE
        steps = int(np.ceil(np.log(stop / start) / step))
        nodes.append(start * (stop / start) ** (np.arange(1, steps) / steps))
    return np.sort(np.concatenate(nodes))[::-1].copy()


def on_nodes(
    nodes: np.ndarray, threshold: float, frequency: np.ndarray, cross_section: np.ndarray
) -> np.ndarray:
    """One tabulated cross-section at the nodes, zero below its threshold.

    Each node takes the mean of σν³ around it, so that a narrow resonance keeps its area
    whether or not a node falls on it.
    """
    above = np.searchsorted(-nodes, -threshold) + 1
    centre = np.log(nodes[:above])
    half = np.clip(centre - np.log(threshold), 1e-6, _FINE / 2)
    known = np.log(frequency)
    low, high = np.maximum(centre - half, np.log(threshold)), centre + half
    points = np.unique(np.concatenate([known[known > low[-1]], low, centre, high]))
    log_cubed = np.log(np.maximum(cross_section, 1e-60)) + 3 * known
    cubed = np.exp(np.interp(points, known, log_cubed))
    area = np.append(0.0, np.cumsum(np.diff(points) * (cubed[1:] + cubed[:-1]) / 2))
    mean = (np.interp(high, points, area) - np.interp(low, points, area)) / (high - low)
    return np.pad(mean / nodes[:above] ** 3, (0, len(nodes) - int(above)))
