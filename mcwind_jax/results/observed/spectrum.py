"""An observed spectrum, and the rules that turn a file's columns into one."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.results.observed.units import flux_in_cgs, wavelength_in_angstrom

logger = logging.getLogger(__name__)

# What files call each column, in lower case with letters and digits only; the first found wins.
ROLES = {
    "wavelength": (
        *("wavelength", "wave", "wavelen", "lambda", "lam", "wl", "wav", "wvl", "spectralaxis"),
        *("waveair", "awav", "wavelengthair", "wavevac", "wavelengthvac", "wavelengthvacuum"),
        *("optwave", "loglam", "frequency", "freq", "nu", "energy", "w"),
    ),
    "flux": (
        *("flux", "flam", "flambda", "fnu", "fluxdensity", "optflam", "normalisedflux"),
        *("normalizedflux", "normflux", "fluxnorm", "fluxreduced", "luminositydensity"),
        *("spectrum", "spec", "sci", "intensity", "counts", "f"),
    ),
    "error": (
        *("error", "err", "sigma", "fluxerror", "fluxerr", "errflux", "eflux", "flamerr"),
        *("uncertainty", "unc", "staterror", "staterr", "errs", "sig", "noise", "optflamsig"),
        *("normalisedfluxerror", "errreduced", "luminositydensityerror", "dflux", "fluxunc"),
    ),
    "variance": ("variance", "var", "stat"),
    "inverse_variance": ("ivar", "invvar", "inversevariance"),
    "flags": ("dq", "quality", "qual", "andmask", "flag", "flags"),
    "mask": ("mask",),
    "exposures": ("npts",),
}
_PLACEHOLDERS = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0)


@dataclass(frozen=True)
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


@dataclass(frozen=True)
class RawSpectrum:
    """A file's arrays and the units that it states, both by role."""

    arrays: dict[str, np.ndarray]
    units: dict[str, str]
    air: bool | None = None


def find_roles(names: Iterable[str]) -> dict[str, str]:
    """The name that fills each role."""
    plain = {plain_name(name): name for name in names}
    found = {
        role: [plain[alias] for alias in aliases if alias in plain]
        for role, aliases in ROLES.items()
    }
    return {role: matches[0] for role, matches in found.items() if matches}


def plain_name(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def from_columns(
    roles: dict[str, str], values: Callable[[str], np.ndarray], unit: Callable[[str], str]
) -> RawSpectrum:
    """Applies what the name of the wavelength column says: its scale, medium or kind."""
    arrays = {role: values(name) for role, name in roles.items()}
    units = {role: unit(name) for role, name in roles.items()}
    name = plain_name(roles["wavelength"])
    air = True if "air" in name or name == "awav" else False if "vac" in name else None
    if name == "loglam":
        arrays["wavelength"], units["wavelength"], air = 10 ** arrays["wavelength"], "AA", False
    elif name in ("frequency", "freq", "nu", "energy"):
        units["default_wavelength"], air = "erg" if name == "energy" else "Hz", False
    if plain_name(roles["flux"]) == "fnu":
        units["default_flux"] = "erg/(s cm2 Hz)"
    elif "norm" in plain_name(roles["flux"]):
        units["default_flux"] = "relative"
    return RawSpectrum(arrays, units, air)


def clean(
    raw: RawSpectrum, path: Path, wavelength_unit: str | None, flux_unit: str | None
) -> ObservedSpectrum:
    """The units given win over the file's."""
    if len({np.shape(array) for array in raw.arrays.values()}) > 1:
        shapes = ", ".join(f"{role} {np.shape(array)}" for role, array in raw.arrays.items())
        raise InputError(f"{path}: its arrays differ in shape ({shapes}). Save one 1D spectrum.")
    arrays = {role: np.ravel(array).astype(float) for role, array in raw.arrays.items()}
    placed = np.isfinite(arrays["wavelength"]) & (arrays["wavelength"] > 0)
    if not placed.all():
        logger.warning(
            f"{path}: {(~placed).sum()} points have no positive wavelength, and are left out."
        )
    arrays = {role: array[placed] for role, array in arrays.items()}

    def unit_of(role: str, given: str | None, default: str) -> str:
        return given or raw.units.get(role) or raw.units.get(f"default_{role}", default)

    axis_unit = unit_of("wavelength", wavelength_unit, "Angstrom")
    wavelength = wavelength_in_angstrom(arrays["wavelength"], axis_unit, path)
    stated = unit_of("flux", flux_unit, "erg/(s cm2 Angstrom)")
    factor, unit = flux_in_cgs(wavelength, stated, path, typed=flux_unit is not None)
    error = _error(arrays)
    gaps = _gaps(arrays, error, path)
    if len(np.unique(wavelength[~gaps])) < 2:
        raise InputError(
            f"{path}: fewer than two of its {len(placed)} points hold data. Give a file with a "
            "positive wavelength and a flux in each row."
        )
    if error is not None:
        error = error * factor
        if flux_unit is None and (own := raw.units.get("error")) and own != stated:
            error_factor, error_unit = flux_in_cgs(wavelength, own, path, typed=False)
            error *= error_factor / factor if error_unit == unit else 1.0
    order = np.argsort(wavelength, kind="stable")
    logger.info(
        f"{path}: {len(order)} points, {gaps.sum()} masked; data from "
        f"{wavelength[~gaps].min():.6g} to {wavelength[~gaps].max():.6g} Å; flux read as {stated}, "
        f"{'without' if error is None else 'with'} errors."
    )
    return ObservedSpectrum(
        wavelength=wavelength[order],
        flux=np.ma.array(arrays["flux"] * factor, mask=gaps)[order],
        error=None if error is None else np.ma.array(error, mask=gaps)[order],
        unit=unit,
        name=path.name,
        air=raw.air,
    )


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
    if "flags" in arrays:
        gaps |= arrays["flags"] != 0
    if "mask" in arrays:
        # Some pipelines mark the good points, others the bad ones.
        marked = arrays["mask"] != 0
        marks_good = marked.mean() > 0.5
        logger.info(f"{path}: 0 in its mask is taken as {'bad' if marks_good else 'good'}.")
        gaps |= marked != marks_good
    return gaps
