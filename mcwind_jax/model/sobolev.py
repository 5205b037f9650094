"""Says where a model's velocity changes too slowly for Sobolev's approximation."""

import logging

import numpy as np

from mcwind_jax.constants import KILOMETRE
from mcwind_jax.model.model import Model

logger = logging.getLogger(__name__)

_LINE_WIDTH = 10 * KILOMETRE
_NOTICED_MASS = 0.05
_MOST_CELLS = 20_000


def warn_of_flat_velocity(model: Model) -> None:
    """The test is along the radius: does the velocity change by a line's width over that length?"""
    mass = model.density * model.volumes()
    cells = np.flatnonzero(mass > 0)
    cells = cells[:: len(cells) // _MOST_CELLS + 1]
    if not len(cells):
        return
    points = model.positions()[cells]
    radius, step = np.linalg.norm(points, axis=1), 1e-3
    change = model.velocities(points * (1 + step)) - model.velocities(points * (1 - step))
    flat = np.abs((change * points).sum(axis=1)) < _LINE_WIDTH * 2 * step * radius
    share = mass[cells][flat].sum() / mass[cells].sum()
    if share > _NOTICED_MASS:
        logger.warning(
            f"Sobolev's approximation fails along the radius in {share:.0%} of the mass, between "
            f"{radius[flat].min():.3g} and {radius[flat].max():.3g} cm: r |dv/dr| is below a "
            f"line's width of about {_LINE_WIDTH / KILOMETRE:.0f} km/s. Lines formed there come "
            "out too sharp. Use transport.line_profile=doppler, or check the velocity's unit."
        )
