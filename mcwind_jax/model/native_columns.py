"""The names and units of a native table's columns, and the layouts that they can make."""

from collections.abc import Collection

from mcwind_jax.elements import SYMBOLS, atomic_number, ion_name, parse_ion
from mcwind_jax.errors import InputError

# The position and velocity columns of each native table.
LAYOUTS = {
    "1D shells": (("r_inner", "r_outer"), ("v_inner", "v_outer")),
    "3D points": (("x", "y", "z"), ("vx", "vy", "vz")),
    "2D points": (("r_cyl", "z"), ("v_cyl", "v_phi", "v_z")),
    "3D spherical points": (("r", "theta", "phi"), ("v_r", "v_theta", "v_phi")),
    "2D spherical points": (("r", "theta"), ("v_r", "v_theta", "v_phi")),
    "1D points": (("r",), ("v",)),
}

COLUMN_UNITS = {
    **{name: "cm" for positions, _ in LAYOUTS.values() for name in positions},
    **{name: "cm/s" for _, velocities in LAYOUTS.values() for name in velocities},
    "theta": "rad",
    "phi": "rad",
    "density": "g/cm3",
    "temperature": "K",
    "t_rad": "K",
    "dilution": "",
    "electron_density": "cm-3",
    "filling_factor": "",
    "v_turb": "cm/s",
}

# The columns that place a cell and move it; the others describe its gas.
MOTION = {name for groups in LAYOUTS.values() for group in groups for name in group}
PLANAR = (
    "a plane in r and phi says nothing of the gas above and below it, and its pattern in phi "
    "cannot be revolved about the axis. Give a run in r and theta, or in all three."
)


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


def needed_columns(layout: str) -> tuple[str, ...]:
    return (*LAYOUTS[layout][0], *LAYOUTS[layout][1], "density")


def closest_layout(names: Collection[str]) -> str:
    """The first layout that these columns complete; else the one that they come nearest to."""
    lacking = {name: set(needed_columns(name)) - set(names) for name in LAYOUTS}
    if whole := [name for name in LAYOUTS if not lacking[name]]:
        return whole[0]
    return min(LAYOUTS, key=lambda name: len(lacking[name]) / len(needed_columns(name)))


def is_planar(names: Collection[str]) -> bool:
    return {"r", "phi", "v_phi"} <= set(names) and not {"theta", "x", "r_cyl"} & set(names)


def unused_motion(names: Collection[str]) -> list[str]:
    """The positions and velocities that the layout of these columns has no use for."""
    needed = needed_columns(closest_layout(names))
    return [name for name in names if name in MOTION and name not in needed]
