"""Check columns of atomic data, from whichever file, and sort their rows into ions."""

import logging
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcwind_jax.atomic.ion import Ion, Tabulation
from mcwind_jax.constants import ELECTRON_VOLT, H_PLANCK
from mcwind_jax.elements import SYMBOLS, ion_name
from mcwind_jax.errors import InputError

logger = logging.getLogger(__name__)

IonKey = tuple[int, int]

# Ranges that hold every real atom, in cgs. A value outside them is damaged or in a wrong unit.
_ENERGY = (0.0, 1e6 * ELECTRON_VOLT)
_FREQUENCY = (1.0, 1e22)
_WEIGHT = (1e-3, 1e9)
_OSCILLATOR_STRENGTH = (0.0, 1e4)
_CROSS_SECTION = (0.0, 1e-10)
_TEMPERATURE = (1e-3, 1e12)


@dataclass(frozen=True)
class Rows:
    """The ion of each row of a table. `place` names a row for a message."""

    atomic_number: np.ndarray
    charge: np.ndarray
    place: Callable[[int], str]

    def __post_init__(self) -> None:
        z, charge = self.atomic_number, self.charge
        self.require((z >= 1) & (z < len(SYMBOLS)), "there is no such element. Correct the row.")
        self.require(
            (charge >= 0) & (charge <= z),
            "the element has no ion of this charge. Count from 0 for the neutral atom.",
        )

    def require(self, is_good: np.ndarray, complaint: str, rows: np.ndarray | None = None) -> None:
        """`is_good` is about `rows`, by default all."""
        for bad in np.flatnonzero(~is_good)[:1]:
            raise InputError(f"{self.place(bad if rows is None else rows[bad])}: {complaint}")

    def expect(self, is_good: np.ndarray, complaint: str, rows: np.ndarray | None = None) -> None:
        """As `require`, but with a warning."""
        bad = np.flatnonzero(~is_good) if rows is None else rows[~is_good]
        if len(bad):
            others = f" The same holds for {len(bad) - 1} more." if len(bad) > 1 else ""
            logger.warning("%s: %s%s", self.place(bad[0]), complaint, others)

    def require_range(self, values: np.ndarray, limits: tuple[float, float], name: str) -> None:
        is_good = (values >= limits[0]) & (values <= limits[1])
        self.require(
            np.asarray(is_good.all(axis=tuple(range(1, is_good.ndim)))),
            f"{name} is negative, missing or outside any real atom's range. "
            "Check the value and its unit.",
        )

    def by_ion(self, elements: Collection[int]) -> Iterator[tuple[IonKey, np.ndarray]]:
        """The rows of each ion of `elements`."""
        for code, rows in groups(self.atomic_number * 1000 + self.charge):
            if code // 1000 in elements:
                yield divmod(code, 1000), rows


