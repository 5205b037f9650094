"""Spectra in FITS files: tables, images with a dispersion, and one array per extension."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from mcwind_jax.errors import InputError
from mcwind_jax.files.labels import split_labels
from mcwind_jax.files.spellings import joined_units
from mcwind_jax.files.text import read_bytes
from mcwind_jax.limits import FILE_BYTES, check_limit
from mcwind_jax.telescope.observed.dispersion import dispersion
from mcwind_jax.telescope.observed.roles import RawSpectrum, find_roles, from_columns


def read_fits(path: Path, column: str | int | None = None) -> RawSpectrum:
    content = io.BytesIO(read_bytes(path))
    try:
        with warnings.catch_warnings():
            # Old headers break the standard in harmless ways; a short file still fails below.
            warnings.simplefilter("ignore")
            with fits.open(content) as hdus:
                return _read(hdus, path, column)
    except InputError:
        raise
    except Exception as error:  # Astropy reports damage with many kinds of exception.
        raise InputError(
            f"{path}: this FITS file is damaged or cut short ({error}). Fetch it again."
        ) from None


def _read(hdus: fits.HDUList, path: Path, column: str | int | None) -> RawSpectrum:
    size = sum(hdu.size for hdu in hdus)
    check_limit(f"{path}: bytes of data", size, FILE_BYTES, "Extract one spectrum.")
    primary = hdus[0].header
    tables = [hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
    for table in tables:
        if raw := _from_table(table, primary, path, column):
            return raw
    images = [hdu for hdu in hdus if hdu.is_image and hdu.size]
    if images and (raw := _from_images(images, primary, path, column)):
        return raw
    found = [f"columns {', '.join(table.columns.names)}" for table in tables]
    found += [f"an image of shape {image.shape}" for image in images]
    raise InputError(
        f"{path}: no spectrum was found; it holds {'; '.join(found) or 'no data'}. Give a table "
        "with WAVELENGTH and FLUX, or a 1D image with CRVAL1 and CDELT1"
        + ("." if column is None else f"; and check telescope.observed_column={column}.")
    )


def _chosen(labels: Sequence[str], column: str | int | None) -> int | None:
    """The place of the column that the user named; −1 if it is not among these."""
    if column is None:
        return None
    if isinstance(column, int):
        return column - 1 if 0 < column <= len(labels) else -1
    for names in (labels, split_labels(labels)[0]):
        if column.lower() in (lowered := [name.lower() for name in names]):
            return lowered.index(column.lower())
    return -1


def _from_table(
    table: Any, primary: fits.Header, path: Path, column: str | int | None
) -> RawSpectrum | None:
    """A row per point, or arrays in the cells with a row per order, as from ESO and HST."""
    names, in_names = split_labels(table.columns.names)
    chosen = _chosen(table.columns.names, column)
    roles = {} if chosen == -1 else find_roles(names, path, chosen)
    if "wavelength" not in roles or "flux" not in roles:
        return None
    observatory = f"{primary.get('TELESCOP')} {table.header.get('TELESCOP')}".upper().split()
    if "quality" in roles and "FUSE" in observatory:
        roles["percent_good"] = roles.pop("quality")

    def values(place: str | int) -> np.ndarray:
        cells = table.data.field(place)
        return np.concatenate(cells) if cells.dtype == object else np.array(cells, float)

    def unit(place: int) -> str:
        own = str(table.columns[place].unit or "").strip()
        fallback = str(primary.get("BUNIT", "")).strip() if place == roles["flux"] else ""
        return joined_units(in_names[place], own) or fallback

    raw = from_columns(roles, names, values, unit, path)
    if "DELTAW" in table.columns.names:
        # IUE's final archive gives the first wavelength and the step.
        steps = np.arange(raw.arrays["flux"].shape[-1]) * values("DELTAW")[:, None]
        raw.arrays["wavelength"] = raw.arrays["wavelength"][:, None] + steps
    number = roles["wavelength"] + 1
    meaning = str(table.header.get(f"TUCD{number}", ""))
    air = "obs.atmos" in meaning if "em.wl" in meaning else raw.air
    return RawSpectrum(raw.arrays, raw.units, _medium(primary) if air is None else air)


def _from_images(
    images: list[Any], primary: fits.Header, path: Path, column: str | int | None
) -> RawSpectrum | None:
    names = [image.name for image in images]
    if (chosen := _chosen(names, column)) == -1:
        return None
    roles = {"flux": 0} | find_roles(names, path, chosen)
    flux = images[roles["flux"]]

    def values(place: int) -> np.ndarray:
        return np.squeeze(np.array(images[place].data, float))

    def unit(place: int) -> str:
        return str(images[place].header.get("BUNIT", "")).strip()

    if "wavelength" in roles:
        return from_columns(roles, names, values, unit, path)
    arrays = {role: values(place) for role, place in roles.items()}
    units = {role: unit(place) for role, place in roles.items()}
    data = np.array(flux.data, float)
    axis = dispersion(flux.header, data.shape[-1], path)
    if axis is None:
        return _from_rows(arrays["flux"], units)
    if "BANDID1" in flux.header and data.ndim == 3:
        # IRAF stacks the spectrum, its raw form, the sky and the error.
        arrays = {"flux": np.squeeze(data[0])}
        for band, plane in enumerate(data, 1):
            if str(flux.header.get(f"BANDID{band}", "")).lower().startswith("sigma"):
                arrays["error"] = np.squeeze(plane)
    if arrays["flux"].shape != axis.wavelength.shape:
        return None
    air = _medium(primary) if axis.air is None else axis.air
    return RawSpectrum(
        arrays | {"wavelength": axis.wavelength}, units | {"wavelength": axis.unit}, air
    )


def _from_rows(data: np.ndarray, units: dict[str, str]) -> RawSpectrum | None:
    """A bare array of wavelength, flux and perhaps error."""
    if data.ndim != 2:
        return None
    rows = data if data.shape[0] <= data.shape[1] else data.T
    steps = np.diff(rows[0])
    if len(rows) > 3 or not ((steps > 0).all() or (steps < 0).all()):
        return None
    return RawSpectrum(dict(zip(("wavelength", "flux", "error"), rows, strict=False)), units)


def _medium(header: fits.Header) -> bool | None:
    """Whether the header says that wavelengths are in air."""
    if isinstance(header.get("VACUUM"), bool):
        return not header["VACUUM"]
    return {"AIR": True, "VAC": False}.get(str(header.get("AIRORVAC", "")).upper()[:3])
