"""Photospheres from files: plain tables, the SVO's and PoWR's, Kurucz's, FITS and OBSFLUX."""

import io
import logging
import math
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcwind_jax.constants import PARSEC
from mcwind_jax.errors import InputError
from mcwind_jax.files.labels import split_label, split_labels
from mcwind_jax.files.numbers import parse_numbers
from mcwind_jax.files.spectral_units import question_defaults, unit_after_name, unit_in_name
from mcwind_jax.files.spellings import (
    joined_units,
    looks_like_unit,
    split_logarithm,
    undone_logarithm,
    with_unit,
)
from mcwind_jax.files.table import parse_table, read_table
from mcwind_jax.files.text import read_bytes, read_head, read_text
from mcwind_jax.star.flux_columns import STERADIAN, FluxColumns
from mcwind_jax.star.tabulated import SpectrumTable

logger = logging.getLogger(__name__)

_AXIS_NAMES = ("wavelength", "wave", "lambda", "lam", "wl", "frequency", "freq", "nu")
_AXIS_NAME = re.compile(rf"({'|'.join(_AXIS_NAMES)}|λ|ν)s?([_ ].*)?", re.I)
_FLUX_NAME = re.compile(r"luminosity_density|intensity|flux|[fhlib]_?(nu|lam|lambda|ν|λ)?", re.I)
# No wavelength in Å is as large, and no stellar frequency in Hz as small.
_LEAST_FREQUENCY = 1e10
# Wavelengths that all lie below this are logarithms.
_MOST_DECADES = 10
_EDDINGTON = re.compile(r"^h(_|nu|lam|ν|λ|$)|edd")
_OBSFLUX_TITLE = re.compile(r"Continuum Frequencies[ \t]*(?:\([ \t]*(\d{1,9})[ \t]*\))?", re.I)
_OBSFLUX_FLUX = re.compile(r"Observed intensity.*", re.I)
_OBSFLUX_NEXT_BLOCK = re.compile(r"^[ \t]*[A-Za-z]{4}", re.M)
_KURUCZ_ROW = re.compile(r"^[ \t]*FLUX[ \t]+\d+[ \t]+\d", re.M | re.I)


def read_photosphere(
    path: Path,
    column: str | None = None,
    units: tuple[str, str] | None = None,
    quantity: str | None = None,
    distance: float | None = None,
) -> SpectrumTable:
    """The other arguments are the star's keys that override what the file says."""
    head = read_head(path)
    if head.startswith("SIMPLE  ="):
        columns = _read_fits(path, column, units)
    elif _OBSFLUX_TITLE.search(head):
        if column or units or quantity or distance:
            raise InputError(
                f"{path} is an OBSFLUX file, whose columns and units are fixed. "
                "Leave out star.spectrum_column, _units, _quantity and _distance."
            )
        columns = _read_obsflux(path)
    elif _KURUCZ_ROW.search(head):
        columns = _read_kurucz(path, column)
        if units:
            columns = replace(columns, axis_unit=units[0], flux_unit=units[1])
    else:
        columns = _read_plain(path, column, units)
    if quantity:
        columns = replace(columns, quantity=quantity, distance=None)
    return replace(columns, distance=distance or columns.distance).to_table()


