"""Dielectronic recombination that the cross-sections lack, added to them as resonances.

An ion that captures an electron of energy E into a level of binding energy χ emits hν = E + χ,
which is close to the line of its own core. A resonance there gives that recombination by Milne's
relation. It also gives the inverse, which a hot star's light drives strongly: the core absorbs,
and the atom autoionises.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from mcwind_jax.atomic.ion import Ion, Tabulation
from mcwind_jax.constants import C_LIGHT, ELECTRON_STATES, H_PLANCK, K_BOLTZMANN
from metals.badnell import dielectronic_terms, total_recombination
from metals.high_levels import cross_section, effective_n

_TEMPERATURES = np.geomspace(1e4, 1e5, 21)
# A resonance's rms width in ln ν, which is that of the cross-sections' own.
_WIDTH = 0.03
# The Opacity Project's cross-sections of lower terms hold their resonances already.
_FIRST_SHELL = 5
_KINETIC = np.geomspace(1e-5, 30, 600)


def with_dielectronic_resonances(ion: Ion, parent_weight: float, core: float) -> Ion:
    """`core` is the frequency of the next ion's resonance line.

    Each term of Badnell's fit is a resonance in the shell that puts it nearest that line. Their
    strengths are the least-squares fit to what the total lacks, from 10,000 to 100,000 K.
    """
    levels, shell = np.arange(len(ion.energy)), np.rint(effective_n(ion))
    wanted = total_recombination(ion.name, _TEMPERATURES)
    held = sum(
        _recombination(ion, i, parent_weight, lambda nu, i=i: cross_section(ion, i, nu))
        for i in levels
    )
    kinetic = dielectronic_terms(ion.name)[:, 1] * K_BOLTZMANN / H_PLANCK
    high = levels[shell >= _FIRST_SHELL]
    homes = [
        high[shell[high] == shell[high][abs(ion.threshold[high] + e - core).argmin()]]
        for e in kinetic
    ]
    gains = [
        sum(_recombination(ion, i, parent_weight, _resonance(ion.threshold[i] + e)) for i in home)
        for e, home in zip(kinetic, homes, strict=True)
    ]
    scale = np.max(gains / wanted, axis=1)
    heights = nnls((gains / wanted).T / scale, 1 - held / wanted)[0] / scale

    for energy, home, height in zip(kinetic, homes, heights, strict=True):
        for level in home if height else ():
            edge, rows = ion.threshold[level], ion.cross_sections[level].x
            across = (edge + energy) * np.exp(_WIDTH * np.linspace(-4, 4, 25))
            frequency = np.union1d([edge], [*rows[rows > edge], *across[across > edge]])
            section = cross_section(ion, level, frequency)
            section += height * _resonance(edge + energy)(frequency)
            tables = ion.cross_sections | {int(level): Tabulation(frequency, section)}
            ion = replace(ion, cross_sections=tables)
    return ion


def _resonance(centre: float):
    return lambda frequency: np.exp(-0.5 * (np.log(frequency / centre) / _WIDTH) ** 2)


def _recombination(ion: Ion, level: int, parent_weight: float, section) -> np.ndarray:
    """By Milne's relation, in cm³/s at each temperature."""
    frequency = ion.threshold[level] + np.outer(_TEMPERATURES, _KINETIC) * K_BOLTZMANN / H_PLANCK
    photons = np.trapezoid(section(frequency) * frequency**2 * np.exp(-_KINETIC), frequency)
    saha = ion.weight[level] / parent_weight / (ELECTRON_STATES * _TEMPERATURES**1.5)
    return 8 * np.pi / C_LIGHT**2 * saha * photons
