"""From the plasma's state to the kernel's tables for one pass: the place to start reading.

They are the opacities of eqs. 7 and 11, and what re-emits absorbed energy (sections 2.2 to 2.4).
"""

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import SIGMA_THOMSON
from mcwind_jax.gas.broadening import electron_speeds, line_widths
from mcwind_jax.gas.conditions import Conditions
from mcwind_jax.gas.continuous_opacity import continuous_opacity
from mcwind_jax.gas.line_opacity import line_opacity
from mcwind_jax.gas.macro_atom.reemission import ResonanceScattering
from mcwind_jax.gas.macro_atom.set_up import build_channels, build_macro_atom
from mcwind_jax.model.model import Model
from mcwind_jax.plasma.ionisation import filling_factor
from mcwind_jax.plasma.state import PlasmaState
from mcwind_jax.rates.atomic_tables import atomic_tables
from mcwind_jax.rates.bound_free import Continua
from mcwind_jax.runtime.ranks import Ranks
from mcwind_jax.transport.gas import Gas, Reemitter, line_origin
from mcwind_jax.transport.host_tables import with_vacuum
from mcwind_jax.transport.settings import Transport


def build_gas(
    state: PlasmaState,
    model: Model,
    atoms: AtomicData,
    transport: Transport,
    focus: tuple[float, float] | None = None,
    threads: int = 1,
    ranks: Ranks | None = None,
) -> Gas:
    """`focus` is the range of comoving frequency in which emission is favoured."""
    filling, tables = filling_factor(model), atomic_tables(atoms)
    conditions = Conditions.of(state, atoms, filling, bool(transport.free_free))
    lines, thomson, continua = None, None, None
    if transport.lines and len(atoms.lines.lower):
        lines = line_opacity(conditions.populations, conditions.filling, tables.lines)
    if transport.electron_scattering:
        thomson = with_vacuum(SIGMA_THOMSON * state.electron_density * filling)
    if transport.bound_free:
        continua = tables.continua
    elif transport.free_free:
        continua = Continua.of(atoms, bound_free=False)

    has_atom = continua is not None or (
        lines is not None and _lines_branch(state, atoms, transport)
    )
    widths = None
    if lines is not None and transport.line_profile == "doppler":
        branches = has_atom and transport.line_mode != "scatter"
        widths = line_widths(state, model, atoms, transport, branches)

    reemitter: Reemitter | None = None
    if has_atom:
        channels = build_channels(state, model, atoms, transport, conditions, continua, widths)
        reemitter = build_macro_atom(
            channels, state, model, atoms, transport.line_mode, focus, threads, ranks or Ranks()
        )
    elif lines is not None:
        reemitter = ResonanceScattering(line_origin(atoms.line_ion).astype(np.int32))
    continuum = None if continua is None else continuous_opacity(conditions, continua)
    speed = electron_speeds(state) if thomson is not None and transport.thermal_electrons else None
    return Gas(atoms.lines.frequency, lines, thomson, continuum, reemitter, widths, speed)  # type: ignore[arg-type]


def _lines_branch(state: PlasmaState, atoms: AtomicData, transport: Transport) -> bool:
    """Whether absorbed light can leave by another line. From a resonance doublet it cannot."""
    if transport.line_mode == "scatter":
        return False
    if transport.collisions and transport.line_mode == "macroatom":
        return True
    lower, upper = atoms.lines.lower, atoms.lines.upper
    filled = np.ones(len(atoms.levels.ion), bool)
    if state.level_density is None and state.excitation is not None:
        filled = state.excitation.full | state.excitation.diluted
    absorbs = filled[lower]
    # An empty level makes no upward jumps, so only its ways down count.
    ways = np.bincount(np.concatenate([upper, lower[absorbs]]), minlength=len(filled))
    from_ground = atoms.levels.energy[lower] == 0
    return not ((ways[upper] == 1) & from_ground)[absorbs].all()
