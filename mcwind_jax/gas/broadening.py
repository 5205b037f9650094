"""What broadens light in each cell: the ions' motion, turbulence, and the electrons' motion."""

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import ATOMIC_MASS, C_LIGHT, ELECTRON_MASS, K_BOLTZMANN
from mcwind_jax.model.model import Model
from mcwind_jax.plasma.state import PlasmaState
from mcwind_jax.rates.escape_probability import steepest_gradients
from mcwind_jax.transport.host_tables import with_vacuum
from mcwind_jax.transport.line_widths import LineWidths
from mcwind_jax.transport.settings import Transport

# Of the model's thickness: the size that a thick body of gas at rest is taken to have.
_SIZE = 0.2


def line_widths(
    state: PlasmaState, model: Model, atoms: AtomicData, transport: Transport, branches: bool
) -> LineWidths:
    """`branches`: light that a line absorbs can leave by another way."""
    filled = model.density > 0

    def table(values: np.ndarray) -> np.ndarray:
        # Empty cells get a typical value, which loosens no bound.
        typical = float(np.median(values[filled] if filled.any() else values))
        return with_vacuum(np.where(filled, values, typical), typical)

    turbulence = np.zeros(len(filled)) if model.v_turb is None else model.v_turb
    thermal_electrons = transport.thermal_electrons and transport.electron_scattering
    competing = branches or transport.bound_free or transport.free_free or thermal_electrons
    return LineWidths(
        thermal=table(2 * K_BOLTZMANN * state.temperature),
        turbulent=table(turbulence**2),
        gradient=with_vacuum(steepest_gradients(model)),
        inverse_mass=1 / atoms.ions.mass[atoms.line_ion],
        size=_SIZE * (model.r_max - model.r_min),
        scatterings=transport.core_scatterings,
        conservative=not competing,
        branches=branches,
    )


def electron_speeds(state: PlasmaState) -> np.ndarray:
    """Their rms along one axis, over c."""
    return with_vacuum(np.sqrt(K_BOLTZMANN * state.temperature / ELECTRON_MASS) / C_LIGHT)


def typical_blur(state: PlasmaState, model: Model, transport: Transport) -> float:
    """The speed, in cm/s, beyond which broadening moves little light."""
    filled, blur = model.density > 0, 0.0
    if not filled.any():
        return blur
    if transport.line_profile == "doppler":
        thermal = 2 * K_BOLTZMANN * np.median(state.temperature[filled]) / ATOMIC_MASS
        turbulence = 0.0 if model.v_turb is None else model.v_turb[filled].max()
        blur += 3 * np.sqrt(thermal + turbulence**2)
    if transport.thermal_electrons:
        blur += 3 * C_LIGHT * np.median(electron_speeds(state)[:-1][filled])
    return float(blur)
