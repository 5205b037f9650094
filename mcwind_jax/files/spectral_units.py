"""The axis and the flux of a spectrum in any units, for photospheres and observed spectra."""

import re
from collections.abc import Sequence

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.files.spellings import factor, parse_unit, undone_logarithm
from mcwind_jax.files.table import Table

# Words after the name of a column that are no unit, as in wave_vac and flux_obs.
_QUALIFIER = re.compile(
    r"air|vac|vacuum|obs|observed|rest|helio|bary|corr|corrected|cent(er|re)|mid|grid|axis|\d+|"
    r"cal|calib|calibrated|dered|dereddened|model|synth|synthetic|tot|total|mean|avg|net|raw|sum|"
    r"smooth|smoothed|binned|final|sci|star|stellar|surf|surface|emergent|dens|density|data|value",
    re.I,
)


def spectral_axis(
    values: np.ndarray, unit: str, where: str, remedy: str, wanted: Sequence[str] = ("Angstrom",)
) -> tuple[np.ndarray, str]:
    """In the first of the `wanted` units that is of the same kind, else in the last."""
    from astropy import units

    values, unit = undone_logarithm(values, unit)
    for choice in wanted:
        if scale := factor(unit, choice):
            return values * scale, choice
    parsed = parse_unit(unit)
    if parsed is None or not parsed.is_equivalent(units.AA, units.spectral()):
        raise InputError(
            f"{where}: '{unit}' is no unit of wavelength, frequency or energy. {remedy}"
        )
    with np.errstate(divide="ignore", over="ignore"):
        return parsed.to(wanted[-1], values, units.spectral()), wanted[-1]


def flux_factor(
    wavelength: np.ndarray, unit: str, wanted: Sequence[str], where: str, remedy: str
) -> tuple[np.ndarray | float, str]:
    """From a linear unit to one of the `wanted` ones, and which that is. Wavelengths are in Å."""
    from astropy import units

    parsed = parse_unit(unit)
    if re.search(r"mag\b|mag\(", unit, re.I):
        raise InputError(f"{where}: its values are magnitudes ('{unit}'). Convert them to fluxes.")
    attempts: list[list] = (
        [] if parsed is None else [[], units.spectral_density(wavelength << units.AA)]
    )
    for equivalencies in attempts:
        for choice in wanted:
            if parsed.is_equivalent(choice, equivalencies):
                return parsed.to(choice, np.ones_like(wavelength), equivalencies), choice
    raise InputError(f"{where}: '{unit}' is no unit of flux density. {remedy}")


def unit_in_name(name: str) -> str:
    """Of a flux column whose name says that it is no flux density: a magnitude, or λF_λ."""
    if re.fullmatch(r"(ab|st)?_?mag(nitude)?s?(_?(ab|st))?", name, re.I):
        return "mag"
    is_product = re.fullmatch(r"(nu|ν|lam|lambda|λ)[ _*]?f_?(nu|ν|lam|lambda|λ)", name, re.I)
    return "erg/(s cm2)" if is_product else ""


def question_defaults(table: Table, axis: int, flux: int, key: str) -> None:
    table.question_default(axis, ["Angstrom"], key)
    table.question_default(flux, ["erg/(s cm2 Angstrom)", "erg/(s cm2 Hz)"], key)


def unit_after_name(name: str) -> str:
    """What follows a name's first word and may be a unit that is not known, to be refused."""
    words = re.split(r"[_ ]+|(?<=^flux)(?=[a-z]+\d)", name, flags=re.I)[1:]
    return " ".join(word for word in words if word and not _QUALIFIER.fullmatch(word))
