"""The ions of the model atoms that a wind cannot hold, and that its run can do without.

Two nebular estimates (eq. C.2 in diluted light) bracket the ionisation. The high one has all the
light of a black body. The low one ionises ground levels only, with the star's own spectrum, and
has none past the edge of He II, nor past those of He I and H I if the wind could use up that light.
"""

import logging
from collections.abc import Collection, Iterator
from itertools import chain

import numpy as np

from mcwind_jax.atomic.builtin.wind_ions import DIAGNOSTIC_IONS
from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import (
    ANGSTROM,
    ATOMIC_MASS,
    C_LIGHT,
    ELECTRON_VOLT,
    H_PLANCK,
)
from mcwind_jax.model.model import Model
from mcwind_jax.plasma import ionisation
from mcwind_jax.plasma.diagnostics import ion_fractions
from mcwind_jax.plasma.modes import starting_field
from mcwind_jax.plasma.state import Excitation, PlasmaState
from mcwind_jax.rates.bound_bound import LineRates
from mcwind_jax.star.photosphere import Photosphere
from mcwind_jax.star.planck import planck_shares
from mcwind_jax.transport.host_tables import chunks

logger = logging.getLogger(__name__)

# An ion is kept if it could hold this share of its element, or make a line this deep. The
# estimates overstate a trace ion about a hundred times.
_LEAST_SHARE, _LEAST_DEPTH = 1e-3, 0.3
# Bluer lines cannot be seen through interstellar hydrogen.
_BLUEST_SEEN = C_LIGHT / (912 * ANGSTROM)
# Each estimate's ion ratios are widened by this factor.
_MARGIN = 10.0
# Of H I and He I: the element, its mass in u, and the edge.
_EDGES = (("H", 1.0, 13.6 * ELECTRON_VOLT), ("He", 4.0, 24.59 * ELECTRON_VOLT))
_HELIUM_II_EDGE = 54.4 * ELECTRON_VOLT
# About case B of both at 10,000 K, in cm³/s, and the share of an edge's photons that may go.
_RECOMBINATION, _MOST_USED = 2.6e-13, 0.3
# What is left of light that the wind absorbs.
_BLOCKED = 1e-8
# A share of an element's mass that is worth a warning.
_NOTICED = 0.05


def absent_ions(
    model: Model, atoms: AtomicData, star: Photosphere, solved: Collection[str]
) -> list[str]:
    """They lie at the ends of each ladder, and the lower end keeps the ions that observers use.

    One more ion is kept above the last that matters.
    """
    matters = _could_matter(model, atoms, star) & atoms.ions.included
    names, absent = np.array(atoms.ion_names), []
    element = ionisation.element_of_ion(atoms.ions)
    for index, symbol in enumerate(atoms.elements):
        own = element == index
        ladder = np.flatnonzero(own & atoms.ions.included)
        if symbol in solved and len(ladder) < own.sum():
            kept = np.flatnonzero(own & matters) if (own & matters).any() else ladder
            first = min(kept[0], ladder[-1] - 1, *ladder[np.isin(names[ladder], DIAGNOSTIC_IONS)])
            absent += names[ladder[(ladder < first) | (ladder > kept[-1] + 1)]].tolist()
    return absent


def left_out_ions(atoms: AtomicData, solved: Collection[str]) -> list[str]:
    names = np.array(atoms.ion_names)[~atoms.ions.included].tolist()
    return [name for name in names if name.partition("_")[0] in solved]


def report_left_out(
    model: Model, atoms: AtomicData, star: Photosphere, solved: Collection[str]
) -> None:
    """Names the ions that are solved, and warns if this wind seems to need others."""
    left_out = np.isin(atoms.ion_names, left_out_ions(atoms, solved))
    if not left_out.any():
        return
    element, names = ionisation.element_of_ion(atoms.ions), np.array(atoms.ion_names)
    ladders = [names[(element == index) & ~left_out] for index in np.unique(element[left_out])]
    ranges = [f"{own[0].replace('_', ' ')}–{own[-1].partition('_')[2]}" for own in ladders]
    logger.info(f"The metals' ions are {', '.join(ranges)}; their others are left empty.")
    mass, shares = model.density * model.volumes(), np.zeros(len(names))
    for rows, fractions in _estimates(model, atoms, star, side=0):
        shares += mass[rows] @ fractions / mass.sum()
    if needed := names[left_out & (shares > _NOTICED)].tolist():
        logger.warning(
            f"A nebular estimate puts much of its element in {', '.join(needed)}, which this run "
            "lacks, so the ions beside them are too common. Give atoms that have them with "
            "atomic.path, or leave the element out of plasma.elements."
        )


