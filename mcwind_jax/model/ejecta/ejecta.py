"""Homologous ejecta as a file describes them, and the model that they make at a later time."""

import logging
import math
from dataclasses import dataclass, field, replace

import numpy as np

from mcwind_jax.constants import C_LIGHT, DAY, KILOMETRE, YEAR
from mcwind_jax.errors import InputError
from mcwind_jax.model.ejecta.composition import SAME_TIME, Composition
from mcwind_jax.model.mesh import Rectilinear, Shells
from mcwind_jax.model.model import Model
from mcwind_jax.transport.flow import Homologous

logger = logging.getLogger(__name__)

_TIME_RANGE = (1e-6, 1e6 * YEAR)


def check_time(time: float, where: str) -> float:
    earliest, latest = _TIME_RANGE
    if not earliest <= time <= latest:
        raise InputError(
            f"{where}: {time:g} s is not a time since explosion. "
            "Give one between a microsecond and a million years."
        )
    return time


@dataclass(frozen=True, kw_only=True)
class Ejecta:
    source: str
    # The velocities of the cells' edges along each axis: (r), (r_cyl, z) or (x, y, z).
    speeds: tuple[np.ndarray, ...]
    # When the densities and `temperature` hold.
    time: float
    density: np.ndarray
    electron_density: np.ndarray | None = None
    temperature: np.ndarray | None = None
    # TARDIS's starting field, which holds at whatever time is simulated.
    t_rad: np.ndarray | None = None
    dilution: np.ndarray | None = None
    composition: Composition = field(default_factory=Composition)
    # Where the file asks to be cut.
    v_min: float | None = None
    v_max: float | None = None
    input_order: np.ndarray | None = None

    def at(self, time: float | None) -> Model:
        """The model at a time since explosion; by default the file's."""
        if time is None:
            time = self.time
            logger.info(
                f"{self.source} is taken at its own time, {time / DAY:.6g} days. "
                "Set model.time to expand it."
            )
        thinning = (self.time / check_time(time, "model.time")) ** 3
        edges = tuple(time * speeds for speeds in self.speeds)
        coordinates = "cylindrical" if len(edges) == 2 else "cartesian"
        mesh = Shells(edges[0]) if len(edges) == 1 else Rectilinear(coordinates, edges)
        v_min, v_max = self._boundaries()
        electrons = self.electron_density
        return Model(
            mesh=mesh,
            flow=Homologous(time),
            density=self.density * thinning,
            temperature=self._temperature_at(time),
            t_rad=self.t_rad,
            dilution=self.dilution,
            electron_density=None if electrons is None else electrons * thinning,
            mass_fractions=self.composition.at(time, self.source),
            r_min=None if v_min is None else v_min * time,
            r_max=self._outer_radius(mesh, time) if v_max is None else v_max * time,
            input_order=self.input_order,
            source=self.source,
        )

    def stretched_to_boundaries(self) -> "Ejecta":
        """With the first and last shell widened to a boundary outside them, as TARDIS does."""
        edges = self.speeds[0].copy()
        edges[0] = min(edges[0], edges[0] if self.v_min is None else self.v_min)
        edges[-1] = max(edges[-1], self.v_max or 0.0)
        if not np.allclose(edges, self.speeds[0], rtol=1e-9):
            logger.warning(
                f"{self.source}: a boundary lies outside the shells. As in TARDIS, the end shells "
                f"are widened, to span {edges[0] / KILOMETRE:g} to {edges[-1] / KILOMETRE:g} km/s."
            )
        return replace(self, speeds=(edges,))

    def _boundaries(self) -> tuple[float | None, float | None]:
        """Those of the file's boundaries that cut into its shells."""
        if self.v_min is None and self.v_max is None:
            return None, None
        first, last = self.speeds[0][[0, -1]]
        inner = first if self.v_min is None else self.v_min
        outer = last if self.v_max is None else self.v_max
        span = (
            f"{self.source}: the boundaries are {inner / KILOMETRE:g} to {outer / KILOMETRE:g} "
            f"km/s, and the shells span {first / KILOMETRE:g} to {last / KILOMETRE:g} km/s."
        )
        if max(inner, first) >= min(outer, last):
            raise InputError(f"{span} Correct v_inner_boundary and v_outer_boundary.")
        if inner < first * (1 - 1e-9) or outer > last * (1 + 1e-9):
            logger.warning(f"{span} The model ends where its shells do.")
        return inner if inner > first else None, outer if outer < last else None

    def _outer_radius(self, mesh: Shells | Rectilinear, time: float) -> float | None:
        """The corners of a kilonova's box can be faster than light, and are then left out."""
        if mesh.radial_bounds()[1][self.density > 0].max(initial=0) < C_LIGHT * time:
            return None
        inscribed = time * self.speeds[0][-1]
        logger.info(
            f"{self.source}: the corners of the box are faster than light, so the model is cut at "
            f"{inscribed / time / C_LIGHT:.3g} c, the largest sphere in it."
        )
        return inscribed

    def _temperature_at(self, time: float) -> np.ndarray | None:
        if self.temperature is None or math.isclose(time, self.time, rel_tol=SAME_TIME):
            return self.temperature
        logger.info(
            f"{self.source}: its temperatures hold at {self.time / DAY:.4g} days, so they are not "
            f"used at {time / DAY:.4g} days."
        )
        return None
