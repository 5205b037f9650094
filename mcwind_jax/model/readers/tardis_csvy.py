"""TARDIS's CSVY: a YAML header between two lines of ---, then a table, which is optional."""

import logging
import re
from pathlib import Path
from typing import Any

import numpy as np

from mcwind_jax.constants import DAY
from mcwind_jax.errors import InputError
from mcwind_jax.files.labels import split_label
from mcwind_jax.files.safe_yaml import parse_yaml
from mcwind_jax.files.table import Table, parse_table
from mcwind_jax.files.table_layout import is_data
from mcwind_jax.files.text import read_text
from mcwind_jax.model.ejecta.composition import Composition
from mcwind_jax.model.ejecta.ejecta import Ejecta, check_time
from mcwind_jax.model.ejecta.rows import amounts, named_fractions, rising_speeds, temperatures
from mcwind_jax.model.ejecta.tardis_laws import density_law, equal_shells, uniform_fractions
from mcwind_jax.model.ejecta.tardis_yaml import Section
from mcwind_jax.model.readers.format import Format

logger = logging.getLogger(__name__)

_RULE = re.compile(r"^---[ \t,;]*$", re.M)
_HEADER_KEY = re.compile(r"^(tardis_model_config_version|model_density_time_0)[ \t]*:", re.M)
_PROFILES = ("velocity", "density", "t_rad", "t_electron", "dilution_factor")


def read_csvy(path: Path, time: float | None) -> Ejecta:
    """`time` is the one to be simulated, at which a density law without time_0 holds."""
    header, table, units = _split(path)
    own_time = header.quantity("model_density_time_0", "s")
    edges, rows = _edges(header, table, units)
    if header.has("density"):
        own_time = check_time(time or own_time, header.where("model_density_time_0"))
        density = _law(header.section("density"), edges, own_time)
    else:
        check_time(own_time, header.where("model_density_time_0"))
        table = _required(table, header, "density")
        density = amounts(table, "density", rows, "g/cm3", _unit(table, units, "density"))
    ejecta = Ejecta(
        source=str(path),
        speeds=(edges,),
        time=own_time,
        density=density,
        composition=_composition(header, table, rows),
        v_min=header.unless_negative("v_inner_boundary", "cm/s"),
        v_max=header.unless_negative("v_outer_boundary", "cm/s"),
        input_order=rows - rows.min(),
        **({} if table is None else _state(table, units, rows)),
    )
    for key in ("name", "description", "tardis_model_config_version"):
        header.has(key)
    if unknown := header.unknown_keys():
        logger.warning(f"{path}: these keys are unknown, and are not used: {', '.join(unknown)}.")
    return ejecta


def _split(path: Path) -> tuple[Section, Table | None, dict[str, str]]:
    """The header, the table, and the unit of each column that the header describes."""
    text = read_text(path)
    parts = _RULE.split(text, maxsplit=2)
    if len(parts) < 3:
        raise InputError(
            f"{path}: a CSVY header lies between two lines of ---. Add them, or, if the file is "
            "cut short, copy it again."
        )
    header_line = parts[0].count("\n") + 1
    header = Section(parse_yaml(parts[1], path, header_line), path)
    units = _described_units(header)
    if not any(map(is_data, parts[2].split("\n"))):
        return header, None, units
    first_line = header_line + parts[1].count("\n")
    table = parse_table(parts[2], path, first_line, expect=(*_PROFILES, *units))
    for name in units:
        table.index(name)
    return header, table, units


def _described_units(header: Section) -> dict[str, str]:
    fields = header.section("datatype", required=False).value("fields", [])
    if not isinstance(fields, list):
        raise InputError(f"{header.where('datatype.fields')} is not a list. Start each with '-'.")
    described = [Section(field, header.path, "datatype.fields.") for field in fields]
    return {split_label(f.text("name"))[0].lower(): f.text("unit", "") for f in described}


def _unit(table: Table, units: dict[str, str], name: str) -> str:
    if unit := units.get(name) or table.unit(name):
        return unit
    raise InputError(f"{table.path}: {name} has no unit. Give one under datatype.fields.")


def _required(table: Table | None, header: Section, key: str) -> Table:
    if table is None:
        raise InputError(f"{header.where(key)} is missing, and so is the table. Give one of them.")
    return table


def _edges(
    header: Section, table: Table | None, units: dict[str, str]
) -> tuple[np.ndarray, np.ndarray]:
    """The shells' edges, and the row of each shell: the first row gives only the inner edge."""
    if header.has("velocity"):
        edges = equal_shells(header.section("velocity"))
        if table is not None and len(table) != len(edges):
            raise InputError(
                f"{header.where('velocity.num')} asks for {len(edges) - 1} shells, but the table "
                f"has {len(table)} rows. Give one row per shell, after one for the inner edge."
            )
        _report_overruled(table, "velocity")
        return edges, np.arange(1, len(edges))
    table = _required(table, header, "velocity")
    edges, rows = rising_speeds(table, "velocity", _unit(table, units, "velocity"))
    if len(edges) < 2:
        raise InputError(f"{table.path}: the first row gives only the inner edge. Add a shell.")
    if header.has("density"):
        _report_overruled(table, "density")
    return edges, rows[1:]


def _report_overruled(table: Table | None, name: str) -> None:
    if table is not None and table.has(name):
        logger.warning(f"{table.path}: the header's {name} is used, not the column, as in TARDIS.")


def _law(law: Section, edges: np.ndarray, time: float) -> np.ndarray:
    density = density_law(law, edges, time)
    if law.value("type") != "branch85_w7" and not law.has("time_0"):
        logger.warning(
            f"{law.where('time_0')} is not given, so, as in TARDIS, the law holds at the time "
            f"that is simulated, {time / DAY:.4g} days, whatever model_density_time_0 says."
        )
    return density


def _composition(header: Section, table: Table | None, rows: np.ndarray) -> Composition:
    fractions = {}
    if table is not None:
        others = [n for n, name in enumerate(table.names) if name.lower() not in _PROFILES]
        fractions = named_fractions(table, others, rows)
    if header.has("abundance"):
        if fractions:
            logger.warning(f"{header.where('abundance')} is used, not the columns, as in TARDIS.")
        header.section("abundance").choice("type", ("uniform",), "uniform")
        fractions = uniform_fractions(header.section("abundance"), len(rows))
    time = header.quantity("model_isotope_time_0", "s", 0.0)
    if not header.has("model_isotope_time_0"):
        logger.warning(f"{header.where('model_isotope_time_0')} is missing, and is taken as 0.")
    return Composition(fractions, time)


def _state(table: Table, units: dict[str, str], rows: np.ndarray) -> dict[str, Any]:
    state = {
        key: temperatures(table, name, rows, units.get(name) or "K")
        for key, name in (("t_rad", "t_rad"), ("temperature", "t_electron"))
        if table.has(name)
    }
    if table.has("dilution_factor"):
        state["dilution"] = amounts(table, "dilution_factor", rows)
    return state


FORMATS = (
    Format(
        "tardis_csvy",
        lambda path, head: (
            bool(_HEADER_KEY.search(head))
            or (path.suffix.lower() == ".csvy" and bool(_RULE.search(head)))
        ),
        lambda path, options: read_csvy(path, options.time).at(options.time),
        priority=5,
    ),
)
