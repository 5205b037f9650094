"""Join TOPbase's levels, lines and cross-sections into ions.

A term is known by its ion, by iSLP = 100 (2S + 1) + 10 L + parity, and by iLV, its rank among the
terms of that symmetry. E counts from the ionisation limit and TE from the ground term, in Rydberg.
"""

import logging
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from mcwind_jax.atomic.ion import Ion, decay_per_gf
from mcwind_jax.atomic.ladder import ladder_ion, with_ladders
from mcwind_jax.atomic.readers.columns import IonKey, IonSet, Rows
from mcwind_jax.atomic.readers.topbase_tables import Block
from mcwind_jax.atomic.rydberg import rydberg_energy
from mcwind_jax.constants import H_PLANCK
from mcwind_jax.errors import InputError

logger = logging.getLogger(__name__)

_MEGABARN = 1e-18
_TERMS_PER_SYMMETRY = 10_000
# Energies are printed to six digits.
_ROUNDING = 2e-5
# A calculated ground term is bound to within this share of the measured energy.
_GROUND_TOLERANCE = 0.2


def join_topbase(blocks: Sequence[Block], elements: Collection[int]) -> list[Ion]:
    kinds = {kind: [b for b in blocks if b.kind == kind] for kind in {b.kind for b in blocks}}
    if "levels" not in kinds:
        raise InputError(
            f"{blocks[0].path} holds TOPbase {blocks[0].kind}, which need the table of levels too. "
            "Put it in the same folder, or list both in atomic.path."
        )
    found = IonSet(elements)
    _add_levels(found, kinds["levels"])
    if "lines" in kinds:
        _add_lines(found, kinds["lines"])
    if "cross-sections" in kinds:
        _add_cross_sections(found, kinds["cross-sections"])
    lineless = [ion.name for ion in found.ions.values() if not len(ion.f_lu)]
    if lineless:
        logger.warning("The TOPbase tables give no lines for %s.", ", ".join(lineless))
    return with_ladders([replace(ion, label=None) for ion in found.ions.values()])


def ions_in(block: Block) -> set[IonKey]:
    rows = _rows([block])
    return set(zip(rows.atomic_number.tolist(), rows.charge.tolist(), strict=True))


def _joined(blocks: Sequence[Block], column: Callable[[Block], np.ndarray]) -> np.ndarray:
    return np.concatenate([column(block) for block in blocks])


def _rows(blocks: Sequence[Block]) -> Rows:
    owner = np.repeat(np.arange(len(blocks)), [len(block.fields) for block in blocks])
    z = _joined(blocks, lambda block: block.integers("nz"))
    charge = z - _joined(blocks, lambda block: block.integers("ne"))
    return Rows(
        z,
        charge,
        lambda row: blocks[owner[row]].place(row - int(np.searchsorted(owner, owner[row]))),
    )


def _subset(table: Rows, rows: np.ndarray) -> Rows:
    return Rows(table.atomic_number[rows], table.charge[rows], lambda row: table.place(rows[row]))


def _terms(blocks: Sequence[Block], end: str) -> np.ndarray:
    """A number for each row's term i or j."""
    symmetry = _joined(blocks, lambda block: block.integers(f"{end}slp"))
    return symmetry * _TERMS_PER_SYMMETRY + _joined(blocks, lambda b: b.integers(f"{end}lv"))


def _weights(terms: np.ndarray) -> np.ndarray:
    symmetry = terms // _TERMS_PER_SYMMETRY
    return symmetry // 100 * (2.0 * (symmetry // 10 % 10) + 1)


def _rydbergs(table: Rows) -> np.ndarray:
    numbers, position = np.unique(table.atomic_number, return_inverse=True)
    return np.array([rydberg_energy(z) for z in numbers])[position]


