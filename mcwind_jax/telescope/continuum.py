"""A polynomial through the windows of a spectrum that hold no lines."""

from collections.abc import Sequence

import numpy as np

from mcwind_jax.errors import InputError

Window = tuple[float, float]


def check_windows(windows: Sequence[Window], low: float, high: float, key: str) -> None:
    for start, stop in windows:
        if start >= stop:
            raise InputError(f"{key}: [{start:g},{stop:g}] is no range. Give the shorter first.")
        if stop <= low or start >= high:
            raise InputError(
                f"{key}: [{start:g},{stop:g}] lies outside the spectrum, which spans {low:.7g} to "
                f"{high:.7g} Å. Move it inside."
            )


def continuum_fit(
    wavelength: np.ndarray, weight: np.ndarray, degree: int, name: str
) -> tuple[np.ndarray, np.ndarray]:
    """`basis` and `solver`, such that the least-squares continuum is basis @ (solver @ values).

    The weights are not to come from errors: a Monte Carlo error is measured with its value, so
    they would pull the fit low.
    """
    used = weight > 0
    if len(np.unique(wavelength[used])) <= degree:
        raise InputError(
            f"telescope.continuum: its windows hold {used.sum()} points of {name}, too few for "
            f"degree {degree}. Widen them, or lower telescope.continuum_degree."
        )
    low, high = wavelength[used].min(), wavelength[used].max()
    position = (2 * wavelength - low - high) / (high - low or 1.0)
    basis = np.polynomial.legendre.legvander(position, degree)
    root = np.sqrt(weight[used])
    solver = np.zeros((degree + 1, len(wavelength)))
    solver[:, used] = np.linalg.pinv(basis[used] * root[:, None]) * root
    return basis, solver


def trusted_range(continuum: np.ndarray, weight: np.ndarray, windows: int, name: str) -> slice:
    """From the first window to the last. A lone one is extended until its fit falls by half."""
    used = np.flatnonzero(weight)
    least = continuum[used[0] : used[-1] + 1].min()
    if not least > 0:
        raise InputError(
            f"telescope.continuum: the fit to {name} is not above zero. Choose windows that hold "
            "light, or lower telescope.continuum_degree."
        )
    if windows > 1:
        return slice(used[0], used[-1] + 1)
    faint = np.flatnonzero(continuum < least / 2)
    start = faint[faint < used[0]].max(initial=-1) + 1
    return slice(start, faint[faint > used[-1]].min(initial=len(continuum)))
