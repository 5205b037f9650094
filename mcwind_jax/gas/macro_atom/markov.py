"""Solves an absorbing Markov chain without a subtraction (Grassmann, Taksar & Heyman 1985).

An ordinary solver forms 1 − P, and so loses an escape probability below about 1e-16. Here
every number keeps its relative precision, so single precision is enough.
"""

import numpy as np

_SMALLEST_SPLIT = 8


def visits(jumps: np.ndarray, escape: np.ndarray) -> np.ndarray:
    """[cells, start, state]: how long a walk stays in each state.

    `jumps` [cells, from, to] and `escape` [cells, from] are rates; a jump in place is ignored.
    Times the escape rates, the result is the probability of ending in each state.
    """
    count = escape.shape[1]
    if count <= _SMALLEST_SPLIT:
        return _by_elimination(jumps, escape)
    low, high = slice(0, count // 2), slice(count // 2, count)
    upward, downward = jumps[:, low, high], jumps[:, high, low]
    in_low = visits(jumps[:, low, low], escape[:, low] + upward.sum(axis=2))
    rising, fallen = in_low @ upward, downward @ in_low
    # The upper states alone, with each excursion through the lower ones as one jump.
    in_high = visits(
        jumps[:, high, high] + downward @ rising,
        escape[:, high] + (fallen @ escape[:, low, None])[..., 0],
    )
    result = np.empty(jumps.shape, jumps.dtype)
    result[:, high, high] = in_high
    result[:, high, low] = in_high @ fallen
    result[:, low] = rising @ result[:, high]
    result[:, low, low] += in_low
    return result


def _by_elimination(jumps: np.ndarray, escape: np.ndarray) -> np.ndarray:
    cells, count = escape.shape
    # Columns: jumps, escape, visits. Cells come last, where NumPy's loops are quick.
    table = np.zeros((count, 2 * count + 1, cells), jumps.dtype)
    table[:, :count], table[:, count] = jumps.transpose(1, 2, 0), escape.T
    for state in range(count):
        table[state, count + 1 + state] = 1.0
        live = table[:, state + 1 : count + 2 + state]
        row = live[state] / live[state, : count - state].sum(axis=0)
        live += table[:, state, None] * row
        live[state] = row
    return np.ascontiguousarray(table[:, count + 1 :].transpose(2, 0, 1))
