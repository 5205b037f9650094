"""Continuous velocity fields from tables. Each table gets the cheapest flow that reproduces it."""

from typing import Any

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.model.geometry.boxes import every_point
from mcwind_jax.model.mesh import PartialLattice, Rectilinear, Scattered, Shells, edges_of_points
from mcwind_jax.model.velocity import fitting
from mcwind_jax.model.velocity.analytic import Radial, Sum
from mcwind_jax.model.velocity.interpolated import tabulated_flow
from mcwind_jax.transport.flow import Flow

# A flow counts as spherical if no point departs from that by this share of the highest speed.
_SPHERICAL = 2e-4
_RESAMPLED_NODES = (2e4, 3e5)


def radial_flow(radii: Any, speeds: Any) -> Flow:
    """Linear between rising radii; a negative speed is inflow."""
    radii, speeds = np.asarray(radii, float), np.asarray(speeds, float)
    Shells(radii)
    if speeds.shape != radii.shape or not np.isfinite(speeds).all():
        raise InputError("The velocities do not match the radii. Give a finite one for each.")
    along_x = [1.0, 0.0, 0.0]
    homologous = fitting.homologous_fit(np.outer(radii, along_x), np.outer(speeds, along_x))
    return homologous or Radial.through(radii, speeds)


def flow_from_cells(
    mesh: Shells | Rectilinear | Scattered, velocity: Any, density: np.ndarray | None = None
) -> Flow:
    """Through each cell's velocity [cells, 3], in the mesh's own basis.

    That is (vx, vy, vz), (v_cyl, v_phi, v_z) or (v_r, v_theta, v_phi). Given the density, an empty
    cell at rest counts as having no velocity, so that it does not slow the gas beside it.
    """
    velocity = np.asarray(velocity, float)
    if velocity.shape != (mesh.count, 3) or not np.isfinite(velocity).all():
        raise InputError("The velocities do not match the cells. Give three finite ones for each.")
    if isinstance(mesh, Shells):
        return _flow_from_shells(mesh, velocity[:, 0])
    known = np.ones(mesh.count, bool)
    if density is not None and np.any(density):
        known = (np.asarray(density) > 0) | velocity.any(axis=1)

    centres, cartesian, spherical = mesh.centres(), velocity, False
    if isinstance(mesh, Rectilinear) and mesh.coordinates == "spherical":
        cartesian, spherical = np.einsum("cij,ci->cj", spherical_basis(mesh), velocity), True
    points, vectors = centres[known], cartesian[known]
    if mesh.mirrored:
        above = points[:, 2] > 0
        points, vectors = (np.concatenate([a, a[above] * [1, 1, -1]]) for a in (points, vectors))
    if homologous := fitting.homologous_fit(points, vectors):
        return homologous
    if linear := fitting.linear_fit(points, vectors, mesh.dimension):
        return linear
    if spherical:
        return _interpolated(mesh, velocity, known)
    radial = fitting.spherical_part(points, vectors, mesh.dimension)
    if radial is None:
        return _interpolated(mesh, velocity, known)
    if fitting.reproduces(radial, points, vectors, _SPHERICAL):
        return radial
    rest = velocity - fitting.velocities_at(radial, centres)
    return Sum(radial, _interpolated(mesh, rest, known))


def _flow_from_shells(mesh: Shells, speeds: np.ndarray) -> Flow:
    """Through the shells' middles, with the last slope carried on to each edge."""
    from scipy.interpolate import make_interp_spline

    if mesh.count == 1:
        return radial_flow(mesh.edges, speeds[[0, 0]])
    middles = mesh.centres()[:, 0]
    radii = np.concatenate([mesh.edges[:1], middles, mesh.edges[-1:]])
    return radial_flow(radii, make_interp_spline(middles, speeds, k=1)(radii))


def spherical_basis(mesh: Rectilinear) -> np.ndarray:
    """[cells, 3, 3]: the Cartesian unit vectors along r, theta and phi."""
    angles = every_point(mesh.axes())
    theta, phi = angles[1], angles[2] if mesh.dimension == 3 else np.zeros(mesh.count)
    sine, cosine, x, y = np.sin(theta), np.cos(theta), np.cos(phi), np.sin(phi)
    rows = [[sine * x, sine * y, cosine], [cosine * x, cosine * y, -sine], [-y, x, 0 * x]]
    return np.array(rows).transpose(2, 0, 1)


def _interpolated(mesh: Rectilinear | Scattered, velocity: np.ndarray, known: np.ndarray) -> Flow:
    if isinstance(mesh, Rectilinear):
        return tabulated_flow(mesh, velocity, known)
    if isinstance(mesh, PartialLattice):
        lattice = mesh.lattice
        at_nodes, given = np.zeros((lattice.count, 3)), np.zeros(lattice.count, bool)
        at_nodes[mesh.places], given[mesh.places] = velocity, known
        return tabulated_flow(lattice, at_nodes, given)
    lattice = _lattice_over(mesh)
    at_nodes = fitting.resampled(mesh.points[known], velocity[known], every_point(lattice.axes()).T)
    return tabulated_flow(lattice, at_nodes, np.ones(lattice.count, bool))


def _lattice_over(mesh: Scattered) -> Rectilinear:
    """With nodes that crowd where the points do."""
    per_axis = round(np.clip(8 * mesh.count, *_RESAMPLED_NODES) ** (1 / mesh.dimension))
    shares, nodes = np.linspace(0, 1, per_axis), []
    for values, low, high in zip(mesh.points.T, *mesh.corners(), strict=True):
        crowded = np.concatenate([[low], np.quantile(values, shares[1:-1]), [high]])
        # The share of points below a node, mixed with the share of the length, rises evenly.
        rank = 0.7 * shares + 0.3 * (crowded - low) / (high - low)
        nodes.append(np.unique(np.interp(shares, rank, crowded)))
    coordinates = "cartesian" if mesh.dimension == 3 else "cylindrical"
    return Rectilinear(coordinates, tuple(map(edges_of_points, nodes)), tuple(nodes))
