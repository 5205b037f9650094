"""Winds of hot stars that follow a β-law (Castor & Lamers 1979): smooth, rotating, or clumped."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mcwind_jax import limits
from mcwind_jax.constants import C_LIGHT, KILOMETRE, SOLAR_MASS, SOLAR_RADIUS, YEAR
from mcwind_jax.errors import InputError
from mcwind_jax.model.mesh import Rectilinear, Shells
from mcwind_jax.model.model import Model
from mcwind_jax.model.settings import ModelSource, abundances_parameter
from mcwind_jax.parameters import parameter

if TYPE_CHECKING:
    from mcwind_jax.model.velocity.analytic import Radial

_FLOW_STEPS = 1000


def _shells_parameter(default: int) -> Any:
    return parameter(
        default, "Shells, closest where the wind accelerates.", minimum=1, maximum=100_000
    )


@dataclass(frozen=True, kw_only=True)
class BetaWind(ModelSource):
    """v = v_base + (v_terminal − v_base)(1 − radius/r)^beta, and ρ = Ṁ/(4πr²v).

    Each shell has the mean density of that law.
    """

    radius: float = parameter(
        19 * SOLAR_RADIUS, "Where the wind starts.", unit="cm", minimum=1, maximum=1e20
    )
    extent: float = parameter(20.0, "The outer edge, in units of radius.", above=1, maximum=1e6)
    mass_loss_rate: float = parameter(
        2e-6 * SOLAR_MASS / YEAR, "Ṁ; it may be written as 2e-6Msun/yr.", unit="g/s", minimum=0
    )
    v_base: float = parameter(20 * KILOMETRE, "The speed at the start.", unit="cm/s", above=0)
    v_terminal: float = parameter(
        2250 * KILOMETRE, "The speed far from the star.", unit="cm/s", above=0, maximum=C_LIGHT
    )
    beta: float = parameter(1.0, "The exponent of the law.", minimum=0.1, maximum=20)
    shells: int = _shells_parameter(100)
    abundances: dict[str, float] | str | None = abundances_parameter("solar")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.v_terminal <= self.v_base:
            raise InputError(
                f"model.v_terminal: {self.v_terminal:g} cm/s is not above model.v_base, "
                f"{self.v_base:g} cm/s. Raise it; a bare number is in cm/s."
            )
        if 0 < self.mass_loss_rate < 1:
            raise InputError(
                f"model.mass_loss_rate: {self.mass_loss_rate:g} g/s is no wind. A bare number is "
                f"in g/s; write {self.mass_loss_rate:g}Msun/yr if that is meant."
            )

    def read(self) -> Model:
        edges, density, flow = self._smooth()
        return Model(Shells(edges), flow, density, source="beta_wind")

    def speed(self, r: np.ndarray) -> np.ndarray:
        rise = np.maximum(1 - self.radius / r, 0.0) ** self.beta
        return self.v_base + (self.v_terminal - self.v_base) * rise

    def _smooth(self) -> tuple[np.ndarray, np.ndarray, "Radial"]:
        """The shells' edges and mean densities, and the flow."""
        from mcwind_jax.model.velocity.analytic import Radial

        # The flow's own steps are finer than the shells, so that it has no marked kinks.
        per_shell = math.ceil(_FLOW_STEPS / self.shells)
        radii = self._radii(self.shells * per_shell)
        edges, speed = radii[::per_shell], self.speed(radii)
        growth = np.maximum(np.diff(speed) / speed[:-1], 1e-300)
        times = np.diff(radii) / speed[:-1] * (np.log1p(growth) / growth)
        masses = self.mass_loss_rate * times.reshape(self.shells, -1).sum(axis=1)
        return edges, masses / (4 * np.pi / 3 * np.diff(edges**3)), Radial.through(radii, speed)

    def _radii(self, steps: int) -> np.ndarray:
        """Equal steps in a sum of ln r, v and ln v."""
        r = self.radius * (1 + (self.extent - 1) * np.append(0.0, np.geomspace(1e-9, 1.0, 2000)))
        speed = self.speed(r)
        progress = np.log(r) + 4 * speed / self.v_terminal + 0.5 * np.log(speed)
        return np.interp(np.linspace(progress[0], progress[-1], steps + 1), progress, r)