def _first_rows(table: Rows, *labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each set of repeats, and for each row which of those it repeats."""
    keys = np.column_stack([table.atomic_number, table.charge, *labels])
    _, first, repeats = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return first, repeats.ravel()


def _add_levels(found: IonSet, blocks: Sequence[Block]) -> None:
    energy_columns = [name for name in ("e", "te") if all(name in b.names for b in blocks)] or ["e"]
    given = {name: np.concatenate([b.numbers(name) for b in blocks]) for name in energy_columns}
    table, terms, listed = _rows(blocks), _terms(blocks, "i"), given[energy_columns[0]]
    for block in blocks:
        _check_weights(block)
    first, repeats = _first_rows(table, terms)
    table.require(listed == listed[first][repeats], "this term was given another energy before.")

    excitation, binding = np.zeros(len(terms)), {}
    for key, rows in table.by_ion(found.elements):
        ground = rows[np.argmin(listed[rows])]
        excitation[rows] = listed[rows] - listed[ground]
        lowest = {name: column[ground] for name, column in given.items()}
        binding[key] = _ionisation_energy(key, lowest, table.place(ground))
        if len(given) == 2:
            misfit = abs(excitation[rows] - given["te"][rows])
            allowed = _ROUNDING * (abs(listed[ground]) + abs(given["te"][rows]))
            table.expect(misfit < allowed, "E and TE do not agree; E is used.", rows)
    energy = excitation * _rydbergs(table)
    found.add_levels(_subset(table, first), terms[first], energy[first], _weights(terms[first]))
    for key, value in binding.items():
        found.update(key, ionisation_energy=value)


def _check_weights(block: Block) -> None:
    weight = _weights(_terms([block], "i"))
    if "gi" in block.names:
        stated = block.numbers("gi", overflow="0")
        fits = (stated == weight) | ((stated == 0) & (weight >= 100))
        _rows([block]).require(fits, "gi does not fit iSLP. Correct the row.")


def _ionisation_energy(key: IonKey, lowest: dict[str, float], place: str) -> float:
    """From E and TE of the ion's lowest term, of which one may be absent."""
    if "e" in lowest:
        energy = -lowest["e"] * rydberg_energy(key[0])
    else:
        energy = ladder_ion(*key).ionisation_energy
    if "te" in lowest:
        is_ground = lowest["te"] <= 0 < energy
    else:
        is_ground = abs(energy / ladder_ion(*key).ionisation_energy - 1) < _GROUND_TOLERANCE
    if not is_ground:
        raise InputError(
            f"{place}: the ion's lowest term is not its ground term. Ask TOPbase for all its terms."
        )
    return energy


def _with_levels(found: IonSet, table: Rows, kind: str) -> np.ndarray:
    """The rows of wanted ions that have levels. Other rows of wanted ions are reported."""
    is_wanted = np.isin(table.atomic_number, list(found.elements))
    has_levels = np.zeros(len(is_wanted), bool)
    for key, rows in table.by_ion(found.elements):
        has_levels[rows] = key in found.ions
    table.expect(has_levels | ~is_wanted, f"this {kind} is left out, as its ion has no levels.")
    return np.flatnonzero(has_levels)


def _strength_column(block: Block) -> str:
    return "ga" if "ga" in block.names and "gf" not in block.names else "gf"


def _add_lines(found: IonSet, blocks: Sequence[Block]) -> None:
    every = _rows(blocks)
    rows = _with_levels(found, every, "line")
    table, i, j = _subset(every, rows), _terms(blocks, "i")[rows], _terms(blocks, "j")[rows]
    # The energies say which term is the lower, as does the sign of gf. They also give the
    # wavelength to two more digits than its own column.
    gap = found.look_up(table, j, "energy") - found.look_up(table, i, "energy")
    lower, upper, frequency = np.where(gap > 0, i, j), np.where(gap > 0, j, i), abs(gap) / H_PLANCK
    strength = abs(_joined(blocks, lambda block: block.numbers(_strength_column(block))))
    is_gf = _joined(blocks, lambda b: np.full(len(b.fields), _strength_column(b) == "gf"))[rows]
    gf = strength[rows] / np.where(is_gf | (gap == 0), 1.0, decay_per_gf(frequency))
    # Each line is listed from both of its ends.
    first, repeats = _first_rows(table, lower, upper)
    agrees = abs(gf - gf[first][repeats]) <= 0.02 * gf
    table.expect(agrees | (gap == 0), "this line was given another gf before, which is used.")
    kept = first[(gap[first] != 0) & (gf[first] > 0)]
    distinct = len(_first_rows(table, np.minimum(i, j), np.maximum(i, j))[0])
    logger.info("TOPbase lists %d lines, of which %d have gf above 0.", distinct, len(kept))
    f_lu = gf[kept] / _weights(lower[kept])
    found.add_lines(_subset(table, kept), lower[kept], upper[kept], frequency[kept], f_lu)


def _add_cross_sections(found: IonSet, blocks: Sequence[Block]) -> None:
    table, terms = _rows(blocks), _terms(blocks, "i")
    points = [own for block in blocks for own in block.points]
    rows = np.intersect1d(_with_levels(found, table, "cross-section"), _first_rows(table, terms)[0])
    values = np.concatenate([np.zeros((0, 2)), *(points[row] for row in rows)])
    owner = np.repeat(rows, [len(points[row]) for row in rows])
    # A table starts a little below its threshold, so below zero for a barely bound term.
    values, owner = values[values[:, 0] > 0], owner[values[:, 0] > 0]
    frequency = values[:, 0] * _rydbergs(table)[owner] / H_PLANCK
    found.add_cross_sections(
        _subset(table, owner), terms[owner], frequency, values[:, 1] * _MEGABARN
    )
