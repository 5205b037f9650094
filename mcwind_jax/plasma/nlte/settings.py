"""The settings of plasma=nlte."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.atomic.source import Atoms
from mcwind_jax.elements import SYMBOLS, atomic_number
from mcwind_jax.errors import InputError
from mcwind_jax.model.model import Model
from mcwind_jax.parameters import parameter
from mcwind_jax.plasma.given import atoms_of_run, state_from_run
from mcwind_jax.plasma.modes import Nebular, Plasma, starting_field
from mcwind_jax.plasma.nlte.absent_ions import absent_ions
from mcwind_jax.plasma.state import PlasmaState
from mcwind_jax.star.photosphere import Photosphere
from mcwind_jax.storable import storable
from mcwind_jax.transport.flow import Homologous

logger = logging.getLogger(__name__)


@storable("nlte")
@dataclass(frozen=True, kw_only=True)
class NLTE(Plasma):
    """Statistical equilibrium and charge balance in the field that the packets measure."""

    needs_continua = True

    thermal_balance: bool = parameter(
        False, "Solve for the temperature at which heating equals cooling; else keep the model's."
    )
    adiabatic_cooling: bool = parameter(False, "Count the work P ∇·v in the thermal balance.")
    min_temperature: float = parameter(
        1000.0, "The thermal balance goes no lower.", unit="K", minimum=10, maximum=1e7
    )
    elements: str | tuple[str, ...] | None = parameter(
        None,
        "The elements to solve; the rest are nebular. By default all that have a "
        "photoionisation cross-section for every ground level.",
    )
    delta: float | None = parameter(
        None,
        "For the elements that stay nebular: δ, the ionising light over W B(T_rad). By default 1, "
        "as for a hot star; in homologous ejecta, that of Mazzali & Lucy (1993).",
        above=0,
    )
    start_from: Path | None = parameter(
        None,
        "The folder of a run with the same cells, whose atoms and populations are the start. "
        "By default the start is the optically thin solution.",
    )
    line_estimator: str = parameter(
        "auto",
        "The light on a line is read from frequency bins to its blue side (binned) or counted at "
        "its resonances (direct). The first has less noise, the second no bias; auto adds the "
        "second where the first cannot be trusted.",
        choices=("auto", "binned", "direct"),
    )
    field_bins: int | None = parameter(
        None,
        "Frequency bins of each cell's radiation field. By default one per line and edge, or as "
        "many as fit in 160 MB per thread.",
        minimum=16,
        maximum=20_000,
    )
    stop_when_converged: bool = parameter(True, "Stop iterating once changes are within the noise.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.adiabatic_cooling and not self.thermal_balance:
            raise InputError(
                "plasma.adiabatic_cooling does nothing at a fixed temperature. "
                "Set plasma.thermal_balance=true as well."
            )
        if self.elements is not None:
            names = [self.elements] if isinstance(self.elements, str) else self.elements
            try:
                symbols = tuple(SYMBOLS[z] for z in sorted(set(map(atomic_number, names))))
            except InputError as error:
                raise InputError(f"plasma.elements: {error}") from None
            object.__setattr__(self, "elements", symbols)

    def solved_elements(self, atoms: AtomicData) -> list[str]:
        from mcwind_jax.plasma.nlte.solved_elements import choose_elements

        return choose_elements(None if self.elements is None else tuple(self.elements), atoms)

    def method(self, atoms: AtomicData) -> str:
        solved = self.solved_elements(atoms)
        others = ", the rest nebular" if len(solved) < len(atoms.elements) else ""
        return f"NLTE for {', '.join(solved)}{others}"

    def atoms(self, atomic: Atoms, model: Model, photosphere: Photosphere | None) -> AtomicData:
        if self.start_from is not None:
            return atoms_of_run(self.start_from, atomic, model)
        solved = self.elements or model.elements
        atoms = atomic.load(model.elements, solved)
        if photosphere is None or not atomic.trim_metals or atoms.ions.included.all():
            return atoms
        return atomic.load(model.elements, solved, absent_ions(model, atoms, photosphere, solved))

    def nebular(self, model: Model) -> Nebular:
        """For the elements that are not solved."""
        if self.delta is None and not isinstance(model.flow, Homologous):
            return Nebular(delta=1.0)
        return Nebular(delta=self.delta)

    def populate(self, model: Model, atoms: AtomicData, photosphere: Photosphere) -> PlasmaState:
        """Only a first guess. `Iteration.begin` makes it a solution."""
        if self.start_from is None:
            field = starting_field(model, photosphere)
            return self.nebular(model).in_field(model, atoms, field)
        earlier = state_from_run(self.start_from, model, atoms)
        if self.thermal_balance:
            return earlier
        temperature = starting_field(model, photosphere).temperature
        if not np.allclose(temperature, earlier.temperature):
            logger.warning(
                f"{self.start_from} has other temperatures; this run takes the model's. "
                "Set plasma.thermal_balance=true to start from those too."
            )
        return replace(earlier, temperature=temperature)
