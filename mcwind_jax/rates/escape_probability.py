"""The chance that light leaves a line's resonance zone: β of eq. B.6 (Sobolev 1960).

The paper takes β along one direction. Rates need its mean over directions (Castor 1970) and over
the cell, which is found here from the strain of any flow.
"""

import itertools
from weakref import WeakKeyDictionary

import jax
import numpy as np
from jax import Array

from mcwind_jax.constants import KILOMETRE
from mcwind_jax.model.mesh import Rectilinear, Shells
from mcwind_jax.model.model import Model
from mcwind_jax.transport.backend import ALL, Numbers, namespace
from mcwind_jax.transport.compiling import compiled, present_device
from mcwind_jax.transport.flow import Flow, Homologous, Strain, strain
from mcwind_jax.transport.host_tables import chunks
from mcwind_jax.transport.vector import Vector

# The sorted values of |n·∇v·n| in a cell are cut into groups of these sizes, in 144ths.
# β bends most where the gradient is small, so those groups are the narrowest.
_GROUPS = np.array([3, 6, 12, 21, 30, 36, 36])
_SHELL_POINTS = 6
# Every pass of a run asks for them again.
_of_whole_models: WeakKeyDictionary[Model, np.ndarray] = WeakKeyDictionary()


def escape_probability(opacity: Numbers, gradients: Numbers) -> Numbers:
    """The mean of (1 − e^−τ)/τ. `opacity` is τ |n·∇v·n|, and broadcasts with gradients[..., 0]."""
    xp = namespace(opacity, gradients)
    shares = _GROUPS / _GROUPS.sum() if gradients.shape[-1] > 1 else np.ones(1)
    opacity = xp.maximum(opacity, 1e-100)
    escaping = sum(
        -float(share) * gradients[..., group] * xp.expm1(-opacity / gradients[..., group])
        for group, share in enumerate(shares)
    )
    return escaping / opacity


def least_gradient(model: Model) -> float:
    """Even in gas at rest, light leaves a thick line through its Doppler wings."""
    return KILOMETRE / (model.r_max - model.r_min)


def cell_gradients(model: Model, chosen: np.ndarray | slice = ALL) -> np.ndarray:
    """[cells, groups]: the values of |n·∇v·n| in 1/s that stand for all of a cell's directions."""
    if chosen is not ALL:
        return _gradients(model, chosen)
    if model not in _of_whole_models:
        _of_whole_models[model] = _gradients(model, ALL)
    return _of_whole_models[model]


def _gradients(model: Model, chosen: np.ndarray | slice) -> np.ndarray:
    cells = len(model.density[chosen])
    if isinstance(model.flow, Homologous):
        return np.full((cells, 1), max(1 / model.flow.time, least_gradient(model)))
    tensor = cell_strain(model, chosen)
    sizes = _GROUPS * tensor.shape[-1]
    gradients = np.empty((cells, len(sizes)))
    for rows in chunks(cells, sizes.sum()):
        values = np.sort(_over_directions(*tensor[:, rows]).reshape(-1, sizes.sum()), axis=1)
        gradients[rows] = np.add.reduceat(values, np.cumsum(sizes) - sizes, axis=1) / sizes
    return np.maximum(gradients, least_gradient(model))


def steepest_gradients(model: Model) -> np.ndarray:
    """[cells]: a bound on |n·∇v·n| over directions, at the steepest of a few points."""
    if isinstance(model.flow, Homologous):
        return cell_gradients(model)[:, 0]
    return np.asarray(Strain(*cell_strain(model)).ceiling().max(axis=1))


def cell_strain(model: Model, chosen: np.ndarray | slice = ALL) -> np.ndarray:
    """[6, cells, points]: xx, yy, zz, xy, xz and yz of the strain at a few points of each cell."""
    arguments = jax.tree.map(np.asarray, (model.flow, _sample_points(model, chosen)))
    return np.asarray(compiled(_strain_at, arguments, present_device())(*arguments))


