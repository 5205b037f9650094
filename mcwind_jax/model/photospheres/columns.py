"""From a file's two columns, in any units, to a flux or luminosity per Hz."""

import logging
import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcwind_jax.constants import ANGSTROM, C_LIGHT
from mcwind_jax.errors import InputError
from mcwind_jax.files.labels import conversion
from mcwind_jax.model.photospheres.table import SpectrumTable

logger = logging.getLogger(__name__)

# Each quantity's symbol, and the surface flux per unit of it.
_QUANTITIES = {
    "surface_flux": ("surface flux F", 1.0),
    "eddington_flux": ("Eddington flux H", 4 * math.pi),
    "intensity": ("intensity I", math.pi),
}
_FLUX_UNITS = {
    f"erg/(s{area} {interval})": (bool(area), interval == "Angstrom")
    for area in (" cm2", "")
    for interval in ("Angstrom", "Hz")
}
_SYNPHOT_UNITS = {"flam": "erg/(s cm2 Angstrom)", "fnu": "erg/(s cm2 Hz)"}
_STERADIAN = re.compile(r"/\s*(sr|ster)\b|[ .*]?\b(sr|ster)\b(\^?-1)?", re.I)
# Rows are added until no step in ln ν is wider, so that the file's own variable is interpolated.
_WIDEST_STEP = 0.002
_MOST_ROWS_OUT_OF_ORDER = 0.01
_WAVELENGTH_RANGE = (1e-6, 1e14)


@dataclass(frozen=True)
class Columns:
    """A spectrum as its file gives it. `where` names the place of a row."""

    path: Path
    axis: np.ndarray
    axis_unit: str
    flux: np.ndarray
    flux_unit: str
    quantity: str
    where: Callable[[int], str]

    def to_table(self) -> SpectrumTable:
        self._check_values()
        wanted, scale = self._convert(self.axis_unit, ("Angstrom", "Hz"))
        in_wavelength = wanted == "Angstrom"
        order = self._rising_order()
        self._check_range(self.axis * scale, in_wavelength)
        axis, flux = _subdivided(self.axis[order] * scale, self.flux[order])
        frequency = C_LIGHT / ANGSTROM / axis if in_wavelength else axis

        flux_unit = _STERADIAN.sub("", self.flux_unit)
        wanted, scale = self._convert(_SYNPHOT_UNITS.get(flux_unit.lower(), flux_unit), _FLUX_UNITS)
        per_area, per_wavelength = _FLUX_UNITS[wanted]
        name, to_surface_flux = _QUANTITIES[self.quantity] if per_area else ("luminosity L", 1.0)
        with np.errstate(over="ignore"):
            density = flux * scale * to_surface_flux
            if per_wavelength:
                density = density * (C_LIGHT / ANGSTROM) / frequency**2
        rising = slice(None, None, -1 if in_wavelength else 1)
        table = SpectrumTable(
            frequency[rising],
            density[rising],
            per_area,
            f"{self.path} is read as {name}_{'λ' if per_wavelength else 'ν'} in {self.flux_unit} "
            f"against {self.axis_unit}",
        )
        if not (density.max() < 1e150 and table.total > 1e-150):
            raise InputError(
                f"{self.path}: the flux is zero everywhere, or out of all range. "
                "Check star.spectrum_column and star.spectrum_units."
            )
        return table

    def _check_values(self) -> None:
        if len(np.unique(self.axis)) < 2:
            raise InputError(f"{self.path}: a spectrum needs at least two wavelengths. Add rows.")
        for row in np.flatnonzero(~(np.isfinite(self.axis) & (self.axis > 0)))[:1]:
            raise InputError(
                f"{self.where(row)}: {self.axis[row]:g} is no wavelength or frequency. "
                "Remove the row."
            )
        for row in np.flatnonzero(~np.isfinite(self.flux))[:1]:
            raise InputError(f"{self.where(row)}: the flux is {self.flux[row]}. Remove the row.")
        for row in np.flatnonzero(self.flux < 0)[:1]:
            raise InputError(
                f"{self.where(row)}: the flux is negative ({self.flux[row]:g}). Set it to zero, "
                "or, if the column holds logarithms, give the flux itself."
            )

    def _check_range(self, axis: np.ndarray, in_wavelength: bool) -> None:
        with np.errstate(over="ignore"):
            wavelength = axis if in_wavelength else C_LIGHT / ANGSTROM / axis
        shortest, longest = _WAVELENGTH_RANGE
        for row in np.flatnonzero((wavelength < shortest) | (wavelength > longest))[:1]:
            raise InputError(
                f"{self.where(row)}: {wavelength[row]:.3g} Å is outside {shortest:g} to "
                f"{longest:g} Å. Correct the row, or star.spectrum_units."
            )

    def _rising_order(self) -> np.ndarray:
        """Codes that merge frequency grids leave a few rows out of order; more is a fault."""
        direction = 1 if np.sign(np.diff(self.axis)).sum() >= 0 else -1
        ordered = direction * self.axis
        misplaced = np.flatnonzero(ordered < np.maximum.accumulate(ordered))
        if len(misplaced) > _MOST_ROWS_OUT_OF_ORDER * len(ordered):
            raise InputError(
                f"{self.where(misplaced[0])}: the rows are out of order. Give one spectrum, "
                "sorted by wavelength or frequency."
            )
        if len(misplaced):
            logger.warning(f"{self.where(misplaced[0])}: rows out of order were sorted.")
        return np.argsort(ordered, kind="stable")[::direction]

    def _convert(self, unit: str, choices: Collection[str]) -> tuple[str, float]:
        """The choice that is of the unit's kind, and the factor to it."""
        # In a spectrum, A is never the ampere.
        spelt = re.sub(r"\bA\b", "Angstrom", unit)
        for wanted in choices:
            try:
                return wanted, conversion(spelt, wanted, str(self.path))
            except InputError:
                continue
        raise InputError(
            f"{self.path}: '{unit}' is not a unit like {' or '.join(choices)}. "
            "Correct it, or give star.spectrum_units."
        )


def _subdivided(axis: np.ndarray, flux: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same broken line on short steps. Two rows at one place, an edge, are moved apart."""
    nudges = 1e-13 * np.arange(len(axis))
    log_axis = np.maximum.accumulate(np.log(axis) - nudges) + nudges
    pieces = np.ceil(np.diff(log_axis) / _WIDEST_STEP).clip(min=1)
    first_piece = np.concatenate([[0], np.cumsum(pieces)])
    fine = np.exp(np.interp(np.arange(first_piece[-1] + 1), first_piece, log_axis))
    return fine, np.interp(fine, np.exp(log_axis), flux)
