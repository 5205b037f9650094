"""From a hydrodynamic code's mesh and code units to a model."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcwind_jax.constants import ATOMIC_MASS, K_BOLTZMANN
from mcwind_jax.errors import InputError
from mcwind_jax.model.checks import check_speeds
from mcwind_jax.model.flows import flow_from_cells
from mcwind_jax.model.mesh import Rectilinear, Shells
from mcwind_jax.model.model import Model
from mcwind_jax.model.native_columns import PLANAR
from mcwind_jax.model.readers.format import ReadOptions

logger = logging.getLogger(__name__)

CODE_UNITS = ("unit_length", "unit_density", "unit_velocity")
KEYS = (*CODE_UNITS, "coordinates", "mean_molecular_weight")

# Input files give π with as few as three digits.
_ANGLE_ROUNDING = 6e-4
_SINGLE_PRECISION = 4e-7
_HUGE = np.float64(1e60)
_TEMPERATURES = (1.0, 1e12)


@dataclass(frozen=True)
class HydroState:
    """Cell values in code units, indexed [x1, x2, x3], with the velocity along those axes.

    `coordinates` is "cartesian", "spherical" (r, theta, phi), "cylindrical" (r, z, phi) or "polar"
    (r, phi, z). Along an axis of one cell, the file may give a single position for `edges`.
    """

    coordinates: str
    edges: tuple[np.ndarray, ...]
    density: np.ndarray
    velocity: np.ndarray
    pressure: np.ndarray | None
    # In K, where the code has its own.
    temperature: np.ndarray | None = None


def code_units(path: Path, options: ReadOptions) -> list[float]:
    """Of length, density and velocity, in cgs."""
    if unset := [f"model.{key}" for key in CODE_UNITS if getattr(options, key) is None]:
        logger.warning("%s is in code units, shown here as if cgs. Set %s.", path, ", ".join(unset))
    return [getattr(options, key) or 1.0 for key in CODE_UNITS]


def hydro_model(state: HydroState, path: Path, options: ReadOptions) -> Model:
    length, density_unit, speed = code_units(path, options)
    _check_values(state, path)
    coordinates = _coordinates(state, path, options)
    mesh, components = _mesh(coordinates, state.edges, length, path)
    density = state.density.ravel().astype(float)
    velocity = state.velocity.reshape(-1, 3)[:, components].astype(float) * speed
    check_speeds(np.linalg.norm(velocity, axis=1), lambda cell: f"{path}, cell {cell}", "velocity")
    if isinstance(mesh, Shells) and velocity[:, 1:].any():
        logger.warning("%s is 1D: only its radial velocity is used.", path)
    if state.temperature is None:
        temperature = gas_temperature(state.pressure, state.density, path, options)
    else:
        temperature = state.temperature.ravel()
    flow = flow_from_cells(mesh, velocity, density)
    return Model(mesh, flow, density * density_unit, temperature, source=str(path))


def gas_temperature(
    pressure: np.ndarray | None, density: np.ndarray, path: Path, options: ReadOptions
) -> np.ndarray | None:
    if pressure is None or not options.unit_velocity or options.temperature:
        return None
    weight = options.mean_molecular_weight
    energy = pressure / np.maximum(density, 1 / _HUGE) * options.unit_velocity**2
    temperature = (weight * ATOMIC_MASS * energy / K_BOLTZMANN).ravel()
    logger.info("Temperatures follow from pressure, with model.mean_molecular_weight=%g.", weight)
    # The codes' floors on pressure and density give temperatures that mean nothing.
    bounded = temperature.clip(*_TEMPERATURES)
    if outside := np.count_nonzero(bounded != temperature):
        logger.warning(
            "%s: %d cells lie outside %g to %g K, and are put at those bounds. Check "
            "model.unit_velocity, or set model.temperature.",
            *(path, outside, *_TEMPERATURES),
        )
    return bounded


def _check_values(state: HydroState, path: Path) -> None:
    fields = {"density": state.density, "velocity": state.velocity, "pressure": state.pressure}
    for name, values in fields.items():
        if values is None:
            continue
        is_valid = (
            np.abs(values) < _HUGE if name == "velocity" else (values >= 0) & (values < _HUGE)
        )
        for cell in np.argwhere(~is_valid)[:1]:
            raise InputError(
                f"{path}: the {name} of cell {tuple(cell[:3].tolist())} is {values[*cell]:g}. "
                "The file is damaged, or the run had failed; give another snapshot."
            )
    for axis, edges in enumerate(state.edges, start=1):
        if not np.all(np.abs(edges) < _HUGE) or np.any(np.diff(edges) <= 0):
            raise InputError(f"{path}: the cell edges along x{axis} do not rise. Check the file.")


def _coordinates(state: HydroState, path: Path, options: ReadOptions) -> str:
    """The file's, unless the user has a Cartesian line or plane spun about the origin."""
    wanted = options.coordinates
    if wanted in (None, state.coordinates) or (wanted, state.coordinates) == (
        "cylindrical",
        "polar",
    ):
        return state.coordinates
    flat_axes = {"spherical": state.density.shape[1:], "cylindrical": state.density.shape[2:]}
    if state.coordinates == "cartesian" and max(flat_axes[wanted]) == 1:
        return wanted
    raise InputError(f"{path} is {state.coordinates}, not {wanted}. Remove model.coordinates.")


