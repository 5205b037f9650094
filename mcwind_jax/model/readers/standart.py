"""The input models of the StaNdaRT code comparison (Blondin et al. 2022): toy and DDC tables.

Velocities are zone centres, and an element's fraction includes those of its isotopes.
"""

import re
from pathlib import Path

import numpy as np

from mcwind_jax.constants import DAY
from mcwind_jax.errors import InputError
from mcwind_jax.files.numbers import to_float
from mcwind_jax.files.table import Table, read_table
from mcwind_jax.model.ejecta.composition import Composition, Species
from mcwind_jax.model.ejecta.ejecta import Ejecta, check_time
from mcwind_jax.model.ejecta.nuclides import Nuclide
from mcwind_jax.model.ejecta.rows import (
    amounts,
    fractions,
    named_fractions,
    rising_speeds,
    temperatures,
)
from mcwind_jax.model.mesh import edges_of_points
from mcwind_jax.model.model import Model
from mcwind_jax.model.readers.format import Format, ReadOptions

_NAMES = re.compile(r"vel\[km/s\].{0,200}dens\[.{0,200}temp\[", re.I)
_TIME = r"(?:tend|time since explosion)"
_COBALT, _TITANIUM = 27, 22
_MASS_ROUNDING = 1e-4


def _read(path: Path, options: ReadOptions) -> Model:
    table = read_table(path, expect=("vel", "dens", "temp"))
    days = _stated(table, _TIME)
    if days is None:
        raise InputError(f"{path} does not give its time. Add a line '# tend = 2.0 DAYS'.")
    time = check_time(days * DAY, str(path))
    centres, rows = rising_speeds(table, "vel")
    _check_whole(table)
    edges = edges_of_points(centres)
    species = named_fractions(table, range(table.index("temp") + 1, len(table.names)), rows)
    if table.has("idx"):
        # The toy models' zones are equally wide; the others begin and end at a point.
        edges[0], edges[-1] = max(2 * edges[0] - edges[1], 0.0), 2 * edges[-1] - edges[-2]
        species |= _toy_species(table, species, rows)
    return Ejecta(
        source=str(path),
        speeds=(edges,),
        time=time,
        density=amounts(table, "dens", rows, "g/cm3"),
        temperature=temperatures(table, "temp", rows),
        composition=Composition.from_totals(species, time, path),
        input_order=rows,
    ).at(options.time)


def _toy_species(
    table: Table, species: dict[Species, np.ndarray], rows: np.ndarray
) -> dict[Species, np.ndarray]:
    """All their cobalt is ⁵⁶Co, and titanium is listed among the groups of elements."""
    extra: dict[Species, np.ndarray] = {}
    if _COBALT in species:
        extra[Nuclide(_COBALT, 56)] = species[_COBALT]
    if _TITANIUM not in species and table.has("X_Ti"):
        extra[_TITANIUM] = fractions(table, "X_Ti", rows)
    return extra


def _stated(table: Table, name: str) -> float | None:
    match = re.search(rf"\b{name}\s*=\s*([-+\d][-+.,\ded]*)", "\n".join(table.preamble), re.I)
    return to_float(match[1], f"{table.path}, header") if match else None


def _check_whole(table: Table) -> None:
    zones, mass = _stated(table, "nzones"), _stated(table, "total mass")
    if len(table) < 2 or zones not in (None, len(table)):
        raise InputError(
            f"{table.path} has {len(table)} zones, but needs {zones or 2:g}. If it is cut short, "
            "copy it again; else correct nzones."
        )
    if mass and abs((total := table.numbers("dmass", "g").sum()) / mass - 1) > _MASS_ROUNDING:
        raise InputError(
            f"{table.path}: its zones hold {total:.6g} g, but its header says {mass:.6g} g. If it "
            "is cut short, copy it again; else correct TOTAL MASS."
        )


FORMATS = (Format("standart", lambda _, head: bool(_NAMES.search(head)), _read),)
