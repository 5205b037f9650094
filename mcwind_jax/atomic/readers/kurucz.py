"""Kurucz's line lists, such as gfall.dat: one fixed-width row per line, naming both its levels.

The layout is F11.4 wavelength (nm), F7.3 log gf, F6.2 element and charge, then for each level
F12.3 energy (1/cm), F5.2 J and a label. Later come the shares of hyperfine and isotope components.
"""

import logging
import re
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcwind_jax import limits
from mcwind_jax.atomic.ion import Ion
from mcwind_jax.atomic.ladder import ladder_ion, with_ladders
from mcwind_jax.atomic.readers.columns import Rows
from mcwind_jax.constants import C_LIGHT, H_PLANCK
from mcwind_jax.errors import InputError
from mcwind_jax.files.text import read_text

logger = logging.getLogger(__name__)

_FIELDS = {
    "wavelength": slice(0, 11),
    "log gf": slice(11, 18),
    "element code": slice(18, 24),
    "first energy": slice(24, 36),
    "first J": slice(36, 41),
    "second energy": slice(52, 64),
    "second J": slice(64, 69),
    "hyperfine share": slice(109, 115),
    "isotope share": slice(118, 124),
}
_LABELS = (slice(42, 52), slice(70, 80))
_WIDTH = 124
_CODE_POINT = 21
# In nm. Longer ones are written as this, to fit their column.
_LONGEST_WAVELENGTH = 999999.9999
# Rows with these labels are averages or series limits, not lines between levels.
_NOT_LEVELS = (b"AVERAGE", b"ENERGIES", b"CONTINUUM")
_ROW = re.compile(r"^ *-?\d*\.\d{3,4} *-?\d*\.\d{3} +\d{1,3}\.\d\d *-?\d*\.\d{1,3} *\d+\.\d", re.M)


def is_kurucz(head: str) -> bool:
    return bool(_ROW.search(head))


def read_kurucz(path: Path, elements: Collection[int]) -> list[Ion]:
    characters, numbers = _characters(path)

    def place(row: int) -> str:
        return f"{path}, line {numbers[row]}"

    code = np.rint(_field(characters, "element code", place) * 100).astype(int)
    table = Rows(code // 100, code % 100, place)
    labels = [np.strings.strip(_strings(characters, columns)) for columns in _LABELS]
    is_line = ~(np.isin(labels[0], _NOT_LEVELS) | np.isin(labels[1], _NOT_LEVELS))
    is_wanted = np.isin(table.atomic_number, list(elements))
    if not is_wanted.any():
        logger.info("%s has no lines of the elements that are wanted from it.", path)
        return []
    ions = [
        _ion(ladder_ion(*key), characters, table, rows[is_line[rows]])
        for key, rows in table.by_ion(elements)
    ]
    logger.info(
        "%s: %d rows of %d ions, of which %d are averages or series limits and are left out.",
        path,
        is_wanted.sum(),
        len(ions),
        (is_wanted & ~is_line).sum(),
    )
    return with_ladders(ions)


def _characters(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The rows as bytes [row, column], and their line numbers."""
    text = read_text(path)
    remedy = "Give the files of single ions instead."
    limits.check_limit(f"Lines in {path}", text.count("\n"), limits.LINES, remedy)
    first = _ROW.search(text)
    if first is None:
        raise InputError(f"{path} has no row in the layout of Kurucz's gfall.dat. Check the path.")
    lines = text.encode("ascii", "replace").split(b"\n")
    # Above the first row, words are a title but numbers are a damaged row.
    start = text.count("\n", 0, first.start())
    kept = [
        index
        for index, line in enumerate(lines)
        if line.strip()[:1] not in b"#" and (index >= start or line.count(b".") > 4)
    ]
    full = min(len(lines[kept[0]].rstrip()), _WIDTH) if len(kept) > 1 else _WIDTH
    if kept[-1] == len(lines) - 1 and len(lines[-1]) < full:
        raise InputError(f"{path}, line {len(lines)}: the file is cut short. Copy it again.")
    rows = np.array([lines[index] for index in kept], f"S{_WIDTH}")
    characters = rows.view(np.uint8).reshape(-1, _WIDTH)
    for row in np.flatnonzero(characters[:, _CODE_POINT] != ord(".")):
        rows[row] = _aligned(lines[kept[row]])
    characters[characters == 0] = ord(" ")
    return characters, np.array(kept) + 1


def _aligned(line: bytes) -> bytes:
    """A row that lost or gained leading blanks, moved back to its columns."""
    line = line.lstrip()
    return b" " * (_CODE_POINT - len(b".".join(line.split(b".")[:3]))) + line


def _strings(characters: np.ndarray, columns: slice) -> np.ndarray:
    return characters[:, columns].copy().view(f"S{columns.stop - columns.start}").ravel()


def _field(characters: np.ndarray, name: str, place: Callable[[int], str]) -> np.ndarray:
    columns = _FIELDS[name]
    fields = _strings(characters, columns)
    if name.endswith("share"):
        fields = np.where(np.strings.isspace(fields), b"0.", fields)
    whole, point, fraction = np.strings.partition(np.strings.lstrip(fields), b".")
    digits = np.strings.add(np.strings.lstrip(whole, b"-"), fraction)
    is_good = np.strings.isdigit(digits) & (point == b".") & ~np.strings.startswith(whole, b"--")
    for row in np.flatnonzero(~is_good)[:1]:
        raise InputError(
            f"{place(row)}: the {name} in columns {columns.start + 1} to {columns.stop} is "
            f"'{fields[row].decode().strip()}', not a number. Correct the row, keeping its spacing."
        )
    return fields.astype(float)


def _ion(ground: Ion, characters: np.ndarray, table: Rows, rows: np.ndarray) -> Ion:
    if not len(rows):
        return ground
    own = characters[rows]
    values = {name: _field(own, name, lambda row: table.place(rows[row])) for name in _FIELDS}
    # A minus sign marks a predicted energy.
    energy = abs(np.array([values["first energy"], values["second energy"]]))
    weight = 2 * np.array([values["first J"], values["second J"]]) + 1
    log_gf = values["log gf"] + values["hyperfine share"] + values["isotope share"]
    is_good = ((weight == np.round(weight)) & (weight >= 1)).all(axis=0) & (log_gf < 4)
    table.require(is_good, "J or log gf is impossible. Correct the row.", rows)
    gap = abs(energy[1] - energy[0])
    # The energies give the vacuum wavelength; the listed one, often in air, checks them.
    listed = abs(values["wavelength"])
    fits = (abs(gap * listed - 1e7) < 1e4 + 2 * listed) | (listed >= _LONGEST_WAVELENGTH)
    table.expect(fits, "the wavelength does not fit the energies, which are used.", rows)

    # A level is known by its energy and J. A list of some lines only may lack the ground level.
    keys = np.append(energy + 1j * weight, [] if (energy == 0).any() else 1j * ground.weight)
    levels, index = np.unique(keys, return_inverse=True)
    ends = np.sort(index[: energy.size].reshape(energy.shape), axis=0)[:, gap > 0]
    # The components of a line are one line here.
    pairs, component = np.unique(ends[0] * len(levels) + ends[1], return_inverse=True)
    gf = np.bincount(component, 10 ** log_gf[gap > 0], len(pairs))
    lower, upper = np.divmod(pairs, len(levels))
    return replace(
        ground,
        energy=levels.real * H_PLANCK * C_LIGHT,
        weight=levels.imag,
        lower=lower,
        upper=upper,
        frequency=(levels.real[upper] - levels.real[lower]) * C_LIGHT,
        f_lu=gf / levels.imag[lower],
    )
