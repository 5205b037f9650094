"""From a file's two columns, in any units, to a flux or luminosity per Hz."""

import logging
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcwind_jax.constants import ANGSTROM, C_LIGHT, PARSEC
from mcwind_jax.errors import InputError
from mcwind_jax.files.spectral_units import flux_factor, spectral_axis
from mcwind_jax.files.spellings import undone_logarithm
from mcwind_jax.star.tabulated import SpectrumTable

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
STERADIAN = re.compile(r"/\s*(sr|ster)\b|[ .*]?\b(sr|ster)\b(\^?-1)?", re.I)
# Rows are added until no step in ln ν is wider, so that the file's own variable is interpolated.
_WIDEST_STEP = 0.002
_MOST_ROWS_OUT_OF_ORDER = 0.01
_WAVELENGTH_RANGE = (1e-6, 1e14)
_REMEDY = "Correct it, or give both units, as 'star.spectrum_units=[nm,erg/s/cm2/A]'."


@dataclass(frozen=True)
class FluxColumns:
    """A spectrum as its file gives it. `where` names the place of a row."""

    path: Path
    axis: np.ndarray
    axis_unit: str
    flux: np.ndarray
    flux_unit: str
    quantity: str
    where: Callable[[int], str]
    # In cm, if the flux is that at a distance.
    distance: float | None = None

    def to_table(self) -> SpectrumTable:
        where = str(self.path)
        axis, wanted = spectral_axis(self.axis, self.axis_unit, where, _REMEDY, ("Angstrom", "Hz"))
        flux, flux_unit = undone_logarithm(self.flux, self.flux_unit)
        in_wavelength = wanted == "Angstrom"
        self._check_values(axis, flux)
        order = self._rising_order(axis)
        with np.errstate(over="ignore"):
            wavelength = axis if in_wavelength else C_LIGHT / ANGSTROM / axis
        self._check_range(wavelength)
        flux_unit = STERADIAN.sub("", flux_unit)
        scale, wanted = flux_factor(wavelength, flux_unit, [*_FLUX_UNITS], where, _REMEDY)
        with np.errstate(over="ignore"):
            axis, flux = _subdivided(axis[order], (flux * scale)[order])
        frequency = C_LIGHT / ANGSTROM / axis if in_wavelength else axis

        per_area, per_wavelength = _FLUX_UNITS[wanted]
        name, scale = _QUANTITIES[self.quantity] if per_area else ("luminosity L", 1.0)
        if self.distance and not per_area:
            raise InputError(
                f"star.spectrum_distance: {self.path} holds a luminosity. Remove the key."
            )
        if self.distance:
            name, per_area = f"the flux at {self.distance / PARSEC:.4g} pc, F", False
            scale = 4 * math.pi * self.distance**2
        with np.errstate(over="ignore"):
            density = flux * scale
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

    def _check_values(self, axis: np.ndarray, flux: np.ndarray) -> None:
        if len(np.unique(axis)) < 2:
            raise InputError(f"{self.path}: a spectrum needs at least two wavelengths. Add rows.")
        for row in np.flatnonzero(~(np.isfinite(axis) & (axis > 0)))[:1]:
            raise InputError(
                f"{self.where(row)}: {axis[row]:g} is no wavelength or frequency. Remove the row."
            )
        for row in np.flatnonzero(~np.isfinite(flux))[:1]:
            raise InputError(f"{self.where(row)}: the flux is {flux[row]}. Remove the row.")
        for row in np.flatnonzero(flux < 0)[:1]:
            raise InputError(
                f"{self.where(row)}: the flux is negative ({flux[row]:g}). Set it to zero, "
                "or, if the column holds logarithms, say so with dex(…) in star.spectrum_units."
            )

    def _check_range(self, wavelength: np.ndarray) -> None:
        shortest, longest = _WAVELENGTH_RANGE
        for row in np.flatnonzero((wavelength < shortest) | (wavelength > longest))[:1]:
            raise InputError(
                f"{self.where(row)}: {wavelength[row]:.3g} Å is outside {shortest:g} to "
                f"{longest:g} Å. Correct the row, or star.spectrum_units."
            )

    def _rising_order(self, axis: np.ndarray) -> np.ndarray:
        """Codes that merge frequency grids leave a few rows out of order; more is a fault."""
        direction = 1 if np.sign(np.diff(axis)).sum() >= 0 else -1
        ordered = direction * axis
        misplaced = np.flatnonzero(ordered < np.maximum.accumulate(ordered))
        if len(misplaced) > _MOST_ROWS_OUT_OF_ORDER * len(ordered):
            raise InputError(
                f"{self.where(misplaced[0])}: the rows are out of order. Give one spectrum, "
                "sorted by wavelength or frequency."
            )
        if len(misplaced):
            logger.warning(f"{self.where(misplaced[0])}: rows out of order were sorted.")
        return np.argsort(ordered, kind="stable")[::direction]


def _subdivided(axis: np.ndarray, flux: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same broken line on short steps. Two rows at one place, an edge, are moved apart."""
    nudges = 1e-13 * np.arange(len(axis))
    log_axis = np.maximum.accumulate(np.log(axis) - nudges) + nudges
    pieces = np.ceil(np.diff(log_axis) / _WIDEST_STEP).clip(min=1)
    first_piece = np.concatenate([[0], np.cumsum(pieces)])
    fine = np.exp(np.interp(np.arange(first_piece[-1] + 1), first_piece, log_axis))
    return fine, np.interp(fine, np.exp(log_axis), flux)
