"""PoWR's stratification table, with the star's parameters from PoWR's printout beside it."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcwind_jax.constants import (
    ATOMIC_MASS,
    KILOMETRE,
    SOLAR_LUMINOSITY,
    SOLAR_MASS,
    SOLAR_RADIUS,
    YEAR,
)
from mcwind_jax.elements import SYMBOLS, atomic_mass, atomic_number
from mcwind_jax.errors import InputError
from mcwind_jax.files.numbers import is_number, to_float, to_floats
from mcwind_jax.files.spellings import looks_like_unit
from mcwind_jax.files.table import Table, parse_table
from mcwind_jax.files.text import is_text, read_head, read_text
from mcwind_jax.model.arrays import model_from_arrays
from mcwind_jax.model.model import Model
from mcwind_jax.model.readers.format import Format, ReadOptions
from mcwind_jax.model.turbulence import with_stated_turbulence

logger = logging.getLogger(__name__)

_PRINTOUT = re.compile(r"RSTAR\s*=\s*\S+\s+R_SUN", re.I)
_ABUNDANCE = re.compile(r"^[ \t*]*([A-Za-z]{1,2})[ \t]+\d\S*E\S+[ \t]+(\d\S*E\S+)", re.M | re.I)
_FILES_SEARCHED = 200
# How the names of the four columns begin. The third counts nuclei, not electrons.
_INITIALS = ("r", "v", r"n(?!_?e\b)|entot|(total|particle|atom)", "t")
_STELLAR_RADII = re.compile(r"(r_?(\*|star|ref|0))?|stellar radii", re.I)


def read_powr(path: Path, options: ReadOptions) -> Model:
    """Columns: r/R*, velocity in km/s, mean number density of nuclei in cm-3, temperature in K."""
    table = _table(read_text(path), path)
    if table.matrix().shape[1] != 4:
        raise InputError(
            f"{path} does not have PoWR's four columns: r/R*, v, nuclei per cm3, T. "
            "Name the columns of another layout with model.columns."
        )
    if _other_names(table) or not _STELLAR_RADII.fullmatch(table.unit(0)):
        raise InputError(
            f"{path} has the columns {', '.join(table.labels)}, where PoWR's are r/R*, v, nuclei "
            "per cm3 and T. Say which is which with model.columns."
        )
    scaled_radius, speed = table.as_written(0), table.numbers(1, "km/s")
    nuclei, temperature = table.numbers(2, "cm-3"), table.numbers(3, "K")
    if not _starts_at_the_star(table):
        raise InputError(
            f"{path}: the smallest radius is {scaled_radius.min():g}, where PoWR's r/R* reaches 1. "
            "If the file was cut short, copy it again."
        )
    companion = _find_printout(path)
    printout = read_text(companion) if companion else ""

    def stated(label: str) -> float | None:
        match = re.search(rf"\b{label}\s*=\s*(\S+)", printout, re.I)
        return to_float(match[1], f"{companion}, {match[0]}") if match else None

    radius = options.reference_radius or (stated("RSTAR") or 0.0) * SOLAR_RADIUS
    if radius <= 0:
        raise InputError(
            f"{path} gives radii in units of the star's. Put PoWR's printout with 'RSTAR =' beside "
            'it, or set the radius, as model.reference_radius="20 Rsun".'
        )
    r, v = scaled_radius * radius, speed * KILOMETRE
    flux = float(np.median(4 * np.pi * r**2 * v * nuclei))
    log_rate = stated("M-DOT")
    rate = 10.0 ** min(log_rate, 30) * SOLAR_MASS / YEAR if log_rate is not None else None
    fractions = _composition(printout, companion) or options.mixture()
    if fractions:
        # PoWR counted the nuclei with masses of 1.00 u for hydrogen and 4.00 u for helium.
        weights = [round(atomic_mass(atomic_number(symbol)) / ATOMIC_MASS) for symbol in fractions]
        count = sum(np.divide(list(fractions.values()), weights)) / ATOMIC_MASS
        mass = sum(fractions.values()) / count
    elif rate and flux > 0:
        mass = rate / flux
    else:
        raise InputError(
            f"{path} counts nuclei, so its density depends on the composition. "
            "Set it, as model.abundances={H:0.7,He:0.3}."
        )
    logger.info(
        "%s: R* = %.5g Rsun, and %.4g u per nucleus.",
        path,
        radius / SOLAR_RADIUS,
        mass / ATOMIC_MASS,
    )
    if rate and abs(mass * flux / rate - 1) > 0.05:
        logger.warning(
            "%s carries %.3g times the mass-loss rate that %s states. Check that they belong "
            "together, and the composition.",
            *(path, mass * flux / rate, companion),
        )
    columns = {"r": r, "v": v, "density": nuclei * mass, "temperature": temperature}
    columns |= {f"X_{symbol}": fraction for symbol, fraction in fractions.items()}
    if contrast := stated(r"DENSCON(?:\(1\))?"):
        logger.info("The printout's outermost density contrast, %g, is used throughout.", contrast)
        columns["filling_factor"] = 1 / contrast
    model = model_from_arrays(columns, source=str(path), rows=table.rows)
    if (doppler := stated("VDOP")) is not None:
        model = with_stated_turbulence(model, (doppler * KILOMETRE,) * 2, f"{companion}, VDOP")
    # PoWR's TEFF belongs to R*, deep in the star; the luminosity holds wherever the model is cut.
    if (log_luminosity := stated("LOG L")) is None:
        return model
    return replace(
        model, star_hints={"luminosity": 10.0 ** min(log_luminosity, 30) * SOLAR_LUMINOSITY}
    )


def _table(text: str, path: Path) -> Table:
    """With its header, unless that is only a title of four words."""
    table = parse_table(text, path, expect=("r", "v", "n", "t"))
    initials = sum(
        bool(re.match(x, name, re.I)) for x, name in zip(_INITIALS, table.names, strict=False)
    )
    is_header = initials > 1 or table.has("density") or any(map(looks_like_unit, table.units))
    return table if is_header else parse_table(text, path, header=False)


def _other_names(table: Table) -> bool:
    pairs = zip(_INITIALS, table.names, strict=False)
    return any(name and not re.match(initial, name, re.I) for initial, name in pairs)


def _composition(printout: str, path: Path | None) -> dict[str, float]:
    """Mass fractions from the table of abundances, or else from the H.67 in the model's title."""
    table = re.search(r"REL\. ABUNDANCES:[^\n]*\n(.*?)(\n[ \t*]*\n|\Z)", printout, re.S | re.I)
    if table:
        rows = [(symbol.title(), share) for symbol, share in _ABUNDANCE.findall(table[1])]
        # G is PoWR's generic element, which stands for the iron group.
        rows = [("Fe" if symbol == "G" else symbol, share) for symbol, share in rows]
        return {s: to_float(share, f"{path}, {s}") for s, share in rows if s in SYMBOLS}
    title = re.search(r"kK/[^\n]*\bH0?(\.\d+)", printout)
    if not title:
        return {}
    logger.info("%s lists no abundances: X_H = 0%s by its title, and helium.", path, title[1])
    return {"H": float(title[1]), "He": 1 - float(title[1])}


