"""Files that lie beside a model and are easily given in its place."""

import re
from pathlib import Path

from mcwind_jax.errors import InputError

_CMFGEN = "the model's RVTJ or RVSIG_COL"
_PLUTO = "a snapshot such as data.0001.dbl"
# What marks the file, what it is, and what to give instead.
_COMPANIONS = (
    (r"^System_type", "a Sirocco parameter file", "its import file or its .master.txt table"),
    (r"^Model Started on:", "CMFGEN's MOD_SUM", _CMFGEN),
    (r"\[RSTAR\]", "CMFGEN's VADAT", _CMFGEN),
    (r"!Format date", "a CMFGEN file of populations or atomic data", _CMFGEN),
    (r"^ *Continuum Frequencies", "a CMFGEN spectrum, for star.spectrum", _CMFGEN),
    (r"^[* ]*RSTAR *=.*R_SUN", "PoWR's printout", "the table of r/R*, v, number density and T"),
    (r"^# PLUTO.*Grid File", "PLUTO's grid", _PLUTO),
    (r" (single_file|multiple_files) (little|big) ", "PLUTO's list of snapshots", _PLUTO),
    (
        r"^tardis_config_version",
        "a TARDIS configuration",
        "it as +experiment=from_tardis tardis.config=F",
    ),
)


def refuse_companion(path: Path, head: str) -> None:
    for mark, kind, instead in _COMPANIONS:
        if re.search(mark, head[:20_000], re.M):
            raise InputError(f"{path} is {kind}, not a model. Give {instead}.")
