"""TARDIS's density and abundance tables: simple_ascii, cmfgen_model and custom_composition.

In each, a velocity is a shell's outer edge, and the first row gives only the inner edge.
"""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.files.numbers import to_float
from mcwind_jax.files.spellings import conversion
from mcwind_jax.files.table import Table, parse_table, read_table
from mcwind_jax.files.table_layout import is_data
from mcwind_jax.files.text import find_beside, plain_name, read_text
from mcwind_jax.model.ejecta.composition import Composition, Species, parse_species
from mcwind_jax.model.ejecta.ejecta import Ejecta, check_time
from mcwind_jax.model.ejecta.rows import (
    amounts,
    fractions_by_position,
    named_fractions,
    numbered_rows,
    rising_speeds,
    temperatures,
)
from mcwind_jax.model.model import Model
from mcwind_jax.model.readers.format import Format, ReadOptions

logger = logging.getLogger(__name__)

_TIME_LINE = re.compile(
    r'[\s"]*(t0:)?[\s",;]*([-+]?[\d.,]+(?:[ed][-+]?\d+)?)[\s",;]+'
    r'(days?|d|s|seconds?|min|minutes?|h|hr|hours?|yr|years?)[\s",;]*(#.*)?',
    re.I,
)
_CMFGEN_COLUMNS = ("index", "velocity", "temperature", "densities", "electron_densities")


def read_simple_density(path: Path) -> Ejecta:
    """The time, then rows of index, velocity in km/s and density in g/cm³."""
    time, table = _time_and_table(path, ("index", "velocity", "density"))
    if len(table.names) > 3 and not table.is_empty(3):
        raise InputError(f"{path} has over three columns. Give index, velocity and density only.")
    edges, rows = _shells(table, 1)
    return Ejecta(
        source=str(path),
        speeds=(edges,),
        time=time,
        density=amounts(table, 2, rows, "g/cm3"),
        input_order=rows - rows.min(),
    )


def read_cmfgen_table(path: Path) -> Ejecta:
    """A line 't0: time', names, units, then the rows. Its isotopes hold at the explosion."""
    time, table = _time_and_table(path, _CMFGEN_COLUMNS)
    edges, rows = _shells(table, "velocity")
    others = [n for n, name in enumerate(table.names) if name.lower() not in _CMFGEN_COLUMNS]
    return Ejecta(
        source=str(path),
        speeds=(edges,),
        time=time,
        density=amounts(table, "densities", rows, "g/cm3"),
        electron_density=amounts(table, "electron_densities", rows, "cm-3"),
        temperature=temperatures(table, "temperature", rows),
        composition=Composition(named_fractions(table, others, rows)),
        input_order=rows - rows.min(),
    )


def read_abundances(path: Path, shells: int) -> dict[Species, np.ndarray]:
    """Rows of an index and then Z = 1, 2, ..., or columns named after elements and isotopes."""
    table = read_table(path, expect=("index",))
    is_named = any(parse_species(name) for name in table.names[1:])
    has_index = not (is_named and parse_species(table.names[0]))
    rows = numbered_rows(table) if has_index else np.arange(len(table))
    # TARDIS skips the line below the names, which some files leave empty for that reason.
    skipped_a_blank = is_named and not is_data(table.preamble[-1])
    if len(rows) == shells + 1:
        rows = rows[1:]
    elif len(rows) != shells or not skipped_a_blank:
        raise InputError(
            f"{path} has {len(rows)} rows, but the model has {shells} shells. Give one row per "
            "shell, after one for the inner edge."
        )
    if is_named:
        return named_fractions(table, range(has_index, len(table.names)), rows)
    return fractions_by_position(table, rows)


def _time_and_table(path: Path, names: tuple[str, ...]) -> tuple[float, Table]:
    lines = read_text(path).split("\n")
    found = _find_time(lines)
    if found is None:
        raise InputError(f"{path} does not start with its time. Add a line such as '1 day'.")
    index, match = found
    where = f"{path}, line {index + 1}"
    time = to_float(match[2], where) * conversion(match[3].lower(), "s", where)
    table = parse_table("\n".join(lines[index + 1 :]), path, index + 2, expect=names)
    return check_time(time, where), table


def _find_time(lines: list[str]) -> tuple[int, re.Match[str]] | None:
    """The time is on the first line that is not a comment, or below a title."""
    first = [(index, line) for index, line in enumerate(lines[:200]) if is_data(line)][:3]
    matches = ((index, _TIME_LINE.fullmatch(line[:200])) for index, line in first)
    return next(((index, match) for index, match in matches if match), None)


def _shells(table: Table, column: str | int) -> tuple[np.ndarray, np.ndarray]:
    edges, rows = rising_speeds(table, column)
    if len(edges) < 2:
        raise InputError(f"{table.path}: the first row gives only the inner edge. Add a shell.")
    return edges, rows[1:]


def _read_with_abundances(path: Path, options: ReadOptions) -> Model:
    ejecta = read_simple_density(path)
    name = plain_name(path).lower()
    words = ("abund", "abundance", "abundances")
    twins = [re.sub("densities|density|dens", word, name) for word in words]
    usual = [word + suffix for word in words for suffix in (".dat", ".txt", ".csv")]
    companion = find_beside(path, *(twin for twin in twins + usual if twin != name))
    if companion is not None:
        logger.info(f"The composition is read from {companion}.")
        fractions = read_abundances(companion, len(ejecta.density))
        ejecta = replace(ejecta, composition=Composition(fractions))
    return ejecta.at(options.time)


def _starts_with_time(head: str, labelled: bool) -> bool:
    found = _find_time(head.split("\n"))
    return found is not None and bool(found[1][1]) == labelled


FORMATS = (
    Format("tardis_density", lambda _, head: _starts_with_time(head, False), _read_with_abundances),
    Format(
        "tardis_cmfgen",
        lambda _, head: _starts_with_time(head, True),
        lambda path, options: read_cmfgen_table(path).at(options.time),
    ),
)