def _find_printout(path: Path) -> Path | None:
    files = sorted(file for file in path.parent.iterdir() if file.is_file() and file != path)
    found = [file for file in files[:_FILES_SEARCHED] if _is_printout(file)]
    if len(found) > 1:
        raise InputError(
            f"{path} has several PoWR printouts beside it ({found[0].name}, {found[1].name}). "
            "Give it a folder with its own alone."
        )
    return found[0] if found else None


def _is_printout(path: Path) -> bool:
    try:
        head = read_head(path)
    except InputError:
        return False
    return is_text(head) and bool(_PRINTOUT.search(head)) and "TEFF" in head.upper()


def _starts_at_the_star(table: Table) -> bool:
    return bool(abs(table.as_written(0).min() - 1) < 1e-4)


def _is_powr(path: Path, head: str) -> bool:
    """Four nameless columns, of which the first is in stellar radii and the third counts atoms."""
    try:
        table = _table(head, path) if is_text(head) and len(head) < 50_000 else None
        if table is None or table.has("density") or len(table) < 2 or _other_names(table):
            return False
        rows = zip(*(table.text(column) for column in range(len(table.names))), strict=True)
    except InputError:
        return False
    # A faulty row is left for the reader to name.
    whole = [row for row in rows if len(row) == 4 and all(map(is_number, row))]
    if 2 * len(whole) <= len(table):
        return False
    values = to_floats([field for row in whole for field in row], str).reshape(-1, 4)
    values = values[np.isfinite(values).all(axis=1)]
    if not len(values):
        return False
    is_scaled = values[:, 0].min() > 0.999 and values[:, 0].max() < 1e6
    is_counted = values[:, 2].min() > 1 and values[:, 2].max() > 1e5
    return bool(is_scaled and is_counted)


FORMATS = (Format("powr", _is_powr, read_powr, keys=("reference_radius",), priority=-5),)