def _mesh(
    coordinates: str, edges: tuple[np.ndarray, ...], length: float, path: Path
) -> tuple[Shells | Rectilinear, list[int]]:
    """The mesh, and the order of the velocity's components in its basis."""
    is_flat = [len(axis) <= 2 for axis in edges]
    if coordinates == "cartesian":
        if any(is_flat):
            logger.warning(
                "%s is a Cartesian slab, one cell thick. For a wind, set model.coordinates to "
                "spherical (1D, x is r) or cylindrical (2D, x and y are r and z).",
                path,
            )
        lengths = [axis if len(axis) > 1 else np.array([0.0, 1.0]) for axis in edges]
        return Rectilinear("cartesian", tuple(_even(x) * length for x in lengths)), [0, 1, 2]
    radius = _even(edges[0]) * length
    if len(radius) < 2 or radius[0] < 0:
        raise InputError(f"{path}: x1 is no radius. Check model.coordinates, and omit ghost cells.")
    match coordinates, is_flat[1], is_flat[2]:
        case "spherical", True, True:
            return Shells(radius), [0, 1, 2]
        case "spherical", False, _:
            angles = [_angles(axis) for axis in (edges[1:2] if is_flat[2] else edges[1:])]
            return Rectilinear("spherical", (radius, *angles)), [0, 1, 2]
        case ("spherical", True, False) | ("polar", False, True) | ("cylindrical", True, False):
            raise InputError(f"{path} is planar: {PLANAR}")
        case "cylindrical", False, True:
            return Rectilinear("cylindrical", (radius, _even(edges[1]) * length)), [0, 2, 1]
        case "polar", True, False:
            return Rectilinear("cylindrical", (radius, _even(edges[2]) * length)), [0, 1, 2]
    raise InputError(
        f"{path}: a {coordinates} mesh of {' x '.join(str(max(len(x) - 1, 1)) for x in edges)} "
        "cells is not supported. Give a Cartesian one, (r), (r, theta), (r, theta, phi) or (r, z)."
    )


def _even(edges: np.ndarray) -> np.ndarray:
    """Undo single-precision rounding of an even or logarithmic axis, which needs no search."""
    edges = np.asarray(edges, float)
    linear = np.linspace(edges[0], edges[-1], len(edges))
    if np.abs(edges - linear).max() <= _SINGLE_PRECISION * np.abs(edges).max():
        return np.where(edges == 0, 0.0, linear)
    if edges[0] > 0:
        logarithmic = np.geomspace(edges[0], edges[-1], len(edges))
        if np.abs(edges / logarithmic - 1).max() <= _SINGLE_PRECISION:
            return logarithmic
    return edges


def _angles(edges: np.ndarray) -> np.ndarray:
    """With ends that were meant to lie on the axis, the equator or a full turn put there."""
    edges = _even(edges).copy()
    for end, neighbour in ((0, 1), (-1, -2)):
        exact = np.round(edges[end] / (np.pi / 2)) * (np.pi / 2)
        width = abs(edges[neighbour] - edges[end])
        if abs(edges[end] - exact) < min(_ANGLE_ROUNDING * max(abs(exact), 0.02), width / 2):
            edges[end] = exact
    return edges
