"""Builds the macro-atom of section 2.3, and solves it in as many cells as fit in memory."""

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import H_PLANCK
from mcwind_jax.gas.conditions import Conditions
from mcwind_jax.gas.emissivity import EmissionSpectra
from mcwind_jax.gas.macro_atom.chain_solver import ChainSolver, FavouredRange
from mcwind_jax.gas.macro_atom.channels import Channels, DilutePlanck, LineChannels, MeasuredField
from mcwind_jax.gas.macro_atom.reemission import MacroAtom
from mcwind_jax.gas.macro_atom.walk import Walk
from mcwind_jax.model.mesh import Rectilinear
from mcwind_jax.model.model import Model
from mcwind_jax.plasma.ionisation import filling_factor
from mcwind_jax.plasma.state import PlasmaState
from mcwind_jax.rates.atomic_tables import atomic_tables
from mcwind_jax.rates.bound_free import Continua
from mcwind_jax.rates.escape_probability import cell_gradients
from mcwind_jax.rates.thermal import intensity_per_photon, planck_occupation
from mcwind_jax.runtime.ranks import Ranks
from mcwind_jax.transport.gas import FREE_FREE, line_origin, recombination_origin
from mcwind_jax.transport.host_tables import chunks, kernel_table, with_vacuum
from mcwind_jax.transport.line_widths import LineWidths
from mcwind_jax.transport.settings import Transport

# All cells are solved if their tables fit in this many bytes. If not, the densest get half of it.
SOLVED_BYTES = 1.3e9
# Unless that is room for less than this share of the cells.
_FEWEST_SOLVED = 0.01
# Up to so many cells, the empty ones are solved too, which spares the kernel a look-up.
_FEW_CELLS = 100


def build_channels(
    state: PlasmaState,
    model: Model,
    atoms: AtomicData,
    transport: Transport,
    gas: Conditions,
    continua: Continua | None,
    widths: LineWidths | None = None,
) -> Channels:
    below, photoionisation = np.zeros(len(atoms.ions.charge)), None
    for ion in np.flatnonzero(_ionises(atoms, continua)):
        below[ion + 1] = below[ion] + atoms.ions.ionisation_energy[ion]
    if continua is not None and len(continua.level):
        photoionisation = _net_photoionisation(state, gas, continua)
    has_lines = transport.lines and len(atoms.lines.lower) > 0
    # Collisions act inside the macro-atom, which scatter and downbranch reach only by continua.
    collides = transport.collisions and (transport.line_mode == "macroatom" or continua is not None)
    return Channels(
        gas,
        atoms.levels.energy + below[atoms.levels.ion],
        _line_channels(state, model, atoms, transport, widths) if has_lines else None,
        atomic_tables(atoms).collisions if collides else None,
        continua,
        photoionisation,
    )


def _ionises(atoms: AtomicData, continua: Continua | None) -> np.ndarray:
    """For each ion, whether a jump leads to the next."""
    levels = np.zeros(0, int) if continua is None else continua.level
    return np.bincount(atoms.levels.ion[levels], minlength=len(atoms.ions.charge)) > 0


def _line_channels(
    state: PlasmaState,
    model: Model,
    atoms: AtomicData,
    transport: Transport,
    widths: LineWidths | None,
) -> LineChannels:
    rates, radiation = atomic_tables(atoms).lines, state.radiation
    gap = atoms.levels.energy[rates.upper] - atoms.levels.energy[rates.lower]
    field: DilutePlanck | MeasuredField
    if radiation is None:
        dilution = state.dilution if state.dilute_field else np.ones_like(state.dilution)
        field = DilutePlanck(with_vacuum(state.t_rad, 1e4), with_vacuum(dilution))
    else:
        column = np.arange(len(gap)) if radiation.line_column is None else radiation.line_column
        field = MeasuredField(with_vacuum(radiation.line_intensity), column.astype(np.int32))
    gap = np.where(gap > 0, gap, H_PLANCK * rates.frequency)
    gradients = with_vacuum(cell_gradients(model), 1.0)
    widths = widths if widths is not None and widths.branches else None
    return LineChannels(rates, gap, gradients, field, widths, transport.line_mode == "macroatom")


