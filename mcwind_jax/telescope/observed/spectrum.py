"""An observed spectrum, from a file's arrays: in Å and cgs, with its gaps masked."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.files.spectral_columns import FLUX_DENSITY, LUMINOSITY_DENSITY
from mcwind_jax.files.spectral_units import flux_factor, spectral_axis
from mcwind_jax.files.spellings import split_logarithm, undone_logarithm, with_unit
from mcwind_jax.storable import storable
from mcwind_jax.telescope.air import to_air, to_vacuum
from mcwind_jax.telescope.observed.roles import RawSpectrum
from mcwind_jax.telescope.observed.specutils_objects import to_specutils

logger = logging.getLogger(__name__)

_ARBITRARY = re.compile(
    r"(relative|normali[sz]ed|norm|arbitrary|arb|a\.u\.|none|dimensionless|unitless|counts?|cts?|adu"
    r"|dn|electrons?|e-|[fi]_?(c|cont|continuum|0)|continuum)(?![a-z])",
    re.IGNORECASE,
)
_AXIS_REMEDY = "Give the right one, as telescope.observed_wavelength_unit=nm."
_FLUX_REMEDY = (
    "Give one with telescope.observed_flux_unit, such as '1e-17 erg/(s cm2 Angstrom)' or mJy, or "
    "relative for an arbitrary scale."
)
_PLACEHOLDERS = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0)


@storable("observed_spectrum")
@dataclass(frozen=True, eq=False)
class ObservedSpectrum:
    """By rising wavelength in Å. Gaps are masked in `flux` and `error`."""

    wavelength: np.ndarray
    flux: np.ma.MaskedArray
    error: np.ma.MaskedArray | None
    # A flux or a luminosity per Å in cgs, or "" if the scale is arbitrary.
    unit: str
    name: str
    # None where the file does not say.
    air: bool | None = None
    distance: float | None = None

    @property
    def source(self) -> str:
        return self.name

    def masked(self, windows: Sequence[tuple[float, float]] = ()) -> "ObservedSpectrum":
        """With these ranges masked too, and whatever is not a number."""
        gaps = np.ma.getmaskarray(self.flux) | np.isnan(np.ma.getdata(self.flux))
        for start, stop in windows:
            gaps |= (self.wavelength >= start) & (self.wavelength <= stop)
        error = None if self.error is None else np.ma.array(self.error, mask=gaps)
        return replace(self, flux=np.ma.array(self.flux, mask=gaps), error=error)

    def with_gaps_marked(self) -> "ObservedSpectrum":
        """By NaN, since a store keeps no masks."""
        return replace(self, flux=np.ma.array(np.ma.filled(self.flux, np.nan))).masked()

    def on_scale(self, air: bool) -> "ObservedSpectrum":
        """In air or in vacuum. If it does not say which it is in, it is taken to be right."""
        if self.air is None or self.air == air:
            return self
        return replace(self, wavelength=(to_air if air else to_vacuum)(self.wavelength), air=air)

    def to_specutils(self) -> Any:
        gaps = np.ma.getmaskarray(self.flux)
        error = None if self.error is None else self.error.data
        return to_specutils(self.wavelength, self.flux.data, error, self.unit, gaps, self.air)


def clean(
    raw: RawSpectrum,
    path: Path,
    wavelength_unit: str | None,
    flux_unit: str | None,
    flags: str = "auto",
) -> ObservedSpectrum:
    """The units given win over the file's."""
    if len({np.shape(array) for array in raw.arrays.values()}) > 1:
        shapes = ", ".join(f"{role} {np.shape(array)}" for role, array in raw.arrays.items())
        raise InputError(f"{path}: its arrays differ in shape ({shapes}). Save one 1D spectrum.")
    arrays = {role: np.ravel(array).astype(float) for role, array in raw.arrays.items()}

    def unit_of(role: str, typed: str | None, default: str) -> str:
        own = raw.units.get(role, "")
        has_unit = split_logarithm(own)[1].lower() not in ("", "cgs" if role == "flux" else "")
        return own if has_unit and not typed else with_unit(own, typed or default)

    axis_unit = unit_of("wavelength", wavelength_unit, "Angstrom")
    wavelength = spectral_axis(arrays["wavelength"], axis_unit, str(path), _AXIS_REMEDY)[0]
    placed = np.isfinite(wavelength) & (wavelength > 0)
    if not placed.all():
        logger.warning(
            f"{path}: {(~placed).sum()} points have no positive wavelength, and are left out."
        )
    wavelength, arrays = wavelength[placed], {role: x[placed] for role, x in arrays.items()}

    stated = unit_of("flux", flux_unit, "erg/(s cm2 Angstrom)")
    error = _error(arrays)
    gaps = _gaps(arrays, error, path) | _flagged(arrays, flags, path)
    if len(np.unique(wavelength[~gaps])) < 2:
        raise InputError(
            f"{path}: fewer than two of its {len(placed)} points hold data. Give a file with a "
            "positive wavelength and a flux in each row, and check telescope.observed_flags."
        )
    flux, linear_unit = undone_logarithm(arrays["flux"], stated)
    factor, unit = _in_cgs(wavelength, linear_unit, str(path))
    flux = flux * factor
    if error is not None:
        # An error with no unit of its own is in that of the flux.
        own = raw.units.get("error", "")
        is_alike = own in ("", raw.units.get("flux")) or (flux_unit and not raw.units.get("flux"))
        error = _error_in_cgs(error, stated if is_alike else own, wavelength, flux, unit, path)
    order = np.argsort(wavelength, kind="stable")
    logger.info(
        f"{path}: {len(order)} points, {gaps.sum()} masked; data from "
        f"{wavelength[~gaps].min():.6g} to {wavelength[~gaps].max():.6g} Å; flux read as {stated}, "
        f"{'without' if error is None else 'with'} errors."
    )
    return ObservedSpectrum(
        wavelength=wavelength[order],
        flux=np.ma.array(flux, mask=gaps)[order],
        error=None if error is None else np.ma.array(error, mask=gaps)[order],
        unit=unit,
        name=path.name,
        air=raw.air,
    )


