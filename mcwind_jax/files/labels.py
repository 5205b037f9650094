"""Column labels such as `v[km/s]`, and units as people spell them."""

import re

from mcwind_jax.units import unit_factor

_SYMBOLS = "cm m km nm um micron Angstrom AA au pc kpc Rsun g kg Msun u s day yr K kK eV Ry erg"
_SPELLINGS = {
    symbol.lower(): symbol for symbol in [*_SYMBOLS.split(), "Hz", "Jy", "sr", "deg", "rad", "Lsun"]
} | {
    "amu": "u",
    "ang": "Angstrom",
    "angstroms": "Angstrom",
    "å": "Angstrom",
    "cc": "cm3",
    "d": "day",
    "days": "day",
    "ergs": "erg",
    "gcc": "g/cm3",
    "gm": "g",
    "kelvin": "K",
    "msol": "Msun",
    "rsol": "Rsun",
    "ryd": "Ry",
    "sec": "s",
}
_WORD = re.compile(r"(?<![\d.])[a-zå]+|(?<=[\d.])(?!e[-+]?\d)[a-zå]+", re.I)
_NO_UNIT = {"", "-", "--", "1", "none", "dimensionless", "fraction"}
_LABEL = re.compile(r"(.+?)[\s_]*(?:\[([^\[\]]*)\]|\(([^()]*)\))")


def split_label(label: str) -> tuple[str, str]:
    """A column's name and unit. Round brackets hold a unit in v(km/s), but not in log(rho)."""
    match = _LABEL.fullmatch(label[:200])
    if match and (match[2] is not None or looks_like_unit(match[3])):
        return match[1], bare_unit(match[2] or match[3] or "")
    return label, ""


def bare_unit(unit: str) -> str:
    """A unit without its brackets; empty for a pure number."""
    unit = unit.strip()
    if unit[:1] + unit[-1:] in ("[]", "()"):
        unit = unit[1:-1].strip()
    return "" if unit.lower() in _NO_UNIT else unit


def looks_like_unit(text: str) -> bool:
    words = _WORD.findall(text)
    return bool(words) and all(word.lower() in _SPELLINGS for word in words)


def conversion(given: str, wanted: str, where: str) -> float:
    """The factor from the unit `given`, in any letter case, to the unit `wanted`."""
    given = _WORD.sub(lambda word: _SPELLINGS.get(word[0].lower(), word[0]), given)
    if given == wanted:
        return 1.0
    return unit_factor(f"1{given}" if given.startswith("/") else given, wanted, where)
