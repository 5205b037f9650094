"""A model from the columns of a native table, or from NumPy arrays with the same names."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mcwind_jax import limits
from mcwind_jax.elements import SYMBOLS, atomic_number, ion_name, parse_ion
from mcwind_jax.errors import InputError
from mcwind_jax.model import checks, lattices
from mcwind_jax.model.geometry.boxes import norm
from mcwind_jax.model.mesh import Mesh, PartialLattice, Scattered, Shells, edges_of_points
from mcwind_jax.model.model import OPTIONAL_COLUMNS, Model
from mcwind_jax.units import unit_factor

if TYPE_CHECKING:
    from mcwind_jax.transport.flow import Flow

logger = logging.getLogger(__name__)

# The position and velocity columns of each native table.
LAYOUTS = {
    "1D shells": (("r_inner", "r_outer"), ("v_inner", "v_outer")),
    "3D points": (("x", "y", "z"), ("vx", "vy", "vz")),
    "2D points": (("r_cyl", "z"), ("v_cyl", "v_phi", "v_z")),
    "1D points": (("r",), ("v",)),
}
COLUMN_UNITS = {
    **{name: "cm" for positions, _ in LAYOUTS.values() for name in positions},
    **{name: "cm/s" for _, velocities in LAYOUTS.values() for name in velocities},
    "density": "g/cm3",
    "temperature": "K",
    "t_rad": "K",
    "dilution": "",
    "electron_density": "cm-3",
    "filling_factor": "",
}
# Neighbouring shells may state their common edge with different rounding.
_ROUNDING = 1e-4


def standard_name(name: str) -> str | None:
    """A native column's name as we spell it; None for any other column."""
    name = str(name).strip()
    if name.lower() in COLUMN_UNITS:
        return name.lower()
    try:
        if name[:2].lower() == "x_":
            return f"X_{SYMBOLS[atomic_number(name[2:])]}"
        # v_x is a velocity far more often than an ion of vanadium.
        return None if name.lower() == "v_x" else ion_name(*parse_ion(name))
    except InputError:
        return None


def column_unit(name: str) -> str | None:
    """The cgs unit of a native column; None for any other column."""
    known = standard_name(name)
    return None if known is None else COLUMN_UNITS.get(known, "")


def model_from_arrays(
    columns: Mapping[str, Any], source: str = "arrays", rows: Any = None
) -> Model:
    """From arrays in cgs, or astropy quantities, named as the columns of a native table.

    The arrays may have any shapes that broadcast together. `rows` are the line numbers in a file,
    for messages.
    """
    table = _Table.of(columns, source, rows)
    layout = table.layout()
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
        if COLUMN_UNITS.get(name) not in ("cm", "cm/s")
    }
    elements = {name[2:]: values for name, values in gas.items() if name.startswith("X_")}
    elements = checks.normalised(elements, filled, table.where, source)

    build = {"1D shells": _shells, "1D points": _radial_points}.get(layout, _points)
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
    def of(columns: Mapping[str, Any], source: str, rows: Any) -> "_Table":
        values: dict[str, np.ndarray] = {}
        unknown = []
        for given in columns.keys():  # noqa: SIM118 (an astropy table iterates over its rows)
            if (name := standard_name(given)) is None:
                unknown.append(str(given))
            elif name in values:
                raise InputError(f"{source}: column {name} is given twice. Keep one.")
            else:
                values[name] = _in_cgs(columns[given], name, source)
        if unknown:
            logger.warning(f"{source}: unknown columns are not used: {', '.join(unknown)}.")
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

    def layout(self) -> str:
        needed = {name: (*places, *speeds, "density") for name, (places, speeds) in LAYOUTS.items()}
        lacking = {name: [c for c in needed[name] if c not in self.values] for name in LAYOUTS}
        for name in LAYOUTS:
            if not lacking[name]:
                return name
        closest = min(LAYOUTS, key=lambda name: len(lacking[name]) / len(needed[name]))
        raise InputError(
            f"{self.source}: no column {', '.join(lacking[closest])}. A table of {closest} needs "
            f"{' '.join(needed[closest])}."
        )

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
    try:
        values = np.array(given, float)
    except (TypeError, ValueError):
        raise InputError(f"{where}: these are not numbers. Give an array of numbers.") from None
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
    return Shells(edges_of_points(radii)), radial_flow(radii, table.values["v"][order]), order


def _points(table: _Table, filled: np.ndarray) -> tuple[Mesh, "Flow", np.ndarray]:
    from mcwind_jax.model.flows import flow_from_cells, spherical_basis

    positions, velocities = LAYOUTS[table.layout()]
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


def _refuse_twins(table: _Table, name: str, keys: np.ndarray) -> None:
    order = np.lexsort(keys.T)
    same = np.flatnonzero((np.diff(keys[order], axis=0) == 0).all(axis=1))
    if same.size:
        first, second = order[same[0] : same[0] + 2]
        raise InputError(
            f"{table.where(second)}, column {name}: the position is that of {table.row(first)}. "
            "Give each point once."
        )
