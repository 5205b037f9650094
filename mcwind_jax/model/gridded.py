"""Native columns as arrays over a grid, whose positions are its axes: centres or edges."""

import itertools
import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.model import checks
from mcwind_jax.model.mesh import Rectilinear
from mcwind_jax.model.model import OPTIONAL_COLUMNS, Model
from mcwind_jax.model.native_columns import LAYOUTS, MOTION, PLANAR, closest_layout

logger = logging.getLogger(__name__)

Arrays = dict[str, np.ndarray]
_COORDINATES = {"x": "cartesian", "r_cyl": "cylindrical", "r": "spherical"}


def on_axes(columns: Arrays, source: str) -> tuple[Rectilinear | None, Arrays]:
    """With edges: their mesh, and the values in its order. Else no mesh, and what broadcasts."""
    axes = LAYOUTS[closest_layout(columns)][0]
    shapes = [values.shape for name, values in columns.items() if name not in axes]
    shape = columns["density"].shape if columns["density"].ndim > 1 else max(shapes, key=len)
    if not (len(shape) == len(axes) > 1 and all(columns[name].ndim == 1 for name in axes)):
        return None, columns
    lengths = [len(columns[name]) for name in axes]
    fitting = [
        (order, extra)
        for extra, order in itertools.product((0, 1), (1, -1))
        if [count + extra for count in shape[::order]] == lengths
    ]
    if not fitting:
        raise InputError(
            f"{source}: axes of lengths {lengths} fit neither the centres nor the edges of a "
            f"density of shape {shape}. Match them."
        )
    order, is_edges = fitting[0]
    logger.info("%s: the arrays are taken to be indexed [%s].", source, ", ".join(axes[::order]))
    if len(fitting) > 1:
        logger.warning("%s: check that order, for the axes' lengths allow the reverse too.", source)
    fields = {}
    for name in (name for name in columns if name not in axes):
        values = columns[name]
        fits = values.ndim == len(shape) and all(
            n in (1, m) for n, m in zip(values.shape, shape, strict=True)
        )
        if values.size > 1 and not fits:
            raise InputError(
                f"{source}: {name} has the shape {values.shape}, but density has {shape}. "
                "Match them."
            )
        whole = np.broadcast_to(values if fits else values.squeeze(), shape)
        fields[name] = whole if order == 1 else whole.T
    positions = tuple(columns[name] for name in axes)
    if not is_edges:
        return None, fields | dict(zip(axes, np.ix_(*positions), strict=True))
    if axes[-1] == "phi" and lengths[1] == 2 and np.ptp(positions[1]) < 3:
        raise InputError(f"{source} has one cell in theta: {PLANAR}")
    mesh = Rectilinear(_COORDINATES[axes[0]], positions)
    return mesh, {name: values.ravel() for name, values in fields.items()}


def model_on_mesh(
    mesh: Rectilinear, columns: Mapping[str, np.ndarray], source: str, rows: Any = None
) -> Model:
    """From native columns in the mesh's own order of cells."""
    from mcwind_jax.model.flows import flow_from_cells, spherical_basis

    in_own_basis = mesh.coordinates == "spherical" and "v_theta" in columns
    names = LAYOUTS[f"{mesh.dimension}D{' spherical' * in_own_basis} points"][1]
    if lacking := [name for name in (*names, "density") if name not in columns]:
        raise InputError(f"{source}: no column {', '.join(lacking)}. Add it, or map it.")

    def where(cell: int) -> str:
        return f"{source}, cell {cell}" if rows is None else f"{source}, line {rows[cell]}"

    filled = columns["density"] != 0
    gas: dict[str, Any] = {
        name: checks.checked_column(name, values, filled, where)
        for name, values in columns.items()
        if name not in MOTION
    }
    for name in names:
        checks.check_speeds(columns[name] * filled, where, name)
    velocity = np.column_stack([columns[name] for name in names])
    if mesh.coordinates == "spherical" and not in_own_basis:
        velocity = np.einsum("cij,cj->ci", spherical_basis(mesh), velocity)
    return Model(
        mesh,
        flow_from_cells(mesh, velocity, gas["density"]),
        **{name: gas.pop(name) for name in ("density", *OPTIONAL_COLUMNS) if name in gas},
        mass_fractions={name[2:]: gas.pop(name) for name in list(gas) if name.startswith("X_")},
        ion_fractions=gas,
        source=source,
    )
