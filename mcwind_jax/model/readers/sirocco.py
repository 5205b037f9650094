"""Sirocco's import files and wind-save tables: spherical, cylindrical and polar.

Position and velocity belong to a cell's lower corner, everything else to the cell. Ghost cells
close the grid, and a 2D grid covers only z ≥ 0.
"""

import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.errors import InputError
from mcwind_jax.files.numbers import to_float
from mcwind_jax.files.table import Table, parse_table, read_table
from mcwind_jax.files.text import find_beside, is_text, plain_name, read_text
from mcwind_jax.model.flows import flow_from_cells, radial_flow
from mcwind_jax.model.mesh import Rectilinear, Shells
from mcwind_jax.model.model import Model
from mcwind_jax.model.readers.format import Format, ReadOptions

logger = logging.getLogger(__name__)

_GAS = {"rho": "density", "t_e": "temperature", "t_r": "t_rad", "ne": "electron_density"}
_IONS = {"h1": "H_I", "he2": "He_II", "c4": "C_IV", "n5": "N_V", "o6": "O_VI"}
_NAMES = ("i", "j", "inwind", "r", "x", "z", "theta", "v_x", "v_y", "v_z", "v_r", "v", *_GAS)
_UNITS = {"r": "cm", "x": "cm", "z": "cm", "theta": "deg", "v": "cm/s", "vol": "cm3"}
_UNITS |= {"rho": "g/cm3", "t_e": "K", "t_r": "K", "ne": "cm-3"}
# The radii of a table have three or four digits, and Sirocco's volumes are sums over a few steps.
_VOLUME_ROUNDING = 0.1


@dataclass(frozen=True)
class _Wind:
    """A table, and the position in it of each column, under the name that wind saves use."""

    table: Table
    places: dict[str, int]
    is_save: bool

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.places:
            raise InputError(
                f"{self.table.path} has no column '{name}'. Give an import file, or the "
                ".master.txt table that windsave2table writes."
            )
        if name in ("i", "j", "inwind"):
            return self.table.integers(self.places[name])
        return self.table.numbers(
            self.places[name], "cm/s" if name.startswith("v_") else _UNITS.get(name)
        )

    def refuse(self, rows: np.ndarray, name: str, fault: str) -> None:
        for row in rows[:1]:
            raise InputError(f"{self.table.where(row, self.places[name])}: {fault}")


def read_sirocco(path: Path, options: ReadOptions) -> Model:
    wind = _lay_out(read_table(path, expect=_NAMES))
    parameters = _parameter_file(path)
    for name in (name for name in wind.places if name.startswith("v") and name != "vol"):
        fault = "the speed is not below that of light. Give it in cm/s."
        wind.refuse(np.flatnonzero(np.abs(wind[name]) >= C_LIGHT), name, fault)
    geometry, rows, filled = (_plane if "j" in wind.places else _line)(wind)
    if not filled.any():
        raise InputError(f"{path} has no cell with inwind = 0, so no gas. Check the file.")
    wind.refuse(rows[filled][wind["rho"][rows[filled]] < 0], "rho", "a density cannot be negative.")

    def per_cell(names: dict[str, str]) -> dict[str, Any]:
        found = (name for name in names if name in wind.places)
        return {names[name]: np.where(filled, wind[name][rows], 0.0) for name in found}

    gas = per_cell(_GAS)
    volumes = geometry["mesh"].volumes()[filled]
    measured = np.median(wind["vol"][rows[filled]] / volumes) if "vol" in wind.places else None
    if unused := [x for n, x in enumerate(wind.table.names) if x and n not in wind.places.values()]:
        logger.info("%s: these columns are not used: %s.", path, ", ".join(unused))
    if (filling := _filling_factor(parameters, path, measured)) != 1:
        # A wind save holds the density inside the clumps; an import file holds the mean.
        gas["density"] *= filling if wind.is_save else 1.0
        gas["filling_factor"] = filling
    star = _star(parameters)
    if "radius" not in star:
        geometry["r_min"] = geometry["mesh"].radial_bounds()[0][filled].min()
    return Model(
        **geometry, **gas, ion_fractions=per_cell(_IONS), source=str(path), star_hints=star
    )


def _lay_out(table: Table) -> _Wind:
    if table.has("inwind") and any(map(table.has, ("rcen", "r_cen", "xcen", "vol", "ne"))):
        names = [name for name in (*_NAMES, *_IONS, "vol") if table.has(name)]
        return _Wind(table, {name: table.index(name) for name in names}, is_save=True)
    # Sirocco reads an import file by position, whatever its header says.
    values = table.matrix()
    if values.shape[1] >= 9:
        is_polar = values[:, 4].max() <= 360 < values[:, 3].max()
        axes = ["r", "theta"] if is_polar else ["x", "z"]
        names = ["i", "j", "inwind", *axes, "v_x", "v_y", "v_z", "rho"]
    elif values.shape[1] >= 5 and np.isin(values[:, 1], [-2, -1, 0, 1]).all():
        names = ["i", "inwind", "r", "v", "rho"]
    else:
        names = ["i", "r", "v", "rho"]
    if not len(names) <= values.shape[1] <= len(names) + 2:
        raise InputError(
            f"{table.path} has {values.shape[1]} columns. A Sirocco import file of this kind has "
            f"{' '.join(names)}, and then up to two temperatures."
        )
    names = [*names, "t_e", "t_r"][: values.shape[1]]
    if table.has("rho") and table.index("rho") != names.index("rho"):
        raise InputError(f"{table.path}: order the columns as Sirocco does, {' '.join(names)}.")
    return _Wind(table, {name: place for place, name in enumerate(names)}, is_save=False)


