"""How the bins of one wavelength axis share in the intervals of another."""

import numpy as np


def neighbours(edges: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each interval, the first bin that it touches and how many it touches."""
    first = np.maximum(np.searchsorted(edges, low, side="right") - 1, 0)
    beyond = np.minimum(np.searchsorted(edges, high), len(edges) - 1)
    return first, np.maximum(beyond - first, 0)


def pairs(first: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each interval, once for every bin that it touches, and that bin."""
    interval = np.repeat(np.arange(len(first)), count)
    return interval, np.arange(count.sum()) + (first + count - np.cumsum(count))[interval]


def overlaps(edges: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, ...]:
    """Intervals, bins, and the length that each such pair has in common."""
    interval, bin_ = pairs(*neighbours(edges, low, high))
    length = np.minimum(high[interval], edges[bin_ + 1]) - np.maximum(low[interval], edges[bin_])
    return interval, bin_, length


def window_overlap(edges: np.ndarray, low: float, high: float) -> np.ndarray:
    """The length of each bin that lies in one interval."""
    return np.diff(np.clip(edges, low, high))
