"""The native format: a folder of tables, of which ions, levels and lines are required."""

import logging
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from mcwind_jax import limits
from mcwind_jax.atomic.ion import Ion, ground_only
from mcwind_jax.atomic.ladder import ladder_ion
from mcwind_jax.atomic.readers.columns import IonSet, Rows
from mcwind_jax.constants import ANGSTROM, ATOMIC_MASS, C_LIGHT, ELECTRON_VOLT, H_PLANCK
from mcwind_jax.elements import atomic_number, ion_name
from mcwind_jax.errors import InputError
from mcwind_jax.files.spellings import factor, split_logarithm
from mcwind_jax.files.table import Table, parse_table
from mcwind_jax.files.text import find_beside, read_text

logger = logging.getLogger(__name__)

REQUIRED = ("ions", "levels", "lines")
_COLUMNS = {
    "ions": "mass ionisation_energy ionization_energy left_out",
    "levels": "index energy g metastable two_photon",
    "lines": "lower upper wavelength f_lu",
    "zeta": "temperature zeta",
    "cross_sections": "level energy cross_section",
    "collisions": "lower upper temperature strength",
}
TABLES = tuple(_COLUMNS)

_HEADER_ALONE = re.compile(r'(#.*\n)*[ "]*element\W+charge.*\n\s*', re.I)
_SWITCHES = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def find_table(folder: Path, name: str) -> Path | None:
    return find_beside(folder / name, f"{name}.csv", f"{name}.ecsv")


def read_folder(folder: Path, elements: Collection[int]) -> list[Ion]:
    for name in REQUIRED:
        if not find_table(folder, name):
            raise InputError(
                f"{folder} has no {name}.csv. An atomic data folder needs ions.csv, levels.csv "
                "and lines.csv."
            )
    found = IonSet(elements)
    _add_levels(found, *_required(folder, "levels"))
    _add_ions(found, *_required(folder, "ions"))
    if lines := _read(folder, "lines"):
        _add_lines(found, *lines)
    else:
        logger.warning("%s has no rows, so these atoms have no lines.", find_table(folder, "lines"))
    if zeta := _read(folder, "zeta"):
        table, rows = zeta
        found.add_zeta(rows, table.numbers("temperature", "K"), table.numbers("zeta"))
    if cross_sections := _read(folder, "cross_sections"):
        table, rows = cross_sections
        frequency = table.numbers("energy", "eV", assume="erg") * ELECTRON_VOLT / H_PLANCK
        section = table.numbers("cross_section", "cm2")
        found.add_cross_sections(rows, table.integers("level"), frequency, section)
    if collisions := _read(folder, "collisions"):
        table, rows = collisions
        pair = table.integers("lower"), table.integers("upper")
        found.add_collisions(
            rows, *pair, table.numbers("temperature", "K"), table.numbers("strength")
        )
    return list(found.ions.values())


def _read(folder: Path, name: str) -> tuple[Table, Rows] | None:
    """None if the table is absent, or is a header alone."""
    path = find_table(folder, name)
    if path is None:
        return None
    text = read_text(path)
    limits.check_limit(f"Rows in {path}", text.count("\n"), limits.LINES, "Remove the weakest.")
    if len(text) < 4096 and _HEADER_ALONE.fullmatch(text):
        return None
    table = parse_table(text, path, expect=("element", "charge"))
    known = {"element", "charge", *_COLUMNS[name].split()}
    if unused := [x for x in table.names if x and x.lower() not in known]:
        logger.info("%s: these columns are not used: %s.", path, ", ".join(unused[:30]))
    symbols, first, position = np.unique(
        table.text("element"), return_index=True, return_inverse=True
    )
    numbers = []
    for symbol, row in zip(symbols.tolist(), first, strict=True):
        try:
            numbers.append(atomic_number(symbol))
        except InputError as error:
            raise InputError(f"{table.where(row, 'element')}: {error}") from None
    charge = table.integers("charge")
    return table, Rows(
        np.array(numbers)[position], charge, lambda r: f"{path}, line {table.rows[r]}"
    )


def _required(folder: Path, name: str) -> tuple[Table, Rows]:
    if table := _read(folder, name):
        return table
    raise InputError(f"{find_table(folder, name)} has no rows. Add them, or copy the file again.")


def _energy(table: Table, rows: Rows, column: str) -> np.ndarray:
    """In erg, also from a wavenumber."""
    if factor(split_logarithm(table.unit(column))[1] or "erg", "cm-1"):
        return table.numbers(column, "cm-1", finite=False) * H_PLANCK * C_LIGHT
    energy = table.numbers(column, "eV", assume="erg", finite=False) * ELECTRON_VOLT
    if not table.unit(column):
        complaint = f"{column} has no unit, and is too large for erg. Head it {column}[eV]."
        rows.require(~np.isfinite(energy) | (energy < 1e-5), complaint)
    return energy


def _switch(table: Table, rows: Rows, column: str) -> np.ndarray | None:
    if not table.has(column):
        return None
    words = [re.sub(r"[.,]0+$", "", word.lower()) for word in table.text(column)]
    rows.require(np.isin(words, list(_SWITCHES)), f"{column} is neither 0 nor 1. Correct it.")
    return np.array([_SWITCHES[word] for word in words])


def _add_levels(found: IonSet, table: Table, rows: Rows) -> None:
    switches = (_switch(table, rows, column) for column in ("metastable", "two_photon"))
    energy = _energy(table, rows, "energy")
    found.add_levels(rows, table.integers("index"), energy, table.numbers("g"), *switches)


def _add_ions(found: IonSet, table: Table, rows: Rows) -> None:
    listed = dict(rows.by_ion(found.elements))
    for key in sorted(found.ions.keys() - listed.keys()):
        raise InputError(f"{table.path} lacks {ion_name(*key)}, which has levels. Add its row.")
    for z, charge in listed:
        if z == charge:
            found.ions.setdefault((z, z), ground_only(z, z, np.inf, 1))
    column = "ionisation_energy" if table.has("ionisation_energy") else "ionization_energy"
    found.add_ionisation_energies(rows, _energy(table, rows, column))
    mass = table.numbers("mass", "u", assume="g") * ATOMIC_MASS
    rows.require_range(mass, (0.5 * ATOMIC_MASS, 500 * ATOMIC_MASS), "the mass (head it mass[u])")
    highest, left_out = dict(sorted(listed)), _switch(table, rows, "left_out")
    for (z, charge), (row, *_) in listed.items():
        found.update((z, charge), mass=mass[row], left_out=left_out is not None and left_out[row])
        ion, following = found.ions[z, charge], (z, charge + 1)
        can_ionise = np.isfinite(ion.ionisation_energy)
        if charge < highest[z] and following not in listed:
            raise InputError(
                f"{table.path} lacks {ion_name(*following)}, which lies between two of its ions. "
                "Add it, with its ground level."
            )
        if charge < highest[z] and not can_ionise:
            raise InputError(
                f"{rows.place(row)}: {ion.name} is not its element's highest ion, so it needs a "
                "finite ionisation energy. Give one."
            )
        if charge == highest[z] < z and can_ionise:
            found.ions[following] = ladder_ion(*following)


def _add_lines(found: IonSet, table: Table, rows: Rows) -> None:
    with np.errstate(divide="ignore", over="ignore"):
        frequency = C_LIGHT / ANGSTROM / table.numbers("wavelength", "Angstrom")
    pair = table.integers("lower"), table.integers("upper")
    found.add_lines(rows, *pair, frequency, table.numbers("f_lu"))
