"""The gas and its motion, cell by cell."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mcwind_jax.constants import ATOMIC_MASS, C_LIGHT, SIGMA_THOMSON
from mcwind_jax.elements import SYMBOLS, atomic_mass, atomic_number, ion_name, parse_ion
from mcwind_jax.errors import InputError
from mcwind_jax.model import checks
from mcwind_jax.model.geometry.boxes import norm
from mcwind_jax.model.mesh import Mesh, Shells
from mcwind_jax.storable import storable

# These load JAX, which a mistake in a config should not wait for.
if TYPE_CHECKING:
    from mcwind_jax.model.profile import RadialProfile
    from mcwind_jax.transport.flow import Flow

OPTIONAL_COLUMNS = (
    "temperature",
    "t_rad",
    "dilution",
    "electron_density",
    "filling_factor",
    "v_turb",
)
# TARDIS's link_t_rad_t_electron.
_ELECTRON_TO_RADIATION_TEMPERATURE = 0.9
# Of ionised gas with the Sun's composition, per gram.
_SOLAR_ELECTRONS = 0.87 / ATOMIC_MASS


@storable("model")
@dataclass(frozen=True, eq=False)
class Model:
    """In cgs. Each column has one value per cell of the mesh, or is given as one for all.

    `density` is the mean over the volume. The clumps hold density/filling_factor, and
    `electron_density` is theirs. Only the gas between the spheres r_min and r_max takes part.
    """

    mesh: Mesh
    flow: "Flow"
    density: np.ndarray
    temperature: np.ndarray | None = None
    t_rad: np.ndarray | None = None
    dilution: np.ndarray | None = None
    electron_density: np.ndarray | None = None
    filling_factor: np.ndarray | None = None
    mass_fractions: dict[str, np.ndarray] = field(default_factory=dict)
    ion_fractions: dict[str, np.ndarray] = field(default_factory=dict)
    # Numbers; None is replaced by the model's own edge.
    r_min: Any = None
    r_max: Any = None
    # Each cell's place among the rows of the input.
    input_order: np.ndarray | None = None
    source: str = "model"
    # The star's temperature, luminosity or radius, where the source states them.
    star_hints: dict[str, float] = field(default_factory=dict)
    # Mass fractions of a source that states only some. `ModelSource.complete` adds the rest.
    stated_fractions: dict[str, np.ndarray] = field(default_factory=dict)
    # The turbulent speed that widens Doppler lines: b² = 2kT/m + v_turb².
    v_turb: np.ndarray | None = None

    def __post_init__(self) -> None:
        self._set("density", self._column("density", self.density, np.ones(self.mesh.count, bool)))
        filled = self.density > 0
        for name in OPTIONAL_COLUMNS:
            if getattr(self, name) is not None:
                self._set(name, self._column(name, getattr(self, name), filled))
        elements = {
            SYMBOLS[atomic_number(symbol)]: self._column(f"X_{symbol}", values, filled)
            for symbol, values in self.mass_fractions.items()
        }
        if len(elements) < len(self.mass_fractions):
            raise InputError(f"{self.source}: an element has two mass fractions. Give one.")
        self._set("mass_fractions", checks.normalised(elements, filled, self._where, self.source))
        ions = {
            ion_name(*parse_ion(name)): self._column(name, values, filled)
            for name, values in self.ion_fractions.items()
        }
        self._set("ion_fractions", ions)
        self._set_spheres()
        checks.check_speeds(self._top_speeds() * filled, self._where, "velocity")

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _where(self, cell: int) -> str:
        return f"{self.source}, cell {cell}"

    def _column(self, name: str, values: Any, filled: np.ndarray) -> np.ndarray:
        if np.size(values) not in (1, self.mesh.count):
            raise InputError(
                f"{self.source}: {name} has {np.size(values)} values. "
                f"Give one, or one for each of the {self.mesh.count} cells."
            )
        return checks.checked_column(name, values, filled, self._where)

    def _set_spheres(self) -> None:
        inner, outer = self.extent()
        self._set("r_min", inner if self.r_min is None else max(float(self.r_min), inner))
        self._set("r_max", outer if self.r_max is None else min(float(self.r_max), outer))
        if not self.r_min < self.r_max:
            raise InputError(
                f"{self.source}: nothing is left between r_min = {self.r_min:.4g} cm and r_max = "
                f"{self.r_max:.4g} cm. Cut within {inner:.4g} to {outer:.4g} cm."
            )

    def _top_speeds(self) -> np.ndarray:
        """Per cell, at its centre and at a shell's edges; 0 beyond the outer cut."""
        speeds = norm(self.velocities().T)
        if isinstance(self.mesh, Shells):
            edges = np.minimum(self.mesh.edges, self.r_max)
            at_edges = norm(self.velocities(np.outer(edges, [1.0, 0.0, 0.0])).T)
            speeds = np.max([speeds, at_edges[:-1], at_edges[1:]], axis=0)
        return np.where(self.radii() <= self.r_max, speeds, 0.0)

    @property
    def elements(self) -> list[str]:
        """The symbols of those that the gas holds."""
        return [symbol for symbol, share in self.mass_fractions.items() if share @ self.density > 0]

    def extent(self) -> tuple[float, float]:
        """The model's own edges, whatever the cut. In 2D and 3D the gas sets the outer one."""
        nearest, farthest = self.mesh.radial_bounds()
        if self.mesh.dimension > 1 and self.density.any():
            farthest = farthest[self.density > 0]
        return float(nearest.min()), float(farthest.max())

    def positions(self) -> np.ndarray:
        """The cells' centres [cells, 3]. A shell that is cut has the middle of what is left."""
        centres = self.mesh.centres()
        if isinstance(self.mesh, Shells):
            edges = np.clip(self.mesh.edges, self.r_min, self.r_max)
            kept = edges[1:] > edges[:-1]
            centres[kept, 0] = ((edges[1:] + edges[:-1]) / 2)[kept]
        return centres

    def radii(self) -> np.ndarray:
        return norm(self.positions().T)

    def volumes(self) -> np.ndarray:
        """Between r_min and r_max."""
        return self.mesh.volumes(self.r_min, self.r_max)

    def velocities(self, points: np.ndarray | None = None) -> np.ndarray:
        """Cartesian [points, 3]; by default at the cells' centres."""
        from mcwind_jax.model.velocity.fitting import velocities_at

        return velocities_at(self.flow, self.positions() if points is None else np.asarray(points))

    def with_starlight(self, temperature: float, radius: float) -> "Model":
        """With temperature, t_rad and dilution all set, for a star of this temperature and radius.

        A model with no temperature starts as TARDIS does (Kerzendorf & Sim 2014): the star's light,
        Doppler shifted, and electrons at 0.9 of its temperature.
        """
        if not (self.temperature is None or self.t_rad is None or self.dilution is None):
            return self
        t_rad = self.temperature if self.t_rad is None else self.t_rad
        if t_rad is None:
            from mcwind_jax.model.profile import mean_speeds

            at_star = mean_speeds(self.mesh, self.flow, np.array([radius]))[0]
            speeds = np.minimum(norm(self.velocities().T), C_LIGHT)
            t_rad = temperature / (1 + (speeds - at_star) / C_LIGHT)
        electrons = _ELECTRON_TO_RADIATION_TEMPERATURE * t_rad
        sine_squared = (radius / np.maximum(self.radii(), radius)) ** 2
        geometric = sine_squared / (2 * (1 + np.sqrt(1 - sine_squared)))
        return replace(
            self,
            t_rad=t_rad,
            temperature=electrons if self.temperature is None else self.temperature,
            dilution=geometric if self.dilution is None else self.dilution,
        )

    def _filled(self) -> np.ndarray:
        return self.density > 0 if self.density.any() else np.ones(self.mesh.count, bool)

    def speeds(self) -> np.ndarray:
        """Whatever the cut: at a 1D flow's nodes, or at the centres of the cells with gas."""
        if isinstance(self.mesh, Shells):
            return norm(self.velocities(np.outer(self.kinks(), [1.0, 0.0, 0.0])).T)
        return norm(self.velocities(self.mesh.centres()[self._filled()]).T)

    def summary(self) -> dict[str, Any]:
        """The whole model, whatever the cut."""
        inner, outer = self.extent()
        filled, speeds = self._filled(), self.speeds()
        profile = self.profile(inner, outer)
        return {
            "source": self.source,
            "dimension": self.mesh.dimension,
            "cells": self.mesh.count,
            "mass": float(self.density @ self.mesh.volumes()),
            "r_min": inner,
            "r_max": outer,
            "v_min": float(speeds.min()),
            "v_max": float(speeds.max()),
            "density_min": float(self.density[filled].min()),
            "density_max": float(self.density.max()),
            "mass_loss_rate": profile.mass_loss_rate,
            "thomson_depth": float(profile.depth[0]),
        }

    def kinks(self) -> np.ndarray:
        from mcwind_jax.model.profile import kinks

        return kinks(self.mesh, self.flow)

    def profile(self, inner: float, outer: float) -> "RadialProfile":
        from mcwind_jax.model.profile import RadialProfile

        opacity = self.thomson_opacity()
        return RadialProfile.of(self.mesh, self.flow, self.density, opacity, inner, outer)

    def thomson_opacity(self) -> np.ndarray:
        """In 1/cm, and a last 0 for vacuum. Gas with no electron density is twice ionised."""
        if self.electron_density is not None:
            filling = 1.0 if self.filling_factor is None else self.filling_factor
            electrons = self.electron_density * filling * (self.density > 0)
        elif self.mass_fractions:
            elements = {atomic_number(symbol): x for symbol, x in self.mass_fractions.items()}
            electrons = self.density * sum(
                x * (min(z, 2) / atomic_mass(z)) for z, x in elements.items()
            )
        else:
            electrons = self.density * _SOLAR_ELECTRONS
        return np.append(SIGMA_THOMSON * electrons, 0.0)
