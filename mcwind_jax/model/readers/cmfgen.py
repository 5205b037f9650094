"""CMFGEN's RVTJ and RVSIG_COL, with composition, clumping and turbulence from files beside them."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcwind_jax.constants import KILOMETRE, SOLAR_LUMINOSITY, SOLAR_MASS, YEAR
from mcwind_jax.elements import atomic_mass, atomic_number
from mcwind_jax.errors import InputError
from mcwind_jax.files.numbers import parse_numbers, to_float
from mcwind_jax.files.table import parse_table
from mcwind_jax.files.text import find_beside, read_text
from mcwind_jax.model.arrays import model_from_arrays
from mcwind_jax.model.mixtures import completed_fields, unstated_mass
from mcwind_jax.model.model import Model
from mcwind_jax.model.readers.format import Format, ReadOptions
from mcwind_jax.model.turbulence import with_stated_turbulence

logger = logging.getLogger(__name__)

_LENGTH = 1e10
_TEMPERATURE = 1e4
_SPECIES = dict(
    pair.split(":")
    for pair in re.split(
        r"\s",
        "HYD:H HE:He CARB:C NIT:N OXY:O FLU:F NEON:Ne SOD:Na MAG:Mg ALUM:Al SIL:Si PHOS:P SUL:S "
        "CHL:Cl ARG:Ar POT:K CAL:Ca SCAN:Sc TIT:Ti VAN:V CHRO:Cr MAN:Mn IRON:Fe COB:Co NICK:Ni "
        "BAR:Ba",
    )
)
_TITLE = re.compile(r"^[ \t]*([A-Za-z](?![Aa][Nn]\b|nf)[^\n]*)$", re.M)
_POINT_COUNT = re.compile(r"^[ \t]*(\d+)[ \t]*![ \t]*Number of depth points[^\n]*$", re.M | re.I)


def read_rvtj(path: Path, options: ReadOptions) -> Model:
    text = read_text(path)
    blocks = _Blocks(text, path)
    # CMFGEN's densities are those inside the clumps, and its clumping factor is the filled share.
    filling = blocks.get("Clumping Factor")
    density = blocks.get("Mass Density")
    columns = {
        "r": blocks.get("Radius") * _LENGTH,
        "v": blocks.get("Velocity") * KILOMETRE,
        "density": density * filling,
        "temperature": blocks.get("Temperature") * _TEMPERATURE,
        "electron_density": blocks.get("Electron density"),
        "filling_factor": filling,
    }
    elements = _composition(path)
    model = _with_turbulence(model_from_arrays(columns | elements, source=str(path)), path)
    if not elements:
        order = slice(None) if model.input_order is None else model.input_order
        stated = _hydrogen_and_helium(blocks, density)
        model = replace(model, stated_fractions={s: x[order] for s, x in stated.items()})
        if stated and not options.abundances and not unstated_mass(model, {}):
            model = replace(model, **completed_fields(model, {}))
    luminosity = _stated(text, r"L\(Lsun\):", path)
    if not luminosity:
        return model
    return replace(model, star_hints={"luminosity": luminosity * SOLAR_LUMINOSITY})


class _Blocks:
    """The vectors of an RVTJ file, each under its title, whichever this version has."""

    def __init__(self, text: str, path: Path) -> None:
        self.text, self.path = text, path
        self.count = _stated(text, r"\bND:", path)
        if not self.count:
            raise InputError(f"{path} has no line 'ND:'. Check that it is a whole RVTJ file.")
        self.titles = list(_TITLE.finditer(text))

    def find(self, title: str) -> int | None:
        found = (
            n for n, line in enumerate(self.titles) if line[1].lower().startswith(title.lower())
        )
        return next(found, None)

    def get(self, title: str) -> np.ndarray:
        index = self.find(title)
        if index is None:
            raise InputError(f"{self.path} has no block '{title}'. Check that the file is whole.")
        start = self.titles[index].end()
        end = self.titles[index + 1].start() if index + 1 < len(self.titles) else None
        block, line = self.text[start:end], self.text.count("\n", 0, start) + 1
        values = parse_numbers(block, self.path, line)
        ends_whole = block[-1:].isspace() or len({len(x.lstrip("-")) for x in block.split()}) == 1
        if len(values) != self.count or not ends_whole:
            raise InputError(
                f"{self.path}, line {line}: the block '{title}' does not hold ND = "
                f"{self.count:g} whole numbers. The file is damaged or cut short; copy it again."
            )
        return values


def _hydrogen_and_helium(blocks: _Blocks, density: np.ndarray) -> dict[str, np.ndarray]:
    """The mass fractions that RVTJ itself gives. Of the two, one without a block is absent."""
    titles = {"H": "Hydrogen Density", "He": "Helium Density"}
    if all(blocks.find(title) is None for title in titles.values()) or not np.all(density > 0):
        return {}
    return {
        symbol: np.zeros_like(density)
        if blocks.find(title) is None
        else blocks.get(title) * atomic_mass(atomic_number(symbol)) / density
        for symbol, title in titles.items()
    }


def read_rvsig(path: Path, options: ReadOptions) -> Model:
    text = read_text(path)
    count = _POINT_COUNT.search(text)
    if not count:
        raise InputError(f"{path} has no line 'N !Number of depth points'. Add it above the table.")
    first_line = text.count("\n", 0, count.end()) + 1
    table = parse_table(text[count.end() :], path, first_line, header=False)
    if len(table) != int(count[1]):
        raise InputError(
            f"{path} has {len(table)} rows, but line {first_line} announces {count[1]}. "
            "Copy it again, or correct the count."
        )
    r, v = table.numbers(0) * _LENGTH, table.numbers(1) * KILOMETRE
    table.index(2)  # a row that stops before sigma is not CMFGEN's
    for row in np.flatnonzero((v <= 0) | (r <= 0))[:1]:
        raise InputError(
            f"{path}, line {table.rows[row]}: radius and velocity must be positive for the "
            "mass-loss rate to give a density. Correct the row."
        )
    keys = _vadat(path)
    stated_rate = _stated(text, r"Mass loss rate[^:\n]*:", path) or _key(keys, "MDOT", path)
    rate = options.mass_loss_rate or (stated_rate or 0.0) * SOLAR_MASS / YEAR
    if not rate:
        raise InputError(
            f"{path} holds no density, and neither its comments nor a VADAT beside it give the "
            'mass-loss rate. Set it, as model.mass_loss_rate="1e-6 Msun/yr".'
        )
    columns = {"r": r, "v": v, "density": rate / (4 * np.pi * r**2 * v)}
    columns |= _composition(path) | _clumping(keys, v / KILOMETRE, path)
    assumed = f"{path}: the density follows from {rate * YEAR / SOLAR_MASS:.4g} Msun/yr."
    if temperature := _stated(text, r"Effective temperature \(10\^4 ?K\)[^:\n]*:", path):
        columns["temperature"] = np.full(len(r), temperature * _TEMPERATURE)
        assumed += f" It holds no temperatures: Teff = {temperature * _TEMPERATURE:.0f} K is used."
    logger.info(assumed)
    model = _with_turbulence(model_from_arrays(columns, str(path), table.rows), path)
    luminosity = _stated(text, r"Luminosity \(Lsun\)[^:\n]*:", path) or _key(keys, "LSTAR", path)
    if not luminosity:
        return model
    return replace(model, star_hints={"luminosity": luminosity * SOLAR_LUMINOSITY})


def _stated(text: str, label: str, path: Path) -> float | None:
    """The number that follows `label` in a file's header."""
    match = re.search(rf"({label})[ \t]*(\S+)", text[:20_000], re.I)
    return to_float(match[2], f"{path}, '{match[1]}'") if match else None


