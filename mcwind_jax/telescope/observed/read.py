"""Read an observed spectrum from text or FITS."""

import logging
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mcwind_jax.constants import PARSEC
from mcwind_jax.errors import InputError
from mcwind_jax.files.safe_yaml import read_yaml
from mcwind_jax.files.spectral_units import question_defaults, unit_in_name
from mcwind_jax.files.spellings import looks_like_unit
from mcwind_jax.files.table import Table, read_table
from mcwind_jax.files.text import read_head
from mcwind_jax.telescope.observed.fits import read_fits
from mcwind_jax.telescope.observed.roles import RawSpectrum, find_roles, from_columns
from mcwind_jax.telescope.observed.spectrum import ObservedSpectrum, clean
from mcwind_jax.telescope.observed.specutils_objects import from_specutils
from mcwind_jax.telescope.settings import Telescope
from mcwind_jax.units import to_number

logger = logging.getLogger(__name__)

_EXPECTED = ("wavelength", "wave", "lambda", "flux")
_TRUTH = {"true": 1.0, "false": 0.0}


def read_observed(
    path: Any,
    wavelength_unit: str | None = None,
    flux_unit: str | None = None,
    column: str | int | None = None,
    flags: str = "auto",
) -> ObservedSpectrum:
    """The other arguments are the `telescope.observed_…` keys of the same names.

    The units, if given, win over the file's; with neither, Å and erg/(s cm² Å) hold. In place of
    a path, it takes a spectrum of specutils.
    """
    if isinstance(path, ObservedSpectrum):
        return path
    if hasattr(path, "flux"):
        return clean(from_specutils(path), Path("the spectrum"), wavelength_unit, flux_unit)
    path, keys = Path(path), Telescope(observed_column=column, observed_flags=flags)
    if read_head(path).startswith("SIMPLE  ="):
        raw = read_fits(path, keys.observed_column)
    else:
        raw = _read_text(path, keys.observed_column, bool(wavelength_unit or flux_unit))
    return replace(clean(raw, path, wavelength_unit, flux_unit, flags), distance=_distance(path))


def _read_text(path: Path, column: str | int | None, has_units: bool) -> RawSpectrum:
    table = read_table(path, expect=_EXPECTED)
    if not has_units and (unread := table.unread_header(_EXPECTED)):
        raise InputError(
            f"{unread}. Give each column one label, or set telescope.observed_wavelength_unit and "
            "telescope.observed_flux_unit."
        )
    chosen = None
    if column is not None:
        chosen = table.index(column - 1 if isinstance(column, int) else column)
    roles = find_roles(table.names, path, chosen)
    if not has_units and len(table.names) > 1:
        key = "telescope.observed_wavelength_unit and telescope.observed_flux_unit"
        question_defaults(table, roles.get("wavelength", 0), roles.get("flux", chosen or 1), key)
    if "wavelength" in roles and "flux" in roles:
        return from_columns(
            roles, table.names, partial(_numbers, table), partial(_unit, table, roles), path
        )
    count = sum(not table.is_empty(index) for index in range(len(table.names)))
    positions = {"wavelength": 0, "flux": chosen or 1}
    if count == 3 and chosen in (None, 1):
        positions["error"] = 2
    is_unclear = count > 2 and any(table.names) and chosen is None
    if count < 2 or roles.items() - positions.items() or is_unclear:
        raise InputError(
            f"{path}: cannot tell the wavelength and the flux among its {count} columns. Name "
            "them wavelength, flux and, if any, error; or set telescope.observed_column."
        )
    arrays = {role: _numbers(table, index) for role, index in positions.items()}
    if "error" in arrays and np.mean(arrays["error"] < 0) > 0.2:
        del arrays["error"]
    taken = ", ".join(f"column {positions[role] + 1} as {role}" for role in arrays)
    if count > len(arrays) and chosen is None:
        logger.warning(f"{path}: {taken}; the others are not used. See telescope.observed_column.")
    else:
        logger.info(f"{path} is read with {taken}.")
    # A title with a word for each column states no units.
    is_header = (
        bool(roles.keys() - {"flux"})
        or any(map(looks_like_unit, table.units))
        or (bool(roles) and not chosen)
    )
    units = {role: table.unit(positions[role]) * is_header for role in arrays}
    units["flux"] = units["flux"] or unit_in_name(table.names[positions["flux"]])
    return RawSpectrum(arrays, units)


def _unit(table: Table, roles: dict[str, int], column: int) -> str:
    """A flux that is labelled as a pure number, as in flux[-], has no scale."""
    label = table.labels[column]
    is_number = re.search(r"[\[({]\s*(-+|1|none|\w+less)\s*[\])}]$", label, re.I)
    return "relative" if is_number and column == roles["flux"] else table.unit(column)


def _numbers(table: Table, column: str | int) -> np.ndarray:
    if table.names[table.index(column)].lower() == "mask":
        words = np.strings.lower(table.text(column))
        if set(words) <= _TRUTH.keys():
            return np.array([_TRUTH[word] for word in words])
    return table.as_written(column, finite=False, empty=np.nan)


def _distance(path: Path) -> float | None:
    """From NAME.meta.yml, which artistools keeps beside its spectra."""
    companion = path.with_name(f"{path.name}.meta.yml")
    meta = read_yaml(companion) if companion.is_file() else None
    if not isinstance(meta, dict) or meta.get("dist_mpc") is None:
        return None
    distance = to_number(meta["dist_mpc"], "Mpc", f"{companion}, dist_mpc")
    if distance <= 0:
        raise InputError(f"{companion}, dist_mpc: {distance:g} is no distance. Give one above 0.")
    logger.info(
        f"{companion} gives {distance:g} Mpc, which holds unless a distance is set. "
        "Nothing else in that file is applied."
    )
    return distance * 1e6 * PARSEC
