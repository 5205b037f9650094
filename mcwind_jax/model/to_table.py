"""A model as a native table that reads back to the same model."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mcwind_jax import limits
from mcwind_jax.errors import InputError
from mcwind_jax.files.replacing import replacing
from mcwind_jax.model.mesh import Rectilinear, Shells, edges_of_points
from mcwind_jax.model.model import OPTIONAL_COLUMNS, Model
from mcwind_jax.model.native_columns import LAYOUTS, column_unit
from mcwind_jax.model.velocity.analytic import Radial, Rotating

logger = logging.getLogger(__name__)

_ROWS_AT_ONCE = 20_000
_ALONG_X = [1.0, 0.0, 0.0]


def export_model(model: Model, path: Path | str) -> None:
    """Write ECSV, with one row per cell. An existing file is never replaced.

    What columns cannot hold goes in the header: the cut, the star, the edges of 2D and 3D
    cells, and a velocity law that is finer than the cells.
    """
    path = Path(path)
    columns = _motion(model) | _gas(model)
    # Numbers of one width let the reader see a file that ends within its last one.
    line = ",".join(["%.16e"] * len(columns)) + "\n"
    if path.exists():
        raise InputError(f"{path} exists, and is not overwritten. Give another name.")
    with replacing(path) as draft:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w", encoding="utf-8") as stream:
            stream.write(_header(model, columns))
            for start in range(0, model.mesh.count, _ROWS_AT_ONCE):
                rows = np.column_stack([x[start : start + _ROWS_AT_ONCE] for x in columns.values()])
                stream.writelines(line % tuple(row) for row in rows.tolist())


def _radial_speeds(model: Model, radii: np.ndarray) -> np.ndarray:
    return model.velocities(np.outer(radii, _ALONG_X))[:, 0]


def _motion(model: Model) -> dict[str, np.ndarray]:
    mesh = model.mesh
    if not isinstance(mesh, Shells):
        positions, velocities = LAYOUTS[f"{mesh.dimension}D points"]
        centres = mesh.centres()
        points = centres if mesh.dimension == 3 else centres[:, ::2]
        values = [*points.T, *model.velocities(centres).T]
        return dict(zip((*positions, *velocities), values, strict=True))
    slanted = model.velocities(np.outer(mesh.edges, [0.48, 0.6, 0.64]))
    speeds = _radial_speeds(model, mesh.edges)
    if np.abs(slanted - np.outer(speeds, [0.48, 0.6, 0.64])).max() > 1e-6 * np.abs(slanted).max():
        raise InputError("A 1D table holds only radial flow. Put this model on a 2D or 3D mesh.")
    if isinstance(model.flow, Radial):
        radii = model.flow.radii.nodes
        if np.array_equal(edges_of_points(radii), mesh.edges):
            return {"r": radii, "v": _radial_speeds(model, radii)}
    edges = mesh.edges
    return {
        "r_inner": edges[:-1],
        "r_outer": edges[1:],
        "v_inner": speeds[:-1],
        "v_outer": speeds[1:],
    }


def _gas(model: Model) -> dict[str, np.ndarray]:
    columns = {name: getattr(model, name) for name in ("density", *OPTIONAL_COLUMNS)}
    elements = model.mass_fractions or model.stated_fractions
    columns |= {f"X_{symbol}": values for symbol, values in elements.items()}
    return {name: x for name, x in (columns | model.ion_fractions).items() if x is not None}


def _details(model: Model, columns: dict[str, np.ndarray]) -> dict[str, Any]:
    """The entries that `readers.exported` reads, as lists of numbers."""
    arrays: dict[str, Any] = {}
    mesh = model.mesh
    if isinstance(mesh, Rectilinear):
        arrays |= {f"edges_{axis}": edges for axis, edges in enumerate(mesh.edges, start=1)}
        arrays |= {f"points_{axis}": x for axis, x in enumerate(mesh.points or (), start=1)}
    radial = model.flow.radial if isinstance(model.flow, Rotating) else model.flow
    if isinstance(radial, Radial) and "r" not in columns:
        radii = radial.radii.nodes
        if not (isinstance(mesh, Shells) and np.array_equal(radii, mesh.edges)):
            arrays |= {"flow_r": radii, "flow_v": _radial_speeds(model, radii)}
        if isinstance(model.flow, Rotating):
            arrays["flow_angular_momentum"] = model.flow.momentum
    if sum(map(np.size, arrays.values())) > limits.YAML_BYTES // 32:
        logger.warning("The cell edges and velocity law are too long for the exported header.")
        arrays = {}
    cuts = zip(("r_min", "r_max"), (model.r_min, model.r_max), model.extent(), strict=True)
    arrays |= {key: radius for key, radius, own_edge in cuts if radius != own_edge}
    arrays |= {f"star_{name}": value for name, value in model.star_hints.items()}
    details = {key: np.asarray(values, float).tolist() for key, values in arrays.items()}
    return details | (
        {"coordinates": getattr(mesh, "coordinates", "")} if "edges_1" in details else {}
    )


def _header(model: Model, columns: dict[str, np.ndarray]) -> str:
    described = [
        {
            "name": name,
            **({"unit": unit} if (unit := column_unit(name)) else {}),
            "datatype": "float64",
        }
        for name in columns
    ]
    meta = {"row_count": model.mesh.count, "mcwind_jax": _details(model, columns)}
    content = {"delimiter": ",", "datatype": described, "meta": meta}
    lines = yaml.safe_dump(content, sort_keys=False, default_flow_style=None, width=96).splitlines()
    return (
        "".join(f"# {line}\n" for line in ["%ECSV 1.0", "---", *lines]) + ",".join(columns) + "\n"
    )
