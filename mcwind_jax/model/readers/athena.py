"""VTK output of Athena 4 and Athena++, joined from its blocks if the run wrote several."""

import logging
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcwind_jax import limits
from mcwind_jax.errors import InputError
from mcwind_jax.files.vtk import VtkGrid, read_vtk, vtk_title
from mcwind_jax.model.model import Model
from mcwind_jax.model.readers.format import Format, ReadOptions
from mcwind_jax.model.readers.hydro import CODE_UNITS, KEYS, HydroState, hydro_model

logger = logging.getLogger(__name__)

# Each quantity by its names in Athena 4 and in Athena++.
_NAMES = {
    "density": ("density", "rho", "dens"),
    "velocity": ("velocity", "vel"),
    "momentum": ("momentum", "mom"),
    "pressure": ("pressure", "press"),
    "energy": ("total_energy", "Etot"),
    "magnetic": ("cell_centered_B", "Bcc"),
}
_VECTORS = ("velocity", "momentum", "magnetic")
_TITLE = re.compile(r"athena|(PRIMITIVE|CONSERVED) vars at time", re.I)
_SLACK = 1e-3


def read_athena(path: Path, options: ReadOptions) -> Model:
    edges, fields = _join(_blocks(path), path)
    coordinates = options.coordinates or _only_coordinates(edges, path)
    if "density" not in fields or not {"velocity", "momentum"} & set(fields):
        raise InputError(
            f"{path} does not hold both density and velocity. If it was cut short, copy it again; "
            "otherwise have Athena write variable = prim."
        )
    density = fields["density"][..., 0]
    with np.errstate(all="ignore"):
        velocity = fields.get("velocity")
        if velocity is None:
            velocity = fields["momentum"] / fields["density"]
        pressure = fields["pressure"][..., 0] if "pressure" in fields else None
        if pressure is None and "energy" in fields:
            pressure = _pressure(fields, velocity, path, options)
    # Athena's cylindrical axes are (r, phi, z).
    coordinates = "polar" if coordinates == "cylindrical" else coordinates
    state = HydroState(coordinates, edges, density, velocity, pressure)
    return hydro_model(state, path, replace(options, coordinates=None))


def _pressure(
    fields: dict[str, np.ndarray], velocity: np.ndarray, path: Path, options: ReadOptions
) -> np.ndarray | None:
    if options.adiabatic_index is None:
        logger.warning(
            "%s holds energy: for temperatures from it, set model.adiabatic_index.", path
        )
        return None
    # Athena's field is in units in which the magnetic energy density is B²/2.
    ordered = fields["density"] * velocity**2 + fields.get("magnetic", 0.0) ** 2
    return (options.adiabatic_index - 1) * (fields["energy"][..., 0] - ordered.sum(axis=-1) / 2)


def _only_coordinates(edges: tuple[np.ndarray, ...], path: Path) -> str:
    """Athena does not record its coordinates; Cartesian is certain only if no others fit."""
    turn = 2 * np.pi + _SLACK
    if edges[0][0] >= 0 and np.ptp(edges[1]) <= turn and np.abs(edges[1]).max() <= turn:
        raise InputError(
            f"{path} does not state its coordinates, and its axes could be a radius and an angle. "
            "Set model.coordinates to cartesian, cylindrical or spherical."
        )
    return "cartesian"


def _blocks(path: Path) -> list[VtkGrid]:
    """Athena++ writes name.block3.out1.00010.vtk; Athena 4 writes id3/name-id3.0010.vtk."""
    if name := re.fullmatch(r"(.*\.block)\d+(\..*)", path.name):
        pattern = re.escape(name[1]) + r"\d+" + re.escape(name[2])
        files = [file for file in path.parent.iterdir() if re.fullmatch(pattern, file.name)]
    elif re.fullmatch(r"id\d+", path.absolute().parent.name):
        plain = re.sub(r"-id\d+", "", path.name)
        others = path.absolute().parent.parent.glob("id*/*")
        files = [file for file in others if re.sub(r"-id\d+", "", file.name) == plain]
    else:
        files = [path]
    if len(files) > 1:
        logger.info("%s is one of %d blocks, which are joined.", path, len(files))
    blocks, cells = [], 0
    for file in sorted(files):
        blocks.append(read_vtk(file))
        cells += math.prod(blocks[-1].shape)
        limits.check_limit(f"Cells of {path}", cells, 4 * limits.MODEL_CELLS, "Give a coarser run.")
        if not blocks[-1].axes or not all(np.isfinite(x).all() for x in blocks[-1].axes.values()):
            raise InputError(f"{file} has no finite, straight axes. Give a VTK file from Athena.")
    return blocks


