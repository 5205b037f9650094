"""ARTIS's model.txt in 1D, 2D and 3D, with the abundances.txt beside it."""

import logging
import math
import re
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from mcwind_jax import limits
from mcwind_jax.constants import C_LIGHT, DAY
from mcwind_jax.errors import InputError
from mcwind_jax.files.numbers import is_number, to_float
from mcwind_jax.files.table import Table, parse_table, read_table
from mcwind_jax.files.table_layout import is_data
from mcwind_jax.files.text import find_beside, plain_name, read_text
from mcwind_jax.model.ejecta.composition import Composition, Species, parse_species
from mcwind_jax.model.ejecta.ejecta import Ejecta, check_time
from mcwind_jax.model.ejecta.rows import (
    amounts,
    fractions,
    fractions_by_position,
    numbered_rows,
    rising_speeds,
)
from mcwind_jax.model.model import Model
from mcwind_jax.model.readers.format import Format, ReadOptions

logger = logging.getLogger(__name__)

# What follows the density in a file that names no columns.
_USUAL_COLUMNS = ("X_Fegroup", "X_Ni56", "X_Co56", "X_Fe52", "X_Cr48", "X_Ni57", "X_Co57")
_COUNT = re.compile(r"0*[1-9]\d{0,17}", re.ASCII)
_EMPTY_LOG_DENSITY = -90


@dataclass(frozen=True)
class _Header:
    # Cells along each axis, of which the first runs fastest in the file.
    shape: tuple[int, ...]
    time: float
    v_max: float
    lines: int


def read_artis(path: Path) -> Ejecta:
    """The cells, with a composition of the isotopes alone."""
    lines = read_text(path).split("\n")
    header = _read_header(lines, path)
    table = _cell_table(lines, header, path)
    rows = _cell_rows(table, math.prod(header.shape))
    density_column = len(header.shape) + 1
    if len(header.shape) == 1:
        speeds: tuple[np.ndarray, ...] = (_shell_edges(table, rows),)
        density = _from_logarithm(table, density_column, rows)
    else:
        speeds = _box_edges(header)
        _check_positions(table, rows, speeds, header.time)
        rows = rows.reshape(header.shape, order="F").ravel()
        density = amounts(table, density_column, rows, "g/cm3")
    return Ejecta(
        source=str(path),
        speeds=speeds,
        time=header.time,
        density=density,
        composition=Composition(_isotopes(table, density_column + 1, rows), header.time),
        input_order=rows,
    )


def _fields(line: str) -> list[str]:
    return re.sub(r'[;"]|,(?!\d)', " ", line.partition("#")[0]).split()


def _header_lines(lines: list[str]) -> list[tuple[int, list[str]]]:
    """The number and fields of the first three lines that are no comments."""
    numbered = ((number, line) for number, line in enumerate(lines, 1) if is_data(line))
    return [(number, _fields(line[:400])) for number, line in islice(numbered, 3)]


def _is_header(lines: list[tuple[int, list[str]]]) -> bool:
    if len(lines) < 3:
        return False
    (_, counts), (_, time), (_, third) = lines
    has_counts = len(counts) in (1, 2) and all(map(_COUNT.fullmatch, counts))
    return has_counts and len(time) == 1 and is_number(time[0]) and bool(third)


def _read_header(lines: list[str], path: Path) -> _Header:
    first = _header_lines(lines)
    if not _is_header(first):
        raise InputError(
            f"{path} is no ARTIS model. Start it with a line for the number of cells and one for "
            "the time in days."
        )
    (_, counts), (time_line, days), (third_line, third) = first
    shape = tuple(map(int, counts))
    limits.check_limit(f"Cells in {path}", math.prod(shape), limits.MODEL_CELLS, "Use fewer.")
    where = f"{path}, line {time_line}"
    time = check_time(to_float(days[0], where) * DAY, where)
    if len(shape) == 1 and len(third) > 1:
        return _Header(shape, time, math.nan, time_line)
    where = f"{path}, line {third_line}"
    v_max = to_float(third[0], where)
    if len(third) > 1 or not 0 < v_max < C_LIGHT:
        raise InputError(f"{where}: give the box's highest velocity, alone, in cm/s and below c.")
    if len(shape) == 1:
        side = round(shape[0] ** (1 / 3))
        if side**3 != shape[0]:
            raise InputError(f"{path}: {shape[0]} cells make no cube. Correct the first line.")
        shape = (side,) * 3
    return _Header(shape, time, v_max, third_line)


def _cell_table(lines: list[str], header: _Header, path: Path) -> Table:
    """One row per cell. Older files put a cell's mass fractions on a second line."""
    body = lines[header.lines :]
    filled = [index for index, line in enumerate(body) if is_data(line)]
    widths = [len(_fields(body[index])) for index in filled[:2]]
    # A second line as wide as the first is told from the next cell by the number of lines.
    is_paired = len(set(widths)) > 1 or len(filled) > math.prod(header.shape)
    if is_paired and widths[0] == len(header.shape) + 2:
        for first, second in zip(filled[::2], filled[1::2], strict=False):
            body[first], body[second] = f"{body[first]} {body[second]}", ""
    table = parse_table("\n".join(body), path, header.lines + 1, expect=("inputcellid",))
    if not any(table.names) and any("inputcellid" in line for line in table.preamble):
        raise InputError(
            f"{path}: the line #inputcellid does not name the {len(table.names)} columns of the "
            "rows. Give one name for each."
        )
    return table


