"""Gives each cell of a grid its model cell (eq. 36), and adds up what each model cell receives."""

import numpy as np

from mcwind_jax.model.geometry.boxes import Boxes, norm
from mcwind_jax.model.model import Model
from mcwind_jax.transport.vector import Vector


class Mapping:
    """Every sum has a last entry for vacuum."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._finder = model.mesh.finder(model.r_min, model.r_max)
        size = model.mesh.count + 1
        self.boxes = 0
        # Between the spheres exactly, and as the paper counts: whole cells, by their centres.
        self.volumes, self.counted_volumes = np.zeros(size), np.zeros(size)
        self.nearest, self.farthest = np.full(size, np.inf), np.full(size, -np.inf)

    def assign(self, boxes: Boxes, copies: np.ndarray | float = 1.0) -> np.ndarray:
        """The model cell of each box. A box stands for `copies` mirror images of itself."""
        r_min, r_max = self.model.r_min, self.model.r_max
        centres = boxes.centres()
        radii = norm(centres)
        centres[2, radii == 0] = 1.0
        # A box that straddles a sphere takes the nearest gas, so that the wind has no holes.
        moved = np.clip(radii, r_min * (1 + 1e-12), r_max * (1 - 1e-12))
        cells = self._finder.cell(Vector(*(centres * (moved / np.where(radii > 0, radii, 1.0)))))
        cells[(boxes.farthest <= r_min) | (boxes.nearest >= r_max)] = self._finder.vacuum

        whole = np.prod(boxes.high - boxes.low, axis=0) * copies
        np.add.at(self.counted_volumes, cells, whole * ((radii > r_min) & (radii < r_max)))
        np.add.at(self.volumes, cells, boxes.volumes(r_min, r_max) * copies)
        np.minimum.at(self.nearest, cells, boxes.nearest)
        np.maximum.at(self.farthest, cells, boxes.farthest)
        self.boxes += int(np.broadcast_to(copies, cells.shape).sum())
        return cells
