"""Boxes in (x, y, z) and rings in (r_cyl, z): their radii, and their volumes between spheres."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Boxes:
    """Corners have the shape [2 or 3, boxes]."""

    low: np.ndarray
    high: np.ndarray

    @staticmethod
    def between(edges: tuple[np.ndarray, ...]) -> "Boxes":
        """The cells of a lattice, in C order."""
        return Boxes(every_point([e[:-1] for e in edges]), every_point([e[1:] for e in edges]))

    def __getitem__(self, chosen: np.ndarray | slice) -> "Boxes":
        return Boxes(self.low[:, chosen], self.high[:, chosen])

    def centres(self) -> np.ndarray:
        return (self.low + self.high) / 2

    @cached_property
    def nearest(self) -> np.ndarray:
        return norm(np.clip(0.0, self.low, self.high))

    @cached_property
    def farthest(self) -> np.ndarray:
        return norm(np.maximum(-self.low, self.high))

    def volumes(self, r_min: float = 0.0, r_max: float = np.inf) -> np.ndarray:
        whole = np.prod(self.high - self.low, axis=0)
        if len(self.low) == 2:
            whole = whole * np.pi * (self.high[0] + self.low[0])
        return np.maximum(self._inside(r_max, whole) - self._inside(r_min, whole), 0.0)

    def _inside(self, radius: float, whole: np.ndarray) -> np.ndarray:
        volumes = np.where(self.farthest <= radius, whole, 0.0)
        cut = np.flatnonzero((self.nearest < radius) & (self.farthest > radius))
        if cut.size:
            in_unit_ball = _rings_in_unit_ball if len(self.low) == 2 else _boxes_in_unit_ball
            part = in_unit_ball(self.low[:, cut] / radius, self.high[:, cut] / radius)
            volumes[cut] = np.clip(part * radius**3, 0.0, whole[cut])
        return volumes


def every_point(axes: list[np.ndarray] | tuple[np.ndarray, ...]) -> np.ndarray:
    """[axes, points], in C order."""
    return np.stack(np.meshgrid(*axes, indexing="ij", copy=False)).reshape(len(axes), -1)


def norm(vectors: np.ndarray) -> np.ndarray:
    """Along the first axis."""
    return np.sqrt(np.einsum("i...,i...->...", vectors, vectors))


def _rings_in_unit_ball(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    def outside(r_cyl: np.ndarray) -> np.ndarray:
        squared = np.maximum(1 - r_cyl**2, 0.0)
        bottom, top = (np.clip(z, -np.sqrt(squared), np.sqrt(squared)) for z in (low[1], high[1]))
        return np.pi * (top - bottom) * (squared - (top**2 + top * bottom + bottom**2) / 3)

    return outside(low[0]) - outside(high[0])


def _boxes_in_unit_ball(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Each box's part in each octant is a signed sum over its corners."""
    volumes = np.zeros(low.shape[1])
    for signs in itertools.product((1.0, -1.0), repeat=3):
        ends = np.array(signs)[:, None] * np.stack([low, high])
        here = np.flatnonzero((ends.max(axis=0) > 0).all(axis=0))
        ends = np.sort(np.maximum(ends[:, :, here], 0.0), axis=0)
        for sides in itertools.product((0, 1), repeat=3):
            corner = ends[sides, range(3)]
            within = norm(corner) < 1
            volumes[here[within]] += (-1) ** sum(sides) * _beyond_corner(corner[:, within])
    return volumes


def _beyond_corner(corner: np.ndarray) -> np.ndarray:
    """The volume of the unit ball in which every coordinate exceeds the corner's.

    By the divergence theorem it is (curved area − Σ offset × flat area)/3, and the curved area
    follows from the Gauss–Bonnet theorem.
    """
    a, b, c = corner, np.roll(corner, -1, axis=0), np.roll(corner, -2, axis=0)
    reach_ab = np.sqrt(np.maximum(1 - a**2 - b**2, 0.0))
    reach_ac = np.roll(reach_ab, -2, axis=0)
    arc = np.pi / 2 - np.arctan2(b, reach_ab) - np.arctan2(c, reach_ac)
    flat = ((1 - a**2) * arc - b * (reach_ab - c) - c * (reach_ac - b)) / 2
    curved = (np.arctan2(reach_ab, a * b) - a * arc).sum(axis=0) - np.pi
    return (curved - (a * flat).sum(axis=0)) / 3
