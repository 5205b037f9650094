"""Photoionisation, recombination and their collisional twins (appendices B.1.2, B.2.2, B.2.3).

Opacity, rates and emission all use the cross-sections as one frequency grid holds them, so that
they keep detailed balance.
"""

import math
from collections.abc import Callable

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import C_LIGHT, ELECTRON_STATES, H_PLANCK, K_BOLTZMANN
from mcwind_jax.rates.frequency_grid import continuum_nodes, on_nodes
from mcwind_jax.rates.thermal import boltzmann_factor
from mcwind_jax.transport.backend import ALL, Numbers, namespace, pick
from mcwind_jax.transport.host_tables import chunks
from mcwind_jax.transport.pytree import pytree

# The tables' temperatures. Beyond them the integrals keep their last values.
_LOG_COLDEST, _LOG_STEP, _TEMPERATURES = math.log(10.0), math.log(10) / 12, 97
# Photon energies above the threshold in units of kT, over which the integrals are summed.
_EXCESS_STEP = 0.05
_EXCESS = np.exp(np.arange(-18, 3.6, _EXCESS_STEP))
# A share exp(−y) of the emission lies above the quantile y. They crowd towards the threshold.
LAST_QUANTILE, QUANTILES = 20.0, 64
# Stimulated recombination is left out where χ/kT passes this.
_LARGEST_BINDING = 600.0


