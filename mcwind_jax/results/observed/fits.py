"""Spectra in FITS files: tables, images with a dispersion, and one array per extension."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from mcwind_jax.errors import InputError
from mcwind_jax.files.text import read_bytes
from mcwind_jax.limits import FILE_BYTES, check_limit
from mcwind_jax.results.observed.dispersion import dispersion
from mcwind_jax.results.observed.spectrum import RawSpectrum, find_roles, from_columns


def read_fits(path: Path) -> RawSpectrum:
    content = io.BytesIO(read_bytes(path))
    try:
        with warnings.catch_warnings():
            # Old headers break the standard in harmless ways; a short file still fails below.
            warnings.simplefilter("ignore")
            with fits.open(content) as hdus:
                return _read(hdus, path)
    except InputError:
        raise
    except Exception as error:  # Astropy reports damage with many kinds of exception.
        raise InputError(
            f"{path}: this FITS file is damaged or cut short ({error}). Fetch it again."
        ) from None


def _read(hdus: fits.HDUList, path: Path) -> RawSpectrum:
    size = sum(hdu.size for hdu in hdus)
    check_limit(f"{path}: bytes of data", size, FILE_BYTES, "Extract one spectrum.")
    primary = hdus[0].header
    tables = [hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
    for table in tables:
        roles = find_roles(table.columns.names)
        if "wavelength" in roles and "flux" in roles:
            return _from_table(table, roles, primary)
    images = [hdu for hdu in hdus if hdu.is_image and hdu.size]
    if images and (raw := _from_images(images, primary, path)):
        return raw
    found = [f"columns {', '.join(table.columns.names)}" for table in tables]
    found += [f"an image of shape {image.shape}" for image in images]
    raise InputError(
        f"{path}: no spectrum was found; it holds {'; '.join(found) or 'no data'}. Give a table "
        "with WAVELENGTH and FLUX, or a 1D image with CRVAL1 and CDELT1."
    )


def _from_table(table: Any, roles: dict[str, str], primary: fits.Header) -> RawSpectrum:
    """A row per point, or arrays in the cells with a row per order, as from ESO and HST."""

    def values(name: str) -> np.ndarray:
        column = table.data[name]
        return np.concatenate(column) if column.dtype == object else np.array(column, float)

    def unit(name: str) -> str:
        fallback = primary.get("BUNIT", "") if name == roles["flux"] else ""
        return str(table.columns[name].unit or fallback).strip()

    raw = from_columns(roles, values, unit)
    if "DELTAW" in table.columns.names:
        # IUE's final archive gives the first wavelength and the step.
        steps = np.arange(raw.arrays["flux"].shape[-1]) * values("DELTAW")[:, None]
        raw.arrays["wavelength"] = raw.arrays["wavelength"][:, None] + steps
    number = table.columns.names.index(roles["wavelength"]) + 1
    meaning = str(table.header.get(f"TUCD{number}", ""))
    air = "obs.atmos" in meaning if "em.wl" in meaning else raw.air
    return RawSpectrum(raw.arrays, raw.units, _medium(primary) if air is None else air)


def _from_images(images: list[Any], primary: fits.Header, path: Path) -> RawSpectrum | None:
    named = {image.name: image for image in reversed(images)}
    roles = find_roles(named)
    roles.setdefault("flux", images[0].name)
    flux = named[roles["flux"]]

    def values(name: str) -> np.ndarray:
        return np.squeeze(np.array(named[name].data, float))

    def unit(name: str) -> str:
        return str(named[name].header.get("BUNIT", "")).strip()

    if "wavelength" in roles:
        return from_columns(roles, values, unit)
    arrays = {role: values(name) for role, name in roles.items()}
    units = {role: unit(name) for role, name in roles.items()}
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
