"""Iterates each cell to eq. 14, charge balance and thermal balance in its incident light."""

from dataclasses import dataclass, replace
from operator import itemgetter

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.plasma.nlte.cell_data import CellData, CellState, NebularElements
from mcwind_jax.plasma.nlte.equations import Environment, Switches, equilibrium, field_in
from mcwind_jax.plasma.nlte.field_bins import FieldBins
from mcwind_jax.plasma.nlte.incident import Incident, LineLight
from mcwind_jax.plasma.nlte.network import Network
from mcwind_jax.rates.thermal import intensity_per_photon
from mcwind_jax.runtime.ranks import Share
from mcwind_jax.transport.backend import Numbers
from mcwind_jax.transport.compiling import compiled, present_device
from mcwind_jax.transport.pytree import present_platform, pytree

HOTTEST = 1e8
# Steps in ln T: that over which the net heating is differentiated, and the largest taken.
_PROBE_STEP, _LARGEST_STEP = 0.02, 0.4
# Neutral gas keeps this many electrons per nucleus, so that it can be ionised again.
_LEAST_IONISATION = 1e-15
# Levels with less than this share of their element do not count towards the residual.
_NEGLIGIBLE = 1e-20
# Matrix entries in one batch. On a CPU they should fit in the cache.
_CPU_BATCH_VALUES, _GPU_BATCH_VALUES = 100_000, 50_000_000
# The tables of the bins are read once for each batch, so it has some cells even so.

_CPU_CELLS = (16, 32)


@pytree
class Task:
    """The solver's input for each cell."""

    cells: CellData
    others: NebularElements
    incident: Incident
    direct_use: Numbers
    trial: CellState


@pytree
class Solution:
    gas: CellState
    # As in `Radiation`. The solved lines' intensities are the largest array, so they are float32.
    line_intensity: Numbers
    photoionisation: Numbers
    stimulation: Numbers
    # [cells, bins] J_ν.
    intensity: Numbers
    # The largest relative change that the last sweep made in each cell.
    residual: Numbers


