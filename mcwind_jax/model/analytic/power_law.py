"""Homologous ejecta whose density is a power of the velocity: eq. 43, with the time cubed."""

from dataclasses import dataclass

import numpy as np

from mcwind_jax import limits
from mcwind_jax.constants import C_LIGHT, DAY, KILOMETRE
from mcwind_jax.errors import InputError
from mcwind_jax.model.mesh import Shells
from mcwind_jax.model.model import Model
from mcwind_jax.model.settings import ModelSource, abundances_parameter
from mcwind_jax.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class PowerLaw(ModelSource):
    """ρ = density (density_time/time)³ (v/density_velocity)^exponent, as in TARDIS.

    The shells are equal steps in velocity, and each has the density of its middle.
    """

    time: float = parameter(13 * DAY, "Time since explosion.", unit="s", minimum=1e-3, maximum=1e18)
    v_inner: float = parameter(5000 * KILOMETRE, "The first shell's edge.", unit="cm/s", above=0)
    v_outer: float = parameter(
        30000 * KILOMETRE, "The last shell's edge.", unit="cm/s", above=0, maximum=C_LIGHT
    )
    shells: int = parameter(20, "The number of shells.", minimum=1, maximum=limits.MODEL_CELLS)
    density: float = parameter(
        1e-13, "At density_velocity and density_time.", unit="g/cm3", minimum=0
    )
    density_velocity: float = parameter(
        5000 * KILOMETRE, "Where the density holds.", unit="cm/s", above=0
    )
    density_time: float = parameter(13 * DAY, "When the density holds.", unit="s", above=0)
    exponent: float = parameter(-2.0, "The power of the velocity.", minimum=-100, maximum=100)
    abundances: dict[str, float] | str | None = abundances_parameter("paper")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.v_outer <= self.v_inner:
            raise InputError(
                f"model.v_outer: {self.v_outer:g} cm/s is not above model.v_inner, "
                f"{self.v_inner:g} cm/s. Raise it; a bare number is in cm/s."
            )

    def read(self) -> Model:
        from mcwind_jax.transport.flow import Homologous

        edges = np.linspace(self.v_inner, self.v_outer, self.shells + 1)
        middles = (edges[1:] + edges[:-1]) / 2
        with np.errstate(over="ignore", invalid="ignore"):
            thinning = np.power(self.density_time / self.time, 3)
            density = self.density * thinning * (middles / self.density_velocity) ** self.exponent
        return Model(Shells(edges * self.time), Homologous(self.time), density, source="power_law")
