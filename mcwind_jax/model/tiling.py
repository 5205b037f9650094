"""Fills the sphere from a wedge of it: in φ by copies, and in θ by mirror images."""

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np

from mcwind_jax import limits
from mcwind_jax.errors import InputError
from mcwind_jax.model.flows import flow_from_cells, spherical_basis
from mcwind_jax.model.mesh import Rectilinear
from mcwind_jax.model.model import OPTIONAL_COLUMNS, Model

logger = logging.getLogger(__name__)

# A wedge is stretched without a word if its width is off by less than this share.
_ROUNDING = 1e-3


def tiled(model: Model) -> Model:
    """The wedge stays where it is, so that a disc on the equator remains there."""
    mesh = model.mesh
    if not (isinstance(mesh, Rectilinear) and mesh.coordinates == "spherical"):
        raise InputError(
            f"model.tile: {model.source} is no whole grid in r and theta, or in r, theta and phi. "
            "Remove the key, or give every cell of such a grid."
        )
    turns = [("theta", np.pi), ("phi", 2 * np.pi)][: mesh.dimension - 1]
    counts = [
        _copies(edges, *turn, model.source)
        for edges, turn in zip(mesh.edges[1:], turns, strict=True)
    ]
    limits.check_limit(
        f"Cells of {model.source}, tiled",
        mesh.count * math.prod(counts),
        limits.MODEL_CELLS,
        "Give a coarser or a wider wedge.",
    )
    edges, points, cells = [mesh.edges[0]], [mesh.axes()[0]], [np.arange(mesh.shape[0])]
    theta_edges, theta, rows, signs = _mirrored(mesh.edges[1], mesh.axes()[1], counts[0])
    edges, points, cells = [*edges, theta_edges], [*points, theta], [*cells, rows]
    if mesh.dimension == 3:
        start, stretch = mesh.edges[2][0], 2 * np.pi / counts[1] / np.ptp(mesh.edges[2])
        shifts = start + 2 * np.pi * np.arange(counts[1])[:, None] / counts[1]
        edges.append(np.append(shifts + stretch * (mesh.edges[2][:-1] - start), start + 2 * np.pi))
        points.append((shifts + stretch * (mesh.axes()[2] - start)).ravel())
        cells.append(np.tile(np.arange(mesh.shape[2]), counts[1]))
    whole = Rectilinear("spherical", tuple(edges), tuple(points))
    origin = np.ravel_multi_index(np.ix_(*cells), mesh.shape).ravel()

    velocity = np.einsum("cij,cj->ci", spherical_basis(mesh), model.velocities(mesh.centres()))
    velocity = velocity[origin].reshape(whole.shape[0], len(signs), -1, 3)
    velocity[..., 1] *= signs[:, None]
    columns: dict[str, Any] = {
        name: values[origin]
        for name in ("density", *OPTIONAL_COLUMNS)
        if (values := getattr(model, name)) is not None
    }
    for name in ("mass_fractions", "ion_fractions", "stated_fractions"):
        columns[name] = {key: values[origin] for key, values in getattr(model, name).items()}
    logger.info(f"{model.source} is tiled over the sphere: {whole.count:,} cells.")
    flow = flow_from_cells(whole, velocity.reshape(-1, 3), columns["density"])
    return replace(model, mesh=whole, flow=flow, input_order=None, **columns)


def _copies(edges: np.ndarray, name: str, turn: float, source: str) -> int:
    """How many fit into the turn, once the wedge has the nearest width that does."""
    width = float(np.ptp(edges))
    fewer = max(math.floor(turn / width), 1)
    count = min(fewer, fewer + 1, key=lambda count: abs(turn / count - width))
    if abs(turn / count / width - 1) > _ROUNDING:
        logger.warning(
            f"{source}: its {math.degrees(width):.4g}° in {name} are stretched to "
            f"{math.degrees(turn / count):.4g}°, which fit {count} times."
        )
    return count


def _mirrored(edges: np.ndarray, points: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """From pole to pole: the edges, the points, each cell's original, and the sign of its v_θ."""
    width, low, high = np.pi / count, edges[0], edges[-1]
    # Stretching keeps an end that lies on a pole or the equator; else it keeps the middle.
    marks = [(end, mark) for end in (low, high) for mark in (0.0, np.pi, np.pi / 2)]
    near = [pair for pair in marks if abs(pair[0] - pair[1]) < np.diff(edges).min() / 2]
    anchor, place = near[0] if near else ((low + high) / 2,) * 2
    start = place - (anchor - low) * width / (high - low)
    slots = np.arange(-count - 1, count + 2)[:, None]
    flipped = slots % 2 == 1

    def laid(values: np.ndarray, reverse: np.ndarray) -> np.ndarray:
        shares = np.where(flipped, high - reverse[::-1], values - low) / (high - low)
        return (start + width * (slots + shares)).ravel()

    lower, upper = (
        np.clip(laid(*pair), 0, np.pi)
        for pair in ((edges[:-1], edges[1:]), (edges[1:], edges[:-1]))
    )
    kept = upper - lower > _ROUNDING * np.diff(edges).min()
    centres = laid(points, points)
    # A cell that a pole cuts has its values at the middle of what is left.
    centres = np.where((centres > lower) & (centres < upper), centres, (lower + upper) / 2)
    numbers = np.arange(len(points))
    rows = np.where(flipped, numbers[::-1], numbers).ravel()
    signs = np.repeat(np.where(flipped, -1.0, 1.0), len(points))
    return np.concatenate([[0.0], lower[kept][1:], [np.pi]]), centres[kept], rows[kept], signs[kept]
