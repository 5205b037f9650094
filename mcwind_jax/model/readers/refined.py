"""Refined meshes through yt: AMRVAC's .dat, Athena++'s .athdf, FLASH, and whatever it loads."""

import logging
import math
import struct
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mcwind_jax import limits
from mcwind_jax.errors import InputError
from mcwind_jax.files.archives import DAMAGE, is_hdf5
from mcwind_jax.model.leaves import Leaves
from mcwind_jax.model.model import Model
from mcwind_jax.model.readers import hydro
from mcwind_jax.model.readers.amrvac_stretch import stretch_ratios, stretched
from mcwind_jax.model.readers.format import Format, ReadOptions
from mcwind_jax.model.tiling import tiled

logger = logging.getLogger(__name__)

_KEYS = (*hydro.KEYS, "max_cells")
_AMRVAC_KEYS = (*_KEYS, "par_file")
# By yt's order of the axes.
_COORDINATES = {
    ("x", "y", "z"): "cartesian",
    ("r", "theta", "phi"): "spherical",
    ("r", "z", "theta"): "cylindrical",
    ("r", "theta", "z"): "polar",
}
_MEASURES: dict[tuple[str, str], Callable[[np.ndarray], np.ndarray]] = {
    ("spherical", "r"): lambda r: r**3,
    ("spherical", "theta"): np.cos,
    ("cylindrical", "r"): np.square,
    ("polar", "r"): np.square,
}
_CODE_UNITS = ("code_length", "code_mass/code_length**3", "code_velocity")
_CGS = ("cm", "g/cm**3", "cm/s")


def model_from_yt(dataset: Any, *, tile: bool = False, **keys: Any) -> Model:
    """From a yt dataset with a grid or an octree. The star lies at the origin of its coordinates.

    Values are in the dataset's own units, unless `unit_length`, `unit_density` and `unit_velocity`
    are given. The other `keys` are `max_cells`, `par_file`, `coordinates` and
    `mean_molecular_weight`.
    """
    for key in keys.keys() - set(_AMRVAC_KEYS):
        raise InputError(
            f"model_from_yt has no argument {key}. It takes {', '.join(_AMRVAC_KEYS)}."
        )
    with _through_yt(Path(str(dataset))):
        model = _model(dataset, Path(str(dataset)), ReadOptions(**keys), has_units=True)
    return tiled(model) if tile else model


def _read(path: Path, options: ReadOptions, has_units: bool = True) -> Model:
    try:
        import yt
    except ImportError:
        raise InputError(
            f"{path} is read through yt, which is not installed. Install this package with its "
            "extra [yt], or run: pip install yt"
        ) from None
    with _through_yt(path):
        hint = None
        if options.coordinates and not has_units and not is_hdf5(_start(path).decode("latin-1")):
            hint = options.coordinates  # older .dat files do not state theirs
        dataset = yt.load(path, **({"geometry_override": hint} if hint else {}))
        return _model(dataset, path, options, has_units)


@contextmanager
def _through_yt(path: Path) -> Iterator[None]:
    """yt's notices are kept quiet, and its many kinds of error become one message."""
    import yt

    level = yt.mylog.level
    yt.mylog.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except ModuleNotFoundError as error:
        raise InputError(
            f"{path}: yt needs {error.name} for it. Run: pip install {error.name}"
        ) from None
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{path}: yt cannot read it as a mesh with density and velocity ({reason}). If it is "
            "damaged, copy it again."
        ) from None
    finally:
        yt.mylog.setLevel(level)


def _model(dataset: Any, path: Path, options: ReadOptions, has_units: bool) -> Model:
    axes = tuple(dataset.coordinates.axis_order)
    if axes not in _COORDINATES:
        raise InputError(f"{path}: the axes {', '.join(axes)} are not supported. Resample it.")
    typed = [key for key in hydro.CODE_UNITS if getattr(options, key) is not None]
    if has_units and 0 < len(typed) < len(hydro.CODE_UNITS):
        raise InputError(
            f"{path} states its units. Give all of {', '.join(hydro.CODE_UNITS)} to replace them, "
            "or none."
        )
    in_cgs = has_units and not typed
    if in_cgs:
        options = replace(options, unit_length=1.0, unit_density=1.0, unit_velocity=1.0)
    leaves, heat = _leaves(dataset, axes, path, _CGS if in_cgs else _CODE_UNITS)
    if dataset.dataset_type == "amrvac":
        snapshot = Path(dataset.parameter_filename)
        for axis, ratio in stretch_ratios(snapshot, dataset.parameters, options.par_file).items():
            measure = _MEASURES.get((_COORDINATES[axes], axes[axis]), np.asarray)
            leaves = leaves.moved(axis, stretched(leaves.edges[axis], ratio), measure)
    depths, mass = leaves.depth, leaves.density * leaves.volume
    while math.prod(leaves.shape) > options.max_cells:
        leaves = leaves.coarsened()
    if (owners := leaves.owners()) is None:
        raise InputError(f"{path}: its cells do not fill a box once. Give a whole snapshot.")
    laid = f"{path}: {len(mass):,} cells are laid on a grid of {' × '.join(map(str, leaves.shape))}"
    if lost := depths.max() - leaves.depth.max():
        logger.warning(
            f"{laid}. The mass is kept, but the finest cells are {2**lost} times wider, and "
            f"{mass[depths > leaves.depth.max()].sum() / mass.sum():.1%} of the mass lost "
            f"resolution. Raise model.max_cells, which is {options.max_cells:,}."
        )
    else:
        logger.info(f"{laid}, which keeps the mass and the resolution.")
    density = leaves.density[owners]
    velocity = np.stack([leaves.sloped(values, owners) for values in leaves.specific.T[:3]], -1)
    thermal = leaves.specific[:, -1][owners]
    state = hydro.HydroState(
        _COORDINATES[axes],
        leaves.edges,
        density,
        velocity,
        thermal * density if heat == "pressure" else None,
        thermal if heat == "temperature" else None,
    )
    return hydro.hydro_model(state, path, options)


