"""The start of the iterations: eq. 14 in the bare star's light, diluted as in a thin wind."""

from dataclasses import replace

import jax
import numpy as np

from mcwind_jax.plasma.ionisation import log_of
from mcwind_jax.plasma.modes import starting_field
from mcwind_jax.plasma.nlte.field_bins import FieldBins, gauss_points
from mcwind_jax.plasma.nlte.incident import Incident
from mcwind_jax.plasma.nlte.solved_elements import SolvedGas
from mcwind_jax.plasma.nlte.solver import Solution, Solver, Task
from mcwind_jax.runtime.ranks import Share
from mcwind_jax.star.photosphere import Photosphere
from mcwind_jax.transport.backend import ALL

# Of more cells than this, only one is solved for each group that is alike.
_MOST_CELLS = 1024
# Enough to bring the temperature from any start to its balance.
_SWEEPS = 30
# Where thick continua of several ions feed each other, a cell takes more.
_MOST_REPEATS, _SETTLED = 5, 5e-4


def thin_field(gas: SolvedGas, bins: FieldBins, star: Photosphere, part: slice = ALL) -> Incident:
    """The star's light times the model's dilution, with no preferred direction."""
    frequency, weights, places = gauss_points(bins.edges)
    weights = weights * np.interp(frequency, *star.spectrum(), 0.0, 0.0) / (np.pi * star.radius**2)
    weights = weights[part]
    dilution = starting_field(gas.model, star).dilution[gas.rows, None]
    flux, tilt = dilution * weights.sum(axis=1), dilution * (weights @ places)
    return Incident(flux, tilt, flux * gas.cells.mean_gradient[:, None], np.zeros_like(flux))


def thin_solution(solver: Solver, task: Task, share: Share) -> Solution:
    """An even field is dimmed along a cell's whole chord: only then does W = 1 give LTE."""
    if len(task.direct_use) <= _MOST_CELLS:
        return _solved(solver, task, share)
    leaders, group = _alike(task)
    solved = _solved(solver, jax.tree.map(lambda values: values[leaders], task), share)
    solution = jax.tree.map(lambda values: values[group], solved)
    nuclei, network = task.cells.nuclei, solver.network
    scale = nuclei / np.maximum(nuclei[leaders][group], 1e-300)
    levels = solution.gas.levels * (scale @ network.membership.T)
    gas = replace(solution.gas, levels=levels)
    gas = replace(gas, electrons=levels @ network.charge + task.others.electrons)
    if solver.coldest is None:
        gas = replace(gas, temperature=task.trial.temperature)
    return replace(solution, gas=gas)


def _solved(solver: Solver, task: Task, share: Share) -> Solution:
    if task.direct_use.any():
        # With the shapes that the iterations have, the solver compiles once.
        unused = np.zeros((len(task.direct_use), len(solver.network.line_index)))
        incident = replace(task.incident, direct=unused)
        task = replace(task, incident=incident, direct_use=np.zeros(len(unused)))
    return solver.settle(task, _SWEEPS, _MOST_REPEATS, _SETTLED, 1.0, share)


def _alike(task: Task) -> tuple[np.ndarray, np.ndarray]:
    """One cell of each group, and each cell's group. Groups are as fine as their number allows."""
    cells, flux = task.cells, task.incident.flux
    traits = [cells.nuclei, cells.filling, task.trial.temperature, flux.sum(axis=1)]
    # The populations depend only weakly on the cell's size and velocity gradient.
    traits += [np.sqrt(np.sqrt(cells.chord)), np.sqrt(cells.mean_gradient)]
    place, step = log_of(np.column_stack(traits)), 0.03
    # Any multipliers serve that keep different rows apart.
    mixer = np.sqrt(np.arange(place.shape[1]) + np.pi)
    while True:
        label = (np.floor((place - place.min(axis=0)) / step) * mixer).sum(axis=1)
        _, leaders, group = np.unique(label, return_index=True, return_inverse=True)
        if len(leaders) <= _MOST_CELLS:
            return leaders, group
        step *= 1.5
