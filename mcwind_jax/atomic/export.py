"""Write atomic data as a folder of tables, to look at or to edit."""

from pathlib import Path

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import ATOMIC_MASS, ELECTRON_VOLT, H_PLANCK
from mcwind_jax.elements import SYMBOLS
from mcwind_jax.errors import InputError
from mcwind_jax.files.replacing import replacing

_Table = tuple[np.ndarray, dict[str, np.ndarray]]


def export_atoms(atoms: AtomicData, folder: Path | str) -> None:
    """Write the folder that `atomic.path` reads. Tables that are already there are not replaced."""
    tables = {Path(folder) / f"{name}.csv": table for name, table in _tables(atoms).items()}
    for path in filter(Path.exists, tables):
        raise InputError(f"{path} exists. Choose an empty folder.")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for path, (ion, columns) in tables.items():
        element = np.array(SYMBOLS)[atoms.ions.atomic_number[ion]]
        columns = {"element": element, "charge": atoms.ions.charge[ion], **columns}
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        with replacing(path) as draft:
            draft.write_text("".join(",".join(map(str, row)) + "\n" for row in (columns, *rows)))


def _tables(atoms: AtomicData) -> dict[str, _Table]:
    """Each table's ion for every row, and its other columns."""
    ions, levels, lines = atoms.ions, atoms.levels, atoms.lines
    sections, collisions = atoms.cross_sections, atoms.collisions
    label, every_ion = levels.label, np.arange(len(ions.charge))
    level = np.repeat(sections.level, np.diff(sections.start))
    zeta_ion, zeta_node = np.indices(ions.zeta.shape).reshape(2, -1)
    pair, node = np.indices(collisions.strength.shape).reshape(2, -1)
    two_photon = [] if lines.two_photon is None else lines.upper[lines.two_photon]
    return {
        "ions": (
            every_ion,
            {
                "mass[u]": ions.mass / ATOMIC_MASS,
                "ionization_energy[eV]": ions.ionisation_energy / ELECTRON_VOLT,
            }
            | ({} if ions.included.all() else {"left_out": (~ions.included).astype(int)}),
        ),
        "levels": (
            levels.ion,
            {
                "index": label,
                "energy[eV]": levels.energy / ELECTRON_VOLT,
                "g": levels.weight,
                "metastable": levels.metastable.astype(int),
                "two_photon": np.isin(np.arange(len(label)), two_photon).astype(int),
            },
        ),
        "lines": (
            atoms.line_ion,
            {
                "lower": label[lines.lower],
                "upper": label[lines.upper],
                "wavelength[Angstrom]": atoms.line_wavelength,
                "f_lu": lines.f_lu,
            },
        ),
        "zeta": (
            zeta_ion,
            {"temperature[K]": ions.zeta_temperature[zeta_node], "zeta": ions.zeta.ravel()},
        ),
        "cross_sections": (
            levels.ion[level],
            {
                "level": label[level],
                "energy[eV]": sections.frequency * H_PLANCK / ELECTRON_VOLT,
                "cross_section[cm2]": sections.cross_section,
            },
        ),
        "collisions": (
            levels.ion[collisions.lower[pair]],
            {
                "lower": label[collisions.lower[pair]],
                "upper": label[collisions.upper[pair]],
                "temperature[K]": collisions.temperature[node],
                "strength": collisions.strength.ravel(),
            },
        ),
    }
