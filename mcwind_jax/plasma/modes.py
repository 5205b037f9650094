"""Populations that need no rate equations.

LTE is the paper's appendix C. The dilute and nebular modes follow Mazzali & Lucy (1993), with the
conventions of TARDIS (Kerzendorf & Sim 2014).
"""

import logging
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.atomic.source import Atoms
from mcwind_jax.constants import C_LIGHT, H_PLANCK
from mcwind_jax.elements import SYMBOLS, ion_name, parse_ion
from mcwind_jax.errors import InputError
from mcwind_jax.limits import TABLE_BYTES, check_limit
from mcwind_jax.model.model import Model
from mcwind_jax.parameters import Settings, parameter
from mcwind_jax.plasma import ionisation
from mcwind_jax.plasma.state import Excitation, PlasmaState
from mcwind_jax.star.photosphere import Photosphere
from mcwind_jax.storable import storable

logger = logging.getLogger(__name__)

# Metastable levels within 1500/cm of the ground level count as its fine structure.
_GROUND_TERM_WIDTH = 1500 * H_PLANCK * C_LIGHT
# Of the greatest speed. Slower gas has the ion fractions of this speed.
_SLOWEST = 1e-3


@dataclass(frozen=True)
class Field:
    """Per cell: the gas temperature, and the radiation as W B(T_rad)."""

    temperature: np.ndarray
    t_rad: np.ndarray
    dilution: np.ndarray


def starting_field(model: Model, photosphere: Photosphere, ratio: float | None = None) -> Field:
    """The model's own columns, or what starlight gives. With `ratio`, T is that times T_rad."""
    lit = model.with_starlight(photosphere.temperature, photosphere.radius)
    assert lit.temperature is not None and lit.t_rad is not None and lit.dilution is not None
    temperatures = (lit.temperature if ratio is None else ratio * lit.t_rad, lit.t_rad)
    # An empty cell may come with no temperature.
    temperature, t_rad = (np.where(t > 0, t, photosphere.temperature) for t in temperatures)
    return Field(temperature, t_rad, lit.dilution)


@dataclass(frozen=True, kw_only=True)
class Plasma(Settings):
    """A way of finding populations. A new one implements `populate`."""

    section = "plasma"
    # Whether bound-free, free-free and collisions are on unless the user says otherwise.
    needs_continua: ClassVar[bool] = False

    def method(self, atoms: AtomicData) -> str:
        """How the populations are found, in a few words."""
        return type(self).__name__

    def atoms(self, atomic: Atoms, model: Model, photosphere: Photosphere | None) -> AtomicData:
        """The atoms that these keys mean for this plasma. A look may have no star."""
        return atomic.load(model.elements)

    def start(self, model: Model, atoms: AtomicData, photosphere: Photosphere) -> PlasmaState:
        """The state in which the first packets find the gas."""
        check_limit(
            "Bytes of ion densities",
            8.0 * len(model.density) * len(atoms.ions.charge),
            TABLE_BYTES / 4,
            "Use a model with fewer cells, or choose fewer elements with atomic.elements.",
        )
        ionisation.report_missing_elements(model, atoms.ions)
        state = self.populate(model, atoms, photosphere)
        if inverted := state.inverted_lines(atoms):
            logger.info(
                "%d of %d lines have inverted populations in some cell, and are transparent there.",
                inverted,
                len(atoms.lines.lower),
            )
        return state

    def populate(self, model: Model, atoms: AtomicData, photosphere: Photosphere) -> PlasmaState:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class FieldPlasma(Plasma):
    """Populations follow from T_rad and W, which iterations can measure as TARDIS does."""

    charge_balance: str = parameter(
        "exact",
        "How n_e is found where the model gives none. TARDIS stops within 5% of balance.",
        choices=("exact", "tardis"),
    )
    electron_temperature_ratio: float | None = parameter(
        None, "T_e/T_rad. By default the model's own, or 0.9 if it has no temperature.", above=0
    )
    dilute_line_field: bool = parameter(
        True, "Upward macro-atom jumps see W B(T_rad); else the undiluted B(T_rad)."
    )
    damping: float = parameter(
        0.5, "Share of the way to its estimate that T_rad moves in an iteration.", minimum=0
    )
    dilution_damping: float | None = parameter(
        None, "The same for W; by default as `damping`.", minimum=0
    )
    star_damping: float = parameter(0.5, "The same for the star's temperature.", minimum=0)
    requested_luminosity: float | None = parameter(
        None,
        "Iterate the star's temperature until this much escapes. By default the star is kept.",
        unit="erg/s",
        above=0,
    )
    luminosity_band: tuple[float, float] | None = parameter(
        None, "The range of the requested luminosity; by default all.", unit="Angstrom", above=0
    )
    star_exponent: float = parameter(
        -0.5, "The star's estimate is its temperature times (escaped/requested) to this power."
    )
    star_update_every: int = parameter(1, "Iterations between changes of the star.", minimum=1)
    stop_when_converged: bool = parameter(True, "Stop iterating once changes are within the noise.")

    def populate(self, model: Model, atoms: AtomicData, photosphere: Photosphere) -> PlasmaState:
        field = starting_field(model, photosphere, self.electron_temperature_ratio)
        return self.in_field(model, atoms, field)

    def in_field(self, model: Model, atoms: AtomicData, field: Field) -> PlasmaState:
        excitation, nuclei = self.excited(atoms), ionisation.nuclei_density(model, atoms.ions)
        partition = excitation.partition(atoms, field.t_rad, field.dilution)

        def ladders(rows: slice) -> ionisation.Ladders:
            part = Field(field.temperature[rows], field.t_rad[rows], field.dilution[rows])
            ratio = ionisation.log_saha(atoms.ions, partition[rows], part.t_rad)
            return ionisation.Ladders.of(
                atoms.ions, nuclei[rows], ratio + self.log_departure(atoms, part)
            )

        electrons = model.electron_density
        if electrons is None and self.charge_balance == "tardis":
            electrons = ladders(slice(None)).tardis_electrons(model.volumes() > 0)
        ion_density, electrons = ionisation.ionise(model, atoms.ions, ladders, electrons)
        return PlasmaState(
            **vars(field),
            electron_density=electrons,
            ion_density=ion_density,
            excitation=excitation,
            dilute_field=self.dilute_line_field,
        )

    def excited(self, atoms: AtomicData) -> Excitation:
        return Excitation.boltzmann(atoms)

    def log_departure(self, atoms: AtomicData, field: Field) -> np.ndarray | float:
        """The logarithm of the factor on Saha's N_{j+1} n_e/N_j, [cells, ions]."""
        return 0.0


