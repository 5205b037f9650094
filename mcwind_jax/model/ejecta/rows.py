"""Columns of a supernova table, checked, and in order from the inside out."""

import logging
from collections.abc import Iterable

import numpy as np

from mcwind_jax.constants import C_LIGHT, KILOMETRE
from mcwind_jax.elements import SYMBOLS
from mcwind_jax.errors import InputError
from mcwind_jax.files.table import Table
from mcwind_jax.model.ejecta.composition import Species, parse_species
from mcwind_jax.model.ejecta.nuclides import Nuclide

logger = logging.getLogger(__name__)

# A difference of two printed fractions can be negative by this much.
_ROUNDING = 1e-6
# Published files hold elements from which more than their isotopes' share was subtracted.
_OVERSUBTRACTED = 0.05


def rising_speeds(
    table: Table, column: str | int, assume: str = "km/s"
) -> tuple[np.ndarray, np.ndarray]:
    """The velocities from the inside out, and the row that each comes from."""
    speeds = table.numbers(column, "cm/s", assume=assume)
    for row in np.flatnonzero((speeds < 0) | (speeds >= C_LIGHT))[:1]:
        raise InputError(
            f"{table.where(row, column)}: {speeds[row] / KILOMETRE:g} km/s is negative or faster "
            f"than light. The column is read in {table.unit(column) or assume}: check its unit."
        )
    rows = np.arange(len(table))[:: 1 if np.sign(np.diff(speeds)).sum() >= 0 else -1]
    for step in np.flatnonzero(np.diff(speeds[rows]) <= 0)[:1]:
        inner, outer = rows[step], rows[step + 1]
        raise InputError(
            f"{table.where(outer, column)}: {speeds[outer] / KILOMETRE:g} km/s does not lie "
            f"outside the {speeds[inner] / KILOMETRE:g} km/s of line {table.rows[inner]}. "
            "Give each velocity once, in order."
        )
    return speeds[rows], rows


def numbered_rows(table: Table) -> np.ndarray:
    """The rows in the order of the first column, which must count up or down in ones."""
    numbers = table.integers(0)
    direction = 1 if np.sign(np.diff(numbers)).sum() >= 0 else -1
    for row in np.flatnonzero(np.diff(numbers) != direction)[:1] + 1:
        raise InputError(
            f"{table.where(row, 0)}: cell {numbers[row]} follows cell {numbers[row - 1]}. "
            "Give every cell once, in order."
        )
    return np.arange(len(table))[::direction]


def amounts(
    table: Table,
    column: str | int,
    rows: np.ndarray,
    unit: str | None = None,
    assume: str | None = None,
) -> np.ndarray:
    """Values that cannot be negative. Rows that are not asked for may hold any number."""
    values = table.numbers(column, unit, assume=assume, finite=False, empty=np.nan)[rows]
    _require(table, column, rows, values, values >= 0)
    return values


def temperatures(
    table: Table, column: str | int, rows: np.ndarray, assume: str = "K"
) -> np.ndarray:
    values = amounts(table, column, rows, "K", assume)
    for row in rows[values == 0][:1]:
        raise InputError(f"{table.where(row, column)}: the temperature is zero. Give one above it.")
    return values


def fractions(
    table: Table, column: str | int, rows: np.ndarray, lowest: float = -_ROUNDING
) -> np.ndarray:
    values = table.numbers(column, finite=False, empty=np.nan)[rows]
    if (unset := np.isnan(values)).any():
        logger.warning(
            f"{table.where(rows[unset][0], column)}: the mass fraction is empty or NaN, and is "
            "taken as zero, as TARDIS does."
        )
        values[unset] = 0.0
    _require(table, column, rows, values, values >= lowest)
    if values.min() < -_ROUNDING:
        logger.warning(
            f"{table.where(rows[values.argmin()], column)}: the mass fraction is "
            f"{values.min():.3g}. Negative ones are taken as zero."
        )
    return np.maximum(values, 0.0)


def named_fractions(
    table: Table, columns: Iterable[int], rows: np.ndarray
) -> dict[Species, np.ndarray]:
    """Those of the columns that are named after an element or isotope; the rest are reported."""
    found: dict[Species, np.ndarray] = {}
    unused = []
    listed = map(parse_species, table.names)
    with_isotopes = {species.protons for species in listed if isinstance(species, Nuclide)}
    for column in columns:
        name = table.names[column]
        species = parse_species(name)
        if species in found:
            raise InputError(f"{table.path} has two columns for {name}. Remove one.")
        if species is not None:
            slack = _OVERSUBTRACTED if species in with_isotopes else _ROUNDING
            found[species] = fractions(table, column, rows, -slack)
        elif not table.is_empty(column):
            unused.append(name or f"number {column + 1}")
    if unused:
        logger.warning(
            f"{table.path}: these columns are no element or isotope, and are not used: "
            f"{', '.join(unused[:20])}."
        )
    return found


def fractions_by_position(table: Table, rows: np.ndarray) -> dict[Species, np.ndarray]:
    """From a table of a cell's number, then hydrogen, helium and so on."""
    last = len(table.names) - 1
    while last and table.is_empty(last):
        last -= 1
    if not 0 < last < len(SYMBOLS):
        raise InputError(
            f"{table.path} has {last + 1} columns. Give a cell's number, then the mass fractions "
            f"from Z = 1 to at most {len(SYMBOLS) - 1}."
        )
    return {z: fractions(table, z, rows) for z in range(1, last + 1)}


def _require(
    table: Table, column: str | int, rows: np.ndarray, values: np.ndarray, is_good: np.ndarray
) -> None:
    for index in np.flatnonzero(~(is_good & (values < 1e100)))[:1]:
        raise InputError(
            f"{table.where(rows[index], column)}: {values[index]:g} is missing, negative or out "
            "of all range. Correct it."
        )
