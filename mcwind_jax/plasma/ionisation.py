"""Ionisation by Saha's equation (eq. C.2) and its nebular form, with charge balance.

The nebular form is that of Mazzali & Lucy (1993). All ratios are kept as logarithms, which stay
finite at any temperature.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcwind_jax.atomic.data import Ions
from mcwind_jax.constants import ELECTRON_STATES, ELECTRON_VOLT, K_BOLTZMANN
from mcwind_jax.elements import SYMBOLS
from mcwind_jax.model.model import Model
from mcwind_jax.transport.host_tables import chunks

logger = logging.getLogger(__name__)

# Mazzali & Lucy (1993) take ejecta to be opaque beyond the edge of Ca II.
_OPAQUE_BEYOND = 11.871719 * ELECTRON_VOLT
# Neutral gas keeps at least e^−200 electrons per nucleus.
_LEAST_LOG_IONISATION = -200.0
_NOTICED_MASS_FRACTION = 1e-6
_TARDIS_TOLERANCE = 0.05
_MOST_STEPS = 300


def log_of(values: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(values, 1e-300))


def filling_factor(model: Model) -> np.ndarray:
    return np.ones_like(model.density) if model.filling_factor is None else model.filling_factor


def element_starts(ions: Ions) -> np.ndarray:
    """The index of each element's first ion."""
    return np.flatnonzero(np.diff(ions.atomic_number, prepend=-1))


def element_of_ion(ions: Ions) -> np.ndarray:
    return np.unique(ions.atomic_number, return_inverse=True)[1]


def nuclei_density(model: Model, ions: Ions) -> np.ndarray:
    """Nuclei per cm³ inside the clumps, [cells, elements of the atomic data]."""
    starts = element_starts(ions)
    density = model.density / filling_factor(model)
    nuclei = np.zeros((len(density), len(starts)))
    for element, ion in enumerate(starts):
        fraction = model.mass_fractions.get(SYMBOLS[ions.atomic_number[ion]], 0.0)
        nuclei[:, element] = density * fraction / ions.mass[ion]
    return nuclei


def report_missing_elements(model: Model, ions: Ions) -> None:
    known = {SYMBOLS[z] for z in ions.atomic_number}
    missing = [symbol for symbol in model.mass_fractions if symbol not in known]
    if not missing:
        return
    mass = model.density * model.volumes()
    total = max(mass.sum(), 1e-300)
    shares = {symbol: (mass * model.mass_fractions[symbol]).sum() / total for symbol in missing}
    if sum(shares.values()) > _NOTICED_MASS_FRACTION:
        largest = sorted(shares, key=lambda symbol: -shares[symbol])[:8]
        logger.warning(
            "%.3g%% of the mass has no atomic data, so it gives no opacity and no electrons: %s. "
            "Give data for it with atomic.path.",
            100 * sum(shares.values()),
            ", ".join(f"{symbol} {100 * shares[symbol]:.3g}%" for symbol in largest),
        )


