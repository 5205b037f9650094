"""Native columns on a mesh that is known, such as the one in an exported table's header."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.model.arrays import model_from_arrays
from mcwind_jax.model.flows import radial_flow
from mcwind_jax.model.gridded import model_on_mesh
from mcwind_jax.model.mesh import Rectilinear
from mcwind_jax.model.model import Model
from mcwind_jax.model.native_columns import LAYOUTS
from mcwind_jax.model.velocity.analytic import Radial, Rotating
from mcwind_jax.model.velocity.fitting import velocities_at

logger = logging.getLogger(__name__)

_ROUNDING = 1e-6


def exported_model(
    columns: Mapping[str, np.ndarray], details: Any, source: str, rows: Any
) -> Model:
    """The header's details hold as long as the columns, which may be edited, agree with them."""
    damaged = InputError(
        f"{source}: the header's entry mcwind_jax is damaged. Export the model again."
    )
    try:
        numbers = {key: np.array(x, float) for key, x in details.items() if key != "coordinates"}
        scalars = {key: float(numbers.pop(key)) for key in list(numbers) if not numbers[key].ndim}
    except (AttributeError, TypeError, ValueError):
        raise damaged from None
    if not all(np.isfinite(x).all() for x in (*numbers.values(), np.array([*scalars.values()]))):
        raise damaged

    mesh = _mesh(str(details["coordinates"]), numbers) if "coordinates" in details else None
    if mesh is not None and not _holds_centres(mesh, columns):
        logger.warning(
            "%s: the rows are no longer on the header's mesh, which is not used.", source
        )
        return model_from_arrays(columns, source, rows)
    if mesh is None:
        model = model_from_arrays(columns, source, rows)
    else:
        model = model_on_mesh(mesh, columns, source, rows)
    if "flow_r" in numbers and "flow_v" in numbers:
        flow = radial_flow(numbers["flow_r"], numbers["flow_v"])
        if "flow_angular_momentum" in scalars:
            radial = Radial.through(numbers["flow_r"], numbers["flow_v"])
            flow = Rotating(radial, scalars["flow_angular_momentum"])
        if _has_velocities(flow, columns):
            model = replace(model, flow=flow)
        else:
            logger.info("%s: the velocities are those of the columns, not of the header.", source)
    hints = {key[5:]: value for key, value in scalars.items() if key.startswith("star_")}
    return replace(model, star_hints=hints, r_min=scalars.get("r_min"), r_max=scalars.get("r_max"))


def _mesh(coordinates: str, numbers: dict[str, np.ndarray]) -> Rectilinear:
    edges, points = (
        tuple(numbers[key] for key in sorted(numbers) if key.startswith(kind))
        for kind in ("edges_", "points_")
    )
    fits = [np.shape(x) for x in points] == [(len(x) - 1,) for x in edges]
    return Rectilinear(coordinates, edges, points if fits else None)


def _is_close(given: np.ndarray, expected: np.ndarray, scale: Any) -> bool:
    return given.shape == expected.shape and bool(
        np.all(np.abs(given - expected) <= _ROUNDING * scale)
    )


def _vectors(columns: Mapping[str, np.ndarray], names: tuple[str | None, ...]) -> np.ndarray:
    zeros = np.zeros(len(next(iter(columns.values()), ())))
    return np.column_stack([columns.get(name or "", zeros) for name in names])


def _positions(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    return _vectors(columns, ("r_cyl", None, "z") if "r_cyl" in columns else ("x", "y", "z"))


def _holds_centres(mesh: Rectilinear, columns: Mapping[str, np.ndarray]) -> bool:
    centres = mesh.centres()
    return _is_close(_positions(columns), centres, np.abs(centres).max(axis=1, keepdims=True))


def _has_velocities(flow: Any, columns: Mapping[str, np.ndarray]) -> bool:
    if "r_inner" in columns:
        points, given = (
            np.outer([*columns[f"{kind}_inner"], columns[f"{kind}_outer"][-1]], [1.0, 0.0, 0.0])
            for kind in "rv"
        )
    else:
        layout = LAYOUTS["2D points" if "r_cyl" in columns else "3D points"]
        points, given = _positions(columns), _vectors(columns, layout[1])
    return _is_close(given, velocities_at(flow, points), np.abs(given).max())