def _leaves(
    dataset: Any, axes: tuple[str, ...], path: Path, units: tuple[str, ...]
) -> tuple[Leaves, str | None]:
    """Their specific amounts are the velocity, and then T or p/ρ, as the second result says."""
    length, density_unit, speed = units
    cells = sum(grid.ActiveDimensions.prod() for grid in getattr(dataset.index, "grids", ()))
    limits.check_limit(f"Cells of {path}", cells, 8 * limits.MODEL_CELLS, "Give a coarser run.")
    data, known = dataset.all_data(), set(dataset.derived_field_list)

    def read(kind: str, name: str, unit: str) -> np.ndarray:
        values = data[kind, name]
        return np.array(values if values.units.is_dimensionless else values.to(unit), float)

    density = read("gas", "density", density_unit)
    specific = []
    for number, axis in enumerate(axes):
        is_absent = ("gas", f"velocity_{axis}") not in known and number >= dataset.dimensionality
        specific.append(0 * density if is_absent else read("gas", f"velocity_{axis}", speed))
    on_disk = {name.strip().lower() for _, name in dataset.field_list}
    heat = None
    if on_disk & {"temp", "temperature"} and units == _CGS:
        heat = "temperature"
        specific.append(read("gas", "temperature", "K"))
    elif names := [name for name in ("pressure", "thermal_pressure") if ("gas", name) in known]:
        heat, pressure = "pressure", read("gas", names[0], f"{density_unit}*({speed})**2")
        specific.append(pressure / np.maximum(density, 1e-300))
    used = ", ".join(filter(None, ["density", "velocity", heat]))
    logger.info(f"{path} holds {', '.join(sorted(on_disk))}. Of that, {used} are used.")
    levels = np.zeros(len(density))
    if ("index", "grid_level") in known:
        levels = read("index", "grid_level", "")
    centres, widths = (
        np.array([read("index", f"{d}{x}", length) for x in axes]) for d in ("", "d")
    )
    depth = np.rint(levels * math.log2(np.max(dataset.refine_by))).astype(int)
    volume = np.array(data["index", "cell_volume"], float)
    return Leaves.of(centres, widths, depth, volume, density, np.column_stack(specific)), heat


def _start(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(36)


def _is_amrvac(path: Path, head: str) -> bool:
    """Its header opens with nine integers: version, two offsets, variables, directions, axes…"""
    start = _start(path)
    if len(start) < 36:
        return False
    version, tree, blocks, variables, directions, axes, *_ = struct.unpack("<9i", start)
    fits = 1 <= axes <= directions <= 3 and 0 < variables < 1000
    return 3 <= version <= 20 and 36 < tree < blocks and fits


def _has(path: Path, head: str, mark: str) -> bool:
    """Whether an HDF5 file has an array or an attribute of this name at its root."""
    if not is_hdf5(head):
        return False
    import h5py

    try:
        with h5py.File(path, "r") as file:
            return mark in file or mark in file.attrs
    except DAMAGE:
        return False


def _in_code_units(path: Path, options: ReadOptions) -> Model:
    return _read(path, options, has_units=False)


FORMATS = (
    Format("amrvac_dat", _is_amrvac, _in_code_units, _AMRVAC_KEYS, 3, hydro.CODE_UNITS),
    Format(
        "athdf", partial(_has, mark="NumMeshBlocks"), _in_code_units, _KEYS, 3, hydro.CODE_UNITS
    ),
    Format("flash", partial(_has, mark="refine level"), _read, _KEYS, 3),
    Format("yt", lambda path, head: False, _read, _KEYS),
)
