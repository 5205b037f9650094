"""The wavelength of each pixel, from a FITS header in the standard's or IRAF's manner.

Astropy's WCS is not used: it knows neither IRAF's logarithmic flag nor its multispec format.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from astropy.io import fits

from mcwind_jax.errors import InputError

_LINEAR_TYPES = ("", "LINEAR", "WAVE", "AWAV", "FREQ", "ENER", "WAVELENGTH", "LAMBDA", "ANGSTROM")
_POLYNOMIALS = {1: np.polynomial.chebyshev.chebval, 2: np.polynomial.legendre.legval}
_IRAF_CARD_LENGTH = 68


@dataclass(frozen=True)
class Dispersion:
    wavelength: np.ndarray  # [pixels] or [orders, pixels]
    unit: str
    air: bool | None = None


def dispersion(header: fits.Header, pixels: int, path: Path) -> Dispersion | None:
    """None if the header has none."""
    kind = str(header.get("CTYPE1", "")).strip().upper()
    pixel = np.arange(1.0, pixels + 1)
    iraf_unit = re.search(r"units=(\w+)", _attributes(header, 1))
    unit = str(header.get("CUNIT1", iraf_unit[1] if iraf_unit else "")).strip()
    if kind.startswith("MULTISPE"):
        physical = (pixel - header.get("LTV1", 0.0)) / header.get("LTM1_1", 1.0)
        orders = re.findall(r'spec\d+\s*=\s*"([^"]*)"', _attributes(header, 2))
        return Dispersion(np.squeeze([_order(text, physical, path) for text in orders]), unit)
    step = header.get("CD1_1")
    if step is None and "CDELT1" in header:
        step = header["CDELT1"] * header.get("PC1_1", 1.0)
    if "CRVAL1" not in header or step is None or kind.startswith(("PIXEL", "RA--", "GLON")):
        return None
    start, offset = header["CRVAL1"], step * (pixel - header.get("CRPIX1", 1.0))
    air = True if kind.startswith("AWAV") else None
    if header.get("DC-FLAG") == 1 or kind.startswith("LOG"):
        return Dispersion(10 ** (start + offset), unit, air)
    if kind.endswith("-LOG"):
        # Greisen et al. (2006, A&A 446, 747).
        return Dispersion(start * np.exp(offset / start), unit, air)
    if kind.removesuffix("S") not in (*_LINEAR_TYPES, "WAVE-WAV", "AIR WAVELENGTH"):
        raise InputError(
            f"{path}: a spectral axis of type '{kind}' is not supported. Save the spectrum as a "
            "table of wavelength and flux."
        )
    return Dispersion(start + offset, unit or {"FREQ": "Hz", "ENER": "J"}.get(kind, ""), air)


def _attributes(header: fits.Header, axis: int) -> str:
    """IRAF cuts one long text into cards, whose trailing blanks count."""
    cards = sorted(key for key in header if key.startswith(f"WAT{axis}_"))
    return "".join(str(header[key]).ljust(_IRAF_CARD_LENGTH) for key in cards)


def _order(text: str, pixel: np.ndarray, path: Path) -> np.ndarray:
    """One spectrum of the multispec format: ap beam dtype w1 dw nw z aplow aphigh functions."""
    _, _, kind, start, step, _, redshift, _, _, *functions = map(float, text.split())
    if kind in (0, 1):
        wavelength = (start + step * (pixel - 1)) / (1 + redshift)
        return 10**wavelength if kind else wavelength
    wavelength = np.zeros_like(pixel)
    while functions and functions[2] in _POLYNOMIALS:
        weight, zero, family, terms, first, last, *rest = functions
        position = (2 * pixel - first - last) / (last - first)
        wavelength += weight * (zero + _POLYNOMIALS[int(family)](position, rest[: int(terms)]))
        functions = rest[int(terms) :]
    if functions or kind != 2:
        raise InputError(
            f"{path}: its multispec dispersion is neither linear nor a polynomial. Resample it "
            "with IRAF's dispcor, or save it as a table of wavelength and flux."
        )
    return wavelength / (1 + redshift)