def _cell_rows(table: Table, cells: int) -> np.ndarray:
    if len(table) != cells:
        raise InputError(
            f"{table.path} has {len(table)} rows, but the model has {cells} cells. If it is cut "
            "short, copy it again; else correct the count on the model's first line."
        )
    return numbered_rows(table)


def _shell_edges(table: Table, rows: np.ndarray) -> np.ndarray:
    speeds, outwards = rising_speeds(table, 1)
    if speeds[0] == 0 or outwards[0] != rows[0]:
        raise InputError(
            f"{table.where(rows[0], 1)}: the first cell must be the innermost, with its outer edge "
            "above zero. Correct the rows."
        )
    return np.concatenate([[0.0], speeds])


def _from_logarithm(table: Table, column: int, rows: np.ndarray) -> np.ndarray:
    logarithm = table.as_written(column, finite=False)[rows]
    for row in rows[~(logarithm < 20)][:1]:
        raise InputError(f"{table.where(row, column)}: give log10 of the density in g/cm3.")
    return np.where(logarithm > _EMPTY_LOG_DENSITY, 10.0**logarithm, 0.0)


def _box_edges(header: _Header) -> tuple[np.ndarray, ...]:
    starts = (0, -1) if len(header.shape) == 2 else (-1, -1, -1)
    return tuple(
        header.v_max * np.linspace(start, 1, cells + 1)
        for start, cells in zip(starts, header.shape, strict=True)
    )


def _check_positions(
    table: Table, rows: np.ndarray, speeds: tuple[np.ndarray, ...], time: float
) -> None:
    """As in ARTIS a cell's number gives its place, and 3D files may list z, y, x."""
    places = np.unravel_index(np.arange(len(rows)), [len(edges) - 1 for edges in speeds], order="F")
    listed = [table.numbers(axis + 1, "cm")[rows] / time for axis in range(len(speeds))]
    # 2D files give a cell's centre, and 3D files its lower corner or its centre.
    offset, slack = (0.5, 0.05) if len(speeds) == 2 else (0.25, 0.3)

    def misplaced(columns: list[np.ndarray]) -> np.ndarray:
        distances = [
            np.abs((column - edges[0]) / (edges[1] - edges[0]) - place - offset)
            for column, edges, place in zip(columns, speeds, places, strict=True)
        ]
        return rows[np.max(distances, axis=0) > slack]

    wrong = misplaced(listed)
    if len(wrong) and len(speeds) == 3:
        wrong = min(wrong, misplaced(listed[::-1]), key=len)
    if len(wrong):
        complaint = (
            f"{table.path}, line {table.rows[wrong[0]]}: the position is not the one that the "
            "cell's number and the header's time and velocity give."
        )
        if len(speeds) == 2:
            raise InputError(f"{complaint} List the cells' centres in cm, with r fastest.")
        logger.warning(f"{complaint} As in ARTIS the header is trusted, and x runs fastest.")


def _isotopes(table: Table, first: int, rows: np.ndarray) -> dict[Species, np.ndarray]:
    names = table.names[first:]
    if not table.has("inputcellid"):
        filled = [n for n in range(len(names)) if not table.is_empty(first + n)]
        if len(filled) > len(_USUAL_COLUMNS):
            raise InputError(
                f"{table.path} has {len(filled)} columns after the density, where ARTIS knows "
                f"{len(_USUAL_COLUMNS)}. Name all columns on a line that starts with #inputcellid."
            )
        names = _USUAL_COLUMNS[: len(filled)]
    isotopes: dict[Species, np.ndarray] = {}
    for column, name in enumerate(names, first):
        if name[:2].lower() != "x_" or name.lower() == "x_fegroup":
            continue
        species = parse_species(name)
        if species is None or isinstance(species, int) or species in isotopes:
            logger.warning(
                f"{table.path}: the column {name} is no further isotope; it is not used."
            )
        else:
            isotopes[species] = fractions(table, column, rows)
    return isotopes


def _composition(path: Path, ejecta: Ejecta) -> Composition:
    """The isotopes of the model file are part of the elements in its companion."""
    twin = plain_name(path).lower().replace("model", "abundances")
    names = [name for name in (twin, "abundances.txt") if name != plain_name(path).lower()]
    companion = find_beside(path, *names)
    if companion is None:
        logger.warning(f"No abundances.txt lies beside {path}, so the model has no composition.")
        return Composition()
    logger.info(f"The elements are read from {companion}.")
    table = read_table(companion, header=False)
    rows = _cell_rows(table, len(ejecta.density))
    rows = rows.reshape([len(edges) - 1 for edges in ejecta.speeds], order="F").ravel()
    elements = fractions_by_position(table, rows)
    total = np.sum(list(elements.values()), axis=0)
    sums = total[ejecta.density > 0]
    if np.abs(sums - 1).max(initial=0) > 1e-3:
        logger.info(
            f"{companion}: the fractions sum to {sums.min():.4g} to {sums.max():.4g}, "
            "and are rescaled to 1."
        )
    total[total == 0] = 1.0
    totals = {z: fraction / total for z, fraction in elements.items()}
    return Composition.from_totals({**totals, **ejecta.composition.fractions}, ejecta.time, path)


def _read(path: Path, options: ReadOptions) -> Model:
    ejecta = read_artis(path)
    return replace(ejecta, composition=_composition(path, ejecta)).at(options.time)


FORMATS = (Format("artis", lambda _, head: _is_header(_header_lines(head.split("\n"))), _read),)
