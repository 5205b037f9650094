"""How much of a model survives on a grid: χ of eqs. 41 and 42, the mass and the depth."""

import logging
from typing import Any

import numpy as np

from mcwind_jax.grid.grid import Grid
from mcwind_jax.model.geometry.finder import Finder
from mcwind_jax.model.model import Model
from mcwind_jax.model.profile import cells_on_rays, directions, sample_radii

logger = logging.getLogger(__name__)

_MASS_TOLERANCE = 0.05
_DEPTH_TOLERANCE = 0.1
_LEAST_COVERING = 90.0


def measure(
    model: Model, finder: Finder, volumes: np.ndarray, counted: np.ndarray
) -> dict[str, Any]:
    """`counted` is each model cell's volume on the grid as the paper's χ counts it."""
    own = model.volumes()
    covered = (counted > 0) & (own > 0)
    chi = counted[covered] / own[covered]
    radii, opacity = (
        sample_radii(model.mesh, model.flow, model.r_min, model.r_max),
        model.thomson_opacity(),
    )
    before, after = (
        float(opacity[cells_on_rays(which, directions(), radii)].mean(axis=0) @ np.diff(radii))
        for which in (model.mesh.finder(model.r_min, model.r_max), finder)
    )
    return {
        "chi_rms": float(np.sqrt(np.mean((chi - 1) ** 2))) if chi.size else 1.0,
        "covering_percent": float(100 * chi.size / max(np.count_nonzero(own), 1)),
        "mass_before": float(model.density @ own),
        "mass_after": float(model.density @ volumes),
        "radial_depth_before": before,
        "radial_depth_after": after,
    }


def report(grid: Grid) -> None:
    q = grid.quality
    logger.info(
        f"Grid: {q['cells']:,} cells, rms χ {q['chi_rms']:.3g}, covering "
        f"{q['covering_percent']:.1f}%. Before and after mapping: mass {q['mass_before']:.4g} and "
        f"{q['mass_after']:.4g} g, radial Thomson depth {q['radial_depth_before']:.4g} and "
        f"{q['radial_depth_after']:.4g}."
    )
    losses = []
    for key, name, tolerance in (
        ("mass", "mass", _MASS_TOLERANCE),
        ("radial_depth", "radial depth", _DEPTH_TOLERANCE),
    ):
        before, after = q[f"{key}_before"], q[f"{key}_after"]
        if abs(after - before) > tolerance * before:
            losses.append(f"the {name} goes from {before:.3g} to {after:.3g}")
    if q["covering_percent"] < _LEAST_COVERING:
        losses.append(f"{100 - q['covering_percent']:.0f}% of its cells are never met")
    if losses:
        remedy = "raise grid.cells"
        if "virtual_points" in grid.description:
            remedy += " or grid.virtual_points"
        if "half_width" in grid.description:
            remedy = f"leave out grid.half_width, or {remedy}"
        logger.warning(
            f"The grid has lost part of the model: {'; '.join(losses)}. "
            f"Use grid=direct, which is exact, or {remedy}."
        )