def _in_cgs(wavelength: np.ndarray, unit: str, where: str) -> tuple[np.ndarray | float, str]:
    """The factor that turns the values into a density per Å, and the unit that they then have."""
    if _ARBITRARY.match(unit):
        return 1.0, ""
    return flux_factor(wavelength, unit, (FLUX_DENSITY, LUMINOSITY_DENSITY), where, _FLUX_REMEDY)


def _error_in_cgs(
    error: np.ndarray, stated: str, wavelength: np.ndarray, flux: np.ndarray, unit: str, path: Path
) -> np.ndarray:
    if base := split_logarithm(stated)[0]:
        return np.log(base) * error * np.abs(flux)
    if stated.lower() in ("%", "percent"):
        return error / 100 * np.abs(flux)
    factor, own = _in_cgs(wavelength, stated, f"{path}, the errors")
    if own != unit:
        raise InputError(f"{path}: its errors are in '{stated}', unlike its flux. Make them alike.")
    return error * factor


def _error(arrays: dict[str, np.ndarray]) -> np.ndarray | None:
    with np.errstate(divide="ignore", invalid="ignore"):
        if "error" in arrays:
            error = arrays["error"]
        elif "variance" in arrays:
            error = np.sqrt(arrays["variance"])
        elif "inverse_variance" in arrays:
            error = arrays["inverse_variance"] ** -0.5
        else:
            return None
    # A column of zeros or of NaN stands for no errors at all.
    return error if (np.isfinite(error) & (error > 0)).any() else None


def _gaps(arrays: dict[str, np.ndarray], error: np.ndarray | None, path: Path) -> np.ndarray:
    """A negative flux is noise, and stays. A zero is a gap unless it has an error."""
    flux = arrays["flux"]
    gaps = ~np.isfinite(flux) | np.isclose(flux[:, None], _PLACEHOLDERS, rtol=1e-7).any(axis=1)
    gaps |= flux == 0 if error is None else ~(np.isfinite(error) & (error > 0))
    if "exposures" in arrays:
        gaps |= arrays["exposures"] == 0
    if "mask" in arrays:
        # Some pipelines mark the good points, others the bad ones.
        marked = arrays["mask"] != 0
        marks_good = marked.mean() > 0.5
        logger.info(f"{path}: 0 in its mask is taken as {'bad' if marks_good else 'good'}.")
        gaps |= marked != marks_good
    return gaps


def _flagged(arrays: dict[str, np.ndarray], meaning: str, path: Path) -> np.ndarray:
    """Archives mark bad points by a flag other than 0. But FUSE's QUALITY is the good share."""
    bad = np.zeros(len(arrays["flux"]), bool)
    for role in ("flags", "quality", "percent_good") if meaning != "ignore" else ():
        if role not in arrays:
            continue
        is_zero = arrays[role] == 0
        # A quality that is mostly 1 or 100, and never more, is a score.
        top = arrays[role].max(initial=0)
        is_score = role == "quality" and top in (1, 100) and np.mean(arrays[role] == top) > 0.5
        zero_is_bad = meaning == "zero_is_bad" or (
            meaning == "auto" and (is_score or role == "percent_good")
        )
        bad |= is_zero == zero_is_bad
        if meaning == "auto" and role != "percent_good" and (is_score or is_zero.mean() < 0.5):
            logger.warning(
                f"{path}: 0 in its {role} is taken as {'bad' if zero_is_bad else 'good'}, which "
                f"masks {bad.sum()} of {len(bad)} points. Check that, or set "
                "telescope.observed_flags."
            )
    return bad
