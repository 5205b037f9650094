"""CMFGEN's O star of shared/reference/ostar, and the solver in that model's own radiation field."""

import functools
import lzma
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np

from mcwind_jax import ModelFile
from mcwind_jax import constants as c
from mcwind_jax.plasma.nlte.cell_data import CellState, NebularElements
from mcwind_jax.plasma.nlte.equations import Switches
from mcwind_jax.plasma.nlte.field_bins import make_bins
from mcwind_jax.plasma.nlte.incident import Incident
from mcwind_jax.plasma.nlte.solved_elements import SolvedGas
from mcwind_jax.plasma.nlte.solver import Solver, Task
from mcwind_jax.runtime.ranks import in_turn

ELEMENTS = ["H", "He", "C", "N", "O", "Si", "P", "S"]
FOLDER = Path(__file__).parents[3] / "shared/reference/ostar/cmfgen_o40"
TURBULENCE = 50e5
# The levels of the built-in atoms that CMFGEN's hold, from the sizes in its MODEL_SPEC.
ITS_ATOMS = {
    "C_III": 14, "C_IV": 12, "N_III": 14, "N_IV": 14, "N_V": 10, "O_III": 14, "O_IV": 14, "O_V": 14,
    "O_VI": 6, "Si_IV": 11, "P_IV": 5, "P_V": 11, "S_IV": 10, "S_V": 11, "S_VI": 11,
}  # fmt: skip


@functools.cache
def table(name):
    path = FOLDER / name
    with lzma.open(path, "rt") if path.suffix == ".xz" else path.open() as file:
        names = [name.split("[")[0] for name in file.readline().strip().split(",")]
        return dict(zip(names, np.loadtxt(file, delimiter=",").T, strict=True))


def in_its_field(atoms):
    """The rows of the depths that have a field, and the populations [depths, levels] there.

    A line sees the mean of J over its profile. That holds its trapped light, so β is 1.
    """
    source = ModelFile(path=FOLDER / "RVTJ")
    model = source.complete(source.read())
    gas = SolvedGas.of(model, atoms, model.volumes(), atoms.elements)
    field = dict(table("mean_intensity.csv.xz"))
    frequency = c.C_LIGHT / c.ANGSTROM / field.pop("wavelength")[::-1]
    rows = np.array([int(name.rpartition("_")[2]) for name in field])
    intensity = np.array(list(field.values()))[:, ::-1]

    bins = make_bins(gas.network, atoms, 3000, 4e4, frequency[-1], 2.25e8)
    fine = np.union1d(frequency, bins.edges)
    fine = fine[(fine >= bins.edges[0]) & (fine <= bins.edges[-1])]
    middle, starts = (fine[1:] + fine[:-1]) / 2, np.searchsorted(fine, bins.edges[:-1])
    light = [4 * np.pi * np.interp(middle, frequency, one, 0, 0) for one in intensity]
    flux, moment = (np.add.reduceat(light * np.diff(fine) * x, starts, 1) for x in (1, middle))
    tilt = (moment - bins.centre * flux) / (bins.width / 2)
    lines = gas.network.lines.frequency
    places, weights = np.polynomial.hermite.hermgauss(7)
    profile = lines[:, None] * (1 + places * TURBULENCE / c.C_LIGHT)
    seen = [np.interp(profile, frequency, one) @ weights / weights.sum() for one in intensity]
    photons = np.array(seen) * c.C_LIGHT**2 / (2 * c.H_PLANCK * lines**3)

    inside_out, zeros = model.mesh.count - 1 - rows, np.zeros(len(rows))
    cells = jax.tree.map(lambda values: values[inside_out], gas.cells)
    cells = replace(cells, gradients=cells.gradients * 0 + 1e12)
    reference = table("ion_fractions.csv")
    start = CellState(
        np.zeros((len(rows), len(gas.network.levels))),
        reference["electron_density"][rows],
        reference["temperature"][rows],
    )
    incident = Incident(flux, tilt, flux, 0 * flux, photons)
    task = Task(cells, NebularElements(zeros, zeros, zeros), incident, zeros + np.inf, start)
    solver = Solver(gas.network, bins, Switches(0.0, 0.0, 1.0, 0.0), None)
    levels = np.zeros((len(rows), len(atoms.levels.ion)))
    levels[:, gas.network.levels] = solver.solve(task, 6, 0.0, in_turn).gas.levels
    return rows, levels


def log_ratio_errors(atoms, rows, levels):
    """By ion, log₁₀ of its ratio to the one below, less CMFGEN's. NaN if either is under 1e-5."""
    ours = dict(zip(atoms.ion_names, np.add.reduceat(levels, atoms.ground_level, 1).T, strict=True))
    theirs, errors = table("ion_fractions.csv"), {}
    for low, high in zip(atoms.ion_names[:-1], atoms.ion_names[1:], strict=True):
        if low in theirs and high in theirs and low.split("_")[0] == high.split("_")[0]:
            error = np.log10(ours[high] / ours[low] * theirs[low][rows] / theirs[high][rows])
            rarer = np.minimum(theirs[low], theirs[high])[rows]
            errors[high] = np.where((rarer > 1e-5) | (high == "H_II"), error, np.nan)
    return errors
