"""A forecast of a run's memory and time, from the sizes of its inputs.

The coefficients are fitted to the cases of docs/performance.md, on one core of an AMD EPYC.
"""

import math
from dataclasses import dataclass

import jax
import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.gas.line_opacity import LARGEST_TABLE
from mcwind_jax.gas.macro_atom.set_up import SOLVED_BYTES
from mcwind_jax.grid.grid import Grid
from mcwind_jax.model.model import Model
from mcwind_jax.plasma.modes import GroundState, Plasma
from mcwind_jax.plasma.nlte.settings import NLTE
from mcwind_jax.recording.recording import Recording
from mcwind_jax.snapshot import Plan
from mcwind_jax.transport.flow import Homologous
from mcwind_jax.transport.settings import Transport

_START_SECONDS, _START_BYTES = 11.0, 0.55e9
# NLTE runs that stop when they have converged mostly take about so many iterations.
_USUAL_ITERATIONS = 6
# Frequencies at which a continuum is tabulated, roughly.
_NODES = 300
# Of a packet among lines of finite width, over one among Sobolev's.
_DOPPLER_COST = 3.0
# Of one ray at one frequency.
_RAY_VALUE_SECONDS = 6e-7


@dataclass(frozen=True)
class Cost:
    """Times are CPU seconds, which threads and ranks divide. Memory is that of each rank."""

    memory_bytes: float
    # Imports, compilation, tables and all iterations.
    seconds_before_spectrum: float
    seconds_per_million_packets: float

    def sentence(self) -> str:
        return (
            f"Estimate, to a factor of about 3: a run needs {self.memory_bytes / 1e9:.2g} GB of "
            f"memory, and a CPU time of {_duration(self.seconds_before_spectrum)} plus "
            f"{_duration(self.seconds_per_million_packets)} for each million packets."
        )


def _duration(seconds: float) -> str:
    unit, size = ("s", 1) if seconds < 100 else ("min", 60) if seconds < 6000 else ("h", 3600)
    return f"{float(f'{seconds / size:.2g}'):g} {unit}"


def estimate_cost(
    model: Model,
    atoms: AtomicData,
    grid: Grid,
    plasma: Plasma,
    transport: Transport,
    recording: Recording,
    plan: Plan,
) -> Cost:
    cells, levels = model.mesh.count, len(atoms.levels.ion)
    lines = len(atoms.lines.lower) if transport.lines else 0
    has_continua = bool(transport.bound_free or transport.free_free)
    only_scatters = transport.line_mode == "scatter" or isinstance(plasma, GroundState)
    tables = 4.0 * min(cells * lines, LARGEST_TABLE) + 4.0 * cells * _NODES * has_continua
    if has_continua or not only_scatters:
        tables += min(SOLVED_BYTES, cells * _macro_atom_bytes(atoms, has_continua))
    finder = sum(np.asarray(part).nbytes for part in jax.tree.leaves(grid.finder))
    tallies = sum(recording.tally_sizes(0, transport.polarisation).values())
    memory = _START_BYTES + tables + 1e3 * cells + 6e3 * lines + 3.0 * finder + 32.0 * tallies
    tabling = 2e-8 * tables + 1e-5 * cells

    packet = _seconds_per_packet(model, lines, has_continua, transport)
    iterations, update = plan.iterations, 0.0
    if isinstance(plasma, NLTE):
        iterations = (
            min(iterations, _USUAL_ITERATIONS) if plasma.stop_when_converged else iterations
        )
        update = 1.0 + 0.4e-5 * cells * levels
        # The field's tallies and their sums grow with the cells, until they get fewer bins.
        memory += 0.1e9 + 100.0 * cells * levels + min(300.0 * cells * levels, 0.6e9)
    iteration = tabling + update + 1.4 * packet * plan.iteration_packets
    before = _START_SECONDS + tabling + update + iterations * iteration + 10.0 * (iterations > 0)
    if lines and transport.line_profile == "doppler":
        packet *= _DOPPLER_COST
    if plan.batches:
        views = (
            len(recording.observers) + recording.spectrum.inclinations * recording.spectrum.azimuths
        )
        values = (
            views
            * plan.batches
            * plan.rays
            * (recording.spectrum.bins * (1 + 5 * has_continua) + 200)
        )
        return Cost(memory, before + 8.0 + _RAY_VALUE_SECONDS * values, 4e6 * packet)
    # Each observer's ghost flies about as far as the packet itself.
    return Cost(memory, before, 1e6 * packet * (1 + 0.8 * len(recording.observers)))


def _macro_atom_bytes(atoms: AtomicData, has_continua: bool) -> float:
    """Of one cell. Jumps join the levels of an ion, or with continua those of an element."""
    ion = atoms.levels.ion
    joined = np.bincount(atoms.ions.atomic_number[ion] if has_continua else ion)
    edges = len(atoms.cross_sections.level) * has_continua
    return 4.0 * float(joined @ joined + len(atoms.lines.lower) + 25 * edges)


def _seconds_per_packet(
    model: Model, lines: int, has_continua: bool, transport: Transport
) -> float:
    depth = model.profile(model.r_min, model.r_max).depth[0] if transport.electron_scattering else 0
    flight = 0.14 + 0.115 * depth + min(7e-5 * lines, 0.017 * math.sqrt(lines))
    if not isinstance(model.flow, Homologous):
        flight = 0.4 + 2 * flight if not has_continua else 1.0 + 4 * flight
    return 1e-6 * float(flight) * (2.5 if has_continua else 1.0)
