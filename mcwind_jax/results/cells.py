"""The state of the gas per model cell, in the order of the input."""

import math
from typing import TYPE_CHECKING

import numpy as np

from mcwind_jax.constants import ELECTRON_MASS, H_PLANCK, K_BOLTZMANN
from mcwind_jax.errors import InputError
from mcwind_jax.files.ecsv import Column, Columns

if TYPE_CHECKING:
    from mcwind_jax.atomic.data import AtomicData
    from mcwind_jax.model.model import Model
    from mcwind_jax.store.snapshot import Snapshot


def input_order(model: "Model") -> np.ndarray:
    """The cell that each row of the input became."""
    if model.input_order is None:
        return np.arange(model.mesh.count)
    return np.argsort(model.input_order, kind="stable")


def plasma_columns(run: "Snapshot") -> Columns:
    model, state = run.model, run.state
    columns = _position(model) | {
        "density": Column(model.density, "g / cm3", "mean over clumps and voids"),
        "temperature": Column(state.temperature, "K"),
        "t_rad": Column(state.t_rad, "K"),
        "dilution": Column(state.dilution),
        "electron_density": Column(state.electron_density, "1 / cm3", "inside the clumps"),
    }
    for name, fraction in zip(run.atoms.ion_names, ion_fractions(run).T, strict=True):
        columns[name] = Column(fraction, "", "share of the element")
    columns["in_wind"] = Column((model.volumes() > 0).astype(int), "", "0 if cut away")
    if run.progress is not None and run.progress.starved is not None:
        starved = run.progress.starved.astype(int)
        columns["starved"] = Column(starved, "", "1 if too few packets reached the cell")
    order = input_order(model)
    return Columns(
        {
            name: Column(column.values[order], column.unit, column.description)
            for name, column in columns.items()
        }
    )


def _position(model: "Model") -> dict[str, Column]:
    x, y, z = model.mesh.centres().T
    if model.mesh.dimension == 1:
        inner, outer = model.mesh.radial_bounds()
        places = {"r": x, "r_inner": inner, "r_outer": outer}
        speed = {"v": Column(model.velocities(model.mesh.centres())[:, 0], "cm / s", "at r")}
        return {name: Column(values, "cm") for name, values in places.items()} | speed
    places = {"r_cyl": x, "z": z} if model.mesh.dimension == 2 else {"x": x, "y": y, "z": z}
    return {name: Column(values, "cm") for name, values in places.items()}


def ion_fractions(run: "Snapshot", cells: np.ndarray | slice = slice(None)) -> np.ndarray:
    """[cells, ions]; zero where the element is absent."""
    _, first, element = np.unique(
        run.atoms.ions.atomic_number, return_index=True, return_inverse=True
    )
    density = run.state.ion_density[cells]
    nuclei = np.add.reduceat(density, first, axis=1)[:, element]
    return density / np.where(nuclei > 0, nuclei, 1.0)


def ion_index(atoms: "AtomicData", name: str) -> int:
    names = list(atoms.ion_names)
    wanted = name.replace(" ", "_")
    if wanted not in names:
        raise InputError(f"'{name}' is not an ion of this run. Use one of {', '.join(names)}.")
    return names.index(wanted)


def populations(run: "Snapshot", ion: int, cells: np.ndarray) -> np.ndarray:
    """In 1/cm³ inside the clumps: [cells, the ion's levels by rising energy]."""
    own = run.atoms.levels.ion == ion
    parts = np.array_split(cells, 1 + len(cells) * len(own) // 2**22)
    return np.concatenate([run.state.levels(run.atoms, part)[:, own] for part in parts])


def departure_coefficients(run: "Snapshot", ion: int, cells: np.ndarray) -> np.ndarray:
    """b = n/n*, with n* from Saha and Boltzmann at the gas temperature, the actual electron
    density and the next ion's actual ground level. NaN where that is empty."""
    atoms, state = run.atoms, run.state
    ionisation_energy = atoms.ions.ionisation_energy[ion]
    if not math.isfinite(ionisation_energy):
        raise InputError(
            f"{atoms.ion_names[ion]} is its element's highest ion here, so it has no departure "
            "coefficients. Ask for a lower one."
        )
    own = atoms.levels.ion == ion
    thermal_energy = K_BOLTZMANN * state.temperature[cells, None]
    free_states = 2 * (2 * math.pi * ELECTRON_MASS * thermal_energy / H_PLANCK**2) ** 1.5
    pairs = populations(run, ion + 1, cells)[:, :1] * state.electron_density[cells, None]
    weights = atoms.levels.weight[own] / atoms.levels.weight[atoms.ground_level[ion + 1]]
    binding = (ionisation_energy - atoms.levels.energy[own]) / thermal_energy
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        log_lte = np.log(np.where(pairs > 0, pairs, np.nan) * weights / free_states) + binding
        return np.exp(np.log(populations(run, ion, cells)) - log_lte)