def _vadat(path: Path, name: str = "VADAT") -> dict[str, str]:
    """The settings of that file beside `path`, whose lines read `value [KEY] !remark`."""
    vadat = find_beside(path, name)
    lines = re.findall(
        r"^[ \t]*([^\s!\[]+)[ \t]*\[([^\]\n]+)\]", read_text(vadat) if vadat else "", re.M
    )
    return {key.strip().upper(): value for value, key in reversed(lines)}


def _key(keys: dict[str, str], key: str, path: Path, name: str = "VADAT") -> float | None:
    return to_float(keys[key], f"{path.with_name(name)}, [{key}]") if key in keys else None


def _with_turbulence(model: Model, path: Path) -> Model:
    """That of the spectrum's own settings if they are there, or else of the model's."""
    for name, fixed in (("CMF_FLUX_PARAM", "VTURB_FIX"), ("VADAT", "VTURB")):
        keys = _vadat(path, name)
        is_fixed = keys.get("GLOBAL_PROF", "DOP_FIX").upper() == "DOP_FIX"
        used = (fixed, fixed) if is_fixed and fixed in keys else ("VTURB_MIN", "VTURB_MAX")
        low, high = (_key(keys, key, path, name) for key in used)
        if low is None or high is None:
            continue
        source = f"{path.with_name(name)}, [{'] and ['.join(dict.fromkeys(used))}]"
        law = keys.get("TURB_LAW", keys.get("VTURB_LAW", "POW")).upper()
        is_linear = law in ("LAW_V1", "POW") and _key(keys, "VTURB_POW", path, name) in (None, 1)
        if low != high and not is_linear:
            logger.warning(f"{source} follow a law that is not read. Set model.turbulence.")
            return model
        return with_stated_turbulence(model, (low * KILOMETRE, high * KILOMETRE), source)
    return model


