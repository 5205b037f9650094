"""Finds the lattice, if any, on which a table's points lie."""

import math
from dataclasses import dataclass

import numpy as np

from mcwind_jax import limits
from mcwind_jax.model.geometry.boxes import norm
from mcwind_jax.model.mesh import Rectilinear, edges_of_points

# Radii and angles that are computed from coordinates of six digits agree to this.
_ROUNDING = 2e-5
_EMPTIEST = 0.03


@dataclass(frozen=True)
class Placement:
    lattice: Rectilinear
    # The cell of the lattice at which each point lies.
    places: np.ndarray


def on_own_axes(points: np.ndarray, mirrored: bool) -> Placement | None:
    """A lattice in (x, y, z) or (r_cyl, z), of which the points may fill just a part."""
    axes = [_distinct(values, 1e-9 * np.ptp(values)) for values in points.T]
    shape = tuple(len(nodes) for nodes, _ in axes)
    if min(shape) < 2 or math.prod(shape) > min(len(points) / _EMPTIEST, limits.MODEL_CELLS):
        return None
    places = np.ravel_multi_index([numbers for _, numbers in axes], shape)
    if math.prod(shape) > len(points) and not _is_solid(places, shape):
        return None
    nodes = tuple(_evened(nodes) for nodes, _ in axes)
    if points.shape[1] == 3:
        return Placement(Rectilinear("cartesian", tuple(map(_edges, nodes)), nodes), places)
    edges = _edges(nodes[0], low=0.0), _edges(nodes[1], low=0.0 if mirrored else -np.inf)
    return Placement(Rectilinear("cylindrical", edges, nodes), places)


def on_spherical_axes(points: np.ndarray, mirrored: bool) -> Placement | None:
    """A whole lattice in (r, theta) or (r, theta, phi)."""
    r = norm(points.T)
    if not r.all():
        return None
    theta = np.arctan2(norm(points[:, :-1].T), points[:, -1])
    return _on_sphere(r, theta, _azimuths(points) if points.shape[1] == 3 else None, mirrored)


def on_given_angles(r: np.ndarray, theta: np.ndarray, phi: np.ndarray | None) -> Placement | None:
    """The same from the points' own radii and angles."""
    mirrored = phi is None and theta.max() <= np.pi / 2 + _ROUNDING
    return _on_sphere(r, theta, phi, mirrored) if r.all() else None


def _on_sphere(
    r: np.ndarray, theta: np.ndarray, phi: np.ndarray | None, mirrored: bool
) -> Placement | None:
    logarithms, shells = _distinct(np.log(r), _ROUNDING)
    axes = [(np.exp(logarithms), shells), _distinct(theta, _ROUNDING)]
    if phi is not None:
        axes.append(_distinct(phi, _ROUNDING))
    shape = tuple(len(nodes) for nodes, _ in axes)
    if min(shape) < 2 or math.prod(shape) != len(r):
        return None
    nodes = tuple(nodes for nodes, _ in axes)
    edges = [_edges(nodes[0], low=0.0), _edges(nodes[1], 0.0, np.pi / 2 if mirrored else np.pi)]
    if phi is not None:
        first, last = nodes[2][[0, -1]]
        gap = first + 2 * np.pi - last
        edges.append(_edges(nodes[2], first - gap / 2, last + gap / 2))
    places = np.ravel_multi_index([numbers for _, numbers in axes], shape)
    return Placement(Rectilinear("spherical", tuple(edges), nodes), places)


def _azimuths(points: np.ndarray) -> np.ndarray:
    """Within one turn, which starts in the gap if the points cover only a wedge."""
    phi = (np.arctan2(points[:, 1], points[:, 0]) + _ROUNDING) % (2 * np.pi) - _ROUNDING
    nodes = _distinct(phi, _ROUNDING)[0]
    gaps = np.diff(nodes, append=nodes[0] + 2 * np.pi)
    widest = np.argmax(gaps)
    if gaps[widest] < 2 * np.median(gaps):
        return phi
    return np.where(phi > nodes[widest] + gaps[widest] / 2, phi - 2 * np.pi, phi)


def _distinct(values: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The rising values that differ by more than rounding, and which of them each one is."""
    unique, inverse = np.unique(values, return_inverse=True)
    group = np.cumsum(np.diff(unique, prepend=unique[0]) > tolerance)
    return np.bincount(group, unique) / np.bincount(group), group[inverse]


def _evened(nodes: np.ndarray) -> np.ndarray:
    """Exactly equal steps, where the table's are so but for its digits."""
    even = np.linspace(nodes[0], nodes[-1], len(nodes))
    return even if np.abs(nodes - even).max() < 5e-3 * (even[1] - even[0]) else nodes


def _edges(nodes: np.ndarray, low: float = -np.inf, high: float = np.inf) -> np.ndarray:
    """Around cell centres. An end within a step of an axis, pole or equator lies on it."""
    edges = edges_of_points(nodes)
    first, last = nodes[1] - nodes[0], nodes[-1] - nodes[-2]
    edges[0] = low if nodes[0] - 1.5 * first < low else nodes[0] - first / 2
    edges[-1] = high if nodes[-1] + 1.5 * last > high else nodes[-1] + last / 2
    return edges


def _is_solid(places: np.ndarray, shape: tuple[int, ...]) -> bool:
    """Whether the absent cells are whole regions. The cells of a refined mesh leave many slits."""
    filled = np.zeros(shape, bool)
    filled.flat[places] = True
    slits = 0
    for axis in range(len(shape)):
        rows = np.moveaxis(filled, axis, 0)
        slits += int(np.sum(rows[:-2] & ~rows[1:-1] & rows[2:]))
        if np.count_nonzero(rows[:-1] & rows[1:]) < len(places) / 2:
            return False
    return slits <= len(shape) + len(places) / 100