def _net_photoionisation(state: PlasmaState, gas: Conditions, continua: Continua) -> np.ndarray:
    def dilute_planck(rows: slice, frequency: np.ndarray) -> np.ndarray:
        photons = planck_occupation(frequency, state.t_rad[rows, None]) * state.dilution[rows, None]
        return photons * intensity_per_photon(frequency)

    if state.radiation is None or state.radiation.photoionisation.shape[1] != len(continua.level):
        direct, stimulated = continua.ionising_rates(dilute_planck, state.temperature)
    else:
        direct, stimulated = state.radiation.photoionisation, state.radiation.stimulation
    net = kernel_table(len(direct) + 1, direct.shape[1], np.float32)
    for rows in chunks(*direct.shape):
        bound, returning = gas.absorbers(continua, np.arange(rows.start, rows.stop)[:, None])
        share = returning / np.maximum(bound, 1e-300)
        net[rows] = np.maximum(direct[rows] - share * stimulated[rows], 0.0)
    return net


def _cells_to_solve(
    model: Model, state: PlasmaState, room: int
) -> tuple[np.ndarray, np.ndarray | None]:
    """The cell in each slot, and the slot of each cell unless the two are the same."""
    count = model.mesh.count
    if count < min(room, _FEW_CELLS):
        return np.arange(count + 1), None
    holds_gas = state.ion_density.any(axis=1)
    if isinstance(model.mesh, Rectilinear):
        nearest, farthest = model.mesh.radial_bounds()
        holds_gas &= (farthest >= model.r_min) & (nearest <= model.r_max)
    cells = np.flatnonzero(holds_gas) if holds_gas.any() else np.zeros(1, int)
    # Nothing is absorbed in the other cells, so any slot will do for them.
    slot = np.zeros(count + 1, np.int32)
    if len(cells) > room:
        if room // 2 <= _FEWEST_SOLVED * len(cells):
            return cells[:0], None
        # Interactions are commonest, and walks longest, where the gas is dense.
        density = (model.density / filling_factor(model))[cells]
        slot[cells] = -1
        cells = np.sort(cells[np.argsort(-density, kind="stable")[: room // 2]])
    slot[cells] = np.arange(len(cells))
    return cells, slot


def build_macro_atom(
    channels: Channels,
    state: PlasmaState,
    model: Model,
    atoms: AtomicData,
    line_mode: str,
    focus: tuple[float, float] | None,
    threads: int,
    ranks: Ranks,
) -> MacroAtom:
    continua, ion, gas = channels.continua, atoms.levels.ion, channels.gas
    spectra = None if continua is None else EmissionSpectra.of(continua, gas.temperature)
    jumps = line_mode == "macroatom" or continua is not None
    wanted = FavouredRange(*focus, spectra) if focus is not None and jumps else None
    block = np.cumsum(np.append(False, ~_ionises(atoms, continua)))[ion]
    solver = ChainSolver(channels, block, jumps)
    room = int(SOLVED_BYTES // solver.bytes_per_cell(wanted is not None))
    cells, slot = _cells_to_solve(model, state, room)
    solved = solver.solve(cells, wanted, threads, ranks) if len(cells) else None
    walks = solved is None or (slot is not None and slot.min() < 0)
    walk = Walk.of(channels, busy=solved is None) if walks else None

    upper = atoms.lines.upper[: channels.line_count].astype(np.int32)
    recombined = np.zeros(0, int) if continua is None else ion[continua.level]
    origin = [line_origin(ion[upper]), recombination_origin(recombined), np.full(2, FREE_FREE)]
    return MacroAtom(
        solved,
        walk,
        slot,
        upper,
        np.concatenate(origin).astype(np.int32),
        None if continua is None else continua.frequency,
        spectra,
        channels.k_packet + 1,
        line_mode,
    )
