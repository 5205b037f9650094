"""The profile that STELLA writes for MESA users: a supernova that is not yet homologous."""

import re
from pathlib import Path

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.files.labels import split_label
from mcwind_jax.files.table import Table, parse_table
from mcwind_jax.files.text import read_text
from mcwind_jax.model.ejecta.composition import Composition, parse_species
from mcwind_jax.model.ejecta.rows import amounts, named_fractions, numbered_rows, temperatures
from mcwind_jax.model.flows import radial_flow
from mcwind_jax.model.mesh import Shells
from mcwind_jax.model.model import Model
from mcwind_jax.model.readers.format import Format, ReadOptions

_NAMES = re.compile(r"^.{0,200}?(mass of cell.*outer edge r.*)$", re.M | re.I)
_ZONES = re.compile(r"^\W*zones\W+(\d{1,9})\W*$", re.M | re.I)


def _read(path: Path, options: ReadOptions) -> Model:
    table = _read_table(path)
    rows = numbered_rows(table)
    mass = amounts(table, "mass_of_cell", rows)
    centres, outer = (_radii(table, name, rows) for name in ("cell_center_r", "outer_edge_r"))
    # The inner edge is not listed; the first cell's mass and density give it.
    first_volume = mass[0] / max(amounts(table, "avg_density", rows)[0], 1e-100)
    inner = max(outer[0] ** 3 - 3 * first_volume / (4 * np.pi), 0.0) ** (1 / 3)
    mesh = Shells(np.concatenate([[inner], outer]))
    radii = np.union1d(centres, mesh.edges[[0, -1]])
    speeds = np.interp(radii, centres, table.numbers("cell_center_v", "cm/s")[rows])
    isotopes = [n for n, name in enumerate(table.names) if parse_species(name)]
    luminosity = table.numbers("luminosity", "erg/s")[rows[-1]] if table.has("luminosity") else 0.0
    return Model(
        mesh=mesh,
        flow=radial_flow(radii, speeds),
        density=mass / mesh.volumes(),
        temperature=temperatures(table, "avg_temperature", rows),
        mass_fractions=Composition(named_fractions(table, isotopes, rows)).at(0.0, path),
        input_order=rows,
        source=str(path),
        star_hints={"luminosity": float(luminosity)} if luminosity > 0 else {},
    )


def _radii(table: Table, name: str, rows: np.ndarray) -> np.ndarray:
    radii = amounts(table, name, rows)
    for row in rows[1:][np.diff(radii) <= 0][:1]:
        raise InputError(f"{table.where(row, name)}: the radii must rise. Correct it.")
    return radii


def _read_table(path: Path) -> Table:
    """The names hold spaces and the first column has none, so they are rewritten."""
    text = read_text(path)
    names, zones = _NAMES.search(text), _ZONES.search(text)
    if names is None or zones is None:
        raise InputError(
            f"{path} lacks STELLA's count of zones or its column names. Copy it again."
        )
    labels = [split_label(label)[0] for label in re.split(r"\s{2,}|\t", names[1].strip())]
    header = " ".join(["zone", *(label.replace(" ", "_") for label in labels)])
    first_line = text.count("\n", 0, names.start()) + 1
    table = parse_table(header + text[names.end() :], path, first_line, expect=("zone",))
    if len(table) != int(zones[1]):
        raise InputError(
            f"{path} has {len(table)} rows, but its header says {zones[1]} zones. Copy it again."
        )
    return table


FORMATS = (Format("stella", lambda _, head: bool(_NAMES.search(head)), _read, keys=()),)