@dataclass(frozen=True)
class Solver:
    network: Network
    bins: FieldBins
    switches: Switches
    # With thermal balance, the lowest temperature; else None.
    coldest: float | None

    def settle(
        self, task: Task, sweeps: int, repeats: int, tolerance: float, shadow: float, share: Share
    ) -> Solution:
        """Cells that still change by more than the tolerance get as many sweeps again."""
        solution = self.solve(task, sweeps, shadow, share)
        for _ in range(repeats):
            slow = np.flatnonzero(solution.residual > tolerance)
            if not len(slow):
                break
            again = jax.tree.map(itemgetter(slow), replace(task, trial=solution.gas))
            parts = jax.tree.leaves(self.solve(again, sweeps, shadow, share))
            for whole, part in zip(jax.tree.leaves(solution), parts, strict=True):
                whole[slow] = part
        return solution

    def solve(self, task: Task, sweeps: int, shadow: float, share: Share) -> Solution:
        platform, count = present_platform(), len(task.direct_use)
        values = self.network.systems.values
        if platform == "cpu":
            size = int(np.clip(2 ** int(np.log2(_CPU_BATCH_VALUES / values + 1)), *_CPU_CELLS))
        else:
            size = min(max(_GPU_BATCH_VALUES // values, 1), count)
        fixed = jax.device_put(
            jax.tree.map(np.asarray, (self.network, self.bins, self.switches, self.coldest))
        )

        def batch(number: int) -> Task:
            rows = np.minimum(np.arange(number * size, (number + 1) * size), count - 1)
            return jax.tree.map(lambda values: values[rows], task)

        # Compiled here, or each thread would do it.
        solve = compiled(_solve, (*fixed, batch(0), sweeps, shadow), present_device())
        batches = share(
            lambda number: jax.device_get(solve(*fixed, batch(number), sweeps, shadow)),
            -(-count // size),
        )
        parts = [np.concatenate(part)[:count] for part in zip(*batches, strict=True)]
        return Solution(CellState(*parts[:3]), *parts[3:])


def _solve(
    network: Network,
    bins: FieldBins,
    switches: Switches,
    coldest: Array | None,
    task: Task,
    sweeps: Array,
    shadow: float,
) -> Solution:
    incident = task.incident.physical()
    line_light = LineLight.of(incident, bins, task.cells, task.direct_use)
    environment = Environment(
        network, bins, switches, task.cells, task.others, incident, line_light, shadow
    )

    def sweep(_: Array, trials: tuple[CellState, CellState]) -> tuple[CellState, CellState]:
        trial = trials[1]
        if coldest is None:
            found = replace(trial, levels=equilibrium(environment, trial, with_heat=False)[0])
        else:
            found = _towards_thermal_balance(environment, trial, coldest)
        return trial, _towards_charge_balance(environment, found)

    before, gas = jax.lax.fori_loop(0, sweeps, sweep, (task.trial, task.trial))
    gas = replace(gas, electrons=gas.levels @ network.charge + task.others.electrons)
    field, temperature = field_in(environment, gas), gas.temperature[:, None]
    per_ion = network.continua.recombination(temperature) / network.continua.saha_factor(
        temperature
    )
    floor = _NEGLIGIBLE * task.cells.nuclei.sum(axis=1, keepdims=True) + 1e-300
    change = 2 * jnp.abs(gas.levels - before.levels) / (gas.levels + before.levels + floor)
    line_intensity = field.line_occupation * intensity_per_photon(network.lines.frequency)
    return Solution(
        gas=gas,
        line_intensity=line_intensity.astype(np.float32),
        photoionisation=field.photoionisation,
        stimulation=field.stimulated * per_ion,
        intensity=(field.occupation * intensity_per_photon(bins.centre)).astype(np.float32),
        residual=jnp.maximum(change.max(axis=1), jnp.abs(gas.temperature / before.temperature - 1)),
    )


def _towards_thermal_balance(
    environment: Environment, trial: CellState, coldest: Array
) -> CellState:
    """A bounded Newton step in ln T. The populations follow T, or dense gas would seem stiff."""
    temperatures = trial.temperature * jnp.exp(jnp.array([[0.0], [_PROBE_STEP]]))
    levels, (heating, hotter) = jax.lax.map(
        lambda temperature: equilibrium(environment, replace(trial, temperature=temperature), True),
        temperatures,
    )
    restoring = jnp.maximum((heating - hotter) / _PROBE_STEP, 0.0)
    step = heating / (jnp.hypot(restoring, heating / _LARGEST_STEP) + 1e-300)
    temperature = jnp.clip(trial.temperature * jnp.exp(step), coldest, HOTTEST)
    return CellState(levels[0], trial.electrons, temperature)


def _towards_charge_balance(environment: Environment, gas: CellState) -> CellState:
    """A Newton step in ln n_e, for ion ratios that go as 1/n_e."""
    charge, member, nuclei = (
        environment.network.charge,
        environment.network.membership,
        environment.cells.nuclei,
    )
    given = (gas.levels * charge) @ member
    spread = (gas.levels * charge**2) @ member - given**2 / jnp.maximum(nuclei, 1e-300)
    least = _LEAST_IONISATION * nuclei.sum(axis=1) + 1e-100
    implied = given.sum(axis=1) + environment.others.electrons + least
    step = jnp.log(implied / gas.electrons) / (1 + jnp.maximum(spread.sum(axis=1), 0) / implied)
    step = jnp.clip(step, -5.0, 5.0)
    levels = gas.levels * jnp.exp(-charge * step[:, None])
    levels *= (nuclei / jnp.maximum(levels @ member, 1e-300)) @ member.T
    return CellState(levels, gas.electrons * jnp.exp(step), gas.temperature)