def _fields(block: VtkGrid) -> dict[str, np.ndarray]:
    return {
        quantity: values
        for quantity, names in _NAMES.items()
        for name, values in block.cell_data.items()
        if name in names and values.shape[-1] == (3 if quantity in _VECTORS else 1)
    }


def _join(
    blocks: list[VtkGrid], path: Path
) -> tuple[tuple[np.ndarray, ...], dict[str, np.ndarray]]:
    layouts = [_lay_along([block.axes[axis] for block in blocks], path) for axis in "XYZ"]
    # Ghost cells show where blocks overlap; an axis that one block spans has as many.
    ghosts = max(overlap for _, _, overlap in layouts) // 2
    margins = [ghosts if len(edges) > 2 else 0 for edges, _, _ in layouts]
    edges = tuple(x[n : len(x) - n] for (x, _, _), n in zip(layouts, margins, strict=True))
    shape = tuple(max(len(axis) - 1, 1) for axis in edges)
    limits.check_limit(
        f"Cells of {path}", math.prod(shape), limits.MODEL_CELLS, "Give a coarser run."
    )
    joined = {key: np.zeros((*shape, x.shape[-1])) for key, x in _fields(blocks[0]).items()}
    covered = np.zeros(shape, int)
    for number, block in enumerate(blocks):
        inside = tuple(slice(n, size - n) for size, n in zip(block.shape, margins, strict=True))
        starts = (layout[1][number] for layout in layouts)
        place = tuple(slice(a, a + b.stop - b.start) for a, b in zip(starts, inside, strict=True))
        covered[place] += 1
        if set(_fields(block)) != set(joined):
            raise InputError(f"The blocks of {path} hold different variables. Copy them again.")
        for key, values in _fields(block).items():
            with np.errstate(invalid="ignore"):
                joined[key][place] = values[inside]
    if np.any(covered != 1):
        raise InputError(f"The blocks of {path} do not fill the mesh. Copy every block beside it.")
    return edges, joined


def _lay_along(axes: list[np.ndarray], path: Path) -> tuple[np.ndarray, list[int], int]:
    """The edges of all blocks along one axis, where each starts, and their overlap in cells."""
    if len(axes) == 1 or all(len(axis) == 1 for axis in axes):
        return axes[0], [0] * len(axes), 0
    tolerance = 0.05 * min(np.diff(axis).min(initial=np.inf) for axis in axes)
    every = np.sort(np.concatenate(axes))
    edges = every[np.diff(every, prepend=-np.inf) > tolerance]
    starts = [int(np.searchsorted(edges, axis[0] - tolerance)) for axis in axes]
    for axis, start in zip(axes, starts, strict=True):
        part = edges[start : start + len(axis)]
        if len(part) != len(axis) or np.abs(part - axis).max() > tolerance:
            raise InputError(
                f"The blocks of {path} do not line up, as with mesh refinement. Give the run's "
                ".athdf file instead."
            )
    spans = sorted({(start, start + len(x) - 1) for x, start in zip(axes, starts, strict=True)})
    return edges, starts, max(spans[0][1] - spans[1][0], 0) if len(spans) > 1 else 0


FORMATS = (
    Format(
        "athena",
        lambda path, head: bool(_TITLE.search(vtk_title(head) or "")),
        read_athena,
        keys=(*KEYS, "adiabatic_index"),
        required=CODE_UNITS,
        priority=2,
    ),
)