@storable("lte")
@dataclass(frozen=True, kw_only=True)
class LTE(FieldPlasma):
    """Saha and Boltzmann at T_rad."""

    def method(self, atoms: AtomicData) -> str:
        return "LTE"


@storable("dilute_lte")
@dataclass(frozen=True, kw_only=True)
class DiluteLTE(FieldPlasma):
    """Saha at T_rad. Levels that are not metastable are diluted by W."""

    def method(self, atoms: AtomicData) -> str:
        return "LTE ionisation, dilute excitation"

    def excited(self, atoms: AtomicData) -> Excitation:
        return Excitation.boltzmann(atoms, dilute=True)


@storable("nebular")
@dataclass(frozen=True, kw_only=True)
class Nebular(FieldPlasma):
    """Ionisation and excitation in a dilute field (Mazzali & Lucy 1993)."""

    excitation: str = parameter(
        "dilute_lte", "How the levels of an ion are filled.", choices=("dilute_lte", "lte")
    )
    delta: float | None = parameter(
        None, "A fixed δ, the departure of the ionising field from W B(T_rad).", above=0
    )
    helium: str = parameter(
        "standard",
        "With `recombination`, He I has an empty ground level and its other levels are fed "
        "from He II, as fast electrons make them in a supernova (Boyle et al. 2017).",
        choices=("standard", "recombination"),
    )

    def method(self, atoms: AtomicData) -> str:
        return "nebular approximation"

    def _recombining(self, atoms: AtomicData) -> np.ndarray:
        is_helium = (atoms.ions.atomic_number == 2) & (atoms.ions.charge == 0)
        return is_helium & (self.helium == "recombination")

    def excited(self, atoms: AtomicData) -> Excitation:
        excitation = Excitation.boltzmann(atoms, dilute=self.excitation == "dilute_lte")
        excitation.full[atoms.ground_level[self._recombining(atoms)]] = False
        return excitation

    def log_departure(self, atoms: AtomicData, field: Field) -> np.ndarray:
        factor = ionisation.log_nebular_factor(atoms.ions, **vars(field), delta=self.delta)
        return np.where(
            self._recombining(atoms), 2 * ionisation.log_of(field.dilution)[:, None], factor
        )


