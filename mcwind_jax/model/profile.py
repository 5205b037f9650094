"""A model along radial rays, averaged over directions."""

from dataclasses import dataclass

import numpy as np

from mcwind_jax.model.geometry.boxes import norm
from mcwind_jax.model.geometry.finder import Finder
from mcwind_jax.model.mesh import Mesh, Rectilinear, Shells
from mcwind_jax.model.velocity.analytic import Radial
from mcwind_jax.model.velocity.fitting import velocities_at
from mcwind_jax.transport.flow import Flow
from mcwind_jax.transport.vector import Vector

_RAYS = 160
_STEPS = 600


def directions(count: int = _RAYS) -> np.ndarray:
    """Unit vectors [count, 3] on a golden-angle spiral, each for an equal part of the sky."""
    z = 1 - (2 * np.arange(count) + 1) / count
    phi = np.pi * (3 - np.sqrt(5)) * (np.arange(count) + 0.5)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(phi), np.sqrt(1 - z**2) * np.sin(phi), z])


def _rays(mesh: Mesh) -> np.ndarray:
    return np.array([[1.0, 0.0, 0.0]]) if isinstance(mesh, Shells) else directions()


def kinks(mesh: Mesh, flow: Flow) -> np.ndarray:
    """The radii between which a 1D model's gas is uniform and its velocity smooth."""
    if not isinstance(mesh, Shells):
        return np.empty(0)
    # A flow that is finer than the shells follows a smooth law.
    if not isinstance(flow, Radial) or flow.radii.intervals > len(mesh.edges):
        return mesh.edges
    return np.union1d(mesh.edges, np.clip(flow.radii.nodes, mesh.edges[0], mesh.edges[-1]))


def sample_radii(mesh: Mesh, flow: Flow, inner: float, outer: float) -> np.ndarray:
    """Rising radii that resolve the model between two spheres; they include its own edges."""
    heights = np.geomspace(1e-5, 1.0, _STEPS // 3)
    spherical = isinstance(mesh, Rectilinear) and mesh.coordinates == "spherical"
    edges = mesh.edges[0] if isinstance(mesh, Rectilinear) and spherical else kinks(mesh, flow)
    radii = [edges, np.linspace(inner, outer, _STEPS), inner + (outer - inner) * heights]
    return np.unique(np.clip(np.concatenate(radii), inner, outer))


def cells_on_rays(finder: Finder, rays: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """[rays, steps]: the cell in the middle of each step between radii."""
    middles = (radii[1:] + radii[:-1]) / 2
    return finder.cell(Vector.of(rays[:, None] * middles[:, None]))


def mean_speeds(mesh: Mesh, flow: Flow, radii: np.ndarray) -> np.ndarray:
    points = _rays(mesh)[:, None] * radii[:, None]
    return norm(velocities_at(flow, points.reshape(-1, 3)).T).reshape(-1, len(radii)).mean(axis=0)


@dataclass(frozen=True)
class RadialProfile:
    radii: np.ndarray
    # The Thomson depth above each radius.
    depth: np.ndarray
    # In g/s: the median over the radii with gas.
    mass_loss_rate: float

    @staticmethod
    def of(
        mesh: Mesh, flow: Flow, density: np.ndarray, thomson: np.ndarray, inner: float, outer: float
    ) -> "RadialProfile":
        radii, rays = sample_radii(mesh, flow, inner, outer), _rays(mesh)
        cells = cells_on_rays(mesh.finder(inner, outer), rays, radii)
        steps = thomson[cells].mean(axis=0) * np.diff(radii)
        depth = np.append(np.cumsum(steps[::-1])[::-1], 0.0)

        some = np.arange(0, len(steps), 5)
        middles = (radii[some] + radii[some + 1]) / 2
        velocity = velocities_at(flow, (rays[:, None] * middles[:, None]).reshape(-1, 3))
        outward = np.einsum("rsi,ri->rs", velocity.reshape(len(rays), -1, 3), rays)
        density = np.append(density, 0.0)[cells[:, some]]
        rates = (4 * np.pi * middles**2 * (density * outward).mean(axis=0))[density.any(axis=0)]
        # The outer half, where the steps are even, is past any atmosphere.
        rate = float(np.median(rates[len(rates) // 2 :])) if rates.size else 0.0
        return RadialProfile(radii, depth, rate)

    def depth_above(self, radius: float) -> float:
        return float(np.interp(radius, self.radii, self.depth))

    def radius_at(self, depth: float) -> float:
        return float(np.interp(depth, self.depth[::-1], self.radii[::-1]))