def question_left_out(
    model: Model, atoms: AtomicData, state: PlasmaState, solved: Collection[str]
) -> None:
    """After the run: shadows that the estimates cannot see may have made neutral gas."""
    lacking = {"C_II", "Si_II"}.intersection(left_out_ions(atoms, solved))
    neutral = np.isin(atoms.ion_names, ["H_I", "He_I"])
    if lacking and neutral.any():
        mass = model.density * model.volumes()
        share = mass @ ion_fractions(state, atoms)[:, neutral].max(axis=1) / mass.sum()
        if share > _NOTICED:
            logger.warning(
                f"{share:.0%} of the hydrogen or helium is neutral, but the metals' low ions "
                "were left out. Run again with atomic.trim_metals=false."
            )


def _could_matter(model: Model, atoms: AtomicData, star: Photosphere) -> np.ndarray:
    lines, ions = LineRates.of(atoms), atoms.ions
    seen = np.isin(lines.lower, atoms.ground_level) & (lines.frequency < _BLUEST_SEEN)
    strength = np.zeros(len(ions.charge))
    np.maximum.at(
        strength, atoms.line_ion[seen], (lines.strength / atoms.levels.weight[lines.lower])[seen]
    )
    # Sobolev's depth, at the gradient of a flow that reaches its top speed in one radius.
    time = np.maximum(model.radii(), model.r_min) / max(model.speeds().max(), 1.0)
    column = (
        ionisation.nuclei_density(model, ions) * (ionisation.filling_factor(model) * time)[:, None]
    )
    matters, in_wind = np.zeros(len(strength), bool), model.density * model.volumes() > 0
    for rows, fractions in chain(*(_estimates(model, atoms, star, side) for side in (-1, 1))):
        depth = fractions * column[rows][:, ionisation.element_of_ion(ions)] * strength
        matters |= ((fractions > _LEAST_SHARE) | (depth > _LEAST_DEPTH))[in_wind[rows]].any(axis=0)
    return matters


def _estimates(
    model: Model, atoms: AtomicData, star: Photosphere, side: int
) -> Iterator[tuple[slice, np.ndarray]]:
    """Ion fractions, some cells at a time: the low estimate for −1, the high for 1, or between."""
    ions, field = atoms.ions, starting_field(model, star)
    electrons = model.density / ionisation.filling_factor(model) / (1.3 * ATOMIC_MASS)
    delta = 1.0 if side > 0 else _ionising_light(model, atoms, star, electrons)
    zeta = [np.interp(star.temperature, ions.zeta_temperature, row) for row in ions.zeta]
    temperature = np.array([star.temperature])
    partition = Excitation.boltzmann(atoms, dilute=True).partition(atoms, temperature, np.zeros(1))
    by_light = ionisation.log_saha(ions, partition, temperature) + side * np.log(_MARGIN)
    by_light += ionisation.log_of(delta * np.where(side > 0, 1.0, zeta))
    for rows in chunks(len(electrons), len(ions.charge)):
        ratio = by_light + ionisation.log_of(field.dilution[rows, None])
        if side > 0:
            # Gas that is hotter than the star is also ionised by collisions.
            gas = field.temperature[rows]
            ratio = np.where(
                gas[:, None] > temperature,
                np.maximum(ratio, ionisation.log_saha(ions, partition, gas)),
                ratio,
            )
        whole = np.ones((len(ratio), len(atoms.elements)))
        yield (
            rows,
            ionisation.Ladders.of(ions, whole, ratio).densities(ionisation.log_of(electrons[rows])),
        )


def _ionising_light(
    model: Model, atoms: AtomicData, star: Photosphere, electrons: np.ndarray
) -> np.ndarray:
    """By ion: the photons past its edge that get through the wind, over a black body's."""

    def photons(frequency: np.ndarray, light: np.ndarray, energy: np.ndarray | float) -> np.ndarray:
        rate = light / (H_PLANCK * frequency)
        beyond = np.cumsum(((rate[1:] + rate[:-1]) / 2 * np.diff(frequency))[::-1])[::-1]
        return np.interp(energy, H_PLANCK * frequency[:-1], beyond, right=0.0)

    wall, energy = _HELIUM_II_EDGE, atoms.ions.ionisation_energy
    temperature, mass = starting_field(model, star).temperature, model.density * model.volumes()
    captures = _RECOMBINATION * (temperature / 1e4) ** -0.8 * electrons * mass / ATOMIC_MASS
    for symbol, weight, edge in _EDGES:
        used = (captures * model.mass_fractions.get(symbol, 0.0)).sum() / weight
        if used > _MOST_USED * photons(*star.spectrum(), edge):
            wall = min(wall, edge)
    frequency, shares = planck_shares(star.temperature, None)
    planck = photons(frequency, star.luminosity * shares, energy)
    delta = np.minimum(photons(*star.spectrum(), energy), planck) / np.maximum(planck, 1e-300)
    return delta * np.where(energy < wall, 1.0, _BLOCKED)
