"""A model along radial rays, averaged over directions."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mcwind_jax.constants import ATOMIC_MASS, SIGMA_THOMSON
from mcwind_jax.elements import atomic_mass, atomic_number
from mcwind_jax.model.geometry.boxes import norm
from mcwind_jax.model.mesh import Rectilinear, Shells
from mcwind_jax.transport.vector import Vector

if TYPE_CHECKING:
    from mcwind_jax.model.geometry.finder import Finder
    from mcwind_jax.model.model import Model

_RAYS = 160
_STEPS = 600
# Of ionised gas with the Sun's composition, per gram.
_SOLAR_ELECTRONS = 0.87 / ATOMIC_MASS


def directions(count: int = _RAYS) -> np.ndarray:
    """Unit vectors [count, 3] on a golden-angle spiral, each for an equal part of the sky."""
    z = 1 - (2 * np.arange(count) + 1) / count
    phi = np.pi * (3 - np.sqrt(5)) * (np.arange(count) + 0.5)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(phi), np.sqrt(1 - z**2) * np.sin(phi), z])


def _rays(model: "Model") -> np.ndarray:
    return np.array([[1.0, 0.0, 0.0]]) if isinstance(model.mesh, Shells) else directions()


def thomson_opacity(model: "Model") -> np.ndarray:
    """In 1/cm, with a last 0 for vacuum. Gas with no electron density counts as twice ionised."""
    if model.electron_density is not None:
        filling = 1.0 if model.filling_factor is None else model.filling_factor
        electrons = model.electron_density * filling * (model.density > 0)
    elif model.mass_fractions:
        elements = {atomic_number(symbol): x for symbol, x in model.mass_fractions.items()}
        electrons = model.density * sum(
            x * (min(z, 2) / atomic_mass(z)) for z, x in elements.items()
        )
    else:
        electrons = model.density * _SOLAR_ELECTRONS
    return np.append(SIGMA_THOMSON * electrons, 0.0)


def sample_radii(model: "Model", inner: float, outer: float) -> np.ndarray:
    """Rising radii that resolve the model between two spheres; they include its own edges."""
    mesh, heights = model.mesh, np.geomspace(1e-5, 1.0, _STEPS // 3)
    spherical = isinstance(mesh, Rectilinear) and mesh.coordinates == "spherical"
    edges = mesh.edges[0] if isinstance(mesh, Rectilinear) and spherical else model.kinks()
    radii = [edges, np.linspace(inner, outer, _STEPS), inner + (outer - inner) * heights]
    return np.unique(np.clip(np.concatenate(radii), inner, outer))


def cells_on_rays(finder: "Finder", rays: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """[rays, steps]: the cell in the middle of each step between radii."""
    middles = (radii[1:] + radii[:-1]) / 2
    return finder.cell(Vector.of(rays[:, None] * middles[:, None]))


def mean_speeds(model: "Model", radii: np.ndarray) -> np.ndarray:
    points = _rays(model)[:, None] * radii[:, None]
    return norm(model.velocities(points.reshape(-1, 3)).T).reshape(-1, len(radii)).mean(axis=0)


@dataclass(frozen=True)
class RadialProfile:
    radii: np.ndarray
    # The Thomson depth above each radius.
    depth: np.ndarray
    # In g/s: the median over the radii with gas.
    mass_loss_rate: float

    @staticmethod
    def of(model: "Model", inner: float, outer: float) -> "RadialProfile":
        radii, rays = sample_radii(model, inner, outer), _rays(model)
        cells = cells_on_rays(model.mesh.finder(inner, outer), rays, radii)
        steps = thomson_opacity(model)[cells].mean(axis=0) * np.diff(radii)
        depth = np.append(np.cumsum(steps[::-1])[::-1], 0.0)

        some = np.arange(0, len(steps), 5)
        middles = (radii[some] + radii[some + 1]) / 2
        velocity = model.velocities((rays[:, None] * middles[:, None]).reshape(-1, 3))
        outward = np.einsum("rsi,ri->rs", velocity.reshape(len(rays), -1, 3), rays)
        density = np.append(model.density, 0.0)[cells[:, some]]
        rates = (4 * np.pi * middles**2 * (density * outward).mean(axis=0))[density.any(axis=0)]
        # The outer half, where the steps are even, is past any atmosphere.
        rate = float(np.median(rates[len(rates) // 2 :])) if rates.size else 0.0
        return RadialProfile(radii, depth, rate)

    def depth_above(self, radius: float) -> float:
        return float(np.interp(radius, self.radii, self.depth))

    def radius_at(self, depth: float) -> float:
        return float(np.interp(depth, self.depth[::-1], self.radii[::-1]))
