"""What the kernel asks of a grid."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from jax import Array

from mcwind_jax.transport.flow import Flow
from mcwind_jax.transport.pytree import once, pytree
from mcwind_jax.transport.vector import Vector

# A point on a wall belongs to the cell that lies this share of its radius ahead.
_LOOK_AHEAD = 1e-10


@pytree
class Clearance:
    """How far a point is from where the gas may end. Both distances may be too small."""

    to_sphere: Array
    to_wall: Array
    # The model cell behind that nearest wall.
    neighbour: Array


class CellFinder(Protocol):
    """A pytree. Its methods stay in bounds for any finite position."""

    def cell(self, position: Vector) -> Array:
        """The model cell at a point, as int32; the number of model cells stands for vacuum."""
        ...

    def wall(self, position: Vector, direction: Vector) -> Array:
        """The distance, at least 0 and maybe inf, to the wall of the grid cell at a point."""
        ...

    def clearance(self, position: Vector) -> Clearance: ...


def cell_ahead(finder: CellFinder, position: Vector, direction: Vector) -> tuple[Array, Array]:
    """The cell in which a step begins, and the distance to its wall."""
    ahead = _LOOK_AHEAD * position.norm()
    inside = once(position + direction * ahead)
    return once(finder.cell(inside)), once(ahead + finder.wall(inside, direction))


@dataclass(frozen=True)
class Geometry:
    """Packets fly between two exact spheres: the star and the model's outer edge."""

    finder: CellFinder
    flow: Flow
    star_radius: float
    outer_radius: float
    # Per model cell, bounds on the radii at which the finder returns it; (inf, −inf) if never.
    nearest: np.ndarray
    farthest: np.ndarray
    # The edges of a 1D model's shells, where the velocity may have a kink; else empty.
    shell_edges: np.ndarray

    @property
    def spheres(self) -> np.ndarray:
        """Those edges, or the walls of a spherical grid, each of which many cells share."""
        if len(self.shell_edges):
            return self.shell_edges
        walls = np.unique(self.nearest[np.isfinite(self.nearest)])
        return walls if len(walls) <= np.sqrt(8 * len(self.nearest)) else walls[:0]