def _strain_at(flow: Flow, points: Array) -> Array:
    tensor = strain(flow, Vector.of(points))
    parts = (tensor.xx, tensor.yy, tensor.zz, tensor.xy, tensor.xz, tensor.yz)
    return jax.numpy.stack(jax.numpy.broadcast_arrays(*parts))


def _over_directions(
    xx: np.ndarray, yy: np.ndarray, zz: np.ndarray, xy: np.ndarray, xz: np.ndarray, yz: np.ndarray
) -> np.ndarray:
    """|n·∇v·n| in 144 directions of equal solid angle, on a new last axis.

    The directions lie in one octant of the principal axes (Smith 1961), about the axis whose
    eigenvalue stands apart, so that spherical flow needs polar angles only.
    """
    mean = (xx + yy + zz) / 3
    xx, yy, zz = xx - mean, yy - mean, zz - mean
    size = np.sqrt((xx**2 + yy**2 + zz**2 + 2 * (xy**2 + xz**2 + yz**2)) / 6)
    determinant = xx * yy * zz + 2 * xy * xz * yz - xx * yz**2 - yy * xz**2 - zz * xy**2
    angle = np.arccos(np.minimum(np.abs(determinant) / np.maximum(2 * size**3, 1e-300), 1)) / 3
    axial = np.copysign(2 * size * np.cos(angle), determinant)
    across = np.sqrt(3) * size * np.sin(angle)
    # A Fibonacci lattice, shifted so that the mean of n·∇v·n is exact.
    count = _GROUPS.sum()
    mu_squared = np.diff(np.linspace(0, 1, count + 1) ** 3) * count / 3
    sideways = (1 - mu_squared) * np.cos(np.pi * (np.sqrt(5) - 1) * (np.arange(count) + 0.5))
    sideways -= sideways.mean()
    shapes = np.stack([np.ones_like(mu_squared), 1.5 * mu_squared - 0.5, sideways])
    return np.abs(np.stack([mean, axial, across], axis=-1) @ shapes)


def _sample_points(model: Model, chosen: np.ndarray | slice) -> np.ndarray:
    """[cells, points, 3], moved along the radius to lie between the model's cuts."""
    mesh = model.mesh
    if isinstance(mesh, Shells):
        cubes = np.clip(mesh.edges, model.r_min, model.r_max) ** 3
        shares = (np.arange(_SHELL_POINTS) + 0.5) / _SHELL_POINTS
        radii = np.cbrt(cubes[:-1, None] + np.diff(cubes)[:, None] * shares)
        points = radii[chosen, :, None] * np.array([1.0, 0.0, 0.0])
    elif isinstance(mesh, Rectilinear):
        points = _quarter_points(mesh, np.arange(mesh.count)[chosen])
    else:
        points = mesh.centres()[chosen, None]
    radii = np.linalg.norm(points, axis=-1, keepdims=True)
    points = np.where(radii > 0, points / np.where(radii > 0, radii, 1.0), [1.0, 0.0, 0.0])
    return points * np.clip(radii, model.r_min * (1 + 1e-9), model.r_max * (1 - 1e-9))


def _quarter_points(mesh: Rectilinear, cells: np.ndarray) -> np.ndarray:
    """An interpolated flow has kinks at a cell's centre, so take both sides along each axis."""
    corners = list(itertools.product((0.25, 0.75), repeat=mesh.dimension))
    points = []
    for shares in corners if mesh.dimension == 2 else [corners[i] for i in (0, 3, 5, 6)]:
        axes = [e[:-1] + share * np.diff(e) for e, share in zip(mesh.edges, shares, strict=True)]
        first, second, *third = map(np.take, axes, np.unravel_index(cells, mesh.shape))
        last = third[0] if third else np.zeros_like(first)
        if mesh.coordinates == "cartesian":
            points.append([first, second, last])
        elif mesh.coordinates == "cylindrical":
            points.append([first, last, second])
        else:
            across = first * np.sin(second)
            points.append([across * np.cos(last), across * np.sin(last), first * np.cos(second)])
    return np.transpose(points, (2, 0, 1))
