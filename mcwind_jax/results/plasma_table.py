"""The state of the gas per model cell, in the order of the input."""

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.errors import InputError
from mcwind_jax.files.ecsv import Column, Columns
from mcwind_jax.model.model import Model
from mcwind_jax.plasma.diagnostics import ion_fractions
from mcwind_jax.snapshot import Snapshot


def input_order(model: Model) -> np.ndarray:
    """The cell that each row of the input became."""
    if model.input_order is None:
        return np.arange(model.mesh.count)
    return np.argsort(model.input_order, kind="stable")


def plasma_columns(run: Snapshot) -> Columns:
    model, state = run.model, run.state
    columns = _position(model) | {
        "density": Column(model.density, "g / cm3", "mean over clumps and voids"),
        "temperature": Column(state.temperature, "K"),
        "t_rad": Column(state.t_rad, "K"),
        "dilution": Column(state.dilution),
        "electron_density": Column(state.electron_density, "1 / cm3", "inside the clumps"),
    }
    for name, fraction in zip(run.atoms.ion_names, ion_fractions(state, run.atoms).T, strict=True):
        columns[name] = Column(fraction, "", "share of the element")
    columns["in_wind"] = Column((model.volumes() > 0).astype(int), "", "0 if cut away")
    if run.progress.starved is not None:
        starved = run.progress.starved.astype(int)
        columns["starved"] = Column(starved, "", "1 if too few packets reached the cell")
    order = input_order(model)
    return Columns(
        {
            name: Column(column.values[order], column.unit, column.description)
            for name, column in columns.items()
        }
    )


def _position(model: Model) -> dict[str, Column]:
    x, y, z = model.mesh.centres().T
    if model.mesh.dimension == 1:
        inner, outer = model.mesh.radial_bounds()
        places = {"r": x, "r_inner": inner, "r_outer": outer}
        speed = {"v": Column(model.velocities(model.mesh.centres())[:, 0], "cm / s", "at r")}
        return {name: Column(values, "cm") for name, values in places.items()} | speed
    places = {"r_cyl": x, "z": z} if model.mesh.dimension == 2 else {"x": x, "y": y, "z": z}
    return {name: Column(values, "cm") for name, values in places.items()}


def ion_index(atoms: AtomicData, name: str) -> int:
    names = list(atoms.ion_names)
    wanted = name.replace(" ", "_")
    if wanted not in names:
        raise InputError(f"'{name}' is not an ion of this run. Use one of {', '.join(names)}.")
    return names.index(wanted)
