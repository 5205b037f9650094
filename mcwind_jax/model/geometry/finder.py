"""The kernel's cell finder: coordinates, an index over them, and two exact spheres."""

from functools import reduce
from operator import and_
from typing import Protocol

import numpy as np

from mcwind_jax.model.geometry.axis import Axis
from mcwind_jax.model.geometry.coordinates import ANGULAR, axial_radius, coordinates_of, radius
from mcwind_jax.model.geometry.walls import Bounds, exit_distance, to_planes, to_spheres
from mcwind_jax.storable import storable
from mcwind_jax.transport.backend import Numbers, namespace, pick
from mcwind_jax.transport.geometry import Clearance
from mcwind_jax.transport.pytree import pytree, static
from mcwind_jax.transport.vector import Vector

Point = tuple[Numbers, ...]

# A packet launched from the inner sphere is in the wind, however its position was rounded.
_SLACK = 1e-14
# A point this share of its radius past a wall is in the next box.
_OVERSTEP = 1e-9


class Index(Protocol):
    """Boxes in some coordinates, each with a cell. A point beyond the axes gets the nearest."""

    @property
    def axes(self) -> tuple[Axis, ...]: ...

    def cell(self, point: Point) -> Numbers: ...

    def bounds(self, point: Point) -> list[Bounds]: ...


def cell_table(cells: np.ndarray, vacuum: int) -> np.ndarray:
    """Flat, and in the smallest type that fits, so that more of it stays in the cache."""
    return np.ravel(cells).astype(np.min_scalar_type(vacuum))


@storable("lattice_index")
@pytree
class Lattice:
    """Boxes in C order. Without a table, a box's number is its cell."""

    axes: tuple[Axis, ...]
    table: np.ndarray | None = None

    def cell(self, point: Point) -> Numbers:
        box = self.axes[0].interval(point[0])
        for axis, value in zip(self.axes[1:], point[1:], strict=True):
            box = box * axis.intervals + axis.interval(value)
        return box if self.table is None else pick(self.table, box).astype(np.int32)

    def bounds(self, point: Point) -> list[Bounds]:
        return [axis.ends(axis.interval(x)) for axis, x in zip(self.axes, point, strict=True)]


@storable("finder")
@pytree
class Finder:
    """Vacuum lies inside r_min, outside r_max and beyond the axes of the index."""

    index: Index
    r_min: float
    r_max: float
    vacuum: int
    # One of those in coordinates.py.
    system: str = static()
    # The Cartesian coordinates, such as "z", whose sign does not matter.
    folded: str = static(default="")
    # Whether the axes span everything between the spheres, and so need no test.
    spanning: bool = static(default=False)
    # Cosine and sine of the azimuth at which the index's own starts.
    turn: tuple[float, float] | None = None

    def cell(self, position: Vector) -> Numbers:
        point = coordinates_of(self.system, self._own(position, position))
        squared = position.dot(position)
        inner, outer = self._spheres()
        inside = (squared >= inner**2) & (squared <= outer**2)
        if not self.spanning:
            inside = reduce(and_, map(Axis.contains, self.index.axes, point), inside)
        found = namespace(self, position).where(inside, self.index.cell(point), self.vacuum)
        return found.astype(np.int32)

    def bounds(self, position: Vector) -> list[Bounds]:
        """Of the box at a point, in the coordinates of the index."""
        point = coordinates_of(self.system, self._own(position, position))
        boxes = zip(point, self.index.axes, self.index.bounds(point), strict=True)
        return [_beyond(x, axis.low, axis.high, within) for x, axis, within in boxes]

    def wall(self, position: Vector, direction: Vector) -> Numbers:
        xp, bounds = namespace(self, position), self.bounds(position)
        position, direction = self._own(position, position), self._own(direction, position)
        spheres = self._spheres()
        shell = _beyond(xp.sqrt(position.dot(position)), *spheres, spheres)
        distances = [
            exit_distance(self.system, position, direction, bounds),
            to_spheres(position, direction, shell),
            *(
                to_planes(getattr(position, name), getattr(direction, name), (0.0, np.inf))
                for name in self.folded
            ),
        ]
        return reduce(xp.minimum, distances)

    def clearance(self, position: Vector) -> Clearance:
        xp, own = namespace(self, position), self._own(position, position)
        point, r = coordinates_of(self.system, own), radius(position)
        # A ratio rises no faster than its angle.
        scales = (1.0, r, axial_radius(own)) if self.system in ANGULAR else (1.0,) * 3
        gaps, across = [], []
        for x, (low, high), scale in zip(point, self.bounds(position), scales, strict=False):
            gap = xp.minimum(x - low, high - x)
            gaps.append(gap * scale)
            across.append(x + xp.where(x - low < high - x, -1, 1) * (gap + _OVERSTEP * r / scale))
        nearest = reduce(xp.minimum, gaps)
        beyond = tuple(map(xp.where, (gap == nearest for gap in gaps), across, point))
        neighbour = self.index.cell(beyond)
        if not self.spanning:
            inside = reduce(and_, map(Axis.contains, self.index.axes, beyond))
            neighbour = xp.where(inside, neighbour, self.vacuum)
        to_sphere = xp.maximum(xp.minimum(r - self.r_min, self.r_max - r), 0.0)
        return Clearance(to_sphere, xp.maximum(nearest, 0.0), neighbour.astype(np.int32))

    def _spheres(self) -> Bounds:
        return self.r_min * (1 - _SLACK), self.r_max * (1 + _SLACK)

    def _own(self, vector: Vector, position: Vector) -> Vector:
        """A vector at a position, turned and mirrored into the frame of the index."""
        parts = {"x": vector.x, "y": vector.y, "z": vector.z}
        if self.turn is not None:
            cosine, sine = self.turn
            parts["x"] = cosine * vector.x + sine * vector.y
            parts["y"] = cosine * vector.y - sine * vector.x
        for name in self.folded:
            part = parts[name]
            parts[name] = namespace(vector, position).where(
                getattr(position, name) < 0, -part, part
            )
        return Vector(**parts)


def _beyond(value: Numbers, low: Numbers, high: Numbers, within: Bounds) -> Bounds:
    """The bounds of the region below `low`, of that above `high`, or else `within`."""
    xp = namespace(value, low)
    below, above = value < low, value > high
    return (
        xp.where(below, -np.inf, xp.where(above, high, within[0])),
        xp.where(above, np.inf, xp.where(below, low, within[1])),
    )