@dataclass(frozen=True, kw_only=True)
class RotatingWind(BetaWind):
    """A β-law wind that keeps its angular momentum, and is denser towards the equator.

    v_φ = v_rotation (radius/r) sin θ, and ρ ∝ 1 + (contrast − 1) sin^flattening θ at the same Ṁ.
    """

    v_rotation: float = parameter(
        300 * KILOMETRE, "The equator's speed at the start of the wind.", unit="cm/s"
    )
    contrast: float = parameter(
        10.0, "The density at the equator over that at the poles.", minimum=0, maximum=1e12
    )
    flattening: float = parameter(8.0, "The power of sin θ.", above=0, maximum=1000)
    latitudes: int = parameter(30, "Cells from pole to equator.", minimum=1, maximum=1000)

    def read(self) -> Model:
        from mcwind_jax.model.velocity.analytic import Rotating

        edges, density, radial = self._smooth()
        theta = np.linspace(0, np.pi / 2, self.latitudes + 1)
        mesh = Rectilinear("spherical", (edges, theta))
        shape = 1 + (self.contrast - 1) * np.sin(mesh.axes()[1]) ** self.flattening
        shape /= -np.diff(np.cos(theta)) @ shape
        flow = Rotating(radial, self.v_rotation * self.radius)
        return Model(mesh, flow, np.outer(density, shape), source="rotating_wind")


@dataclass(frozen=True, kw_only=True)
class ClumpedWind(BetaWind):
    """A β-law wind with part of its mass in random clumps. Every shell keeps the mass-loss rate.

    The clumps are Gaussians that widen with radius, spread evenly in direction and in ln r.
    """

    shells: int = _shells_parameter(64)
    latitudes: int = parameter(48, "Cells from pole to pole.", minimum=1, maximum=1000)
    longitudes: int = parameter(96, "Cells around the equator.", minimum=1, maximum=2000)
    clumps: int = parameter(600, "The number of clumps.", minimum=0, maximum=100_000)
    clump_size: float = parameter(
        0.08, "A clump's standard deviation over its distance from the centre.", above=0, maximum=1
    )
    clump_mass: float = parameter(0.9, "The share of the mass in clumps.", minimum=0, maximum=1)
    clump_start: float = parameter(
        1.1, "The radius by which the clumps have formed, in units of radius.", minimum=1
    )
    seed: int = parameter(1, "Chooses the clumps' places.", minimum=0)

    def read(self) -> Model:
        edges, density, flow = self._smooth()
        theta = np.linspace(0, np.pi, self.latitudes + 1)
        phi = np.linspace(0, 2 * np.pi, self.longitudes + 1)
        mesh = Rectilinear("spherical", (edges, theta, phi))
        sky = Rectilinear("spherical", (np.array([0.5, 1.5]), theta, phi))
        x = mesh.axes()[0] / self.radius

        clumps = self._clumps(x, sky.centres())
        mean = np.average(clumps, axis=1, weights=sky.volumes())[:, None]
        formed = np.minimum((x - 1) / max(self.clump_start - 1, 1e-12), 1.0)[:, None]
        share = np.where(mean > 1e-100, self.clump_mass * formed, 0.0)
        contrast = 1 - share + share * clumps / np.maximum(mean, 1e-100)
        return Model(mesh, flow, density[:, None] * contrast, source="clumped_wind")

    def _clumps(self, x: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """[shells, directions]: the sum of the clumps, each a product of two Gaussians."""
        remedy = "Lower model.clumps, model.latitudes or model.longitudes."
        limits.check_limit("Clumps times directions", self.clumps * len(directions), 2e9, remedy)
        draws = np.random.default_rng(self.seed).random((self.clumps, 3))
        total = np.zeros((len(x), len(directions)))
        for height, z, turn in (
            draws[first : first + 200].T for first in range(0, self.clumps, 200)
        ):
            z, phi = 2 * z - 1, 2 * np.pi * turn
            towards = np.stack(
                [np.sqrt(1 - z**2) * np.cos(phi), np.sqrt(1 - z**2) * np.sin(phi), z]
            )
            apart = np.log(x)[:, None] - height * math.log(self.extent)
            along = np.exp(-((apart / self.clump_size) ** 2) / 2)
            across = np.exp(((directions @ towards).T - 1) / self.clump_size**2)
            total += along @ across
        return total
