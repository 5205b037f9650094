"""CMFGEN's O star, and measures of the distance from it."""

import functools
import lzma
from dataclasses import replace

import jax
import numpy as np
import yaml
from scipy.integrate import cumulative_trapezoid

from mcwind_jax import ModelFile
from mcwind_jax import constants as c
from mcwind_jax.plasma.diagnostics import ion_fractions
from mcwind_jax.plasma.nlte.cell_data import CellState, NebularElements
from mcwind_jax.plasma.nlte.equations import Switches
from mcwind_jax.plasma.nlte.field_bins import make_bins
from mcwind_jax.plasma.nlte.incident import Incident
from mcwind_jax.plasma.nlte.solved_elements import SolvedGas
from mcwind_jax.plasma.nlte.solver import Solver, Task
from mcwind_jax.runtime.ranks import in_turn
from tests.runs import REFERENCE, ROOT

ELEMENTS = ["H", "He", "C", "N", "O", "Si", "P", "S"]
FOLDER = REFERENCE / "ostar/cmfgen_o40"
TURBULENCE = 50e5
# The sizes of its atoms, which the experiment holds.
ITS_ATOMS = yaml.safe_load((ROOT / "conf/experiment/o_star_uv.yaml").read_text())["atomic"][
    "max_levels"
]
# Each line's bluest wavelength, and its window in km/s.
LINES = {
    "P V": (1117.977, -2900, 5400),
    "N V": (1238.821, -2900, 3500),
    "Si IV": (1393.760, -2900, 4400),
    "C IV": (1548.204, -3200, 3200),
    "He II 1640": (1640.42, -2600, 2600),
    "N IV": (1718.55, -2600, 2600),
    "He II 4687": (4687.02, -2000, 2400),
    "Hα": (6564.61, -2500, 2500),
}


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


def log_fraction_errors(state, atoms):
    """By ion, log₁₀ of ours over CMFGEN's from 100 to 1700 km/s, and its own fractions there."""
    theirs = table("ion_fractions.csv")
    wind = (theirs["v"] > 100) & (theirs["v"] < 1700)
    ours = dict(zip(atoms.ion_names, ion_fractions(state, atoms)[::-1][wind].T, strict=True))
    return {
        name: (np.log10(ours[name] / theirs[name][wind]), theirs[name][wind])
        for name in ours
        if name in theirs
    }


def measures(line, wavelength, summed, continuum):
    """A profile in bins of 100 km/s, from the integrals of L_λ and its continuum up to each λ."""
    centre, blue, red = LINES[line]
    speeds = np.arange(blue, red + 1, 100.0)
    edges = centre * (1 + speeds * 1e5 / c.C_LIGHT)
    profile = np.diff(np.interp(edges, wavelength, summed)) / np.diff(np.interp(edges, *continuum))
    middle, half = speeds[1:] - 50, (1 + profile.min()) / 2
    first = np.argmax(profile < half)
    return {
        "width": (1 - profile) @ np.diff(edges),
        "absorption": np.maximum(1 - profile, 0) @ np.diff(edges),
        "peak": profile.max(),
        "minimum": profile.min(),
        "edge": np.interp(half, profile[[first, first - 1]], middle[[first, first - 1]]),
    }


def integral(name, column):
    """Wavelengths, and a column of one of CMFGEN's spectra integrated up to each."""
    spectrum = table(name)
    wavelength = spectrum["wavelength"]
    return wavelength, cumulative_trapezoid(spectrum[column], wavelength, initial=0)
