"""Whole model atoms of C, N, O, Si, P and S, which scripts/build_metals.py packs.

They are TLUSTY's (Lanz & Hubeny 2003, 2007), from the Opacity Project; see metal_data/NOTICE.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from mcwind_jax.atomic.builtin.wind_ions import wind_element
from mcwind_jax.atomic.ion import Ion, Tabulation

TABLES = Path(__file__).with_name("metal_data") / "model_atoms.npz"
# By element, the charges that have a model atom. The next ion is a closed shell.
MODELLED = {
    6: range(1, 4),
    7: range(1, 5),
    8: range(1, 6),
    14: range(1, 4),
    15: range(3, 5),
    16: range(1, 6),
}


def modelled_element(z: int, joined: Callable[[str], bool], left_out: Collection[str]) -> list[Ion]:
    """The ladder of `wind_element`. Ions without an atom, and those left out, stay mere rungs.

    `joined` says by an ion's name whether its high levels are joined.
    """
    ladder = wind_element(z)
    charges = [*MODELLED[z], MODELLED[z].stop]
    *ionised, last = [charge for charge in charges if ladder[charge].name not in left_out]
    ions = [replace(rung, left_out=True) for rung in ladder]
    for charge in ionised:
        ions[charge] = _model_atom(z, charge, joined(ladder[charge].name))
    ions[last] = ladder[last]
    return ions


def _prefix(ion: Ion, joined: bool) -> str:
    return f"{ion.name}/{'joined' if joined else 'whole'}/"


def packed(ion: Ion, joined: bool) -> dict[str, np.ndarray]:
    """Tables with a row for each level, line, point of a cross-section and pair that collides."""
    assert ion.metastable is not None
    temperature = next(iter(ion.collisions.values())).x
    sections = [
        (np.full(len(table.x), level), table.x, table.y)
        for level, table in ion.cross_sections.items()
    ]
    tables = {
        "limit": np.array(ion.ionisation_energy),
        "levels": np.array([ion.energy, ion.weight, ion.metastable]),
        "lines": np.array([ion.lower, ion.upper, ion.frequency, ion.f_lu]),
        "cross_sections": np.concatenate(sections, axis=1, dtype=np.float32),
        "temperatures": temperature,
        "collisions": np.array([[*pair, *curve.y] for pair, curve in ion.collisions.items()]),
    }
    return {_prefix(ion, joined) + name: table for name, table in tables.items()}


@cache
def _model_atom(z: int, charge: int, joined: bool) -> Ion:
    rung = wind_element(z)[charge]
    prefix = _prefix(rung, joined)
    with np.load(TABLES) as file:
        return _unpacked(
            rung,
            {name.removeprefix(prefix): file[name] for name in file if name.startswith(prefix)},
        )


def _unpacked(rung: Ion, tables: Mapping[str, np.ndarray]) -> Ion:
    energy, weight, metastable = tables["levels"]
    lower, upper, frequency, f_lu = tables["lines"]
    level, photon, section = tables["cross_sections"].astype(float)
    return replace(
        rung,
        ionisation_energy=float(tables["limit"]),
        energy=energy,
        weight=weight,
        metastable=metastable.astype(bool),
        lower=lower.astype(int),
        upper=upper.astype(int),
        frequency=frequency,
        f_lu=f_lu,
        cross_sections={
            i: Tabulation(photon[level == i], section[level == i]) for i in range(len(energy))
        },
        collisions={
            (int(row[0]), int(row[1])): Tabulation(tables["temperatures"], row[2:])
            for row in tables["collisions"]
        },
    )
