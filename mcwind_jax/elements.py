"""The elements: symbols, masses and the names of their ions."""

import re

from mcwind_jax.constants import ATOMIC_MASS
from mcwind_jax.errors import InputError

# IUPAC standard atomic weights; the mass number of a long-lived isotope where there is none.
_WEIGHTS = """
H 1.00794 He 4.002602 Li 6.941 Be 9.012182 B 10.811 C 12.011 N 14.0067 O 15.9994 F 18.998403
Ne 20.1797 Na 22.989769 Mg 24.305 Al 26.981538 Si 28.0855 P 30.973762 S 32.065 Cl 35.453
Ar 39.948 K 39.0983 Ca 40.078 Sc 44.955908 Ti 47.867 V 50.9415 Cr 51.9961 Mn 54.938044
Fe 55.845 Co 58.933194 Ni 58.6934 Cu 63.546 Zn 65.38 Ga 69.723 Ge 72.63 As 74.921595
Se 78.971 Br 79.904 Kr 83.798 Rb 85.4678 Sr 87.62 Y 88.90584 Zr 91.224 Nb 92.90637 Mo 95.95
Tc 98 Ru 101.07 Rh 102.9055 Pd 106.42 Ag 107.8682 Cd 112.414 In 114.818 Sn 118.71 Sb 121.76
Te 127.6 I 126.90447 Xe 131.293 Cs 132.905452 Ba 137.327 La 138.90547 Ce 140.116
Pr 140.90766 Nd 144.242 Pm 145 Sm 150.36 Eu 151.964 Gd 157.25 Tb 158.92535 Dy 162.5
Ho 164.93033 Er 167.259 Tm 168.93422 Yb 173.045 Lu 174.9668 Hf 178.49 Ta 180.94788 W 183.84
Re 186.207 Os 190.23 Ir 192.217 Pt 195.084 Au 196.966569 Hg 200.592 Tl 204.38 Pb 207.2
Bi 208.9804 Po 209 At 210 Rn 222 Fr 223 Ra 226 Ac 227 Th 232.0377 Pa 231.03588 U 238.02891
Np 237 Pu 244 Am 243 Cm 247 Bk 247 Cf 251 Es 252 Fm 257 Md 258 No 259 Lr 266 Rf 267 Db 268
Sg 269 Bh 270 Hs 269 Mt 278 Ds 281 Rg 282 Cn 285 Nh 286 Fl 289 Mc 290 Lv 293 Ts 294 Og 294
""".split()  # noqa: SIM905

# The index is the atomic number.
SYMBOLS: tuple[str, ...] = ("", *_WEIGHTS[::2])

_MASSES = (0.0, *(float(weight) * ATOMIC_MASS for weight in _WEIGHTS[1::2]))
_NUMBERS = {symbol.lower(): z for z, symbol in enumerate(SYMBOLS) if symbol}
_ROMAN_UNITS = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")
_ROMAN_TENS = ("", "X", "XX", "XXX", "XL", "L", "LX", "LXX", "LXXX", "XC", "C", "CX")
_STAGES = [tens + units for tens in _ROMAN_TENS for units in _ROMAN_UNITS][1:]
_ION = re.compile(r"\s*([A-Za-z]{1,2})[_ ]([IVXLCivxlc]+)\s*")


def atomic_number(symbol: str) -> int:
    """The atomic number of a symbol, written in any case."""
    try:
        return _NUMBERS[str(symbol).strip().lower()]
    except KeyError:
        raise InputError(f"{symbol!r} is not an element. Give a symbol, such as He.") from None


def atomic_mass(z: int) -> float:
    """The mean mass of an atom, in g."""
    return _MASSES[z]


def ion_name(z: int, charge: int) -> str:
    """The spectroscopic name, such as He_II for z = 2 and charge 1."""
    return f"{SYMBOLS[z]}_{_STAGES[charge]}"


def parse_ion(name: str) -> tuple[int, int]:
    """The atomic number and charge of a name such as C_IV."""
    match = _ION.fullmatch(str(name))
    if not match or match[1].lower() not in _NUMBERS or match[2].upper() not in _STAGES:
        raise InputError(f"{name!r} is not an ion. Write it as C_IV, with I for the neutral atom.")
    z, charge = _NUMBERS[match[1].lower()], _STAGES.index(match[2].upper())
    if charge > z:
        raise InputError(f"{name!r} is not an ion: {SYMBOLS[z]} ends at {ion_name(z, z)}.")
    return z, charge
