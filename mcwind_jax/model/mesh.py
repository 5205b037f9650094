"""The cells of a model: the paper's model grid, in one, two or three dimensions.

Every mesh gives its cells' Cartesian centres, their volumes between two spheres, the radii that
bound each, and a finder. A 2D mesh that covers only z ≥ 0 stands for both hemispheres.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from mcwind_jax import limits
from mcwind_jax.errors import InputError
from mcwind_jax.model.geometry.boxes import Boxes, every_point, norm
from mcwind_jax.storable import storable

if TYPE_CHECKING:
    from mcwind_jax.model.geometry.finder import Finder
    from mcwind_jax.model.geometry.voronoi import Voronoi

AXIS_NAMES = {
    "cartesian": ("x", "y", "z"),
    "cylindrical": ("r_cyl", "z"),
    "spherical": ("r", "theta", "phi"),
}
# Files hold angles in single precision, or with six digits.
_ANGLE_ROUNDING = 2e-5
# In cm: beyond any wind, and far from where a volume overflows.
_LONGEST = 1e30


def edges_of_points(points: np.ndarray) -> np.ndarray:
    """Midway between rising points; the first and last points are edges themselves."""
    points = np.asarray(points, float)
    return np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])


def _checked_edges(edges: Any, name: str) -> np.ndarray:
    edges = np.array(edges, float)
    if edges.ndim != 1 or len(edges) < 2:
        raise InputError(f"The cells have too few edges in {name}. Give a list of two or more.")
    if name == "theta":
        for angle in (0.0, np.pi / 2, np.pi):
            edges[np.abs(edges - angle) < _ANGLE_ROUNDING] = angle
    if name == "phi" and abs(edges[-1] - edges[0] - 2 * np.pi) < _ANGLE_ROUNDING:
        edges[-1] = edges[0] + 2 * np.pi
    if not np.isfinite(edges).all() or (np.diff(edges) <= 0).any():
        cell = np.argmin(np.isfinite(edges[:-1] + edges[1:]) & (edges[1:] > edges[:-1]))
        raise InputError(
            f"Cell {cell} runs from {edges[cell]:g} to {edges[cell + 1]:g} in {name}. "
            "Give finite edges that rise."
        )
    if name in ("r", "r_cyl", "theta") and edges[0] < 0:
        raise InputError(f"The cells start at {name} = {edges[0]:g}. Start them at 0 or above.")
    last = {"theta": np.pi, "phi": edges[0] + 2 * np.pi}.get(name, _LONGEST)
    if edges[-1] > last or edges[0] < -_LONGEST:
        raise InputError(
            f"The cells run from {edges[0]:g} to {edges[-1]:g} in {name}, which is too far. "
            "Give lengths in cm and angles in radians."
        )
    return edges


def _check_count(count: int) -> None:
    limits.check_limit("Model cells", count, limits.MODEL_CELLS, "Use a coarser model.")


def _shell_volumes(edges: np.ndarray, r_min: float, r_max: float) -> np.ndarray:
    edges = np.clip(edges, r_min, r_max)
    inner, outer = edges[:-1], edges[1:]
    return 4 * np.pi / 3 * (outer - inner) * (outer**2 + outer * inner + inner**2)


def _in_space(points: np.ndarray) -> np.ndarray:
    """(r_cyl, z) as (x, 0, z)."""
    return points if points.shape[1] == 3 else np.insert(points, 1, 0.0, axis=1)


@storable("shells")
@dataclass(frozen=True)
class Shells:
    """Spherical shells between rising radii."""

    edges: np.ndarray

    dimension = 1
    mirrored = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "edges", _checked_edges(self.edges, "r"))
        _check_count(self.count)

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    def centres(self) -> np.ndarray:
        return np.outer((self.edges[1:] + self.edges[:-1]) / 2, [1.0, 0.0, 0.0])

    def volumes(self, r_min: float = 0.0, r_max: float = np.inf) -> np.ndarray:
        return _shell_volumes(self.edges, r_min, r_max)

    def radial_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.edges[:-1], self.edges[1:]

    def box(self) -> np.ndarray:
        """The lowest and the highest corner of the Cartesian box around the mesh."""
        return np.outer([-1.0, 1.0], np.full(3, self.edges[-1]))

    def finder(self, r_min: float, r_max: float) -> "Finder":
        from mcwind_jax.model.geometry.axis import Axis
        from mcwind_jax.model.geometry.finder import Finder, Lattice

        lattice = Lattice((Axis.of(self.edges),))
        return Finder(lattice, r_min, r_max, self.count, "radial", spanning=True)


@storable("rectilinear")
@dataclass(frozen=True)
class Rectilinear:
    """Cells in C order between edges of any spacing, in cm and radians.

    `coordinates` is "cartesian" (x, y, z), "cylindrical" (r_cyl, z), or "spherical" (r, theta)
    or (r, theta, phi). `points` says where along each axis the values hold; by default mid-cell.
    """

    coordinates: str
    edges: tuple[np.ndarray, ...]
    points: tuple[np.ndarray, ...] | None = None

    def __post_init__(self) -> None:
        names = AXIS_NAMES.get(self.coordinates, ())
        if len(self.edges) != len(names) and (self.coordinates, len(self.edges)) != (
            "spherical",
            2,
        ):
            raise InputError(
                f"A mesh cannot have {len(self.edges)} {self.coordinates} axes. Use cartesian "
                "(x, y, z), cylindrical (r_cyl, z) or spherical (r, theta and maybe phi)."
            )
        object.__setattr__(self, "edges", tuple(map(_checked_edges, self.edges, names)))
        _check_count(self.count)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges)

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def dimension(self) -> int:
        return len(self.edges)

    @property
    def mirrored(self) -> bool:
        if self.coordinates == "cylindrical":
            return bool(self.edges[1][0] >= 0)
        return self.dimension == 2 and bool(self.edges[1][-1] <= np.pi / 2)

    def axes(self) -> tuple[np.ndarray, ...]:
        """Where the values hold, along each axis."""
        return self.points or tuple((edges[1:] + edges[:-1]) / 2 for edges in self.edges)

    def centres(self) -> np.ndarray:
        axes = self.axes()
        if self.coordinates != "spherical":
            return _in_space(every_point(axes).T)
        r, theta, phi = np.ix_(*axes[:2], axes[2] if self.dimension == 3 else np.zeros(1))
        r_cyl = r * np.sin(theta)
        xyz = np.broadcast_arrays(r_cyl * np.cos(phi), r_cyl * np.sin(phi), r * np.cos(theta))
        return np.stack(xyz, axis=-1).reshape(-1, 3)

    def volumes(self, r_min: float = 0.0, r_max: float = np.inf) -> np.ndarray:
        if self.coordinates != "spherical":
            return Boxes.between(self.edges).volumes(r_min, r_max) * (1 + self.mirrored)
        turns = np.diff(self.edges[2]) / (2 * np.pi) if self.dimension == 3 else 1.0
        sky = np.outer(-np.diff(np.cos(self.edges[1])) / 2, turns) * (1 + self.mirrored)
        return np.outer(_shell_volumes(self.edges[0], r_min, r_max), sky).ravel()

    def radial_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        if self.coordinates != "spherical":
            nearest = [np.clip(0.0, along[:-1], along[1:]) ** 2 for along in self.edges]
            farthest = [np.maximum(-along[:-1], along[1:]) ** 2 for along in self.edges]
            inner, outer = (reduce(np.add.outer, squares) for squares in (nearest, farthest))
            return np.sqrt(inner).ravel(), np.sqrt(outer).ravel()
        radii, per_shell = self.edges[0], self.count // self.shape[0]
        return np.repeat(radii[:-1], per_shell), np.repeat(radii[1:], per_shell)

    def box(self) -> np.ndarray:
        if self.coordinates == "spherical":
            return Shells(self.edges[0]).box()
        return _box_around(np.array([edges[[0, -1]] for edges in self.edges]).T, self.mirrored)

    def finder(self, r_min: float, r_max: float) -> "Finder":
        from mcwind_jax.model.geometry.axis import Axis
        from mcwind_jax.model.geometry.coordinates import azimuth_nodes, polar_nodes
        from mcwind_jax.model.geometry.finder import Finder, Lattice

        nodes, system, turn, spanning = list(self.edges), self.coordinates, None, False
        if system == "spherical":
            nodes[1] = polar_nodes(nodes[1])
            spanning = nodes[1][0] == -1 and nodes[1][-1] == (0 if self.mirrored else 1)
            if self.dimension == 2:
                system = "polar"
            else:
                start = float(nodes[2][0])
                turn = (math.cos(start), math.sin(start)) if start else None
                nodes[2] = azimuth_nodes(nodes[2] - start)
                if nodes[2][-1] > 4 - 1e-12:
                    nodes[2][-1] = 4.0
                spanning = spanning and nodes[2][-1] == 4
        lattice, folded = Lattice(tuple(map(Axis.of, nodes))), "z" * self.mirrored
        return Finder(lattice, r_min, r_max, self.count, system, folded, bool(spanning), turn)


def _box_around(corners: np.ndarray, mirrored: bool) -> np.ndarray:
    """Around corners [2, axes] in (x, y, z) or in (r_cyl, z)."""
    if corners.shape[1] == 3:
        return corners
    (_, bottom), (r_cyl, top) = corners
    return np.array([[-r_cyl, -r_cyl, -top if mirrored else bottom], [r_cyl, r_cyl, top]])


@storable("scattered")
@dataclass(frozen=True)
class Scattered:
    """Points [n, 2] in (r_cyl, z) or [n, 3]. A point's cell is the space nearest to it.

    The cells fill the points' bounding box, between their smallest and largest radius.
    """

    points: np.ndarray

    def __post_init__(self) -> None:
        points = np.asarray(self.points, float)
        if points.ndim != 2 or points.shape[1] not in (2, 3) or not np.isfinite(points).all():
            raise InputError("Scattered points must be finite, with the shape [n, 2] or [n, 3].")
        if len(points) <= points.shape[1] or not np.ptp(points, axis=0).all():
            raise InputError(
                f"The {len(points)} points enclose no volume. Give more, spread along every axis."
            )
        object.__setattr__(self, "points", points)
        _check_count(self.count)

    @property
    def count(self) -> int:
        return len(self.points)

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def mirrored(self) -> bool:
        return self.dimension == 2 and bool(self.points[:, 1].min() >= 0)

    def centres(self) -> np.ndarray:
        return _in_space(self.points)

    def volumes(self, r_min: float = 0.0, r_max: float = np.inf) -> np.ndarray:
        radii = norm(self.points.T)
        spheres = max(r_min, radii.min()), min(r_max, radii.max())
        return self._voronoi.volumes(*spheres) * (1 + self.mirrored)

    def radial_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        radii = norm(self.points.T)
        nearest, farthest = self._voronoi.radial_bounds
        return np.maximum(nearest, radii.min()), np.minimum(farthest, radii.max())

    def corners(self) -> np.ndarray:
        """The lowest and the highest corner, in the points' own coordinates."""
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        if self.dimension == 2:
            low = np.array([0.0, 0.0 if self.mirrored else low[1]])
        return np.stack([low, high])

    def box(self) -> np.ndarray:
        return _box_around(self.corners(), self.mirrored)

    def finder(self, r_min: float, r_max: float) -> "Finder":
        from mcwind_jax.model.geometry.finder import Finder

        system = "cartesian" if self.dimension == 3 else "cylindrical"
        return Finder(self._voronoi.index, r_min, r_max, self.count, system, "z" * self.mirrored)

    @cached_property
    def _voronoi(self) -> "Voronoi":
        from mcwind_jax.model.geometry.voronoi import Voronoi

        return Voronoi.of(self.points, *self.corners())


@storable("partial_lattice")
@dataclass(frozen=True)
class PartialLattice(Scattered):
    """Points at some of a lattice's cells, which `places` numbers. The others are vacuum."""

    lattice: Rectilinear
    places: np.ndarray

    def volumes(self, r_min: float = 0.0, r_max: float = np.inf) -> np.ndarray:
        return self.lattice.volumes(r_min, r_max)[self.places]

    def radial_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        nearest, farthest = self.lattice.radial_bounds()
        return nearest[self.places], farthest[self.places]

    def box(self) -> np.ndarray:
        return self.lattice.box()

    def finder(self, r_min: float, r_max: float) -> "Finder":
        from mcwind_jax.model.geometry.finder import Lattice, cell_table

        whole = self.lattice.finder(r_min, r_max)
        cells = np.full(self.lattice.count, self.count)
        cells[self.places] = np.arange(self.count)
        index = Lattice(whole.index.axes, cell_table(cells, self.count))
        return replace(whole, index=index, vacuum=self.count)


Mesh = Shells | Rectilinear | Scattered