def _in_wind(wind: _Wind) -> np.ndarray:
    flags = wind["inwind"]
    wind.refuse(
        np.flatnonzero(flags > 1), "inwind", "this flag is unknown. Use 0 for gas, else -1."
    )
    if partial := np.count_nonzero(flags == 1):
        logger.info("%d cells that are only partly in the wind count as empty.", partial)
    return flags == 0


def _require_rising(wind: _Wind, name: str, rows: np.ndarray) -> np.ndarray:
    edges = wind[name][rows]
    fault = "the cell has no width. Write rising edges, with enough digits to tell them apart."
    wind.refuse(rows[1:][np.diff(edges) <= 0], name, fault)
    return edges


def _require_ghosts(wind: _Wind, last_rows: np.ndarray, filled: np.ndarray) -> None:
    wind.refuse(
        last_rows[filled[last_rows]],
        "inwind",
        "the outermost cell holds gas, so it has no outer edge. If the file was cut short, "
        "copy it again; otherwise add Sirocco's ghost cells.",
    )


def _line(wind: _Wind) -> tuple[dict[str, Any], np.ndarray, np.ndarray]:
    """The mesh and flow of a spherical model, each cell's row, and whether it holds gas."""
    order = np.argsort(wind["i"], kind="stable")
    fault = "a cell is missing or repeated. Number the cells one by one."
    wind.refuse(order[1:][np.diff(wind["i"][order]) != 1], "i", fault)
    if "inwind" in wind.places:
        filled = _in_wind(wind)
        _require_ghosts(wind, order[-1:], filled)
    else:
        filled = np.zeros(len(order), bool)
        filled[order[1:-2]] = True
        if wind["rho"][~filled].any():
            logger.warning(
                "%s: the first and the last two rows are ghost cells, as in Sirocco, although they "
                "have a density. Is the file whole?",
                wind.table.path,
            )
    inside = np.flatnonzero(filled[order])
    if not len(inside):
        return {}, order, filled
    corners = order[inside[0] : inside[-1] + 2]
    edges = _require_rising(wind, "r", corners)
    if wind.is_save:
        # The velocity is given on the line x = z.
        v_x, v_y, v_z = wind["v_x"], wind["v_y"], wind["v_z"]
        speed = np.copysign(np.hypot(np.hypot(v_x, v_y), v_z), v_x + v_z)
    else:
        speed = wind["v"]
    geometry = {"mesh": Shells(edges), "flow": radial_flow(edges, speed[corners])}
    return geometry, corners[:-1], filled[corners[:-1]]


def _lattice(wind: _Wind) -> np.ndarray:
    """The row of each corner [i, j]."""
    i, j = wind["i"] - wind["i"].min(), wind["j"] - wind["j"].min()
    shape = int(i.max()) + 1, int(j.max()) + 1
    order = np.lexsort((j, i))
    if shape[0] * shape[1] != len(order) or np.any(
        (i * shape[1] + j)[order] != np.arange(len(order))
    ):
        raise InputError(
            f"{wind.table.path} has {len(order)} rows, which do not fill its {shape[0]} x "
            f"{shape[1]} cells once each. If it was cut short, copy it again."
        )
    return order.reshape(shape)


