"""A model from the columns of a native table, or from NumPy arrays with the same names."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mcwind_jax import limits
from mcwind_jax.errors import InputError
from mcwind_jax.files.spellings import conversion
from mcwind_jax.model import checks, lattices, native_columns
from mcwind_jax.model.geometry.boxes import norm
from mcwind_jax.model.gridded import model_on_mesh, on_axes
from mcwind_jax.model.mesh import (
    Mesh,
    PartialLattice,
    Scattered,
    Shells,
    edges_of_points,
)
from mcwind_jax.model.model import OPTIONAL_COLUMNS, Model
from mcwind_jax.model.native_columns import COLUMN_UNITS, LAYOUTS, MOTION, standard_name
from mcwind_jax.model.resolution import warn_of_coarse_rows
from mcwind_jax.units import unit_factor

if TYPE_CHECKING:
    from mcwind_jax.transport.flow import Flow

logger = logging.getLogger(__name__)

# Neighbouring shells may state their common edge with different rounding.
_ROUNDING = 1e-4


def model_from_arrays(
    columns: Mapping[str, Any], source: str = "arrays", rows: Any = None, tile: bool = False
) -> Model:
    """From arrays in cgs, or astropy quantities, named as the columns of a native table.

    The arrays may have any shapes that broadcast together, or the positions may be a grid's axes,
    as centres or edges. `rows` are the line numbers in a file, for messages. `tile` repeats a
    wedge over the whole sphere.
    """
    values = _native_values(columns, source)
    mesh, values = on_axes(values, source)
    model = (
        _from_rows(_Table.of(values, source, rows))
        if mesh is None
        else model_on_mesh(mesh, values, source)
    )
    if tile:
        from mcwind_jax.model.tiling import tiled

        return tiled(model)
    return model


def _native_values(columns: Mapping[str, Any], source: str) -> dict[str, np.ndarray]:
    """Those that the layout uses, in cgs. The others are named."""
    given: dict[str, Any] = {}
    unused = []
    for label in columns.keys():  # noqa: SIM118 (an astropy table iterates over its rows)
        if (name := standard_name(label)) is None:
            unused.append(str(label))
        elif name in given:
            raise InputError(f"{source}: column {name} is given twice. Keep one.")
        else:
            given[name] = columns[label]
    if unused:
        logger.warning(f"{source}: unknown columns are not used: {', '.join(unused)}.")
    layout = checked_layout(given, source)
    needed = native_columns.needed_columns(layout)
    if lacking := [name for name in needed if name not in given]:
        raise InputError(
            f"{source}: no column {', '.join(lacking)}. A table of {layout} needs "
            f"{' '.join(needed)}."
        )
    kept = (name for name in given if name in needed or name not in MOTION)
    return {name: _in_cgs(given[name], name, source) for name in kept}


def checked_layout(names: Collection[str], source: str) -> str:
    """The closest layout. If it is whole, the motion that it leaves out is named."""
    if native_columns.is_planar(names):
        raise InputError(f"{source}: {native_columns.PLANAR}")
    layout, unused = native_columns.closest_layout(names), native_columns.unused_motion(names)
    if unused and set(native_columns.needed_columns(layout)) <= set(names):
        remedy = " A 1D table does not rotate: give r, theta, v_r, v_theta and v_phi."
        rotates = layout.startswith("1D") and "v_phi" in unused
        logger.warning(
            f"{source} is read as {layout}, so these columns are not used: {', '.join(unused)}."
            + remedy * rotates
        )
    return layout


def _from_rows(table: "_Table") -> Model:
    source, layout = table.source, native_columns.closest_layout(table.values)
    filled = table.values["density"] != 0
    for name in (*LAYOUTS[layout][0], *LAYOUTS[layout][1]):
        table.refuse(~np.isfinite(table.values[name]), name, "is not finite. Give a number.")
    for name in LAYOUTS[layout][0]:
        table.refuse(np.abs(table.values[name]) > 1e29, name, "cm is too far. Check the unit.")
        if name.startswith("r"):
            table.refuse(table.values[name] < 0, name, "is negative. Give a radius.")
    gas = {
        name: checks.checked_column(name, values, filled, table.where)
        for name, values in table.values.items()
        if name not in MOTION
    }
    elements = {name[2:]: values for name, values in gas.items() if name.startswith("X_")}
    elements = checks.normalised(elements, filled, table.where, source)

    build = {"1D shells": _shells, "1D points": _radial_points}.get(layout, _points)
    build = _spherical_points if "spherical" in layout else build
    mesh, flow, order = build(table, filled)
    ions = [name for name in gas if name not in COLUMN_UNITS and not name.startswith("X_")]
    own: dict[str, Any] = {n: gas[n][order] for n in ("density", *OPTIONAL_COLUMNS) if n in gas}
    return Model(
        mesh,
        flow,
        mass_fractions={symbol: values[order] for symbol, values in elements.items()},
        ion_fractions={name: gas[name][order] for name in ions},
        input_order=None if (np.diff(order) > 0).all() else order,
        source=source,
        **own,
    )


@dataclass(frozen=True)
class _Table:
    values: dict[str, np.ndarray]
    source: str
    rows: Any

    @staticmethod
    def of(values: dict[str, np.ndarray], source: str, rows: Any) -> "_Table":
        try:
            shaped = np.broadcast_arrays(*values.values())
        except ValueError:
            shapes = ", ".join(f"{name} {array.shape}" for name, array in values.items())
            raise InputError(
                f"{source}: the columns differ in shape ({shapes}). Match them."
            ) from None
        if shaped:
            limits.check_limit(source, shaped[0].size, limits.MODEL_CELLS, "Use fewer cells.")
            if not shaped[0].size:
                raise InputError(f"{source} has no rows. Give one for each cell.")
        return _Table(dict(zip(values, map(np.ravel, shaped), strict=True)), source, rows)

    def where(self, index: int) -> str:
        return f"{self.source}, {self.row(index)}"

    def row(self, index: int) -> str:
        if self.rows is None:
            return f"row {index} (from 0)"
        return f"line {self.rows[index]} (row {index + 1})"

    def refuse(self, bad: np.ndarray, name: str, fault: str) -> None:
        checks.refuse_first(bad, self.where, name, lambda i: f"{self.values[name][i]:.7g} {fault}")

    def outward(self, name: str) -> np.ndarray:
        """The rows from the inside out. The table may run either way."""
        steps = np.diff(self.values[name])
        way = 1 if np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0) else -1
        self.refuse(
            np.append(False, way * steps <= 0),
            name,
            "repeats a radius or is out of order. List the rows outwards, or all inwards.",
        )
        return np.arange(len(steps) + 1)[::way]


def _in_cgs(given: Any, name: str, source: str) -> np.ndarray:
    where = f"{source}, column {name}"
    if np.ma.is_masked(given):
        raise InputError(f"{where}: some values are masked. Fill them in.")
    if hasattr(getattr(given, "unit", None), "physical_unit"):
        given = getattr(given, "quantity", given).physical  # of a logarithm
    try:
        values = np.array(given, float)
    except (TypeError, ValueError):
        raise InputError(f"{where}: these are not numbers. Give an array of numbers.") from None
    # The arrays of yt and pint call theirs `units`.
    if hasattr(given, "units"):
        return values * conversion(str(given.units), COLUMN_UNITS.get(name, ""), where)
    unit = getattr(given, "unit", None)
    return values if unit is None else values * unit_factor(unit, COLUMN_UNITS.get(name, ""), where)


def _shells(table: _Table, filled: np.ndarray) -> tuple[Mesh, "Flow", np.ndarray]:
    from mcwind_jax.model.flows import radial_flow

    table.refuse(
        table.values["r_outer"] <= table.values["r_inner"],
        "r_outer",
        "is not above r_inner. Give each shell a thickness.",
    )
    for name in ("v_inner", "v_outer"):
        checks.check_speeds(table.values[name], table.where, name)
    order = table.outward("r_inner")
    r_inner, r_outer, v_inner, v_outer = (
        table.values[name][order] for name in ("r_inner", "r_outer", "v_inner", "v_outer")
    )

    def refuse_joins(bad: np.ndarray, name: str, fault: str) -> None:
        table.refuse(np.append(False, bad)[order], name, fault)

    widths = r_outer - r_inner
    slack = np.minimum(_ROUNDING * r_inner[1:], 0.1 * np.minimum(widths[1:], widths[:-1]))
    refuse_joins(
        np.abs(r_inner[1:] - r_outer[:-1]) > slack,
        "r_inner",
        "is not the r_outer of the shell below. Shells must touch and be in order: fill a gap "
        "with a row of density 0.",
    )
    gas, fastest = filled[order], max(np.abs(v_inner).max(), np.abs(v_outer).max())
    refuse_joins(
        (np.abs(v_inner[1:] - v_outer[:-1]) > _ROUNDING * fastest) & gas[1:] & gas[:-1],
        "v_inner",
        "is not the v_outer of the shell below. The velocity must be continuous: match the two, "
        "or give points with the columns r and v.",
    )
    # Beside an empty shell, the velocity at the edge is that of the gas.
    speeds = np.concatenate(
        [v_inner[:1], np.where(gas[1:], v_inner[1:], v_outer[:-1]), v_outer[-1:]]
    )
    edges = np.append(r_inner, r_outer[-1])
    return Shells(edges), radial_flow(edges, speeds), order


def _radial_points(table: _Table, filled: np.ndarray) -> tuple[Mesh, "Flow", np.ndarray]:
    from mcwind_jax.model.flows import radial_flow

    if len(filled) < 2:
        raise InputError(f"{table.source} has one point. Give two or more: they are its edges.")
    checks.check_speeds(table.values["v"], table.where, "v")
    order = table.outward("r")
    radii = table.values["r"][order]
    warn_of_coarse_rows(
        radii, table.values["v"][order], table.values["density"][order], table.source,
        lambda row: table.row(order[row]),
    )  # fmt: skip
    return Shells(edges_of_points(radii)), radial_flow(radii, table.values["v"][order]), order


def _points(table: _Table, filled: np.ndarray) -> tuple[Mesh, "Flow", np.ndarray]:
    from mcwind_jax.model.flows import flow_from_cells, spherical_basis

    positions, velocities = LAYOUTS[native_columns.closest_layout(table.values)]
    points = np.column_stack([table.values[name] for name in positions])
    velocity = np.column_stack([table.values[name] for name in velocities])
    fastest = velocities[int(np.argmax(np.abs(velocity).max(axis=0)))]
    checks.check_speeds(norm(velocity.T) * filled, table.where, fastest)
    for name, values in zip(positions, points.T, strict=True):
        if not np.ptp(values):
            raise InputError(
                f"{table.source}, column {name}: every row has {values[0]:g}, so the points "
                "enclose no volume. Spread them along each axis."
            )
    mirrored = len(positions) == 2 and points[:, 1].min() >= 0
    placed = lattices.on_own_axes(points, mirrored) or lattices.on_spherical_axes(points, mirrored)
    _refuse_twins(table, positions[0], points if placed is None else placed.places[:, None])

    mesh: Mesh
    order = np.arange(len(points))
    if placed is None:
        mesh = Scattered(points)
        logger.info(
            f"{table.source}: the points are scattered. Each fills the space nearest to it."
        )
    elif placed.lattice.count > len(points):
        mesh = PartialLattice(points, placed.lattice, placed.places)
        logger.warning(
            f"{table.source} lacks {placed.lattice.count - len(points)} of the "
            f"{' × '.join(map(str, placed.lattice.shape))} cells of its grid. They are taken as "
            "vacuum; if they should hold gas, add their rows."
        )
    else:
        mesh, order = placed.lattice, np.argsort(placed.places)
        velocity = velocity[order]
        if mesh.coordinates == "spherical":
            velocity = np.einsum("cij,cj->ci", spherical_basis(mesh), velocity)
    return mesh, flow_from_cells(mesh, velocity, table.values["density"][order]), order


def _spherical_points(table: _Table, filled: np.ndarray) -> tuple[Mesh, "Flow", np.ndarray]:
    from mcwind_jax.model.flows import flow_from_cells

    values, remedy = table.values, "Angles are in radians unless a unit is given, as theta[deg]."
    r, theta, phi = values["r"], values["theta"], values.get("phi", np.zeros(len(filled)))
    table.refuse((theta < 0) | (theta > np.pi + 1e-4), "theta", f"is not within 0 and π. {remedy}")
    if "phi" in values:
        table.refuse(
            phi > phi.min() + 2 * np.pi - 1e-5,
            "phi",
            f"is a whole turn or more from the least. Give each azimuth once. {remedy}",
        )
    if np.ptp(phi) and not np.ptp(theta):
        raise InputError(f"{table.source} has one theta: {native_columns.PLANAR}")
    if "phi" in values and not np.ptp(phi):
        logger.info(f"{table.source} has one phi, and is revolved about the axis.")
    velocity = np.column_stack([values[name] for name in ("v_r", "v_theta", "v_phi")])
    checks.check_speeds(norm(velocity.T) * filled, table.where, "v_r")
    placed = lattices.on_given_angles(r, theta, phi if np.ptp(phi) else None)
    if placed is None:
        return _points(replace(table, values=_as_cartesian(values, r, theta, phi)), filled)
    _refuse_twins(table, "r", placed.places[:, None])
    mesh, order = placed.lattice, np.argsort(placed.places)
    means = (
        x[order].reshape(mesh.shape[0], -1).mean(axis=1) for x in (values["v_r"], values["density"])
    )
    warn_of_coarse_rows(
        mesh.axes()[0], next(means), next(means), table.source, "shell {}".format, mesh.edges[0]
    )
    return mesh, flow_from_cells(mesh, velocity[order], values["density"][order]), order


def _as_cartesian(
    values: dict[str, np.ndarray], r: np.ndarray, theta: np.ndarray, phi: np.ndarray
) -> dict[str, np.ndarray]:
    """Points that make no whole spherical grid, in the layout of scattered ones."""
    sine, cosine, v_phi = np.sin(theta), np.cos(theta), values["v_phi"]
    v_cyl = values["v_r"] * sine + values["v_theta"] * cosine
    v_z = values["v_r"] * cosine - values["v_theta"] * sine
    common = {"z": r * cosine, "density": values["density"]}
    if not np.ptp(phi):
        return common | {"r_cyl": r * sine, "v_cyl": v_cyl, "v_phi": v_phi, "v_z": v_z}
    x, y = np.cos(phi), np.sin(phi)
    flow = {"vx": v_cyl * x - v_phi * y, "vy": v_cyl * y + v_phi * x, "vz": v_z}
    return common | flow | {"x": r * sine * x, "y": r * sine * y}


def _refuse_twins(table: _Table, name: str, keys: np.ndarray) -> None:
    order = np.lexsort(keys.T)
    same = np.flatnonzero((np.diff(keys[order], axis=0) == 0).all(axis=1))
    if same.size:
        first, second = order[same[0] : same[0] + 2]
        raise InputError(
            f"{table.where(second)}, column {name}: the position is that of {table.row(first)}. "
            "Give each point once."
        )
