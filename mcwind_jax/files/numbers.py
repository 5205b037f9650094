"""Numbers as Fortran, spreadsheets and people write them."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from mcwind_jax.errors import InputError

# Fortran drops the E of a three-digit exponent, as in 9.0579-265.
NUMBER = re.compile(
    r"[-+]?(?:(?:\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:[ed][-+]?\d+)?|\d*[.,]\d+[-+]\d{3}|nan|inf|infinity)",
    re.I,
)
_BARE_EXPONENT = re.compile(r"(\.\d+)([-+]\d{3})(?![\d.])")
_TOUCHING = re.compile(r"([eEdD][-+]\d\d)(-\d?\.)")
_TO_PYTHON = str.maketrans("dD,", "ee.")
_GROUPED = re.compile(r"[-+]?\d{1,3}([,.' ]\d{3})+([.,]\d+)?")


def is_number(field: str) -> bool:
    return len(field) < 400 and NUMBER.fullmatch(field) is not None


def respell(text: str) -> str:
    """Text that holds only numbers, with D exponents and decimal commas as Python has them."""
    return text.translate(_TO_PYTHON)


def to_floats(fields: Sequence[str], where: Callable[[int], str]) -> np.ndarray:
    """One number per field; `where` names the place of a field that is none."""
    text = respell("\n".join(fields))
    if len(fields) and "_" not in text:
        for repair in (str, lambda text: _BARE_EXPONENT.sub(r"\1e\2", text)):
            try:
                return np.array(repair(text).split("\n"), dtype=float)
            except ValueError:
                continue
    for index, field in enumerate(fields):
        if not is_number(field):
            raise InputError(f"{where(index)}: {_complaint(field)}")
    return np.array([_BARE_EXPONENT.sub(r"\1e\2", respell(field)) for field in fields], dtype=float)


def to_float(field: str, where: str) -> float:
    """One finite number."""
    number = float(to_floats([field.strip()], lambda _: where)[0])
    if not np.isfinite(number):
        raise InputError(f"{where}: '{field.strip()}' is not finite. Give a finite number.")
    return number


def parse_numbers(text: str, path: Path | str, first_line: int = 1) -> np.ndarray:
    """All the finite numbers of a block that wraps over lines, as Fortran writes arrays."""

    def where(index: int) -> str:
        counts = np.cumsum([len(line.split()) for line in text.split("\n")])
        return f"{path}, line {first_line + np.searchsorted(counts, index, side='right')}"

    try:
        numbers = to_floats(text.split(), where)
    except InputError:
        # In fixed-width output a minus sign can take the place of the space.
        text = _TOUCHING.sub(r"\1 \2", text)
        numbers = to_floats(text.split(), where)
    for index in np.flatnonzero(~np.isfinite(numbers))[:1]:
        raise InputError(f"{where(index)}: {numbers[index]} is not finite. Give a finite number.")
    return numbers


def _complaint(field: str) -> str:
    if not field:
        return "the value is missing. Fill it in."
    if _GROUPED.fullmatch(field):
        return f"'{field}' has thousands separators. Write numbers without them."
    return f"{field[:40]!r} is not a number. Correct it, or put # before a line that is not data."
