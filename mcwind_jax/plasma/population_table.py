"""Reads a table of level populations, or of departure coefficients from eqs. C.1 and C.2."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.errors import InputError
from mcwind_jax.files.table import Table, read_table
from mcwind_jax.model.model import Model
from mcwind_jax.plasma import ionisation
from mcwind_jax.plasma.modes import Field
from mcwind_jax.plasma.state import Excitation, PlasmaState

logger = logging.getLogger(__name__)

_LEVEL_COLUMN = re.compile(r"([nb])_([a-z]{1,2}_[ivxlc]+)_(\d+)")
_SUM_TOLERANCE = 0.02


def read_populations(path: Path, model: Model, atoms: AtomicData, field: Field) -> PlasmaState:
    """An element comes as number densities, as departure coefficients, or in LTE if absent."""
    ions = np.array(atoms.ion_names)[atoms.levels.ion]
    names = [f"{ion}_{label}" for ion, label in zip(ions, atoms.levels.label, strict=True)]
    expected = [f"{kind}_{names[level]}" for kind in "nb" for level in atoms.ground_level]
    table = read_table(path, expect=[*expected, "temperature", "electron_density"])
    columns = _level_columns(table, names)
    if len(table) != model.mesh.count:
        raise InputError(
            f"{path} has {len(table)} rows, but the model has {model.mesh.count} cells. "
            "Give one row for each cell, in the order of the model's own rows."
        )
    _require_whole_elements(path, columns, names, atoms)

    def read(column: str | int, unit: str | None, zero: bool = True) -> np.ndarray:
        values = table.numbers(column, unit)
        for row in np.flatnonzero(values < 0 if zero else values <= 0)[:1]:
            raise InputError(
                f"{table.where(row, column)}: {values[row]:g} is too small. "
                f"Give {'0 or more' if zero else 'more than 0'}."
            )
        return values if model.input_order is None else values[model.input_order]

    if table.has("temperature"):
        field = replace(field, temperature=read("temperature", "K", zero=False))
    electrons = model.electron_density
    if table.has("electron_density"):
        electrons = read("electron_density", "cm-3")
    densities, departures = np.zeros((len(table), len(names))), np.ones((len(table), len(names)))
    for level, column in columns["n"].items():
        densities[:, level] = read(column, "cm-3")
    for level, column in columns["b"].items():
        departures[:, level] = read(column, None, zero=False)
    counted = np.zeros(len(atoms.elements), bool)
    counted[ionisation.element_of_ion(atoms.ions)[atoms.levels.ion[list(columns["n"])]]] = True
    _compare_with_model(path, densities, counted, model, atoms)
    return _state(model, atoms, field, densities, departures, counted, electrons)


def _level_columns(table: Table, names: list[str]) -> dict[str, dict[int, int]]:
    """For "n" and "b": the column of each level that has one."""
    levels = {name.lower(): level for level, name in enumerate(names)}
    columns: dict[str, dict[int, int]] = {"n": {}, "b": {}}
    for column, name in enumerate(table.names):
        if not name.lower().startswith(("n_", "b_")):
            continue
        match = _LEVEL_COLUMN.fullmatch(name.lower())
        level = levels.get(f"{match[2]}_{int(match[3])}") if match else None
        if match is None or level is None:
            raise InputError(
                f"{table.path}: column {name} names no level of the atomic data, which run from "
                f"{names[0]} to {names[-1]}. Rename or remove it, or change the atomic keys."
            )
        if level in columns["n"] or level in columns["b"]:
            raise InputError(f"{table.path} has two columns for {names[level]}. Remove one.")
        columns[match[1]][level] = column
    if not columns["n"] and not columns["b"]:
        raise InputError(
            f"{table.path} has no populations. Name its columns as n_{names[0]} for number "
            f"densities, or b_{names[0]} for departure coefficients."
        )
    return columns


def _require_whole_elements(
    path: Path, columns: dict[str, dict[int, int]], names: list[str], atoms: AtomicData
) -> None:
    element = ionisation.element_of_ion(atoms.ions)[atoms.levels.ion]
    is_bound = np.isfinite(atoms.ions.ionisation_energy[atoms.levels.ion])
    absent = []
    for index, symbol in enumerate(atoms.elements):
        own = element == index
        kinds = [kind for kind in "nb" if own[list(columns[kind])].any()]
        if not kinds:
            absent.append(symbol)
            continue
        if len(kinds) > 1:
            raise InputError(f"{path} has both n_ and b_ columns for {symbol}. Give one kind.")
        needed = np.flatnonzero(own & (is_bound | (kinds[0] == "n")))
        missing = [f"{kinds[0]}_{names[i]}" for i in needed if i not in columns[kinds[0]]]
        if missing:
            raise InputError(
                f"{path} lacks {len(missing)} of the {len(needed)} columns for {symbol}: "
                f"{', '.join(missing[:5])}{' …' * (len(missing) > 5)}. Add them, or use atoms "
                "with fewer levels (atomic.max_n)."
            )
    if absent:
        logger.info("%s has no columns for %s, which stay in LTE.", path, ", ".join(absent))


def _compare_with_model(
    path: Path, densities: np.ndarray, counted: np.ndarray, model: Model, atoms: AtomicData
) -> None:
    given = np.add.reduceat(
        densities, atoms.ground_level[ionisation.element_starts(atoms.ions)], axis=1
    )
    nuclei = ionisation.nuclei_density(model, atoms.ions)
    differs = (np.abs(given - nuclei) > _SUM_TOLERANCE * nuclei) & counted
    for cell, element in np.argwhere(differs)[:1]:
        logger.warning(
            "%s: in %d cells the populations do not add up to the model's density; in cell %d, "
            "%s has %.4g /cm³ against %.4g. They are used as given. Check their unit and order.",
            path,
            differs.any(axis=1).sum(),
            cell,
            atoms.elements[element],
            given[cell, element],
            nuclei[cell, element],
        )


def _state(
    model: Model,
    atoms: AtomicData,
    field: Field,
    densities: np.ndarray,
    departures: np.ndarray,
    counted: np.ndarray,
    electrons: np.ndarray | None,
) -> PlasmaState:
    """b = n/n*, with n* from Saha and Boltzmann on the next ion's actual ground level."""
    ions, ground, ion = atoms.ions, atoms.ground_level, atoms.levels.ion
    weights = Excitation.boltzmann(atoms).weights(atoms, field.temperature, field.dilution)
    weights *= departures
    partition = np.add.reduceat(weights, ground, axis=1)
    nuclei = ionisation.nuclei_density(model, ions) * ~counted
    fixed = np.add.reduceat(densities, ground, axis=1)

    def ladders(rows: slice) -> ionisation.Ladders:
        ratio = ionisation.log_saha(ions, partition[rows], field.temperature[rows])
        ratio -= np.roll(ionisation.log_of(departures[rows][:, ground]), -1, axis=1)
        return replace(ionisation.Ladders.of(ions, nuclei[rows], ratio), fixed=fixed[rows])

    ion_density, electrons = ionisation.ionise(model, ions, ladders, electrons)
    shared = ion_density[:, ion] * weights / partition[:, ion]
    return PlasmaState(
        **vars(field),
        electron_density=electrons,
        ion_density=ion_density,
        level_density=np.where(counted[ionisation.element_of_ion(ions)[ion]], densities, shared),
    )