def _composition(path: Path) -> dict[str, float]:
    if summary := find_beside(path, "MOD_SUM"):
        table = re.search(
            r"SPECIES[^\n]*Mass Fraction(.*?)\n\s*\n", read_text(summary), re.S | re.I
        )
        if not table:
            raise InputError(f"{summary} has no whole table of mass fractions. Copy it again.")
        rows = [line.split() for line in table[1].split("\n")[1:]]
        fractions = {
            _symbol(row[0], summary): to_float("".join(row[2:3]), f"{summary}, {row[0]}")
            for row in rows
        }
    else:
        keys = _vadat(path)
        given = {
            _symbol(key[:-2], path.with_name("VADAT")): _key(keys, key, path) or 0.0
            for key in keys
            if key.endswith("/X")
        }
        # A negative abundance is a mass fraction; the others share the rest, by number.
        fractions = {symbol: -value for symbol, value in given.items() if value < 0}
        masses = {s: n * atomic_mass(atomic_number(s)) for s, n in given.items() if n > 0}
        rest = 1 - sum(fractions.values())
        fractions |= {symbol: rest * mass / sum(masses.values()) for symbol, mass in masses.items()}
    if fractions:
        logger.info("The composition is that of %s.", summary or path.with_name("VADAT"))
    return {f"X_{symbol}": fraction for symbol, fraction in fractions.items() if fraction}


def _symbol(species: str, path: Path) -> str:
    if species.upper() not in _SPECIES:
        raise InputError(
            f"{path}: the species '{species}' is unknown. Remove its line, or move the file away "
            "and set model.abundances."
        )
    return _SPECIES[species.upper()]


def _clumping(keys: dict[str, str], speed: np.ndarray, path: Path) -> dict[str, np.ndarray]:
    """The filling factor by CMFGEN's laws, whose velocity scales are in km/s."""
    if not keys.get("DO_CL", "F").upper().lstrip(".").startswith("T"):
        return {}
    law = keys.get("CL_LAW", "").upper()
    limit, scale, third, fourth = (_key(keys, f"CL_PAR_{n}", path) or 0.0 for n in range(1, 5))
    if law == "EXPO" and scale > 0 and (not third or fourth > 0):
        filling = limit + (1 - limit - third) * np.exp(-speed / scale)
        filling += third * np.exp(-speed / (fourth or 1.0))
    elif law == "REXP" and scale > 0 and third > 0:
        recovery = np.exp((speed - speed.max()) / third)
        filling = np.minimum(limit + (1 - limit) * (np.exp(-speed / scale) + recovery), 1.0)
    else:
        raise InputError(
            f"{path.with_name('VADAT')}: the clumping law '{law}' is not EXPO or REXP with all its "
            "parameters. Give the model's RVTJ instead, which lists the filling factors."
        )
    logger.info("Clumping follows VADAT's %s law, down to a filling factor of %g.", law, limit)
    return {"filling_factor": filling}


def _is_rvtj(path: Path, head: str) -> bool:
    return bool(re.search(r"^\s*ND:.*^\s*Radius \(10\^10", head[:4000], re.M | re.S | re.I))


FORMATS = (
    Format("cmfgen_rvtj", _is_rvtj, read_rvtj, keys=()),
    Format(
        "cmfgen_rvsig",
        lambda path, head: bool(_POINT_COUNT.search(head[:20_000])),
        read_rvsig,
        keys=("mass_loss_rate",),
        priority=1,
    ),
)
