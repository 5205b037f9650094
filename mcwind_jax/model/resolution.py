"""Says when a table's rows lie too far apart for its own gradients."""

import logging
from collections.abc import Callable

import numpy as np

from mcwind_jax.model.mesh import edges_of_points

logger = logging.getLogger(__name__)

# The cells' radial depth may differ by this factor from that of a smooth wind through the rows.
_TOLERATED = 1.25
_STEPS = 64
_STRAY_RADIUS = 1e4


def warn_of_coarse_rows(
    radii: np.ndarray,
    speeds: np.ndarray,
    density: np.ndarray,
    source: str,
    row: Callable[[int], str],
    edges: np.ndarray | None = None,
) -> None:
    """A row's density fills its cell, although in a wind it falls as 1/(r²v) between rows."""
    pairs = np.flatnonzero((radii[:-1] > 0) & (density[:-1] > 0) & (density[1:] > 0))
    if not len(pairs) or len(radii) > 100_000:
        return
    for low in pairs[radii[pairs + 1] > _STRAY_RADIUS * radii[pairs]][:1]:
        logger.warning(
            f"{source}: the radius jumps from {radii[low]:.4g} cm in {row(low)} to "
            f"{radii[low + 1]:.4g} cm in the next. If one of them is no row of the wind, put # "
            "before it."
        )
        return
    edges = edges_of_points(radii) if edges is None else edges
    # Steps crowd towards the inner row, where a wind is slowest.
    shares = np.linspace(0, 1, _STEPS + 1)[:, None] ** 3
    r = radii[pairs] * (radii[pairs + 1] / radii[pairs]) ** shares
    flows = (speeds[pairs] > 0) & (speeds[pairs + 1] > 0)
    v = np.where(flows, np.interp(r, radii, speeds), 1.0)
    flux = np.log([density[pairs] * v[0], density[pairs + 1] * v[-1]])
    between = np.exp(flux[0] + shares * (flux[1] - flux[0])) / v
    smooth = np.trapezoid(between, r, axis=0)
    middle = edges[pairs + 1]
    cells = density[pairs] * (middle - r[0]) + density[pairs + 1] * (r[-1] - middle)
    ratio, worst = cells.sum() / smooth.sum(), pairs[np.argmax(np.abs(cells - smooth))]
    if not 1 / _TOLERATED < ratio < _TOLERATED:
        logger.warning(
            f"{source} is too coarse for its own gradients: its cells have {ratio:.2g} times the "
            f"Thomson depth of a smooth wind through its rows. The density changes by a factor "
            f"of {max(density[worst : worst + 2]) / min(density[worst : worst + 2]):.3g} between "
            f"{row(worst)} and the next. Add rows there, until neighbours differ by less than 2."
        )