@storable("ground_state")
@dataclass(frozen=True, kw_only=True)
class GroundState(Plasma):
    """Given ion fractions, all in the ground term: enough for resonance lines.

    The rest of the gas has no lines. It is ionised by Saha at T_rad, and gives electrons.
    """

    ions: dict[str, float] = parameter(
        {},
        "The share of its element that each ion holds, as {C_IV:0.01}. "
        "It replaces the model's own column for that ion.",
        minimum=0,
        maximum=1,
    )
    ion_exponents: dict[str, float] = parameter(
        {},
        "As {N_V:-1}: that ion's share is multiplied by (v/v₁) to this power, where v₁ is the "
        "model's greatest speed. The shares of an element are held to a sum of 1.",
        minimum=-20,
        maximum=20,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("ions", "ion_exponents"):
            try:
                named = {ion_name(*parse_ion(name)): x for name, x in getattr(self, key).items()}
            except InputError as error:
                raise InputError(f"plasma.{key}: {error}") from None
            object.__setattr__(self, key, named)

    def method(self, atoms: AtomicData) -> str:
        return "given ion fractions, in the ground term"

    def populate(self, model: Model, atoms: AtomicData, photosphere: Photosphere) -> PlasmaState:
        ions, field = atoms.ions, starting_field(model, photosphere)
        fractions, named = self._fractions(model, atoms)
        element, nuclei = ionisation.element_of_ion(ions), ionisation.nuclei_density(model, ions)
        rest = 1 - np.add.reduceat(fractions, ionisation.element_starts(ions), axis=1)
        if rest.min() < -1e-6:
            cell, worst = np.unravel_index(rest.argmin(), rest.shape)
            symbol = SYMBOLS[ions.atomic_number[ionisation.element_starts(ions)[worst]]]
            raise InputError(
                f"The ion fractions of {symbol} sum to {1 - rest[cell, worst]:.4g}. "
                "Lower them to at most 1, in plasma.ions or the model's columns."
            )
        if self.ion_exponents:
            fractions, rest = self._by_speed(model, atoms, fractions, named)
        rest = np.maximum(rest, 0) * np.logical_or.reduceat(~named, ionisation.element_starts(ions))
        levels = atoms.levels
        in_term = levels.metastable.astype(bool) & (levels.energy < _GROUND_TERM_WIDTH)
        in_term[atoms.ground_level] = True
        partition = np.add.reduceat(levels.weight * in_term, atoms.ground_level)[None]
        fractions, rest = (np.broadcast_to(a, (len(nuclei), a.shape[1])) for a in (fractions, rest))

        def ladders(rows: slice) -> ionisation.Ladders:
            ratio = ionisation.log_saha(ions, partition, field.t_rad[rows])
            free = ionisation.Ladders.of(ions, nuclei[rows] * rest[rows], ratio)
            fixed = nuclei[rows][:, element] * fractions[rows]
            return replace(free, log_weight=np.where(named, -1e30, free.log_weight), fixed=fixed)

        ion_density, electrons = ionisation.ionise(model, ions, ladders, model.electron_density)
        full = in_term & (named | np.isinf(ions.ionisation_energy))[levels.ion]
        return PlasmaState(
            **vars(field),
            electron_density=electrons,
            ion_density=ion_density,
            excitation=Excitation(full, np.zeros_like(full)),
        )

    def _by_speed(
        self, model: Model, atoms: AtomicData, fractions: np.ndarray, named: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The fractions times their powers of the speed, and what is left of each element."""
        speed = np.linalg.norm(model.velocities(), axis=1) / max(model.speeds().max(), 1.0)
        for name, exponent in self.ion_exponents.items():
            if name not in np.array(atoms.ion_names)[named]:
                raise InputError(
                    f"plasma.ion_exponents: {name} has no share to multiply. Give it one, as "
                    f"plasma.ions={{{name}:0.01}}."
                )
            fractions[:, atoms.ion_names.index(name)] *= np.clip(speed, _SLOWEST, 1.0) ** exponent
        sums = np.add.reduceat(fractions, ionisation.element_starts(atoms.ions), axis=1)
        return fractions / np.maximum(sums, 1)[:, ionisation.element_of_ion(atoms.ions)], 1 - sums

    def _fractions(self, model: Model, atoms: AtomicData) -> tuple[np.ndarray, np.ndarray]:
        """The given fractions [cells or 1, ions], and which ions have one."""
        names = atoms.ion_names
        given: dict[str, np.ndarray | float] = {**model.ion_fractions, **self.ions}
        if not given:
            raise InputError(
                "plasma=ground_state has no ion fractions. Give them as plasma.ions={C_IV:0.01}, "
                "or as columns of the model such as C_IV."
            )
        varies = model.ion_fractions or self.ion_exponents
        fractions = np.zeros((len(model.density) if varies else 1, len(names)))
        for name, share in given.items():
            symbol = name.partition("_")[0]
            if name in names:
                fractions[:, names.index(name)] = share
            elif symbol not in model.mass_fractions:
                logger.warning(
                    "%s has no lines, because the model holds no %s. Add it to model.abundances.",
                    name,
                    symbol,
                )
            elif name in self.ions:
                raise InputError(
                    f"plasma.ions: the atomic data ({atoms.source}) have no {name}. "
                    "Give data that do with atomic.path."
                )
            else:
                logger.warning("The atomic data have no %s, so that column is not used.", name)
        return fractions, np.isin(names, list(given))