def log_saha(ions: Ions, partition: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """ln(N_{j+1} n_e/N_j) by eq. C.2, [cells, ions]; an element's last entry has no meaning."""
    energy = np.where(np.isfinite(ions.ionisation_energy), ions.ionisation_energy, 0.0)
    free = np.log(ELECTRON_STATES * temperature**1.5)[:, None]
    bound = np.diff(log_of(partition), axis=1, append=0.0)
    return free + bound - energy / (K_BOLTZMANN * temperature[:, None])


def log_nebular_factor(
    ions: Ions,
    temperature: np.ndarray,
    t_rad: np.ndarray,
    dilution: np.ndarray,
    delta: float | None = None,
) -> np.ndarray:
    """ln[W (ζδ + W(1 − ζ)) √(T_e/T_rad)]: Mazzali & Lucy (1993), with δ as in TARDIS."""
    zeta = np.ones((len(t_rad), len(ions.charge)))
    if len(ions.zeta_temperature):
        for ion in np.flatnonzero((ions.zeta != 1).any(axis=1)):
            zeta[:, ion] = np.interp(t_rad, ions.zeta_temperature, ions.zeta[ion], 1.0, 1.0)
    log_ratio = np.log(temperature / t_rad)[:, None]
    if delta is None:
        energy = np.where(np.isfinite(ions.ionisation_energy), ions.ionisation_energy, 0.0)
        radiative, thermal = 1 / (K_BOLTZMANN * np.stack([t_rad, temperature])[..., None])
        log_delta = log_ratio + energy * radiative - np.maximum(energy, _OPAQUE_BEYOND) * thermal
        direct = -np.expm1(np.minimum(energy - _OPAQUE_BEYOND, 0.0) * radiative)
        log_delta = np.logaddexp(log_delta, np.where(direct > 0, log_of(direct), -np.inf))
    else:
        log_delta = np.full(zeta.shape, math.log(delta))
    with np.errstate(divide="ignore"):
        via_excited = np.log(dilution[:, None] * np.maximum(1 - zeta, 0.0))
    routes = np.logaddexp(log_of(zeta) + log_delta, via_excited)
    return log_of(dilution)[:, None] + routes + log_ratio / 2


@dataclass(frozen=True)
class Ladders:
    """The ions of some cells as a function of the electron density."""

    ions: Ions
    nuclei: np.ndarray  # [cells, elements] to share among the free ions
    log_weight: np.ndarray  # [cells, ions] ln(N_j n_e^charge), up to a constant per element
    fixed: np.ndarray | None = None  # [cells, ions] densities that are added as they are

    @staticmethod
    def of(ions: Ions, nuclei: np.ndarray, log_ratio: np.ndarray) -> "Ladders":
        log_weight = np.zeros_like(log_ratio)
        for ion in np.flatnonzero(np.diff(ions.atomic_number) == 0):
            log_weight[:, ion + 1] = log_weight[:, ion] + log_ratio[:, ion]
        return Ladders(ions, nuclei, log_weight)

    def densities(self, log_electrons: np.ndarray) -> np.ndarray:
        free = self._shares(log_electrons) * self.nuclei[:, element_of_ion(self.ions)]
        return free if self.fixed is None else free + self.fixed

    def _shares(self, log_electrons: np.ndarray) -> np.ndarray:
        # Ions come first, so that NumPy's loops run along the cells.
        weight = self._by_ion - self.ions.charge[:, None] * log_electrons
        for ladder in np.split(weight, element_starts(self.ions)[1:]):
            ladder -= ladder.max(axis=0)
            # Subnormal numbers are slow, and e^−600 of an element is nothing.
            present = ladder > -600.0
            np.exp(np.maximum(ladder, -600.0, out=ladder), out=ladder)
            ladder *= present
            ladder *= 1 / ladder.sum(axis=0)
        return weight.T

    @cached_property
    def _by_ion(self) -> np.ndarray:
        return np.ascontiguousarray(self.log_weight.T)

    def _total_nuclei(self) -> np.ndarray:
        return self.nuclei.sum(axis=1) + (0.0 if self.fixed is None else self.fixed.sum(axis=1))

    def balanced_electrons(self) -> np.ndarray:
        """n_e = Σ charge × N, by Newton's method in ln n_e within a shrinking bracket."""
        charge, element = self.ions.charge, element_of_ion(self.ions)
        by_element = np.eye(element.max() + 1)[element] * charge[:, None]
        total = self._total_nuclei()
        given = 0.0 if self.fixed is None else self.fixed @ charge
        guess = np.log(np.where(total > 0, total, 1.0))
        low, high = guess + _LEAST_LOG_IONISATION, guess + math.log(charge.max(initial=0) + 1)
        for _ in range(_MOST_STEPS):
            shares = self._shares(guess)
            mean = shares @ by_element
            variance = shares @ (by_element * charge[:, None]) - mean**2
            electrons = np.maximum((self.nuclei * mean).sum(axis=1) + given, 1e-300)
            excess = np.log(electrons) - guess
            step = excess / (1 + np.maximum((self.nuclei * variance).sum(axis=1), 0) / electrons)
            low, high = np.where(excess > 0, guess, low), np.where(excess > 0, high, guess)
            # The error after a step of Newton's is about the square of that step.
            settled = (np.abs(step) < 1e-6) | (high - low < 1e-11) | (total == 0)
            newton = (guess + step > low) & (guess + step < high)
            guess = np.where(newton, guess + step, np.where(settled, guess, (low + high) / 2))
            if settled.all():
                break
        return np.where(total > 0, np.exp(guess), 0.0)

    def tardis_electrons(self, counted: np.ndarray) -> np.ndarray:
        """TARDIS moves halfway until every cell is within 5%, and keeps the last trial."""
        trial = self._total_nuclei()
        for _ in range(_MOST_STEPS):
            implied = self.densities(log_of(trial)) @ self.ions.charge
            if (np.abs(implied - trial) <= _TARDIS_TOLERANCE * trial)[counted].all():
                break
            trial = (trial + implied) / 2
        return trial


def ionise(
    model: Model, ions: Ions, ladders: Callable[[slice], Ladders], electrons: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Ion densities and n_e of all cells. Without `electrons`, charge balances."""
    cells = len(model.density)
    ion_density, electron_density = np.zeros((cells, len(ions.charge))), np.zeros(cells)
    for rows in chunks(cells, len(ions.charge)):
        part = ladders(rows)
        electron_density[rows] = part.balanced_electrons() if electrons is None else electrons[rows]
        ion_density[rows] = part.densities(log_of(electron_density[rows]))
    return ion_density, electron_density
