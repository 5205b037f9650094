"""Read an observed spectrum from text or FITS."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcwind_jax.constants import PARSEC
from mcwind_jax.errors import InputError
from mcwind_jax.files.safe_yaml import read_yaml
from mcwind_jax.files.table import Table, read_table
from mcwind_jax.files.text import read_head
from mcwind_jax.results.observed.fits import read_fits
from mcwind_jax.results.observed.spectrum import (
    ROLES,
    ObservedSpectrum,
    RawSpectrum,
    clean,
    find_roles,
    from_columns,
)
from mcwind_jax.units import to_number

logger = logging.getLogger(__name__)

_TRUTH = {"true": 1.0, "false": 0.0}


def read_observed(
    path: Path | str, wavelength_unit: str | None = None, flux_unit: str | None = None
) -> ObservedSpectrum:
    """The units, if given, win over the file's; with neither, Å and erg/(s cm² Å) hold."""
    path = Path(path)
    raw = read_fits(path) if read_head(path).startswith("SIMPLE  =") else _read_text(path)
    return replace(clean(raw, path, wavelength_unit, flux_unit), distance=_distance(path))


def _read_text(path: Path) -> RawSpectrum:
    table = read_table(path, expect=("wavelength", "wave", "lambda", "flux"))
    roles = find_roles(table.names)
    if "wavelength" in roles and "flux" in roles:
        return from_columns(roles, lambda name: _numbers(table, name), table.unit)
    count = sum(not table.is_empty(index) for index in range(len(table.names)))
    positions = dict(
        zip(("wavelength", "flux", "error"), range(3 if count == 3 else 2), strict=False)
    )
    named = {role: table.index(name) for role, name in roles.items()}
    if count < 2 or named.items() - positions.items() or (count > 2 and any(table.names)):
        raise InputError(
            f"{path}: cannot tell the wavelength and the flux among its {count} columns. Name "
            f"them {ROLES['wavelength'][0]}, {ROLES['flux'][0]} and, if any, {ROLES['error'][0]}."
        )
    arrays = {role: _numbers(table, index) for role, index in positions.items()}
    if "error" in arrays and np.mean(arrays["error"] < 0) > 0.2:
        del arrays["error"]
    logger.info(f"{path}: the first columns are taken as {', '.join(arrays)}.")
    return RawSpectrum(arrays, {role: table.unit(positions[role]) for role in arrays})


def _numbers(table: Table, column: str | int) -> np.ndarray:
    if table.names[table.index(column)].lower() == "mask":
        words = np.strings.lower(table.text(column))
        if set(words) <= _TRUTH.keys():
            return np.array([_TRUTH[word] for word in words])
    return table.numbers(column, finite=False, empty=np.nan)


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
