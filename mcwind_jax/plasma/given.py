"""Populations that the user gives: a table, or the state of an earlier run."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.atomic.source import Atoms
from mcwind_jax.errors import InputError
from mcwind_jax.model.model import Model
from mcwind_jax.parameters import parameter
from mcwind_jax.plasma.ionisation import element_of_ion, nuclei_density
from mcwind_jax.plasma.modes import Plasma, starting_field
from mcwind_jax.plasma.population_table import read_populations
from mcwind_jax.plasma.state import PlasmaState
from mcwind_jax.star.photosphere import Photosphere
from mcwind_jax.storable import storable
from mcwind_jax.store.reading import load_fields

logger = logging.getLogger(__name__)


@storable("given")
@dataclass(frozen=True, kw_only=True)
class Given(Plasma):
    """Populations from elsewhere."""

    path: Path | None = parameter(
        None,
        "The folder of an earlier run, or a table with a row for each model cell and columns "
        "such as n_H_I_0 (number densities) or b_H_I_0 (departure coefficients).",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.path is None:
            raise InputError(
                "plasma=given needs plasma.path: a table of populations, or the folder of a run."
            )

    def method(self, atoms: AtomicData) -> str:
        assert self.path is not None
        return f"given in {self.path.name}"

    def atoms(self, atomic: Atoms, model: Model, photosphere: Photosphere | None) -> AtomicData:
        assert self.path is not None
        if self.path.is_dir():
            return atoms_of_run(self.path, atomic, model)
        return super().atoms(atomic, model, photosphere)

    def populate(self, model: Model, atoms: AtomicData, photosphere: Photosphere) -> PlasmaState:
        assert self.path is not None
        if not self.path.is_dir():
            return read_populations(self.path, model, atoms, starting_field(model, photosphere))
        state = state_from_run(self.path, model, atoms)
        if state.radiation is not None:
            logger.warning(
                "%s is an NLTE run. For its spectrum, see that transport.bound_free, .free_free "
                "and .collisions are true: with plasma=given they are off by default.",
                self.path,
            )
        return state


def atoms_of_run(folder: Path, atomic: Atoms, model: Model) -> AtomicData:
    """A stored run's atoms, unless the keys ask for others; `state_from_run` refuses those."""
    stored: AtomicData = load_fields(folder, ["atoms"])["atoms"]
    if atomic == Atoms():
        logger.info("The atoms are those of %s: %s.", folder, _described(stored))
        return stored
    left_out = np.array(stored.ion_names)[~stored.ions.included].tolist()
    return atomic.load(model.elements, {name.partition("_")[0] for name in left_out}, left_out)


def state_from_run(folder: Path, model: Model, atoms: AtomicData) -> PlasmaState:
    """The last state of a stored run with the same cells and atoms, scaled to this model's gas."""
    run = SimpleNamespace(**load_fields(folder, ["model", "atoms", "state"]))
    if run.model.mesh.count != model.mesh.count:
        raise InputError(
            f"{folder} has {run.model.mesh.count} model cells, but this model has "
            f"{model.mesh.count}. Use a run of the same model."
        )
    if not _same_atoms(run.atoms, atoms):
        raise InputError(
            f"{folder} used other atomic data: {_described(run.atoms)}, against "
            f"{_described(atoms)} here. Give both runs the same atomic keys."
        )
    if not np.allclose(run.model.mesh.centres(), model.mesh.centres(), 1e-6, 1e-9 * model.r_max):
        logger.warning("The cells of %s lie elsewhere; they are matched by their order.", folder)

    state, wanted = run.state, nuclei_density(model, atoms.ions)
    held = nuclei_density(run.model, atoms.ions)
    if np.allclose(held, wanted, rtol=1e-9, atol=0):
        return state
    for cell, element in np.argwhere((held == 0) & (wanted > 0))[:1]:
        raise InputError(
            f"{folder} has no {atoms.elements[element]} in cell {cell}, but this model has. "
            "Use a run of the same model."
        )
    logger.warning("%s has other densities; its populations are scaled to this model's.", folder)
    return scaled_state(state, run.model, model, atoms)


def scaled_state(state: PlasmaState, own: Model, model: Model, atoms: AtomicData) -> PlasmaState:
    """From the gas of its own model to that of another with the same cells."""
    held, wanted = (nuclei_density(one, atoms.ions) for one in (own, model))
    factor = (wanted / np.where(held > 0, held, 1.0))[:, element_of_ion(atoms.ions)]
    ions, levels = state.ion_density * factor, state.level_density
    electrons = model.electron_density
    return replace(
        state,
        ion_density=ions,
        level_density=None if levels is None else levels * factor[:, atoms.levels.ion],
        electron_density=ions @ atoms.ions.charge if electrons is None else electrons,
    )


def _same_atoms(first: AtomicData, second: AtomicData) -> bool:
    def identity(atoms: AtomicData) -> list[np.ndarray]:
        ions, lines = atoms.ions, atoms.lines
        # Lines of one frequency may come in any order.
        pairs = np.array([lines.lower, lines.upper])
        pairs = pairs[:, np.lexsort((*pairs, -lines.frequency))]
        return [ions.atomic_number, ions.charge, atoms.levels.energy, pairs]

    return all(map(np.array_equal, identity(first), identity(second)))


def _described(atoms: AtomicData) -> str:
    counts = f"{len(atoms.levels.ion)} levels and {len(atoms.lines.lower)} lines"
    return f"{counts} of {', '.join(atoms.elements)} from {atoms.source}"
