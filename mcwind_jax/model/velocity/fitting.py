"""Smooth parts of a velocity field, found from its values at points.

Interpolation errs where the field curves, as every wind does near its star. So the spherical part,
which all the points at a radius pin down together, is taken out first and kept as a fine 1D table.
"""

from typing import TYPE_CHECKING

import numpy as np

from mcwind_jax.model.geometry.boxes import norm
from mcwind_jax.model.velocity.analytic import Linear, Radial
from mcwind_jax.transport.flow import Flow, Homologous
from mcwind_jax.transport.flow_survey import velocity_at

if TYPE_CHECKING:
    from scipy.spatial import KDTree

# Tables are written with six digits or more.
ROUNDING = 2e-5
_RADIAL_NODES = (8, 32, 128, 512)
_CHUNK = 2**15


def velocities_at(flow: Flow, points: np.ndarray) -> np.ndarray:
    """[points, 3], in pieces, so that the temporaries of a large model stay small."""
    velocities = np.empty(np.shape(points))
    for first in range(0, len(points), _CHUNK):
        piece = slice(first, first + _CHUNK)
        velocities[piece] = velocity_at(flow, points[piece])
    return velocities


def reproduces(flow: Flow, points: np.ndarray, velocity: np.ndarray, within: float) -> bool:
    """To within this share of the highest speed."""
    error = np.abs(velocities_at(flow, points) - velocity).max()
    return bool(error <= within * np.abs(velocity).max())


def homologous_fit(points: np.ndarray, velocity: np.ndarray) -> Homologous | None:
    """v = r/t, if that holds to rounding."""
    outflow = np.vdot(points, velocity)
    if outflow <= 0:
        return None
    flow = Homologous(float(np.vdot(points, points) / outflow))
    return flow if reproduces(flow, points, velocity, ROUNDING) else None


def linear_fit(points: np.ndarray, velocity: np.ndarray, dimension: int) -> Linear | None:
    """A constant gradient, if that holds to rounding. 2D points lie at y = 0."""
    size = np.abs(points).max()
    if dimension == 3:
        terms = np.column_stack([points / size, np.ones(len(points))])
        fit = np.linalg.lstsq(terms, velocity)[0]
        flow = Linear(fit[:3].T / size, fit[3])
    else:
        r_cyl, z = points[:, :1], points[:, 2] / size
        expansion, spin = np.linalg.lstsq(r_cyl, velocity[:, :2])[0][0]
        stretch, drift = np.linalg.lstsq(np.column_stack([z, np.ones_like(z)]), velocity[:, 2])[0]
        matrix = [[expansion, -spin, 0], [spin, expansion, 0], [0, 0, stretch / size]]
        flow = Linear(np.array(matrix), np.array([0, 0, drift]))
    return flow if reproduces(flow, points, velocity, ROUNDING) else None


def spherical_part(points: np.ndarray, velocity: np.ndarray, dimension: int) -> Radial | None:
    """The radial flow that leaves the smoothest rest; None unless that halves the error."""
    from scipy.spatial import KDTree

    radii = norm(points.T)
    order = np.argsort(radii)
    order = order[radii[order] > 0]
    if len(order) < 50 or radii[order[-1]] < 1.01 * radii[order[0]]:
        return None
    outward = np.einsum("ij,ij->i", points, velocity)[order] / radii[order]

    plane = points if dimension == 3 else points[:, ::2]
    probes = np.union1d(order[:1000], order[:: max(len(order) // 3000, 1)])
    neighbours, weights = _local_planes(KDTree(plane), plane[probes], skip=1)
    needed, among_needed = np.unique(np.column_stack([probes, neighbours]), return_inverse=True)

    def roughness(flow: Radial | None) -> float:
        rest = velocity[needed] - (0.0 if flow is None else velocities_at(flow, points[needed]))
        rest = rest[among_needed.reshape(len(probes), -1)]
        return float(np.linalg.norm(rest[:, 0] - np.einsum("pn,pnc->pc", weights, rest[:, 1:])))

    candidates = [_radial_fit(radii[order], outward, nodes) for nodes in _RADIAL_NODES]
    best = min(candidates, key=roughness)
    return best if roughness(best) < roughness(None) / 2 else None


def _radial_fit(radii: np.ndarray, speeds: np.ndarray, most: int) -> Radial:
    """The least-squares broken line, with its nodes at some of the rising radii."""
    from scipy.linalg import solveh_banded

    wanted = np.geomspace(radii[0], radii[-1], most)
    nodes = radii[np.minimum(np.searchsorted(radii, wanted), len(radii) - 1)]
    # Nodes that nearly coincide would turn rounding into steep gradients.
    apart = np.diff(nodes, append=np.inf) > 0.3 * (wanted[1] / wanted[0] - 1) * nodes
    nodes = nodes[apart]
    left = np.clip(np.searchsorted(nodes, radii, side="right") - 1, 0, len(nodes) - 2)
    upper = (radii - nodes[left]) / np.diff(nodes)[left]
    lower = 1 - upper

    def summed(on_left: np.ndarray | None, on_right: np.ndarray) -> np.ndarray:
        total = np.bincount(left + 1, on_right, len(nodes))
        return total if on_left is None else total + np.bincount(left, on_left, len(nodes))

    normal = np.stack([summed(None, lower * upper), summed(lower**2, upper**2)])
    return Radial.through(nodes, solveh_banded(normal, summed(lower * speeds, upper * speeds)))


def resampled(points: np.ndarray, values: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Values at other points, each from a plane fitted to its nearest neighbours."""
    from scipy.spatial import KDTree

    tree, result = KDTree(points), np.empty((len(targets), values.shape[1]))
    for first in range(0, len(targets), _CHUNK):
        piece = slice(first, first + _CHUNK)
        neighbours, weights = _local_planes(tree, targets[piece])
        result[piece] = np.einsum("pn,pnc->pc", weights, values[neighbours])
    return result


def _local_planes(
    tree: "KDTree", targets: np.ndarray, skip: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Neighbours and weights of moving least squares (Lancaster & Salkauskas 1981)."""
    distance, neighbours = tree.query(targets, k=min(4 * tree.m + skip, tree.n))
    distance, neighbours = distance[:, skip:], neighbours[:, skip:]
    reach = distance[:, -1:]
    closeness = 1 / ((distance / reach) ** 2 + 1e-3) ** 2
    closeness /= closeness.sum(axis=1, keepdims=True)
    offsets = (tree.data[neighbours] - targets[:, None]) / reach[..., None]
    centroid = np.einsum("pn,pni->pi", closeness, offsets)
    offsets -= centroid[:, None]
    spread = (offsets * closeness[..., None]).transpose(0, 2, 1) @ offsets
    # The slope is damped where it would be carried far from the points that fix it.
    damping = 1e-9 + 1e-2 * np.einsum("pi,pi->p", centroid, centroid)
    spread += damping[:, None, None] * np.eye(tree.m)
    lever = np.linalg.solve(spread, -centroid[..., None])
    return neighbours, closeness * (1 + (offsets @ lever)[..., 0])
