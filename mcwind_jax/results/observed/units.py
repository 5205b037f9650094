"""Units as observatories spell them: ERG/CM2/S/A, 1E-17 erg/cm^2/s/Ang, FLAM, microns."""

import logging
import re
import warnings
from pathlib import Path

import numpy as np
from astropy import units

from mcwind_jax.errors import InputError
from mcwind_jax.results.tallies import FLUX_DENSITY, LUMINOSITY_DENSITY

logger = logging.getLogger(__name__)

_WORDS = {
    **dict.fromkeys(("a", "aa", "å", "ang", "angs", "angstrom", "angstroms"), "Angstrom"),
    **dict.fromkeys(("um", "micron", "microns", "micrometer", "micrometers"), "um"),
    **dict.fromkeys(("nm", "nanometer", "nanometers", "nanometres"), "nm"),
    **dict.fromkeys(("erg", "ergs"), "erg"),
    **dict.fromkeys(("s", "sec", "second"), "s"),
    **dict.fromkeys(("jy", "jansky"), "Jy"),
    **{word.lower(): word for word in ("cm", "m", "Hz", "W")},
    "flam": "erg s-1 cm-2 Angstrom-1",
    "fnu": "erg s-1 cm-2 Hz-1",
}
_ARBITRARY = re.compile(
    r"relative|normali[sz]ed|arbitrary|none|dimensionless|unitless|counts?|ct|adu|dn|electrons?",
    re.IGNORECASE,
)


def _parse(text: str) -> units.UnitBase | None:
    text = re.sub(r"[^\W\d_]+", lambda word: _WORDS.get(word[0].lower(), word[0]), text.strip())
    text = re.sub(r"^10(?:\^|\*\*)[({]?([-+]?\d+)[)}]?\s*[*.]?", r"1e\1 ", text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", units.UnitsWarning)
        try:
            return units.Unit(text)
        except (ValueError, TypeError, ArithmeticError):
            return None


def wavelength_in_angstrom(values: np.ndarray, text: str, path: Path) -> np.ndarray:
    unit = _parse(text)
    if unit is None or not unit.is_equivalent(units.AA, units.spectral()):
        raise InputError(
            f"{path}: '{text}' is no unit of wavelength, frequency or energy. Give the right one, "
            "as telescope.observed_wavelength_unit=nm."
        )
    return unit.to(units.AA, values, units.spectral())


def flux_in_cgs(
    wavelength: np.ndarray, text: str, path: Path, typed: bool
) -> tuple[np.ndarray | float, str]:
    """The factor that turns the values into a density per Å, and the unit that they then have."""
    if _ARBITRARY.match(text):
        return 1.0, ""
    if "mag" in text.lower():
        raise InputError(f"{path}: its values are magnitudes ('{text}'). Convert them to fluxes.")
    unit = _parse(text)
    density = units.spectral_density(wavelength << units.AA)
    for wanted in (FLUX_DENSITY, LUMINOSITY_DENSITY):
        if unit is not None and unit.is_equivalent(wanted, density):
            return unit.to(wanted, np.ones_like(wavelength), density), wanted
    if typed:
        raise InputError(
            f"telescope.observed_flux_unit: '{text}' is no unit of flux density. Give one such as "
            "'1e-17 erg/(s cm2 Angstrom)' or mJy, or relative."
        )
    logger.warning(
        f"{path}: the flux unit '{text}' is not known, so the flux is taken as per Å, on an "
        "arbitrary scale. Set telescope.observed_flux_unit if it is calibrated."
    )
    return 1.0, ""
