"""Measures a velocity field, to find how long a segment a parabola can follow."""

from dataclasses import dataclass
from itertools import pairwise

import jax
import numpy as np

from mcwind_jax.transport.flow import Flow, Homologous
from mcwind_jax.transport.geometry import Geometry
from mcwind_jax.transport.vector import Vector

# The parabola's mean miss, as a share of the change in velocity along a segment.
_TOLERANCE = 0.002
# Interpolation in 2D and 3D has kinks of its own at every cell, which are not worth following.
_INTERPOLATED_TOLERANCE = 0.01

_RAYS = 64
# Enough to find a jet a few degrees wide.
_POINTS_FOR_SPEED = 2**15
# A segment spans at most this many cells of a table, in case the rays missed a feature.
_CELLS_PER_STEP = 2.0
_HALVINGS = 10
_QUARTERS = np.linspace(0.0, 1.0, 5)


def is_homologous(flow: Flow) -> bool:
    return isinstance(flow, Homologous) and bool(flow.time > 0)


def velocity_at(flow: Flow, points: np.ndarray) -> np.ndarray:
    """On the host, for points [..., 3]."""
    velocity = flow.velocity(Vector.of(points.reshape(-1, 3)))
    components = np.broadcast_arrays(velocity.x, velocity.y, velocity.z)
    return np.stack(components, axis=-1).reshape(points.shape)


def _directions(shape: tuple[int, ...], seed: int) -> np.ndarray:
    normal = np.random.default_rng(seed).normal(size=(*shape, 3))
    return normal / np.linalg.norm(normal, axis=-1, keepdims=True)


def _parabola(x: np.ndarray, start: np.ndarray, middle: np.ndarray, end: np.ndarray) -> np.ndarray:
    return start + x * (4 * middle - 3 * start - end) + x**2 * 2 * (end - 2 * middle + start)


@dataclass(frozen=True)
class FlowSurvey:
    """The radial velocity along some rays, at the edges and quarters of thin layers."""

    geometry: Geometry
    radius: np.ndarray
    radial: np.ndarray  # [radius, rays]
    fastest: float
    # The greatest speed of the motion that is not outflow.
    swirl: float
    # A typical |n·∇v·n| per layer.
    gradient: np.ndarray

    @staticmethod
    def of(geometry: Geometry, edges: np.ndarray) -> "FlowSurvey":
        flow = geometry.flow
        radius = np.interp(np.arange(4 * len(edges) - 3) / 4, np.arange(len(edges)), edges)
        rays = _directions((_RAYS,), seed=0)
        velocity = velocity_at(flow, radius[:, None, None] * rays)
        radial, speed = (velocity * rays).sum(axis=-1), np.linalg.norm(velocity, axis=-1)
        along = np.abs(np.diff(radial[::4], axis=0)).mean(axis=1) / np.diff(edges)
        across = speed[2::4].mean(axis=1) / radius[2::4]
        points = (radius[:, None, None] * rays).reshape(-1, 3)
        if not is_homologous(flow):
            radii = (
                geometry.shell_edges
                if len(geometry.shell_edges)
                else np.resize(edges, _POINTS_FOR_SPEED)
            )
            more = np.clip(radii, edges[0], edges[-1])[:, None] * _directions((len(radii),), 3)
            points = np.concatenate([points, more])
            velocity = np.concatenate([velocity.reshape(-1, 3), velocity_at(flow, more)])
        velocity, outward = (
            velocity.reshape(-1, 3),
            points / np.linalg.norm(points, axis=1)[:, None],
        )
        outflow = np.maximum((velocity * outward).sum(axis=1), 0.0)[:, None] * outward
        fastest, swirl = (
            float(np.linalg.norm(v, axis=1).max()) for v in (velocity, velocity - outflow)
        )
        return FlowSurvey(geometry, radius, radial, fastest, swirl, (along + 2 * across) / 3)

    @property
    def is_table(self) -> bool:
        """Of two or three dimensions, with its components as one more."""
        return any(np.ndim(leaf) > 2 for leaf in jax.tree.leaves(self.geometry.flow))

    @property
    def tolerance(self) -> float:
        return _INTERPOLATED_TOLERANCE if self.is_table else _TOLERANCE

    def is_smooth(self, first_edge: int, last_edge: int) -> bool:
        """Whether one parabola follows a radial flight between two edges."""
        span = slice(4 * first_edge, 4 * last_edge + 1)
        radius, radial = self.radius[span], self.radial[span]
        x = (radius - radius[0]) / (radius[-1] - radius[0])
        middle = np.array([np.interp(0.5, x, ray) for ray in radial.T])
        miss = np.abs(radial - _parabola(x[:, None], radial[0], middle, radial[-1])).max(axis=0)
        change = np.abs(np.diff(radial, axis=0)).sum(axis=0)
        return bool(miss.mean() <= 2 * self.tolerance * change.mean() + 1e-12 * self.fastest)

    def steps(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Per zone, the longest segment within the tolerance and the steepest gradient seen."""
        inner, outer = edges[:-1, None], edges[1:, None]
        if is_homologous(self.geometry.flow):
            return np.full(len(inner), np.inf), np.full(len(inner), self.gradient[0])
        shape = (len(inner), _RAYS)
        radius = inner + (outer - inner) * (np.arange(_RAYS) + 0.5) / _RAYS
        start, direction = radius[..., None] * _directions(shape, 1), _directions(shape, 2)
        along = (start * direction).sum(axis=-1)
        inner_root, outer_root = along**2 - radius**2 + inner**2, along**2 - radius**2 + outer**2
        inward = (along < 0) & (inner_root > 0)
        chord = np.where(inward, -np.sqrt(np.abs(inner_root)), np.sqrt(outer_root)) - along
        ladder = chord.max(axis=1) * 0.5 ** np.arange(_HALVINGS)[:, None]
        length = np.minimum(ladder[..., None], chord)
        points = start + direction * (_QUARTERS[:, None, None, None] * length)[..., None]
        seen = (velocity_at(self.geometry.flow, points) * direction).sum(axis=-1)
        fitted = _parabola(_QUARTERS[:, None, None, None], seen[0], seen[2], seen[4])
        miss = np.abs(seen - fitted).max(axis=0).sum(axis=-1)
        change = np.abs(np.diff(seen, axis=0))
        good = miss <= self.tolerance * change.sum(axis=(0, -1)) + 1e-10 * self.fastest
        good[-1] = True
        step = ladder[good.argmax(axis=0), np.arange(len(inner))]
        if self.is_table:
            step = np.minimum(step, _CELLS_PER_STEP * self._cell_depth(edges))
        return step, (4 * change / length).max(axis=(0, 1, 3))

    def _cell_depth(self, edges: np.ndarray) -> np.ndarray:
        """The typical radial extent of the model cells in each zone."""
        nearest, farthest = self.geometry.nearest, self.geometry.farthest
        reaching = ((nearest < outer) & (farthest > inner) for inner, outer in pairwise(edges))
        return np.array(
            [
                np.median(farthest[cells] - nearest[cells]) if cells.any() else np.inf
                for cells in reaching
            ]
        )
