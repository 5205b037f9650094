"""Reads TLUSTY's model atoms (Lanz & Hubeny 2003, ApJS 146, 417; 2007, ApJS 169, 83).

A file has three blocks, each after a line of stars: levels, continua and lines.
"""

import re
from dataclasses import dataclass

import numpy as np

FILES = {
    "C_II": "c2.dat",
    "C_III": "c3_34+12lev.dat",
    "C_IV": "c4.dat",
    "N_II": "n2_32+10lev.dat",
    "N_III": "n3.dat",
    "N_IV": "n4_34+14lev.dat",
    "N_V": "n5.dat",
    "O_II": "o2_36+12lev.dat",
    "O_III": "o3_28+13lev.dat",
    "O_IV": "o4.dat",
    "O_V": "o5.dat",
    "O_VI": "o6.dat",
    "Si_II": "si2_36+4lev.dat",
    "Si_III": "si3.dat",
    "Si_IV": "si4.dat",
    "P_IV": "p4.dat",
    "P_V": "p5.dat",
    "S_II": "s2_23+10lev.dat",
    "S_III": "s3_29+12lev.dat",
    "S_IV": "s4_33+5lev.dat",
    "S_V": "s5_20+5lev.dat",
    "S_VI": "s6.dat",
}
MEGABARN = 1e-18
# A label ends in a term and its rank, as 3Po 2, or for a joined level in +3__ 5 or +___ 8.
_TERM = re.compile(r"(?:([1-6])([SPDFGH])[eo]|\+([1-6_])_[_eo]) ?\d+$")
_FORMULA_RATIOS = np.geomspace(1, 30, 13)


@dataclass
class ModelAtom:
    """Levels count from 0, in the order of the file."""

    threshold: np.ndarray
    weight: np.ndarray
    # 2S + 1, or 0 if the level mixes spins; and L, or −1 if it joins terms.
    multiplicity: np.ndarray
    orbital: np.ndarray
    # By level: ν over the threshold, and the cross-section.
    cross_sections: dict[int, tuple[np.ndarray, np.ndarray]]
    # By lower and upper level.
    f_lu: dict[tuple[int, int], float]
    strengths: dict[tuple[int, int], float]


def read_atom(text: str) -> ModelAtom:
    levels, continua, lines = re.split(r"^\*.*\n", text, flags=re.M)[1:4]
    rows = [line.split("'") for line in levels.splitlines() if line.strip()]
    threshold, weight = np.array([row[0].split()[:2] for row in rows], float).T
    terms = [_TERM.search(row[1].strip()) for row in rows]
    multiplicity = [int((term[1] or term[3]).replace("_", "0")) for term in terms]
    orbital = ["SPDFGH".index(term[2]) if term[2] else -1 for term in terms]
    f_lu, strengths = {}, {}
    # The other rows describe the profiles.
    for words in map(str.split, lines.splitlines()):
        if len(words) >= 9 and words[0].isdigit():
            pair = int(words[0]) - 1, int(words[1]) - 1
            if float(words[7]) > 0:
                f_lu[pair] = float(words[7])
            elif words[4] == "4":
                strengths[pair] = float(words[8])
    return ModelAtom(
        threshold,
        weight,
        np.array(multiplicity),
        np.array(orbital),
        _cross_sections(continua),
        f_lu,
        strengths,
    )


def _cross_sections(block: str) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    # Fortran may leave the E out of an exponent.
    numbers, tables = [float(re.sub(r"(?<=\d)-", "e-", word)) for word in block.split()], {}
    while numbers:
        (level, _, mode, kind), numbers = map(int, numbers[:4]), numbers[9:]
        if kind > 100:
            count = kind - 100
            ratio, section = 10 ** np.reshape(numbers[: 2 * count], (2, count))
            tables[level - 1], numbers = (ratio, section * MEGABARN), numbers[2 * count :]
        elif kind == 2:
            (power, scale, share, _), numbers = numbers[:4], numbers[4:]
            x = 1 / _FORMULA_RATIOS
            tables[level - 1] = (
                _FORMULA_RATIOS,
                MEGABARN * scale * x**power * (share + x - share * x),
            )
        elif mode:
            raise ValueError(f"Level {level} has a cross-section of the unknown type {kind}.")
    return tables