@pytree
class Continua:
    """One edge for each bound level that has a cross-section."""

    level: Numbers
    # The ground level of the next ion.
    parent: Numbers
    # χ, the energy between the two. The cross-section may begin above χ/h, but never below.
    binding: Numbers
    threshold: Numbers
    weight_ratio: Numbers  # g_level/g_parent
    # ḡσ at the threshold, for Seaton's formula; the paper's ḡ is ten times too large.
    collision_area: Numbers
    # Falling; each threshold is two nodes, its blue side first. σν³ is linear between nodes.
    frequency: Numbers
    cross_section: Numbers  # [edges, nodes]
    # [edges, T] ln of (8π/c²)∫σν² exp(−h(ν − threshold)/kT) dν, and of that times hν − χ.
    log_recombination: Numbers
    log_cooling: Numbers
    # [edges, T, QUANTILES] h(ν − threshold)/kT of the emissivity, at y = LAST_QUANTILE (i/last)².
    quantile: Numbers

    @staticmethod
    def of(atoms: AtomicData, bound_free: bool = True) -> "Continua":
        """Without `bound_free` there are no edges, only the nodes that free-free needs."""
        tables, levels = atoms.cross_sections, atoms.levels
        ion = levels.ion[tables.level]
        binding = atoms.ions.ionisation_energy[ion] - levels.energy[tables.level]
        kept = np.flatnonzero(np.isfinite(binding) & (binding > 0) & bound_free)
        level, ion, binding = tables.level[kept].astype(np.int32), ion[kept], binding[kept]
        parent = atoms.ground_level[ion + 1].astype(np.int32)
        first = tables.frequency[tables.start[kept]]
        # A table that begins at χ/h but for rounding begins there exactly.
        threshold = np.where(first > 1.001 * binding / H_PLANCK, first, binding / H_PLANCK)
        frequency = continuum_nodes(threshold)
        cross_section = np.zeros((len(kept), len(frequency)))
        for edge, table in enumerate(kept):
            rows = slice(tables.start[table], tables.start[table + 1])
            cross_section[edge] = on_nodes(
                frequency, threshold[edge], tables.frequency[rows], tables.cross_section[rows]
            )
        at_threshold = cross_section[np.arange(len(kept)), np.searchsorted(-frequency, -threshold)]
        return Continua(
            level,
            parent,
            binding,
            threshold,
            levels.weight[level] / levels.weight[parent],
            0.1 * np.minimum(atoms.ions.charge[ion] + 1, 3) * at_threshold,
            frequency,
            cross_section,
            *_integrals(frequency, cross_section, threshold, binding),
        )

    def saha_factor(self, temperature: Numbers, which: Numbers = ALL) -> Numbers:
        """n*_level/(n_e n_parent) in cm³, eq. B.14, without exp(χ/kT), which could overflow."""
        return pick(self.weight_ratio, which) / (ELECTRON_STATES * temperature**1.5)

    def recombination(self, temperature: Numbers, which: Numbers = ALL) -> Numbers:
        """Spontaneous recombinations per n_e n_parent, in cm³/s, by Milne's relation: eq. B.12."""
        return self._from_table(self.log_recombination, temperature, which)

    def cooling(self, temperature: Numbers, which: Numbers = ALL) -> Numbers:
        """The heat that they take from the electrons, in erg cm³/s: eqs. 33 and B.21."""
        return self._from_table(self.log_cooling, temperature, which)

    def _from_table(self, table: Numbers, temperature: Numbers, which: Numbers) -> Numbers:
        xp = namespace(table, temperature, which)
        edge = xp.arange(len(self.level)) if isinstance(which, slice) else which
        place = temperature_place(temperature)
        # A parabola, since a resonance's exp(−E/kT) bends too much for a straight line.
        node = xp.clip((place + 0.5).astype(np.int32), 1, _TEMPERATURES - 2)
        cool, middle, hot = (pick(table, edge, node + step) for step in (-1, 0, 1))
        x = place - node
        logarithm = middle + x / 2 * (hot - cool + x * (hot - 2 * middle + cool))
        delay = H_PLANCK * pick(self.threshold, which) - pick(self.binding, which)
        exponent = logarithm - delay / (K_BOLTZMANN * temperature)
        return xp.exp(exponent) * self.saha_factor(temperature, which)

    def collisions(self, temperature: Numbers, which: Numbers = ALL) -> tuple[Numbers, Numbers]:
        """Ionisation in cm³/s (Seaton 1962; eq. B.20), and three-body recombination in cm⁶/s."""
        binding = pick(self.binding, which)
        rate = 1.55e13 * K_BOLTZMANN * pick(self.collision_area, which) / binding * temperature**0.5
        up = rate * boltzmann_factor(binding, temperature)
        return up, rate * self.saha_factor(temperature, which)

    def threshold_boost(self, temperature: Numbers, which: Numbers = ALL) -> Numbers:
        """exp(χ/kT), short of overflow."""
        xp = namespace(self.binding, temperature, which)
        exponent = pick(self.binding, which) / (K_BOLTZMANN * temperature)
        return xp.exp(xp.minimum(exponent, _LARGEST_BINDING))

    def at(self, frequency: np.ndarray) -> np.ndarray:
        """On the host: the cross-sections [edges, frequencies], away from thresholds."""
        rising, cubed = self.frequency[::-1], (self.cross_section * self.frequency**3)[:, ::-1]
        rows = [np.interp(frequency, rising, row) for row in cubed]
        return np.reshape(rows, (len(cubed), len(frequency))) / frequency**3

    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """On the host: frequencies and weights [frequencies, edges]; J @ weights = 4π∫σJ/hν dν."""
        ends = np.unique(self.frequency[self.frequency >= self.threshold.min(initial=np.inf)])
        points, weights = np.polynomial.legendre.leggauss(3)
        half = np.diff(ends)[:, None] / 2
        frequency = (ends[:-1, None] + half * (1 + points)).ravel()
        per_area = 4 * np.pi * (half * weights).ravel() / (H_PLANCK * frequency)
        return frequency, (self.at(frequency) * per_area).T

    def ionising_rates(
        self, intensity: Callable[[slice, np.ndarray], np.ndarray], temperature: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """On the host: `Radiation`'s photoionisation and stimulation from J(cells, frequencies).

        These are eqs. B.10 and B.13. Stimulated recombinations per n_e n_parent are
        stimulation times `saha_factor`.
        """
        frequency, weights = self.quadrature()
        direct, stimulated = np.zeros((2, len(temperature), len(self.level)))
        for rows in chunks(len(temperature), len(frequency)):
            field, gas = intensity(rows, frequency), temperature[rows, None]
            direct[rows] = field @ weights
            damped = field * np.exp(-H_PLANCK * frequency / (K_BOLTZMANN * gas))
            stimulated[rows] = damped @ weights * self.threshold_boost(gas)
        return direct, stimulated


def temperature_place(temperature: Numbers) -> Numbers:
    """A temperature's index in the tables, with its fraction."""
    xp = namespace(temperature)
    return xp.clip((xp.log(temperature) - _LOG_COLDEST) / _LOG_STEP, 0, _TEMPERATURES - 1)


def _integrals(
    nodes: np.ndarray, cross_section: np.ndarray, threshold: np.ndarray, binding: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    temperature = np.exp(_LOG_COLDEST + _LOG_STEP * np.arange(_TEMPERATURES))[:, None]
    excess = _EXCESS * K_BOLTZMANN * temperature / H_PLANCK
    weights = 8 * np.pi / C_LIGHT**2 * _EXCESS_STEP * excess * np.exp(-_EXCESS)
    wanted = LAST_QUANTILE * np.linspace(0, 1, QUANTILES) ** 2
    between = np.append(0.0, _EXCESS[:-1] * math.exp(_EXCESS_STEP / 2))
    number, heat = np.zeros((2, len(threshold), _TEMPERATURES))
    quantile = np.zeros((len(threshold), _TEMPERATURES, QUANTILES), np.float32)
    for edge, cubed in enumerate(cross_section * nodes**3):
        frequency = threshold[edge] + excess
        emission = np.maximum(np.interp(frequency, nodes[::-1], cubed[::-1]) * weights, 1e-200)
        number[edge] = (emission / frequency).sum(axis=1)
        delay = max(H_PLANCK * threshold[edge] - binding[edge], 0.0)
        heat[edge] = (emission / frequency * (H_PLANCK * excess + delay)).sum(axis=1)
        beyond = np.cumsum(emission[:, ::-1], axis=1)[:, ::-1]
        # One interpolation serves all temperatures, once their ranges of y are set apart.
        apart = 1000.0 * np.arange(_TEMPERATURES)[:, None]
        known = np.minimum(np.log(beyond[:, :1] / beyond), 900.0) + apart
        found = np.interp(wanted + apart, known.ravel(), np.tile(between, _TEMPERATURES))
        quantile[edge, :, 1:] = found[:, 1:]
    return np.log(number), np.log(heat), quantile