def _plane(wind: _Wind) -> tuple[dict[str, Any], np.ndarray, np.ndarray]:
    """As `_line`, for a cylindrical or polar model."""
    corners, filled = _lattice(wind), _in_wind(wind)
    is_polar = "theta" in wind.places
    first, second = ("r", "theta") if is_polar else ("x", "z")
    if is_polar:
        filled &= wind["theta"] < 90
    _require_ghosts(wind, np.concatenate([corners[-1], corners[:, -1]]), filled)
    along_i, along_j = np.nonzero(filled[corners])
    if not len(along_i):
        return {}, corners, filled
    last_j = (
        np.searchsorted(wind["theta"][corners[0]], 90 - 1e-6) if is_polar else along_j.max() + 1
    )
    corners = corners[along_i.min() if is_polar else 0 : along_i.max() + 2, : last_j + 1]

    edges = [_require_rising(wind, first, corners[:, 0]), _require_rising(wind, second, corners[0])]
    for name, expected in ((first, edges[0][:, None]), (second, edges[1])):
        is_off = ~np.isclose(wind[name][corners], expected, rtol=1e-6, atol=0)
        fault = "the grid is not rectilinear here. Give the same edges in every row and column."
        wind.refuse(corners[is_off], name, fault)
    velocity = np.stack([wind[name][corners] for name in ("v_x", "v_y", "v_z")], axis=-1)
    if is_polar:
        sine, cosine = np.sin(np.radians(edges[1])), np.cos(np.radians(edges[1]))
        v_x, v_y, v_z = np.moveaxis(velocity, -1, 0)
        velocity = np.stack([v_x * sine + v_z * cosine, v_x * cosine - v_z * sine, v_y], axis=-1)
        edges[1] = np.radians(np.minimum(edges[1], 90))
    # Sirocco interpolates bilinearly, so a cell's middle has the mean of its corners.
    velocity = (velocity[1:, 1:] + velocity[1:, :-1] + velocity[:-1, 1:] + velocity[:-1, :-1]) / 4

    mesh = Rectilinear("spherical" if is_polar else "cylindrical", tuple(edges))
    rows = corners[:-1, :-1].ravel()

    flow = flow_from_cells(mesh, velocity.reshape(-1, 3), filled[rows])
    return {"mesh": mesh, "flow": flow}, rows, filled[rows]


def _parameter_file(path: Path) -> Path | None:
    """The .pf that imports this file, or else the one whose run wrote it."""
    name = plain_name(path).lower()
    for file in sorted(path.parent.glob("*.pf"), key=lambda file: ".out." in file.name):
        if file.is_file() and file.stat().st_size and name in _imported(file):
            return file
    return find_beside(path, f"{name.split('.')[0]}.pf")


def _values(parameters: Path | None, key: str) -> list[str]:
    text = read_text(parameters) if parameters else ""
    return re.findall(rf"^[ \t]*{re.escape(key)}(?:\(\S*\))?[ \t]+(\S+)", text, re.M | re.I)


def _imported(parameters: Path | None) -> list[str]:
    return [Path(value).name.lower() for value in _values(parameters, "Wind.model2import")]


def _filling_factor(parameters: Path | None, path: Path, measured: float | None) -> float:
    """A wind save's `vol` is that of the clumps; `measured` is its share of the cells'."""
    stated = _stated_filling_factor(parameters, path)
    if measured and measured < 1.1 and abs(measured / (stated or 1.0) - 1) > _VOLUME_ROUNDING:
        measured = min(float(f"{measured:.3g}"), 1.0)
        overruled = f", and not {stated:g} as in {parameters}" if stated else ""
        logger.log(
            logging.WARNING if stated else logging.INFO,
            f"{path}: its column vol gives a filling factor of {measured:g}{overruled}.",
        )
        return measured
    if stated is None and measured is None:
        logger.info("No .pf beside %s gives a filling factor: the wind is read as smooth.", path)
    return 1.0 if stated is None else stated


def _stated_filling_factor(parameters: Path | None, path: Path) -> float | None:
    values = _values(parameters, "Wind.filling_factor")
    if not values:
        return None
    # A model has a filling factor for each domain; tables are named root.DOMAIN.master.txt.
    imported = _imported(parameters)
    kinds = [kind.lower() for kind in _values(parameters, "Wind.type")]
    domains = dict(zip(imported, (n for n, k in enumerate(kinds) if k == "imported"), strict=False))
    numbered = re.search(r"\.(\d)\.master", path.name)
    domain = domains.get(plain_name(path).lower(), int(numbered[1]) if numbered else 0)
    return to_float(values[min(domain, len(values) - 1)], f"{parameters}, Wind.filling_factor")


def _star(parameters: Path | None) -> dict[str, float]:
    keys = {"radius": "Central_object.radius", "temperature": "Central_object.temp"}
    return {
        hint: to_float(value, f"{parameters}, {key}")
        for hint, key in keys.items()
        for value in _values(parameters, key)[:1]
    }


def _is_sirocco(path: Path, head: str) -> bool:
    if not is_text(head):
        return False
    try:
        table = parse_table(head[: head.rfind("\n", 0, 20_000) + 1], path, expect=_NAMES)
        if table.has("inwind"):
            return True
        if table.has("density") and not table.has("i"):
            return False
        first = table.matrix()[:3]
        imports = _imported(_parameter_file(path))
    except InputError:
        return False
    if plain_name(path).lower() in imports:
        return True
    if len(first) < 3 or first.shape[1] < 4:
        return False
    if first.shape[1] >= 9:
        return first[:, :2].tolist() == [[0, 0], [0, 1], [0, 2]] and abs(first[0, 2]) <= 2
    # A spherical file opens with a ghost cell, which is flagged or has no density.
    return first[:, 0].tolist() == [0, 1, 2] and (first[0, 1] in (-1, -2) or first[0, 3] == 0)


FORMATS = (Format("sirocco", _is_sirocco, read_sirocco, keys=(), priority=1),)
