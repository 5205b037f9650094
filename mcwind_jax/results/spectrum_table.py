"""From sums over packets to spectra with errors."""

from typing import Any

import numpy as np

from mcwind_jax.files.ecsv import Column, Columns
from mcwind_jax.files.spectral_columns import LUMINOSITY, LUMINOSITY_DENSITY, wavelength_columns
from mcwind_jax.snapshot import Snapshot


def error_of_sum(total: np.ndarray, squares: np.ndarray, packets: int) -> np.ndarray:
    """The standard error of a sum over a fixed number of independent packets.

    Σw² alone is the Poisson limit, too large for a bin that most packets reach, as in peel-off.
    """
    if packets < 2:
        return np.sqrt(squares)
    return np.sqrt(np.maximum(squares - total**2 / packets, 0) * packets / (packets - 1))


def spectrum_columns(run: Snapshot, sums: np.ndarray, unit: float, meta: dict[str, Any]) -> Columns:
    """`sums` is [bins, 3 or 9] as in transport/detectors.py; `unit` is erg/s per unit of it."""
    total, squares, count, *stokes = sums.T
    edges, error = run.recording.spectrum.edges(), error_of_sum(total, squares, run.samples)
    noise, counted = "Monte Carlo error, 1 sigma", "that added light to the bin"
    if run.plan.batches:
        noise = "of the rays and their source functions, 1 sigma"
        counted = "of the source pass that escaped in the bin, in any direction"
        meta = meta | {"method": "rays", "rays": run.samples * run.plan.rays}
    columns = wavelength_columns(edges) | {
        "luminosity": Column(total * unit, LUMINOSITY, "in the bin"),
        "luminosity_error": Column(error * unit, LUMINOSITY, noise),
        "luminosity_density": Column(total * unit / np.diff(edges), LUMINOSITY_DENSITY),
        "packets": Column(np.rint(count).astype(np.int64), "", counted),
    }
    if stokes:
        q, q_error = _fraction(total, squares, *stokes[0::2])
        u, u_error = _fraction(total, squares, *stokes[1::2])
        columns |= {
            "q": Column(q, "", "Q/I; positive along the projected z axis"),
            "u": Column(u, "", "U/I; positive 45 deg from there, anticlockwise on the sky"),
            "q_error": Column(q_error),
            "u_error": Column(u_error),
        }
    return Columns(columns, meta)


def _fraction(
    total: np.ndarray,
    squares: np.ndarray,
    stokes: np.ndarray,
    stokes_squares: np.ndarray,
    products: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """q = ΣQ/ΣI, and its error √Σ(Q − qI)²/ΣI, which allows for Q and I sharing packets."""
    total = np.where(total > 0, total, np.inf)
    fraction = stokes / total
    scatter = stokes_squares - 2 * fraction * products + fraction**2 * squares
    return fraction, np.sqrt(np.maximum(scatter, 0)) / total
