"""TARDIS's atomic data files, which Carsus writes as pandas tables in HDF5.

As in TARDIS, every level and line of an element is kept, with the file's own metastable flags,
and a line's frequency is the file's, not the difference of its levels' energies.
"""

import io
import logging
import re
from collections.abc import Collection
from pathlib import Path

import h5py
import numpy as np

from mcwind_jax.atomic.ion import Ion
from mcwind_jax.atomic.ladder import ladder_ion
from mcwind_jax.atomic.readers.columns import IonSet, Rows
from mcwind_jax.atomic.readers.pandas_hdf import read_frame
from mcwind_jax.constants import ANGSTROM, ATOMIC_MASS, C_LIGHT, ELECTRON_VOLT
from mcwind_jax.errors import InputError
from mcwind_jax.files.text import is_compressed, read_bytes

logger = logging.getLogger(__name__)

# A de-excitation rate coefficient is this times Υ/(g_u √T), in cm³/s.
_COLLISION_CONSTANT = 8.63e-6
_TEMPERATURE_LABEL = re.compile(r"[tT]?_?(\d+\.?\d*)")
# What h5py and NumPy raise on a damaged file.
_DAMAGE = (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError)


class _Frame:
    def __init__(self, file: h5py.File, path: Path, *names: str) -> None:
        name = next((name for name in names if name in file), None)
        if name is None:
            raise InputError(
                f"{path} has no table '{names[0]}', so it is not a TARDIS atomic data file. "
                "Give one that Carsus wrote, such as kurucz_cd23_chianti_H_He.h5."
            )
        self.where = f"{path}, table {name}"
        self.frame = read_frame(file, name, self.where)

    def numbers(self, *names: str) -> np.ndarray:
        """The first of `names` that the table has."""
        for name in names:
            if name in self.frame:
                return self.frame[name].astype(float)
        raise InputError(
            f"{self.where} has no column '{names[0]}' of plain numbers. Write it again with Carsus."
        )

    def integers(self, *names: str) -> np.ndarray:
        values = self.numbers(*names)
        for row in np.flatnonzero((values != np.round(values)) | (abs(values) > 2**31))[:1]:
            raise InputError(f"{self.place(row)}: {names[0]} is damaged. Copy the file again.")
        return values.astype(int)

    def place(self, row: int) -> str:
        return f"{self.where}, row {row}"

    def rows(self, charge_offset: int = 0) -> Rows:
        charge = self.integers("ion_number", "ion_charge") + charge_offset
        return Rows(self.integers("atomic_number"), charge, self.place)

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        return self.integers("level_number_lower"), self.integers("level_number_upper")

    def by_temperature(self) -> tuple[np.ndarray, np.ndarray]:
        """Temperatures and values [row, T], of the columns that a temperature heads."""
        found = [match for name in self.frame if (match := _TEMPERATURE_LABEL.fullmatch(name))]
        values = np.array([self.numbers(match[0]) for match in found]).T
        return np.broadcast_to([float(match[1]) for match in found], values.shape), values


def read_carsus(path: Path, elements: Collection[int]) -> list[Ion]:
    content = io.BytesIO(read_bytes(path)) if is_compressed(path) else path
    try:
        with h5py.File(content, "r", locking=False) as file, np.errstate(all="ignore"):
            return _read(file, path, IonSet(elements))
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{path} is damaged, cut short or not HDF5 ({error}). Copy or download it again."
        ) from None


def _read(file: h5py.File, path: Path, found: IonSet) -> list[Ion]:
    levels = _Frame(file, path, "levels_data", "levels")
    found.add_levels(
        levels.rows(),
        levels.integers("level_number"),
        levels.numbers("energy") * ELECTRON_VOLT,
        levels.numbers("g"),
        levels.numbers("metastable") != 0,
    )
    _add_ionisation(found, _Frame(file, path, "ionization_data"))
    _add_masses(found, _Frame(file, path, "atom_data"))

    lines = _Frame(file, path, "lines_data", "lines")
    if "nu" in lines.frame:
        frequency = lines.numbers("nu")
    else:
        frequency = C_LIGHT / ANGSTROM / lines.numbers("wavelength")
    rows = lines.rows()
    found.add_lines(rows, *lines.pairs(), frequency, lines.numbers("f_lu"), skip_inverted=True)

    if "zeta_data" in file:
        zeta = _Frame(file, path, "zeta_data")
        temperature, values = zeta.by_temperature()
        if not values.size:
            raise InputError(f"{zeta.where} has no temperatures. Write it again with Carsus.")
        found.add_zeta(zeta.rows(charge_offset=-1), temperature, values)
    if "photoionization_data" in file:
        table = _Frame(file, path, "photoionization_data")
        level = table.integers("level_number")
        found.add_cross_sections(table.rows(), level, table.numbers("nu"), table.numbers("x_sect"))
    if any(name in file for name in ("collision_data", "collisions_data")):
        _add_collisions(found, _Frame(file, path, "collision_data", "collisions_data"))
    return list(found.ions.values())


def _add_ionisation(found: IonSet, table: _Frame) -> None:
    # Here, as for ζ, a row is numbered by the ion that the ionisation makes.
    rows = table.rows(charge_offset=-1)
    for z, charge in dict(rows.by_ion(found.elements)):
        for key in ((z, charge), (z, charge + 1)):
            if key not in found.ions and charge < z:
                found.ions[key] = ladder_ion(*key)
    energy = table.numbers("ionization_energy", "values") * ELECTRON_VOLT
    found.add_ionisation_energies(rows, energy)


def _add_masses(found: IonSet, table: _Frame) -> None:
    numbers = table.integers("atomic_number", "index").tolist()
    masses = dict(zip(numbers, table.numbers("mass"), strict=True))
    for key in found.ions:
        # Elements without a standard weight have NaN.
        if 0.5 < masses.get(key[0], 0) < 500:
            found.update(key, mass=masses[key[0]] * ATOMIC_MASS)


def _add_collisions(found: IonSet, table: _Frame) -> None:
    """CHIANTI's rate coefficients. Carsus keeps other forms in pickled arrays."""
    temperature, rate = table.by_temperature()
    if "g_ratio" not in table.frame or not rate.size:
        logger.info(
            "%s is stored as pickled objects and is not read; van Regemorter's formula stands in.",
            table.where,
        )
        return
    lower, upper = table.pairs()
    rows = table.rows()
    weight = found.look_up(rows, upper, "weight")
    # TARDIS reads NaN, and so a spline that dips below zero here, as no collisions.
    strength = np.fmax(rate, 0) * weight[:, None] * np.sqrt(temperature) / _COLLISION_CONSTANT
    found.add_collisions(rows, lower, upper, temperature, strength, skip_inverted=True)
