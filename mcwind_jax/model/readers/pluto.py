"""PLUTO snapshots on a static grid: .dbl, .flt, HDF5 and VTK, in one file or one per variable."""

import logging
import math
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.files.archives import is_hdf5, open_archive
from mcwind_jax.files.text import find_beside, plain_name, read_bytes, read_head, read_text
from mcwind_jax.files.vtk import read_vtk, vtk_title
from mcwind_jax.model.model import Model
from mcwind_jax.model.readers.format import Format, ReadOptions
from mcwind_jax.model.readers.hydro import CODE_UNITS, KEYS, HydroState, hydro_model
from mcwind_jax.model.readers.pluto_grid import PlutoGrid, grid_of_axes, grids_of_nodes, read_grid

logger = logging.getLogger(__name__)

_VARIABLES = ("rho", "vx1", "vx2", "vx3", "prs")
_OLD_NAMES = {"v1": "vx1", "v2": "vx2", "v3": "vx3", "pr": "prs"}
_NAME = re.compile(r"(?P<variable>.+)\.(?P<number>\d{4,9})\.(?P<kind>dbl|flt|vtk)", re.I)
_STAGGERED = re.compile(r"[be]x?([123])s", re.I)

Fields = dict[str, np.ndarray]


def read_pluto(path: Path, options: ReadOptions) -> Model:
    head = read_head(path)
    if vtk_title(head) is not None:
        grid, fields = _read_vtk(path)
    elif is_hdf5(head):
        grid, fields = _read_hdf5(path)
    else:
        grid, fields = _read_raw(path)
    coordinates = grid.coordinates or options.coordinates
    if coordinates is None:
        raise InputError(
            f"{path} does not tell Cartesian from other coordinates. Put the run's grid.out beside "
            "it, or set model.coordinates to cartesian, cylindrical or spherical."
        )
    if grid.coordinates is None and coordinates == "spherical" and "vector" in fields:
        raise InputError(
            f"{path} has straight axes, so it is not spherical. Check model.coordinates."
        )
    if "vector" in fields:
        velocity = _along_axes(fields["vector"], coordinates, grid)
    else:
        # A run may leave out the components along which it has no cells.
        for axis, count in enumerate(grid.shape, start=1):
            if count == 1 and axis > 1:
                fields.setdefault(f"vx{axis}", np.zeros(grid.shape))
        velocity = np.stack([_required(fields, f"vx{axis}", path) for axis in (1, 2, 3)], axis=-1)
    density = _required(fields, "rho", path)
    state = HydroState(coordinates, grid.edges, density, velocity, fields.get("prs"))
    return hydro_model(state, path, options)


def _required(fields: Mapping[str, np.ndarray], name: str, path: Path) -> np.ndarray:
    if name not in fields:
        raise InputError(
            f"{path} has no variable '{name}', nor a file of it beside it. If it was cut short, "
            "copy it again; otherwise have PLUTO write that variable."
        )
    return fields[name]


def _read_raw(path: Path) -> tuple[PlutoGrid, Fields]:
    name = _NAME.fullmatch(plain_name(path))
    if not name:
        raise InputError(f"{path} is not named as PLUTO does. Name it like data.0001.dbl.")
    kind = name["kind"].lower()
    grid = read_grid(_companion(path, "grid.out"))
    log = _companion(path, f"{kind}.out")
    is_single, byte_order, variables = _log_entry(log, int(name["number"]))
    dtype = np.dtype(byte_order + ("f8" if kind == "dbl" else "f4"))

    def unpack(file: Path, names: list[str]) -> Fields:
        """Arrays follow one another, x1 fastest; a staggered one is a plane larger."""
        sizes = [_stored_size(name, grid.shape) for name in names]
        content = read_bytes(file)
        if len(content) % dtype.itemsize == 1:  # version control hooks add a line end
            content = content.removesuffix(b"\n")
        if len(content) != sum(sizes) * dtype.itemsize:
            raise InputError(
                f"{file} has {len(content)} bytes, but grid.out and {log.name} call for "
                f"{sum(sizes) * dtype.itemsize}. Copy all three again from the same run."
            )
        arrays = np.split(np.frombuffer(content, dtype), np.cumsum(sizes)[:-1])
        pairs = zip(names, arrays, strict=True)
        return {key: values.reshape(grid.shape[::-1]).T for key, values in pairs if key in wanted}

    wanted = _VARIABLES if "vx1" in variables else ("rho", *_OLD_NAMES)
    if is_single:
        fields = unpack(path, variables)
    else:
        fields = {}
        for variable in (variable for variable in variables if variable in wanted):
            fields |= unpack(_companion(path, f"{variable}.{name['number']}.{kind}"), [variable])
    return grid, {_OLD_NAMES.get(key, key): values for key, values in fields.items()}


def _stored_size(variable: str, shape: tuple[int, ...]) -> int:
    staggered = _STAGGERED.fullmatch(variable)
    longer = int(staggered[1]) - 1 if staggered else None
    return math.prod(count + (axis == longer) for axis, count in enumerate(shape))


def _companion(path: Path, name: str) -> Path:
    if found := find_beside(path, name):
        return found
    raise InputError(f"{path} cannot be read without the run's {name}. Put that beside it.")


