"""Units as people and observatories spell them: KM/S, R_sun, 10^-17 erg/cm^2/s/Ang, dex(g/cm3).

Every reader converts through this module. A unit that it does not know is refused by name.
"""

import math
import re
import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from mcwind_jax.errors import InputError

_SYMBOLS = """cm m km nm um Angstrom au pc kpc Mpc Rsun g kg Msun u s min day yr K kK eV keV Ry erg
J W Hz kHz GHz THz Jy uJy nJy sr deg rad Lsun barn ph"""
_SYNONYMS = {
    "Angstrom": "a aa å ang angs angstroms ångström ångstrom angstroem",
    "um": "micron microns micrometer micrometers micrometre micrometres mum",
    "nm": "nanometer nanometers nanometre nanometres",
    "m": "meter meters metre metres",
    "Rsun": "rsol rsolar solrad",
    "Msun": "msol msolar solmass",
    "Lsun": "lsol lsolar sollum",
    "u": "amu",
    "g": "gm gram grams",
    "s": "sec second seconds",
    "day": "d days",
    "yr": "year years",
    "K": "kelvin",
    "erg": "ergs",
    "Ry": "ryd rydberg",
    "Jy": "jansky",
    "sr": "ster",
    "deg": "degree degrees",
    "rad": "radian radians",
    "ph": "phot photon photons",
    "%": "percent",
    "cm3": "cc",
    "g/cm3": "gcc",
    "km/s": "kms kmps",
    "cm/s": "cms",
    "m/s": "mps",
    "erg s-1 cm-2 Angstrom-1": "flam",
    "erg s-1 cm-2 Hz-1": "fnu",
    "ph s-1 cm-2 Angstrom-1": "photlam",
    "ph s-1 cm-2 Hz-1": "photnu",
}
_SPELLINGS = {symbol.lower(): symbol for symbol in _SYMBOLS.split()} | {
    word: symbol for symbol, words in _SYNONYMS.items() for word in words.split()
}
# Here the letter case is the meaning.
_CASED = {"mJy", "MJy", "mm", "Mb", "MHz", "MeV", "meV", "cgs", "CGS", "SI"}
_SYSTEMS = {"cgs": "cgs", "si": "si", "mks": "si"}
_SUPERSCRIPTS = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "-+0123456789")
_TYPOGRAPHY = [
    (r"[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: f"^{power[0].translate(_SUPERSCRIPTS)}"),
    (r"\\odot|[☉⊙]", "sun"),
    (r"[µμ]", "u"),
    (r"°", "deg"),
    (r"\\(mathrm|rm|text)|[${}\\]", ""),
    (r"(?<![a-z])([rml])[_ ](sun|sol|solar)\b", r"\1\2"),
    (r"[×·]|(?<=\d)\s*x\s*(?=10)|^x(?=\s*1)", " "),
    (r"(?<![\d.])10(?:\^|\*\*)\(?([-+]?\d+)\)?\s*[*.]?", r"1e\1 "),
    (r"^1[dD](?=[-+]?\d)", "1e"),
    (r"\s+per\s+", "/"),
    (r"\bsolar\s+radi(i|us)\b", "Rsun"),
    (r"^units?\s+of\s+", ""),
    # Run together, as in kms-1 and gcm^-3.
    (r"\b(k?m|cm)s(?=[\^*(]*-1)", r"\1 s"),
    (r"\b(k?g)(c?m)(?=[\^*(]*-3)", r"\1 \2"),
    (r"^[\s#]*/", "1/"),
]
_WORD = re.compile(r"(?<![\d.])[^\W\d_]+|(?<=[\d.])(?!e[-+]?\d)[^\W\d_]+", re.I)
_LOGARITHM = re.compile(r"(dex|log_?10|log|lg|ln)(?:\s*\((.*)\)|[\s_]+(.*)|)", re.I)
_NO_UNIT = {"", "-", "--", "---", "1", "none", "dimensionless", "unitless", "fraction"}
_LONGEST = 200


def bare_unit(unit: str) -> str:
    """A unit without its brackets; empty for a pure number."""
    unit = unit.strip()
    inner = unit[1:-1]
    if unit[:1] + unit[-1:] in ("[]", "()", "{}", "<>") and not re.match(r"[^(]*\)", inner):
        unit = inner.strip()
    return "" if unit.lower() in _NO_UNIT else unit


def split_logarithm(unit: str) -> tuple[float | None, str]:
    """The base, if the values are logarithms, and the unit of what they are logarithms of."""
    if match := _LOGARITHM.fullmatch(unit.strip()):
        return math.e if match[1].lower() == "ln" else 10.0, bare_unit(match[2] or match[3] or "")
    return None, unit


def with_unit(stated: str, unit: str) -> str:
    """`unit`, and a logarithm of it if `stated` says no more than that the values are one."""
    base, inner = split_logarithm(stated)
    if base is None or inner or split_logarithm(unit)[0]:
        return unit
    return f"{'dex' if base == 10 else 'ln'}({unit})"


def joined_units(first: str, second: str) -> str:
    """Of a column whose unit is stated twice. If the two differ, no reader accepts the result."""
    if not second or not split_logarithm(first)[1]:
        return with_unit(first, second) or first
    (base, one), (other_base, other) = split_logarithm(first), split_logarithm(second)
    same = one == other or (parse_unit(one) is not None and parse_unit(one) == parse_unit(other))
    if same and (base == other_base or other_base is None):
        return first
    return f"{first} and also {second}"


def looks_like_unit(text: str) -> bool:
    """Whether all of its words are those of units. It needs no astropy."""
    words = _WORD.findall(_plain(split_logarithm(text)[1]))
    return bool(words) and all(word in _CASED or word.lower() in _SPELLINGS for word in words)


def _plain(text: str) -> str:
    for pattern, replacement in _TYPOGRAPHY:
        text = re.sub(pattern, replacement, text[:_LONGEST].strip(), flags=re.I)  # type: ignore[call-overload]
    return text.strip()


@lru_cache(maxsize=256)
def parse_unit(text: str) -> Any:
    """An astropy unit, or None."""
    from astropy import units

    def spelt(word: re.Match) -> str:
        return word[0] if word[0] in _CASED else _SPELLINGS.get(word[0].lower(), word[0])

    if len(text) > _LONGEST:
        return None
    if text.strip() == "c":
        return units.Unit("299792458 m/s")
    text = re.sub(r"(?<=[a-zA-Z\d])\*(?=[a-zA-Z])", " ", _WORD.sub(spelt, _plain(text)))
    with warnings.catch_warnings(action="ignore"):
        try:
            unit = units.Unit(text)
        except (ValueError, TypeError, ArithmeticError, RecursionError):
            return None
    is_linear = isinstance(unit, units.UnitBase)
    return unit if is_linear and 0 < unit.scale < math.inf else None


def factor(given: str, wanted: str) -> float | None:
    """From a linear unit to one that astropy reads; None if it is unknown or of another kind."""
    if given == wanted:
        return 1.0
    from astropy import units

    if system := _SYSTEMS.get(given.strip().lower()):
        bases = ("cm", "g", "s", "K", "rad") if system == "cgs" else ("m", "kg", "s", "K", "rad")
        return 1 / float(units.Unit(wanted).decompose({units.Unit(base) for base in bases}).scale)
    unit = parse_unit(given)
    return float(unit.to(wanted)) if unit is not None and unit.is_equivalent(wanted) else None


def conversion(given: str, wanted: str, where: str, remedy: str = "") -> float:
    """As `factor`, but a unit that does not fit is refused."""
    if (found := factor(given, wanted)) is not None:
        return found
    fault = f"'{given}' is the wrong kind of unit"
    if parse_unit(given) is None:
        fault = f"unknown unit '{given}'"
    example = f"a unit like {wanted}" if wanted else "no unit"
    raise InputError(f"{where}: {fault}. Use {example}{remedy and f', or {remedy}'}.")


def undone_logarithm(values: Any, unit: str) -> tuple[Any, str]:
    base, unit = split_logarithm(unit)
    with np.errstate(over="ignore"):
        return values if base is None else base**values, unit


def converted(values: Any, given: str, wanted: str, where: str, remedy: str = "") -> Any:
    """From the unit `given`, which may be a logarithm. With none, the values are in `wanted`."""
    values, given = undone_logarithm(values, given)
    with np.errstate(over="ignore"):
        return values * conversion(given, wanted, where, remedy) if given else values
