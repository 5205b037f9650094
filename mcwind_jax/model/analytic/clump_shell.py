"""The paper's test of its grids: a homologous wind with a dense shell (eqs. 37 to 40)."""

from dataclasses import dataclass

import numpy as np

from mcwind_jax import limits
from mcwind_jax.constants import C_LIGHT, SOLAR_RADIUS
from mcwind_jax.errors import InputError
from mcwind_jax.model.mesh import Shells, edges_of_points
from mcwind_jax.model.model import Model
from mcwind_jax.model.settings import ModelSource, abundances_parameter, temperature_parameter
from mcwind_jax.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class ClumpShell(ModelSource):
    """ρ = density/x² + clump_density Σ exp(−(x − peak)²/width²), with x = r/radius.

    The second term holds only within the clump. The defaults are the paper's single clump.
    """

    radius: float = parameter(
        16145 * SOLAR_RADIUS, "The star's radius.", unit="cm", minimum=1, maximum=1e20
    )
    extent: float = parameter(10.0, "The outer edge, in stellar radii.", above=1, maximum=1e6)
    v_outer: float = parameter(
        2.875e9, "The speed at the outer edge.", unit="cm/s", above=0, maximum=C_LIGHT
    )
    density: float = parameter(1e-14, "The wind's, at the star.", unit="g/cm3", minimum=0)
    clump_density: float = parameter(1e-13, "The height of each peak.", unit="g/cm3", minimum=0)
    clump: tuple[float, float] = parameter((6.0, 6.5), "The clump's edges, in stellar radii.")
    peaks: tuple[float, ...] = parameter((6.25,), "The density peaks, in stellar radii.")
    width: float = parameter(0.5, "The width of each peak, in stellar radii.", above=0)
    step: float = parameter(0.5, "Between points outside the clump, in stellar radii.", above=0)
    clump_step: float = parameter(0.01, "Between points inside it, in stellar radii.", above=0)
    abundances: dict[str, float] | str | None = abundances_parameter("paper")
    temperature: float | None = temperature_parameter(14734.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 < self.clump[0] < self.clump[1] < self.extent:
            raise InputError(
                f"model.clump: {list(self.clump)} is not a range in the wind. Give two rising "
                f"radii between 1 and model.extent, {self.extent:g}."
            )

    def read(self) -> Model:
        from mcwind_jax.transport.flow import Homologous

        x = self._points()
        peaks = np.exp(-(((x[:, None] - np.array(self.peaks)) / self.width) ** 2)).sum(axis=1)
        in_clump = (x > self.clump[0]) & (x < self.clump[1])
        return Model(
            Shells(edges_of_points(x) * self.radius),
            Homologous(self.extent * self.radius / self.v_outer),
            self.density / x**2 + self.clump_density * peaks * in_clump,
            source="clump_shell",
        )

    def _points(self) -> np.ndarray:
        ends = np.array([1.0, *self.clump, self.extent])
        steps = np.maximum(np.round(np.diff(ends) / [self.step, self.clump_step, self.step]), 1)
        remedy = "Raise model.step or model.clump_step."
        limits.check_limit("Model cells", steps.sum(), limits.MODEL_CELLS, remedy)
        return np.unique(np.concatenate([*map(np.linspace, ends, ends[1:], steps.astype(int) + 1)]))