def _log_entry(log: Path, number: int) -> tuple[bool, str, list[str]]:
    """Whether the snapshot is a single file, its byte order, and its variables."""
    # After a restart a number can appear twice; the later entry describes the file.
    for words in reversed([line.split() for line in read_text(log).split("\n")]):
        match words:
            case [first, _, _, _, "single_file" | "multiple_files", "little" | "big", *names] if (
                first == str(number) and names
            ):
                return words[4] == "single_file", "<" if words[5] == "little" else ">", names
    raise InputError(f"{log} has no whole line for snapshot {number}. Copy it again from the run.")


def _read_hdf5(path: Path) -> tuple[PlutoGrid, Fields]:
    with open_archive(path) as archive:
        fields = {}
        for variable in _VARIABLES:
            keys = archive.find(f"vars/{variable}")
            if len(keys) > 1:
                raise InputError(f"{path} holds several time steps. Give a file with one.")
            if keys:
                fields[variable] = _three_axes(archive.numbers(keys[0]), path)
        nodes = [_three_axes(archive.numbers(f"node_coords/{axis}"), path) for axis in "XYZ"]
    shape = _required(fields, "rho", path).shape
    shapes = {values.shape for values in fields.values()}
    shapes |= {tuple(max(count - 1, 1) for count in values.shape) for values in nodes}
    if len(shapes) > 1 or len({values.shape for values in nodes}) > 1:
        raise InputError(f"{path}: its arrays differ in shape. The file is damaged; copy it again.")
    return _choose_grid(path, shape, grids_of_nodes(np.stack(nodes, axis=-1))), fields


def _three_axes(values: np.ndarray, path: Path) -> np.ndarray:
    if not 1 <= values.ndim <= 3 or not values.size:
        raise InputError(f"{path} has an array of shape {values.shape}. Give a file from PLUTO.")
    return values.T.reshape(values.T.shape + (1,) * (3 - values.ndim))


def _read_vtk(path: Path) -> tuple[PlutoGrid, Fields]:
    first = read_vtk(path)
    data = dict(first.cell_data)
    name = _NAME.fullmatch(plain_name(path))
    if name and len(data) == 1 and name["variable"].lower() != "data":
        for variable in (*_VARIABLES, "vfield"):
            if sibling := find_beside(path, f"{variable}.{name['number']}.vtk"):
                part = read_vtk(sibling)
                if part.nodes != first.nodes or not part.cell_data:
                    raise InputError(f"{sibling} does not match {path}. Copy both again.")
                data |= part.cell_data
    fields = {key: values[..., 0] for key, values in data.items() if key in _VARIABLES}
    for key, values in data.items():
        if key.endswith("Velocity_Field") and values.shape[-1] == 3:
            fields["vector"] = values
    if first.points is None:
        grids = [grid_of_axes(tuple(first.axes[axis] for axis in "XYZ"))]
    else:
        grids = grids_of_nodes(first.points)
    return _choose_grid(path, first.shape, grids), fields


def _choose_grid(path: Path, shape: tuple[int, ...], own: list[PlutoGrid]) -> PlutoGrid:
    """The grid.out beside the file, which has more digits, if it agrees with the file's nodes."""
    is_line = shape[1:] == (1, 1)
    if companion := find_beside(path, "grid.out"):
        listed = read_grid(companion)
        # The nodes of a spherical 1D run are not its radii.
        trusted = is_line and listed.coordinates == "spherical"
        if listed.shape == shape and (trusted or any(_agree(listed, grid) for grid in own)):
            return listed if listed.coordinates or not own else own[0]
        logger.warning("%s does not fit %s, and is not used.", companion, path.name)
    if len(own) != 1 or (is_line and not np.all(np.diff(own[0].edges[0]) > 0)):
        raise InputError(f"{path}: its nodes do not define the mesh. Put its grid.out beside it.")
    return own[0]


def _agree(listed: PlutoGrid, own: PlutoGrid) -> bool:
    return all(
        len(mine) == 1
        or (len(mine) == len(other) and np.allclose(mine, other, atol=1e-5 * np.abs(other).max()))
        for mine, other in zip(own.edges[:2], listed.edges[:2], strict=True)
    )


def _along_axes(vector: np.ndarray, coordinates: str, grid: PlutoGrid) -> np.ndarray:
    """Undo the turn to Cartesian components that PLUTO gives a VTK vector."""
    if coordinates in ("cartesian", "cylindrical") or grid.shape[1] == 1:
        return vector
    middles = [(edges[1:] + edges[:-1]) / 2 if len(edges) > 1 else edges for edges in grid.edges]
    _, theta, phi = np.ix_(*middles)
    with np.errstate(invalid="ignore"):
        across, up, around = np.moveaxis(vector.astype(float), -1, 0)
        if grid.shape[2] > 1:
            x, y, up = across, up, around
            across, around = x * np.cos(phi) + y * np.sin(phi), y * np.cos(phi) - x * np.sin(phi)
        sine, cosine = np.sin(theta), np.cos(theta)
        return np.stack([across * sine + up * cosine, across * cosine - up * sine, around], axis=-1)


def _is_pluto(path: Path, head: str) -> bool:
    if (title := vtk_title(head)) is not None:
        return "PLUTO" in title
    if is_hdf5(head):
        with open_archive(path) as archive:
            return bool(archive.find("node_coords/X") and archive.find("vars/rho"))
    # Raw arrays have no signature.
    return plain_name(path).lower().endswith((".dbl", ".flt"))


FORMATS = (Format("pluto", _is_pluto, read_pluto, keys=KEYS, required=CODE_UNITS, priority=2),)