def _read_plain(path: Path, column: str | None, typed: tuple[str, str] | None) -> FluxColumns:
    table = read_table(path, expect=(*_AXIS_NAMES, "flux"))
    if not typed and (unread := table.unread_header((*_AXIS_NAMES, "flux"))):
        raise InputError(f"{unread}. Give each column one label, or set star.spectrum_units.")
    names, units = [name.lower() for name in table.names], table.units
    if not any(map(_is_known_name, names)) and not any(map(looks_like_unit, units)):
        # A title with a word for each column is no header, and must not change the defaults.
        names, units = [""] * len(names), ("",) * len(names)
    axis_index = next((n for n, name in enumerate(names) if _AXIS_NAME.fullmatch(name)), 0)
    others = [n for n in range(len(names)) if n != axis_index and not table.is_empty(n)]
    named = [n for n in others if _FLUX_NAME.fullmatch(names[n])]
    if column is not None:
        flux_index = table.index(int(column) - 1 if column.isdecimal() else column)
    # TLUSTY's third column is the Eddington factor.
    elif named or len(others) == 1 or (len(others) == 2 and not any(names)):
        flux_index = (named or others)[0]
    else:
        raise InputError(
            f"{path} has no column that is plainly the flux. Give two columns, wavelength or "
            "frequency and then flux, or name the flux with star.spectrum_column."
        )
    if unused := [table.labels[n] or f"column {n + 1}" for n in others if n != flux_index]:
        logger.info(f"{path}: not used: {', '.join(unused)}. See star.spectrum_column.")

    if not typed:
        question_defaults(table, axis_index, flux_index, "star.spectrum_units")
    axis, flux = table.as_written(axis_index), table.as_written(flux_index)
    has_labels = any(names) or any(units)
    # The SVO's files open with a row of zeros, which holds no light.
    kept = (axis != 0) | (flux != 0) | (np.arange(len(axis)) > 0)
    rows = table.rows[kept]
    columns = _labelled(
        path,
        _Column(names[axis_index], units[axis_index], axis[kept]),
        _Column(names[flux_index], units[flux_index], flux[kept]),
        typed,
        lambda row: f"{path}, line {rows[row]}",
    )
    if has_labels or not (flux < 0).all():
        return columns
    if not typed:
        axis_unit = "dex(Angstrom)" if axis.max() < _MOST_DECADES else "Angstrom"
        columns = replace(columns, axis_unit=axis_unit, flux_unit="dex(erg/s/cm2/Angstrom)")
    logger.warning(
        f"{path} has no header and no positive flux, so it is read as PoWR writes spectra: log F "
        "at 10 pc. If it is not that, set star.spectrum_units and star.spectrum_distance."
    )
    return replace(columns, distance=10 * PARSEC)


class _Column(NamedTuple):
    name: str
    unit: str
    values: np.ndarray


def _labelled(
    path: Path,
    axis: _Column,
    flux: _Column,
    typed: tuple[str, str] | None,
    where: Callable[[int], str],
) -> FluxColumns:
    """The typed units win over the labels', and those over what the names imply."""
    if typed:
        axis_unit, flux_unit = with_unit(axis.unit, typed[0]), with_unit(flux.unit, typed[1])
    else:
        axis_unit, flux_unit = axis.unit, "" if flux.unit.lower() == "cgs" else flux.unit
        if not split_logarithm(axis_unit)[1]:
            axis_unit = with_unit(axis_unit, _axis_unit(path, axis))
        if not split_logarithm(flux_unit)[1]:
            flux_unit = with_unit(flux_unit, _flux_unit(path, flux.name, axis_unit))
    name = flux.name
    if re.match(r"[ib](_|nu|lam|ν|λ|$)|intens", name) or (
        name and STERADIAN.search(flux_unit) and not _EDDINGTON.search(name)
    ):
        quantity = "intensity"
    # Kurucz, TLUSTY and SYNSPEC all write H, and no header.
    elif _EDDINGTON.search(name) or not name:
        quantity = "eddington_flux"
    else:
        quantity = "surface_flux"
    return FluxColumns(path, axis.values, axis_unit, flux.values, flux_unit, quantity, where)


def _is_known_name(name: str) -> bool:
    return bool(_AXIS_NAME.fullmatch(name) or _FLUX_NAME.fullmatch(name))


def _axis_unit(path: Path, axis: _Column) -> str:
    """The unit of a column that states none: by its name, or its size."""
    if _AXIS_NAME.fullmatch(axis.name) and (word := unit_after_name(axis.name)):
        raise InputError(
            f"{path}, column {axis.name}: '{word}' is no known unit. Set star.spectrum_units."
        )
    if axis.name.startswith(("freq", "nu", "ν")):
        return "Hz"
    middle = np.median(undone_logarithm(axis.values, axis.unit)[0])
    return "Hz" if middle > _LEAST_FREQUENCY else "Angstrom"


def _flux_unit(path: Path, name: str, axis_unit: str) -> str:
    """The cgs unit of a column that states none."""
    if unit := unit_in_name(name):
        return unit
    word = unit_after_name(name) if name.startswith("flux") else ""
    if word and not re.match("nu|lam|ν|λ", word):
        raise InputError(
            f"{path}, column {name}: '{word}' is no known unit. Set star.spectrum_units."
        )
    area = "" if re.match(r"l(_|nu|lam|ν|λ|um|$)", name) else "/cm2"
    if re.search("lam|λ", name):
        return f"erg/s{area}/Angstrom"
    per_hertz = re.search("nu|ν", name) or "hz" in axis_unit.lower()
    return f"erg/s{area}/{'Hz' if per_hertz else 'Angstrom'}"


