"""Photospheres from files: plain tables, Kurucz's FLUX lines, FITS tables and CMFGEN's OBSFLUX."""

import io
import logging
import math
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcwind_jax.constants import PARSEC
from mcwind_jax.errors import InputError
from mcwind_jax.files.numbers import parse_numbers
from mcwind_jax.files.table import parse_table, read_table
from mcwind_jax.files.text import read_bytes, read_head, read_text
from mcwind_jax.model.photospheres.columns import Columns
from mcwind_jax.model.photospheres.table import SpectrumTable

logger = logging.getLogger(__name__)

_AXIS_NAMES = ("wavelength", "wave", "lambda", "lam", "wl", "frequency", "freq", "nu")
_AXIS_NAME = re.compile(rf"({'|'.join(_AXIS_NAMES)}|λ|ν)s?([_ ].*)?", re.I)
_FLUX_NAME = re.compile(r"luminosity_density|intensity|flux|[fhlib]_?(nu|lam|lambda|ν|λ)?", re.I)
# No wavelength in Å is as large, and no stellar frequency in Hz as small.
_LEAST_FREQUENCY = 1e10
_OBSFLUX_TITLE = re.compile(r"Continuum Frequencies[ \t]*(?:\([ \t]*(\d{1,9})[ \t]*\))?", re.I)
_OBSFLUX_FLUX = re.compile(r"Observed intensity.*", re.I)
_OBSFLUX_NEXT_BLOCK = re.compile(r"^[ \t]*[A-Za-z]{4}", re.M)
_KURUCZ_ROW = re.compile(r"^[ \t]*FLUX[ \t]+\d+[ \t]+\d", re.M | re.I)


def read_photosphere(
    path: Path,
    column: str | None = None,
    units: tuple[str, str] | None = None,
    quantity: str | None = None,
) -> SpectrumTable:
    """The other arguments are the star's keys that override what the file says."""
    head = read_head(path)
    if head.startswith("SIMPLE  ="):
        columns = _read_fits(path, column)
    elif _OBSFLUX_TITLE.search(head):
        if column or units or quantity:
            raise InputError(
                f"{path} is an OBSFLUX file, whose columns and units are fixed. "
                "Leave out star.spectrum_column, _units and _quantity."
            )
        columns = _read_obsflux(path)
    elif _KURUCZ_ROW.search(head):
        columns = _read_kurucz(path, column)
    else:
        columns = _read_plain(path, column)
    if units:
        columns = replace(columns, axis_unit=units[0], flux_unit=units[1])
    return replace(columns, quantity=quantity or columns.quantity).to_table()


def _read_plain(path: Path, column: str | None) -> Columns:
    table = read_table(path, expect=(*_AXIS_NAMES, "flux"))
    names = [name.lower() for name in table.names]
    if not any(table.units) and not any(map(_is_known_name, names)):
        # A title with a word for each column is no header, and must not change the defaults.
        names = [""] * len(names)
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
    axis = table.numbers(axis_index)
    axis_unit = table.unit(axis_index) or _axis_unit(names[axis_index], axis)
    name, flux_unit = names[flux_index], table.unit(flux_index)
    # Kurucz, TLUSTY and SYNSPEC all write H, and no header.
    if not name or re.match(r"h(_|nu|lam|ν|λ|$)|edd", name):
        quantity = "eddington_flux"
    elif re.match(r"[ib](_|nu|lam|ν|λ|$)|intens", name) or re.search(r"\b(sr|ster)\b", flux_unit):
        quantity = "intensity"
    else:
        quantity = "surface_flux"
    return Columns(
        path,
        axis,
        axis_unit,
        table.numbers(flux_index),
        flux_unit or _flux_unit(name, axis_unit),
        quantity,
        lambda row: f"{path}, line {table.rows[row]}",
    )


def _is_known_name(name: str) -> bool:
    return bool(_AXIS_NAME.fullmatch(name) or _FLUX_NAME.fullmatch(name))


def _axis_unit(name: str, axis: np.ndarray) -> str:
    """The unit of a column that states none: by its name's ending, its name, or its size."""
    if ending := re.search(r"[_ ](nm|um|micron|cm|hz)$", name):
        return ending[1]
    if name.startswith(("freq", "nu", "ν")):
        return "Hz"
    return "Hz" if np.median(axis) > _LEAST_FREQUENCY else "Angstrom"


def _flux_unit(name: str, axis_unit: str) -> str:
    """The cgs unit of a column that states none."""
    area = "" if re.match(r"l(_|nu|lam|ν|λ|um|$)", name) else "/cm2"
    if re.search("lam|λ", name):
        return f"erg/s{area}/Angstrom"
    per_hertz = re.search("nu|ν", name) or axis_unit.lower().endswith("hz")
    return f"erg/s{area}/{'Hz' if per_hertz else 'Angstrom'}"


def _read_kurucz(path: Path, column: str | None) -> Columns:
    """ATLAS's rows: FLUX, index, nm, Hz, H_ν, the continuum's H_ν, and their ratio."""
    lines = read_text(path).split("\n")
    rows = [line if _KURUCZ_ROW.match(line) else "" for line in lines]
    table = parse_table("\n".join(rows), path, header=False)
    if column is not None and not column.isdecimal():
        raise InputError(f"star.spectrum_column: {path} names no columns. Give a number from 1.")
    return Columns(
        path,
        table.numbers(3),
        "Hz",
        table.numbers(int(column or 5) - 1),
        "erg/s/cm2/Hz",
        "eddington_flux",
        lambda row: f"{path}, line {table.rows[row]}",
    )


def _read_obsflux(path: Path) -> Columns:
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
    return Columns(
        path,
        1e15 * frequency,
        "Hz",
        4 * math.pi * (1e3 * PARSEC) ** 2 * 1e-23 * flux,
        "erg/s/Hz",
        "surface_flux",
        lambda row: f"{path}, point {row + 1}",
    )


def _read_fits(path: Path, column: str | None) -> Columns:
    """The Kurucz and Castelli atlases have a column per gravity, zero where there is no model."""
    columns = _fits_columns(path)
    axis_name = next((name for name in columns if name in _AXIS_NAMES), next(iter(columns)))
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
        name = {str(n + 1): name for n, name in enumerate(columns)}.get(column, column.lower())
    if name not in filled:
        raise InputError(
            f"{path}: the flux column {column or ''} is absent or zero everywhere. "
            f"Set star.spectrum_column to one that holds a spectrum: {', '.join(filled) or 'none'}."
        )
    flux, flux_unit = columns[name]
    axis_unit = axis_unit or _axis_unit(axis_name, axis)
    return Columns(
        path,
        axis,
        axis_unit,
        flux,
        flux_unit or _flux_unit(name, axis_unit),
        "surface_flux",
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
                column.name.lower(): (values.astype(float).ravel(), column.unit or "")
                for column in table.columns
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
