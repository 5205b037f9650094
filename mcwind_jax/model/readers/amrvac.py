"""MPI-AMRVAC's text output, `convert_type='oneblock'`: names, counts, time, and cell centres."""

import logging
import math
import re
from pathlib import Path

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.files.table import Table, parse_table
from mcwind_jax.files.text import read_text
from mcwind_jax.model.arrays import model_from_arrays
from mcwind_jax.model.model import Model
from mcwind_jax.model.native_columns import LAYOUTS, PLANAR
from mcwind_jax.model.readers import hydro
from mcwind_jax.model.readers.format import Format, ReadOptions
from mcwind_jax.model.readers.native import expected_names, model_of_table

logger = logging.getLogger(__name__)

_HEADER = re.compile(r"\s*([A-Za-z][^\n]*\n)([ \t\d]+\n)[ \t]*[-+.\dEeDd]+[ \t]*\n")
# By AMRVAC's names of the axes: the native layout, and which component each of its velocities is.
_AXES = {
    ("r",): ("1D points", (1,)),
    ("x",): ("1D points", (1,)),
    ("r", "theta"): ("2D spherical points", (1, 2, 3)),
    ("r", "z"): ("2D points", (1, 3, 2)),
    ("r", "theta", "phi"): ("3D spherical points", (1, 2, 3)),
    ("x", "y", "z"): ("3D points", (1, 2, 3)),
}


def read_blk(path: Path, options: ReadOptions) -> Model:
    table, dimension = _table(path, options)
    if options.columns:
        if any(getattr(options, key) for key in hydro.CODE_UNITS):
            raise InputError(f"{path}: with model.columns give model.units, not model.unit_*.")
        return model_of_table(table, options)
    if options.units:
        raise InputError(
            f"{path}: model.units goes with model.columns. Or set "
            f"{', '.join(f'model.{key}' for key in hydro.CODE_UNITS)} alone."
        )
    layout, components = _layout(table, dimension, options)
    length, density_unit, speed = hydro.code_units(path, options)
    density, used = table.as_written("rho"), {"rho", *table.names[:dimension]}
    columns = {"density": density * density_unit}
    for axis, name in enumerate(LAYOUTS[layout][0]):
        columns[name] = table.as_written(axis) * (1 if name in ("theta", "phi") else length)
    for name, number in zip(LAYOUTS[layout][1], components, strict=True):
        if table.has(f"m{number}") and not table.has(f"v{number}"):
            used.add(f"m{number}")
            columns[name] = table.as_written(f"m{number}") / np.maximum(density, 1e-300) * speed
        elif table.has(f"v{number}") or number <= dimension:
            used.add(f"v{number}")
            columns[name] = table.as_written(f"v{number}") * speed
        else:
            columns[name] = np.zeros(len(table))
    pressure = table.as_written("p") if table.has("p") else None
    if (temperature := hydro.gas_temperature(pressure, density, path, options)) is not None:
        used.add("p")
        columns["temperature"] = temperature
    if unused := [name for name in table.names if name not in used]:
        moves = any(re.fullmatch(r"[vm][23]", name) for name in unused)
        logger.log(
            logging.WARNING if moves else logging.INFO,
            f"{path}: these columns are not used: {', '.join(unused)}.",
        )
    return model_from_arrays(columns, str(path), table.rows)


def _table(path: Path, options: ReadOptions) -> tuple[Table, int]:
    """The rows under the line of names, and the number of axes."""
    text = read_text(path)
    if not (header := _HEADER.match(text)):
        raise InputError(
            f"{path} does not start with AMRVAC's three lines: names, cell counts and time."
        )
    rest = f"{text[: header.end(1)]}\n\n{text[header.end() :]}"
    table = parse_table(rest, path, expect=["rho", *expected_names(options)])
    counts = [int(count) for count in header[2].split()]
    # Older versions write the total before the count along each axis.
    for shape in (counts, counts[1:] if counts[0] == math.prod(counts[1:]) else []):
        if shape and math.prod(shape) == len(table):
            return table, len(shape)
    raise InputError(
        f"{path} has {len(table)} rows, but its second line counts {header[2].strip()} cells. "
        "If it was cut short, copy it again."
    )


def _layout(table: Table, dimension: int, options: ReadOptions) -> tuple[str, tuple[int, ...]]:
    axes = tuple(name.lower() for name in table.names[:dimension])
    if axes == ("r", "phi"):
        raise InputError(f"{table.path} is planar: {PLANAR}")
    if axes == ("x", "y") and options.coordinates == "cylindrical":
        axes = ("r", "z")
    if axes not in _AXES:
        raise InputError(
            f"{table.path}: the axes {', '.join(axes)} are not supported. Give (r), (r, theta), "
            "(r, theta, phi), (r, z) or (x, y, z); model.coordinates=cylindrical reads (x, y) as "
            "(r, z)."
        )
    own = (
        "cartesian"
        if len(axes) == 3 and "x" in axes
        else "cylindrical"
        if "z" in axes
        else "spherical"
    )
    if options.coordinates not in (None, own):
        raise InputError(f"{table.path} is read as {own}. Remove model.coordinates.")
    if axes == ("x",):
        logger.info(f"{table.path} is 1D, and its {table.names[0]} is taken as the radius.")
    return _AXES[axes]


def _is_blk(path: Path, head: str) -> bool:
    header = _HEADER.match(head)
    if header is None or not header[2].strip():
        return False
    return "rho" in header[1].lower().split() or ".blk" in path.name.lower()


FORMATS = (
    Format(
        "amrvac_blk",
        _is_blk,
        read_blk,
        keys=(*hydro.KEYS, "columns", "units"),
        required=hydro.CODE_UNITS,
        priority=3,
    ),
)