def _read_kurucz(path: Path, column: str | None) -> FluxColumns:
    """ATLAS's rows: FLUX, index, nm, Hz, H_ν, the continuum's H_ν, and their ratio."""
    lines = read_text(path).split("\n")
    rows = [line if _KURUCZ_ROW.match(line) else "" for line in lines]
    table = parse_table("\n".join(rows), path, header=False)
    if column is not None and not column.isdecimal():
        raise InputError(f"star.spectrum_column: {path} names no columns. Give a number from 1.")
    return FluxColumns(
        path,
        table.numbers(3),
        "Hz",
        table.numbers(int(column or 5) - 1),
        "erg/s/cm2/Hz",
        "eddington_flux",
        lambda row: f"{path}, line {table.rows[row]}",
    )


def _read_obsflux(path: Path) -> FluxColumns:
    """Frequencies in 1e15 Hz, then the flux in Jy at 1 kpc, then blocks that are not needed."""
    text = read_text(path)
    title, middle = _OBSFLUX_TITLE.search(text), _OBSFLUX_FLUX.search(text)
    if title is None or middle is None:
        raise InputError(f"{path} has no block 'Observed intensity'. Copy the whole file again.")
    following = _OBSFLUX_NEXT_BLOCK.search(text, middle.end())
    frequency, flux = (
        parse_numbers(text[start:end], path, text.count("\n", 0, start) + 1)
        for start, end in (
            (title.end(), middle.start()),
            (middle.end(), following.start() if following else len(text)),
        )
    )
    is_whole = following is not None or text[-1].isspace()
    if not (is_whole and len(flux) == len(frequency) == int(title[1] or len(flux))):
        raise InputError(
            f"{path} is damaged or cut short: it has {len(frequency)} frequencies and {len(flux)} "
            "fluxes. Copy it again."
        )
    return FluxColumns(
        path,
        1e15 * frequency,
        "Hz",
        4 * math.pi * (1e3 * PARSEC) ** 2 * 1e-23 * flux,
        "erg/s/Hz",
        "surface_flux",
        lambda row: f"{path}, point {row + 1}",
    )


def _read_fits(path: Path, column: str | None, typed: tuple[str, str] | None) -> FluxColumns:
    """The Kurucz and Castelli atlases have a column per gravity, zero where there is no model."""
    columns = _fits_columns(path)
    axis_name = next((name for name in columns if _AXIS_NAME.fullmatch(name)), next(iter(columns)))
    axis, axis_unit = columns[axis_name]
    filled = [name for name, (values, _) in columns.items() if name != axis_name and values.any()]
    if column is None:
        name = next(filter(_FLUX_NAME.fullmatch, filled), filled[0] if filled else "")
        if len(filled) > 1:
            logger.warning(
                f"{path} holds {', '.join(filled)}; {name} is used. "
                "Choose with star.spectrum_column."
            )
    else:
        name = {str(n + 1): name for n, name in enumerate(columns)}.get(
            column, split_label(column)[0].lower()
        )
    if name not in filled:
        raise InputError(
            f"{path}: the flux column {column or ''} is absent or zero everywhere. "
            f"Set star.spectrum_column to one that holds a spectrum: {', '.join(filled) or 'none'}."
        )
    flux, flux_unit = columns[name]
    return _labelled(
        path,
        _Column(axis_name, axis_unit, axis),
        _Column(name, flux_unit, flux),
        typed,
        lambda row: f"{path}, row {row + 1}, column {name}",
    )


def _fits_columns(path: Path) -> dict[str, tuple[np.ndarray, str]]:
    """The values and unit of each numeric column of the first table, by lower-case name."""
    from astropy.io import fits

    content = read_bytes(path)
    try:
        with warnings.catch_warnings(action="ignore"), fits.open(io.BytesIO(content)) as units:
            table = next(u for u in units if isinstance(u, fits.BinTableHDU | fits.TableHDU))
            columns = {
                name.lower(): (values.astype(float).ravel(), joined_units(own, column.unit or ""))
                for column, name, own in zip(
                    table.columns, *split_labels(table.columns.names), strict=True
                )
                if (values := table.data[column.name]).dtype.kind in "fiu"
            }
    # astropy reports a damaged header by almost any built-in error.
    except Exception:
        columns = {}
    if len(columns) < 2 or len({len(values) for values, _ in columns.values()}) > 1:
        raise InputError(
            f"{path} holds no whole FITS table of wavelength and flux. If it is damaged, copy it "
            "again; if it is an image, write it as a table."
        )
    return columns