def groups(keys: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each value of `keys`, with its positions in their own order."""
    order = np.argsort(keys, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else ():
        yield int(keys[rows[0]]), rows


class IonSet:
    """Ions that grow table by table. Levels come first, and others name them by their labels."""

    def __init__(self, elements: Collection[int]) -> None:
        self.elements = elements
        self.ions: dict[IonKey, Ion] = {}

    def add_levels(
        self,
        table: Rows,
        label: np.ndarray,
        energy: np.ndarray,
        weight: np.ndarray,
        metastable: np.ndarray | None = None,
        two_photon: np.ndarray | None = None,
    ) -> None:
        table.require_range(energy, _ENERGY, "the energy")
        table.require_range(weight, _WEIGHT, "the statistical weight g")
        for (z, charge), rows in table.by_ion(self.elements):
            rows = rows[np.argsort(label[rows], kind="stable")]
            twice = "this level is listed twice. Remove or renumber one."
            table.require(np.diff(label[rows]) != 0, twice, rows[1:])
            lowest = rows[np.argmin(energy[rows])]
            if energy[lowest] > 0:
                raise InputError(
                    f"{table.place(lowest)}: the lowest level of {ion_name(z, charge)} is not at "
                    "energy 0. List the ground level, and count energies from it."
                )
            self.ions[z, charge] = Ion(
                atomic_number=z,
                charge=charge,
                ionisation_energy=np.inf,
                energy=energy[rows],
                weight=weight[rows],
                metastable=None if metastable is None else metastable[rows],
                two_photon=None if two_photon is None else two_photon[rows],
                label=label[rows],
            )

    def add_ionisation_energies(self, table: Rows, energy: np.ndarray) -> None:
        known = np.where(energy == np.inf, ELECTRON_VOLT, energy)
        table.require_range(known, (1e-3 * ELECTRON_VOLT, _ENERGY[1]), "the ionisation energy")
        for key, rows in table.by_ion(self.elements):
            table.require(rows == rows[0], "this ion is listed twice. Remove one.", rows)
            self._require_levels(table, key, rows)
            self.update(key, ionisation_energy=energy[rows[0]])

    def add_lines(
        self,
        table: Rows,
        lower: np.ndarray,
        upper: np.ndarray,
        frequency: np.ndarray,
        f_lu: np.ndarray,
        skip_inverted: bool = False,
    ) -> None:
        table.require_range(frequency, _FREQUENCY, "the wavelength")
        table.require_range(f_lu, _OSCILLATOR_STRENGTH, "the oscillator strength")
        misfit = np.zeros(len(f_lu), bool)
        for key, listed in table.by_ion(self.elements):
            self._require_levels(table, key, listed)
            rows = listed[f_lu[listed] > 0]
            rows, low, high = self._pairs(table, key, rows, (lower, upper), skip_inverted)
            gap = self.ions[key].energy[high] - self.ions[key].energy[low]
            misfit[rows] = abs(H_PLANCK * frequency[rows] - gap) > 0.1 * gap + 0.05 * ELECTRON_VOLT
            self.update(key, lower=low, upper=high, frequency=frequency[rows], f_lu=f_lu[rows])
        table.expect(
            ~misfit,
            "the wavelength differs by over 10% from that of the line's levels. "
            "It is used as it is; check its unit and the levels.",
        )

    def add_cross_sections(
        self, table: Rows, level: np.ndarray, frequency: np.ndarray, section: np.ndarray
    ) -> None:
        """One row for each level and frequency. Ionisation energies must be known by now."""
        table.require_range(frequency, _FREQUENCY, "the photon energy")
        table.require_range(section, _CROSS_SECTION, "the cross-section")
        is_used = np.ones(len(level), bool)
        for key, rows in table.by_ion(self.elements):
            position = self._positions(table, key, rows, level)
            threshold, curves = self.ions[key].threshold, {}
            for index, members in groups(position):
                own = rows[members]
                own = own[np.argsort(frequency[own], kind="stable")]
                if 0 < threshold[index] <= frequency[own[-1]] * 1.001:
                    curves[index] = Tabulation(frequency[own], section[own])
                else:
                    is_used[own[0]] = False
            self.update(key, cross_sections=curves)
        table.expect(
            is_used,
            "this cross-section is left out, as it ends below its level's threshold or the level "
            "is not bound below an ionisation limit.",
        )

    def add_collisions(
        self,
        table: Rows,
        lower: np.ndarray,
        upper: np.ndarray,
        temperature: np.ndarray,
        strength: np.ndarray,
        skip_inverted: bool = False,
    ) -> None:
        """`temperature` and `strength` have one value, or a row of values, in each row."""
        table.require_range(temperature, _TEMPERATURE, "the temperature")
        table.require_range(strength, (0.0, 1e15), "the collision strength")
        for key, listed in table.by_ion(self.elements):
            rows, low, high = self._pairs(table, key, listed, (lower, upper), skip_inverted)
            count = len(self.ions[key].energy)
            curves = {
                divmod(pair, count): _curve(table, rows[members], temperature, strength)
                for pair, members in groups(low * count + high)
            }
            self.update(key, collisions=curves)

    def add_zeta(self, table: Rows, temperature: np.ndarray, zeta: np.ndarray) -> None:
        """As `add_collisions`. Rows of ions that the set lacks are of no use, and do no harm."""
        table.require_range(temperature, _TEMPERATURE, "the temperature")
        table.require_range(zeta, (0.0, 1.0), "zeta")
        for key, rows in table.by_ion(self.elements):
            if key in self.ions:
                self.update(key, zeta=_curve(table, rows, temperature, zeta))

    def look_up(self, table: Rows, label: np.ndarray, quantity: str) -> np.ndarray:
        """The energy or weight of the level that each row names; 0 if its element is not wanted."""
        values = np.zeros(len(label))
        for key, rows in table.by_ion(self.elements):
            position = self._positions(table, key, rows, label)
            values[rows] = getattr(self.ions[key], quantity)[position]
        return values

    def update(self, key: IonKey, **changes: Any) -> None:
        self.ions[key] = replace(self.ions[key], **changes)

    def _require_levels(self, table: Rows, key: IonKey, rows: np.ndarray) -> None:
        if key not in self.ions:
            raise InputError(
                f"{table.place(rows[0])}: no level of {ion_name(*key)} is listed. "
                "Add its levels, or copy the file of levels again if it was cut short."
            )

    def _positions(
        self, table: Rows, key: IonKey, rows: np.ndarray, label: np.ndarray
    ) -> np.ndarray:
        self._require_levels(table, key, rows)
        known = self.ions[key].label
        known = np.zeros(1, int) if known is None else known
        position = np.searchsorted(known, label[rows]).clip(max=len(known) - 1)
        table.require(
            known[position] == label[rows],
            f"this names a level of {ion_name(*key)} that is not listed. "
            "Add the level, or correct the row.",
            rows,
        )
        return position

    def _pairs(
        self,
        table: Rows,
        key: IonKey,
        rows: np.ndarray,
        labels: tuple[np.ndarray, np.ndarray],
        skip_inverted: bool,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows that go upwards, and the positions of their lower and upper levels."""
        low, high = (self._positions(table, key, rows, label) for label in labels)
        energy = self.ions[key].energy
        rises = (low != high) & (energy[high] >= energy[low])
        complaint = "the upper level is not above the lower one"
        if skip_inverted:
            table.expect(rises, f"{complaint}, so the row is left out.", rows)
        else:
            table.require(rises, f"{complaint}. Swap or correct them.", rows)
        return rows[rises], low[rises], high[rises]


def _curve(
    table: Rows, rows: np.ndarray, temperature: np.ndarray, values: np.ndarray
) -> Tabulation:
    x, y = temperature[rows].ravel(), values[rows].ravel()
    order = np.argsort(x, kind="stable")
    row_of = np.repeat(rows, len(x) // len(rows))[order]
    table.require(
        np.diff(x[order]) > 0, "this temperature is listed twice. Remove one.", row_of[1:]
    )
    return Tabulation(x[order], y[order])
