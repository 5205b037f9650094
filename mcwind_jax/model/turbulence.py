"""Turbulence as one speed or as a law in the flow's speed, and what a run says about it."""

import logging
from dataclasses import replace

import numpy as np

from mcwind_jax.constants import KILOMETRE
from mcwind_jax.model.checks import FASTEST_TURBULENCE
from mcwind_jax.model.geometry.boxes import norm
from mcwind_jax.model.model import Model

logger = logging.getLogger(__name__)


def turbulence_law(model: Model, speeds: float | tuple[float, float]) -> np.ndarray:
    """Per cell: one speed, or a pair that is linear from gas at rest to the fastest."""
    if not isinstance(speeds, tuple):
        return np.full(model.mesh.count, speeds)
    fastest = model.speeds().max()
    share = np.minimum(norm(model.velocities().T) / fastest, 1.0) if fastest else 0 * model.density
    return speeds[0] + (speeds[1] - speeds[0]) * share


def with_stated_turbulence(model: Model, speeds: tuple[float, float], source: str) -> Model:
    """With the law that `source`, a place in a file, states."""
    if not all(0 <= speed <= FASTEST_TURBULENCE for speed in speeds):
        logger.warning(
            f"{source}: the turbulence is not between 0 and {FASTEST_TURBULENCE / KILOMETRE:.0f} "
            "km/s, and is left out. Correct it, or set model.turbulence."
        )
        return model
    model = replace(model, v_turb=turbulence_law(model, speeds))
    logger.info(f"{source}: the turbulence is {describe_turbulence(model) or 0}.")
    return model


def describe_turbulence(model: Model) -> str | None:
    """Its range in the gas that takes part, or None if there is none."""
    if model.v_turb is None:
        return None
    speeds = model.v_turb[(model.density > 0) & (model.volumes() > 0)]
    if not speeds.any():
        return None
    low, high = (f"{speed / KILOMETRE:.3g}" for speed in (speeds.min(), speeds.max()))
    return f"{low} km/s" if low == high else f"{low} to {high} km/s"
