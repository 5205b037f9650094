"""Ionisation energies and ground weights for the ions that a file leaves out (NIST ASD)."""

import re
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from mcwind_jax.atomic.ion import Ion, ground_only
from mcwind_jax.constants import ELECTRON_VOLT
from mcwind_jax.elements import ion_name
from mcwind_jax.errors import InputError
from mcwind_jax.files.element_database import query_elements

# Ions kept above the highest with data, so that hot gas can ionise well past it.
_SPARE_IONS = 3
# J ends a level's name, as in 5D<4>, 2P*<3/2> and 1S0.
_TOTAL_MOMENTUM = re.compile(r"<([\d./]+)>|[A-Z)]\*?\s*(0)$")


def ladder_ion(z: int, charge: int) -> Ion:
    """The ion with its ground level alone."""
    if charge == z:
        return ground_only(z, charge, np.inf, 1)
    if (z, charge) not in _nist_table():
        raise InputError(
            f"The ionisation energy of {ion_name(z, charge)} is not known. Give it in the "
            "ions.csv of an atomic data folder, or leave the element out with atomic.elements."
        )
    energy, level = _nist_table()[z, charge]
    # J is unknown for a few high ions of heavy elements.
    match = _TOTAL_MOMENTUM.search(level)
    momentum = Fraction(match[1] or match[2]) if match else 0
    return ground_only(z, charge, energy * ELECTRON_VOLT, float(2 * momentum + 1))


def with_ladders(ions: Sequence[Ion]) -> list[Ion]:
    """`ions`, and the ground level of each other ion from the neutral atom to a few above them."""
    given = {(ion.atomic_number, ion.charge) for ion in ions}
    highest = dict(sorted(given))
    return [
        *ions,
        *(
            ladder_ion(z, charge)
            for z, top in highest.items()
            for charge in range(min(top + _SPARE_IONS, z) + 1)
            if (z, charge) not in given
        ),
    ]


@cache
def _nist_table() -> dict[tuple[int, int], tuple[float, str]]:
    rows = query_elements(
        "SELECT atomic_number, ion_charge, ionization_energy, ground_level "
        "FROM ionizationenergies WHERE ionization_energy IS NOT NULL"
    )
    return {(z, charge): (energy, level or "") for z, charge, energy, level in rows}
