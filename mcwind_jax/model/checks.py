"""What each of a model's columns may hold. `where` names the place of an index in the input."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from mcwind_jax.constants import C_LIGHT, KILOMETRE
from mcwind_jax.errors import InputError

logger = logging.getLogger(__name__)

Where = Callable[[int], str]

# A Gaussian profile is of first order in v/c.
FASTEST_TURBULENCE = 0.05 * C_LIGHT
# Lowest, highest and unit. The bounds lie past real needs, and keep every rate finite.
_RANGES = {
    "density": (0.0, 1e15, " g/cm3"),
    "temperature": (1.0, 1e12, " K"),
    "t_rad": (1.0, 1e12, " K"),
    "dilution": (0.0, 1e3, ""),
    "electron_density": (0.0, 1e39, " cm-3"),
    "filling_factor": (1e-10, 1.0, ""),
    "v_turb": (0.0, FASTEST_TURBULENCE, " cm/s"),
}
# Wide enough for percentages, which are rescaled.
_MASS_FRACTION = (0.0, 1e3, "")
_ION_FRACTION = (0.0, 1.0 + 1e-6, "")


def refuse_first(bad: np.ndarray, where: Where, column: str, fault: Callable[[int], str]) -> None:
    if bad.any():
        first, others = int(np.argmax(bad)), np.count_nonzero(bad) - 1
        more = f" The same holds for {others} more." if others else ""
        raise InputError(f"{where(first)}, column {column}: {fault(first)}{more}")


def checked_column(name: str, given: Any, filled: np.ndarray, where: Where) -> np.ndarray:
    """One value per cell. In a cell that is not `filled` with gas, junk becomes harmless."""
    values = np.asarray(given, float)
    if values.shape != filled.shape:
        values = np.broadcast_to(values.ravel(), filled.shape).copy()
    low, high, unit = _RANGES.get(name, _MASS_FRACTION if name.startswith("X_") else _ION_FRACTION)
    bad = ~((values >= low) & (values <= high))
    refuse_first(
        bad & filled,
        where,
        name,
        lambda cell: f"{values[cell]:g} is not possible. Give {low:g} to {high:g}{unit}.",
    )
    if bad.any():
        harmless = np.median(values[filled]) if filled.any() else np.clip(1e4, low, high)
        return np.where(bad, harmless if low > 0 else 0.0, values)
    return values


def check_speeds(speeds: np.ndarray, where: Where, column: str) -> None:
    refuse_first(
        ~(np.abs(speeds) < C_LIGHT),
        where,
        column,
        lambda cell: (
            f"{abs(speeds[cell]) / KILOMETRE:.6g} km/s is not below the speed of light. "
            "Check the unit: a bare number is in cm/s."
        ),
    )


def normalised(
    fractions: dict[str, np.ndarray], filled: np.ndarray, where: Where, source: str
) -> dict[str, np.ndarray]:
    """Mass fractions that sum to 1 in every cell with gas."""
    if not fractions or not filled.any():
        return fractions
    sums = np.sum(list(fractions.values()), axis=0)
    refuse_first(
        filled & (sums == 0),
        where,
        f"X_{next(iter(fractions))}",
        lambda _: "there is gas, but every mass fraction is 0. Give its composition.",
    )
    low, high = sums[filled].min(), sums[filled].max()
    error = max(1 - low, high - 1)
    if error > 1e-3:
        span = f"{low:.4g}" if high - low < 1e-4 else f"between {low:.4g} and {high:.4g}"
        logger.warning(f"{source}: the mass fractions sum to {span}. They are rescaled to 1.")
    if error < 1e-13:
        return fractions
    return {name: values / np.where(sums > 0, sums, 1.0) for name, values in fractions.items()}
