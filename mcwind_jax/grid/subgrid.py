"""The index of a lattice whose boxes each hold a small lattice of their own."""

import numpy as np

from mcwind_jax.model.geometry.axis import Axis
from mcwind_jax.model.geometry.finder import Lattice, Point
from mcwind_jax.model.geometry.walls import Bounds
from mcwind_jax.storable import storable
from mcwind_jax.transport.backend import Numbers, namespace, pick
from mcwind_jax.transport.pytree import pytree


@storable("subgrid_index")
@pytree
class SubgridIndex:
    axes: tuple[Axis, ...]
    # Per base box: its subcells along an axis, and the place in the table of the first.
    sides: np.ndarray
    firsts: np.ndarray
    table: np.ndarray

    def cell(self, point: Point) -> Numbers:
        box, side, steps = self._locate(point)
        place = pick(self.firsts, box) + (steps[0] * side + steps[1]) * side + steps[2]
        return pick(self.table, place).astype(np.int32)

    def bounds(self, point: Point) -> list[Bounds]:
        _, side, steps = self._locate(point)
        return [
            (low + (high - low) * step / side, low + (high - low) * (step + 1) / side)
            for (low, high), step in zip(Lattice(self.axes).bounds(point), steps, strict=True)
        ]

    def _locate(self, point: Point) -> tuple[Numbers, Numbers, list[Numbers]]:
        xp, box = namespace(self, point), Lattice(self.axes).cell(point)
        side = pick(self.sides, box).astype(np.int32)
        shares = [
            (x - axis.low) * axis.scale - axis.interval(x)
            for axis, x in zip(self.axes, point, strict=True)
        ]
        return box, side, [xp.clip(share * side, 0, side - 1).astype(np.int32) for share in shares]
