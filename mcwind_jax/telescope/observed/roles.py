"""Which of a file's columns are the wavelength, the flux and its error, and in what units."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.files.spectral_units import unit_after_name, unit_in_name
from mcwind_jax.files.spellings import split_logarithm, with_unit

logger = logging.getLogger(__name__)

# What files call each column, in lower case with letters and digits only; the first found wins.
ROLES = {
    "wavelength": (
        *("wavelength", "wave", "wavelen", "lambda", "lam", "wl", "wav", "wvl", "spectralaxis"),
        *("waveair", "awav", "wavelengthair", "wavevac", "wavelengthvac", "wavelengthvacuum"),
        *("optwave", "frequency", "freq", "nu", "energy", "w"),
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
    "flags": ("dq", "andmask", "flag", "flags"),
    "quality": ("quality", "qual"),
    "mask": ("mask",),
    "exposures": ("npts",),
}

_ERROR_WORDS = ("error", "err", "sigma", "sig", "unc", "uncertainty", "e", "d")
_OF_THE_FLUX = ("error", "variance", "inverse_variance")


@dataclass(frozen=True)
class RawSpectrum:
    """A file's arrays and the units that it states, both by role."""

    arrays: dict[str, np.ndarray]
    units: dict[str, str]
    air: bool | None = None


def plain_name(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def find_roles(names: Sequence[str], path: Path, chosen: int | None = None) -> dict[str, int]:
    """The column that fills each role. `chosen` is that of the flux, if the user named it."""
    plain = [plain_name(name) for name in names]
    roles = {
        role: plain.index(found[0])
        for role, aliases in ROLES.items()
        if (found := [alias for alias in aliases if alias in plain])
    }
    for index, name in enumerate(names):
        first = re.split(r"[_ ]+", name.lower())[0]
        if "wavelength" not in roles and first in ROLES["wavelength"][:6]:
            roles["wavelength"] = index
    errors = {index: _error_of(index, plain) for index in range(len(names))}
    fluxes = [
        index
        for index, name in enumerate(plain)
        if (name in ROLES["flux"] or "flux" in name)
        and name not in ROLES["error"]
        and index not in errors.values()
    ]
    usual = roles.get("flux", fluxes[0] if len(fluxes) == 1 else None)
    flux = usual if chosen is None else chosen
    if flux is None and fluxes and "wavelength" in roles:
        raise InputError(
            f"{path} has several fluxes: {', '.join(names[index] for index in fluxes)}. "
            f"Choose one, as telescope.observed_column={names[fluxes[0]]}."
        )
    if flux is None:
        return roles
    if chosen is None and "wavelength" in roles and len(fluxes) > 1:
        logger.warning(
            f"{path} has several fluxes: {', '.join(names[index] for index in fluxes)}. "
            f"{names[flux]} is used; choose with telescope.observed_column."
        )
    # A bare "error" belongs to the usual flux, or to the one that it follows.
    for role in (role for role in _OF_THE_FLUX if role in roles):
        follows = max((index for index in fluxes if index < roles[role]), default=usual)
        is_anothers = roles[role] in errors.values() or flux not in (usual, follows)
        if is_anothers or (flux != usual and usual is not None and len(fluxes) > 1):
            del roles[role]
    own = errors[flux]
    return roles | {"flux": flux} | ({} if own is None else {"error": own})


def _error_of(index: int, plain: Sequence[str]) -> int | None:
    """The column that is named after this one as its error, as flux_b_err or e_flux_b."""
    name = plain[index]
    stem = name.replace("flux", "")
    for word in _ERROR_WORDS if name else ():
        for candidate in (
            name + word,
            word + name,
            *((word + stem, stem + word) * (stem != name and bool(stem))),
        ):
            if candidate in plain:
                return plain.index(candidate)
    return None


def from_columns(
    roles: dict[str, int],
    names: Sequence[str],
    values: Callable[[int], np.ndarray],
    unit: Callable[[int], str],
    path: Path,
) -> RawSpectrum:
    """Applies what the names say of the units and the medium, and names the other columns."""
    if unused := [name for index, name in enumerate(names) if name and index not in roles.values()]:
        logger.info(f"{path}: these columns are not used: {', '.join(unused[:30])}.")
    arrays = {role: values(index) for role, index in roles.items()}
    units = {role: unit(index) for role, index in roles.items()}
    axis, flux = names[roles["wavelength"]], names[roles["flux"]]
    name = plain_name(axis)
    air = True if "air" in name or name == "awav" else False if "vac" in name else None
    implied = {}
    if name == "lam" and split_logarithm(units["wavelength"])[0]:
        air = False  # SDSS's loglam
    elif name in ("frequency", "freq", "nu", "energy"):
        implied["wavelength"], air = "erg" if name == "energy" else "Hz", False
    elif name not in ROLES["wavelength"]:
        implied["wavelength"] = unit_after_name(axis)
    if unit_in_name(flux):
        implied["flux"] = unit_in_name(flux)
    elif plain_name(flux) in ("fnu", "fluxnu"):
        implied["flux"] = "erg/(s cm2 Hz)"
    elif "norm" in plain_name(flux):
        implied["flux"] = "relative"
    elif plain_name(flux) not in ROLES["flux"] and sum("flux" in x.lower() for x in names) == 1:
        ending = unit_after_name(flux) if flux.lower().startswith("flux") else ""
        implied["flux"] = "" if ending.lower() in ("lam", "lambda") else ending
    for role, text in implied.items():
        if not split_logarithm(units[role])[1]:
            units[role] = with_unit(units[role], text) or units[role]
    return RawSpectrum(arrays, units, air)
