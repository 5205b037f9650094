"""Spectral lines as people name them."""

import re

from mcwind_jax.elements import ion_name, parse_ion
from mcwind_jax.errors import InputError

_SERIES = {"ly": 1, "lyman": 1, "h": 2, "p": 3, "pa": 3, "br": 4}
_MEMBERS = {"alpha": 1, "beta": 2, "gamma": 3, "delta": 4, "epsilon": 5}
_MEMBERS |= dict(zip("αβγδε", range(1, 6), strict=True)) | {"a": 1, "b": 2}
_HYDROGEN = re.compile(rf"({'|'.join(_SERIES)})[-_ ]?({'|'.join(_MEMBERS)})")
# Without a space or an underscore, the letters' case tells Si IV from S II.
_OF_AN_ION = re.compile(
    r"(?:([A-Za-z]{1,2})[_ ]([IVXivx]+)|([A-Z][a-z]?)([IVX]+))(?:[_ ]?(\d+\.?\d*))?"
)
# Hydrogen's, in Å. It only has to tell one line from the next.
_LYMAN_LIMIT = 911.753


def parse_line(name: str) -> tuple[str, float | None]:
    """The ion, and about the wavelength in Å; None stands for the ion's resonance lines."""
    if parts := _HYDROGEN.fullmatch(name.lower()):
        lower = _SERIES[parts[1]]
        return "H_I", _LYMAN_LIMIT / (lower**-2 - (lower + _MEMBERS[parts[2]]) ** -2)
    try:
        if parts := _OF_AN_ION.fullmatch(name):
            ion = "_".join(filter(None, parts.groups()[:4]))
            return ion_name(*parse_ion(ion)), float(parts[5] or 0) or None
    except InputError:
        pass
    raise InputError(
        f"spectrum.line: {name!r} is not a line. Write it as Halpha, Brgamma, C_IV or He_II_4686, "
        "or give its wavelength."
    )
