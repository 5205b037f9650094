"""The top of each atom: shells that TLUSTY's atoms lack, and the joining of high levels."""

from dataclasses import replace

import numpy as np

from mcwind_jax.atomic.assembly import from_threshold
from mcwind_jax.atomic.builtin.recombination import KRAMERS
from mcwind_jax.atomic.ion import Ion, Tabulation
from mcwind_jax.atomic.rydberg import rydberg_energy
from mcwind_jax.constants import H_PLANCK, LINE_CROSS_SECTION

# Shells up to the first are levels of their own. The rest, up to the second, are one level.
_LAST_SINGLE, LAST_SHELL = 10, 50
# From this effective quantum number on, a shell's terms are joined if their quantum defects are
# small. From the second on, the shells are too. More would move the ions by over 2%.
_JOINED_TERMS, _JOINED_SHELLS, _LARGEST_DEFECT = 4.5, 7.5, 0.03
# Photon energies over the threshold. They resolve the 3% over which resonances are smoothed.
RATIOS = np.exp(np.concatenate([np.arange(0, 4, 0.02), np.arange(4, 6, 0.1)]))


def effective_n(ion: Ion) -> np.ndarray:
    binding = ion.ionisation_energy - ion.energy
    return (ion.charge + 1) * np.sqrt(rydberg_energy(ion.atomic_number) / binding)


def cross_section(ion: Ion, level: int, frequency: np.ndarray) -> np.ndarray:
    """At or above the threshold: a power law between rows, and ν⁻³ past the last."""
    table = from_threshold(ion.cross_sections[level], ion.threshold[level])
    cubed = np.interp(np.log(frequency), np.log(table.x), np.log(table.y * table.x**3))
    return np.exp(cubed) / frequency**3


def with_kramers_floor(ion: Ion, is_merged: np.ndarray, parent_weight: float) -> Ion:
    """A whole high shell is hydrogenic, but most of TLUSTY's have a tenth of that cross-section.

    Only the states that are built on the next ion's ground term count.
    """
    n, sections = effective_n(ion), dict(ion.cross_sections)
    for level in np.flatnonzero(is_merged[: len(n)] & (n >= _JOINED_TERMS)).tolist():
        shell = np.rint(n[level])
        share = min(2 * shell**2 * parent_weight / ion.weight[np.rint(n) == shell].sum(), 1.0)
        floor = _kramers(ion, n[level])
        own = cross_section(ion, level, floor.x)
        sections[level] = Tabulation(floor.x, np.maximum(own, share * floor.y))
    return replace(ion, cross_sections=sections)


def _kramers(ion: Ion, n: float) -> Tabulation:
    z = ion.charge + 1
    edge = rydberg_energy(ion.atomic_number) / H_PLANCK * (z / n) ** 2
    return Tabulation(edge * RATIOS, KRAMERS * n / z**2 / RATIOS**3)


def with_higher_shells(ion: Ion, parent_weight: float) -> Ion:
    """Hydrogenic shells above the atom's last. The top level holds all from n = 11 on.

    The lines to a shell continue each lower level's cross-section below its threshold: f is the
    area that it would have across the shell's width. For hydrogen that is Kramers' formula.
    """
    count, z = len(ion.energy), ion.charge + 1
    rydberg = z**2 * rydberg_energy(ion.atomic_number) / H_PLANCK
    own = effective_n(ion)
    shells = np.arange(min(round(own[own < _LAST_SINGLE + 0.5].max()), 10) + 1, LAST_SHELL + 1.0)
    edges = rydberg / shells**2
    sections = {count + i: _kramers(ion, n) for i, n in enumerate(shells)}
    ion = replace(
        ion,
        energy=np.append(ion.energy, ion.ionisation_energy - H_PLANCK * edges),
        weight=np.append(ion.weight, 2 * shells**2 * parent_weight),
        metastable=np.append(ion.metastable, np.zeros(len(shells), bool)),
        cross_sections=ion.cross_sections | sections,
    )
    n, threshold = effective_n(ion), ion.threshold
    lower, upper = np.nonzero((n[:, None] < n - 0.4) & (np.arange(len(n)) >= count))
    at_edge = np.array([cross_section(ion, i, edge) for i, edge in enumerate(threshold)])
    # The formula diverges between shells that are less than one apart.
    reach = threshold[lower] - rydberg / np.maximum(n[upper], n[lower] + 1) ** 2
    area = at_edge[lower] * (threshold[lower] / reach) ** 3 * 2 * rydberg / n[upper] ** 3
    ion = replace(
        ion,
        lower=np.append(ion.lower, lower),
        upper=np.append(ion.upper, upper),
        frequency=np.append(ion.frequency, threshold[lower] - threshold[upper]),
        f_lu=np.append(ion.f_lu, area / LINE_CROSS_SECTION),
    )
    return joined(ion, np.where(n > _LAST_SINGLE + 0.5, len(n), np.arange(len(n))))


def with_joined_shells(ion: Ion, multiplicity: np.ndarray, apart: np.ndarray) -> Ion:
    """`multiplicity` is that of TLUSTY's levels. Those marked `apart`, and the top one, stay."""
    n = effective_n(ion)
    spin = np.pad(multiplicity, (0, len(n)))[: len(n)]
    shell = np.where(n < _JOINED_SHELLS, np.rint(n), _LAST_SINGLE)
    alike = (abs(n - np.rint(n)) < _LARGEST_DEFECT) | (n > _JOINED_SHELLS)
    joins = alike & (n >= _JOINED_TERMS) & (n < _LAST_SINGLE + 0.5) & ~ion.metastable & ~apart
    return joined(ion, np.where(joins, len(n) * (10 * shell + spin), np.arange(len(n))))


def joined(ion: Ion, keys: np.ndarray) -> Ion:
    """Levels with the same key become one. Weights, decays and recombinations add up."""
    _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)
    # Levels keep their order, and so their numbers below the first that is joined.
    group = np.argsort(np.argsort(firsts))[group]
    weight = np.bincount(group, ion.weight)
    energy = np.bincount(group, ion.weight * ion.energy) / weight
    single = np.bincount(group) == 1

    lower, upper = group[ion.lower], group[ion.upper]
    kept = single[lower] & single[upper]
    merged = ~kept & (energy[upper] > energy[lower])
    pairs, pair = np.unique([lower[merged], upper[merged]], axis=1, return_inverse=True)
    decay = np.bincount(pair, (ion.weight[ion.lower] * ion.f_lu * ion.frequency**2)[merged])
    frequency = (energy[pairs[1]] - energy[pairs[0]]) / H_PLANCK

    sections, collisions = {}, {}
    for level, edge in enumerate((ion.ionisation_energy - energy) / H_PLANCK):
        members = np.flatnonzero(group == level)
        if single[level]:
            sections[level] = ion.cross_sections[members[0]]
            continue
        # By Milne's relation, an electron of one energy is captured at a rate ∝ g σ ν².
        photons = ion.threshold[members, None] + edge * (RATIOS - 1)
        captures = sum(
            ion.weight[i] * cross_section(ion, i, photon) * photon**2
            for i, photon in zip(members, photons, strict=True)
        )
        sections[level] = Tabulation(edge * RATIOS, captures / weight[level] / (edge * RATIOS) ** 2)
    has_line = set(zip(*pairs.tolist(), strict=True))
    for ends, curve in ion.collisions.items():
        key = tuple(group[list(ends)].tolist())
        # A tabulated strength would take the place of the line's, which is far larger.
        if key not in has_line and energy[key[1]] > energy[key[0]]:
            earlier = collisions[key].y if key in collisions else 0.0
            collisions[key] = Tabulation(curve.x, earlier + curve.y)
    return replace(
        ion,
        energy=energy,
        weight=weight,
        metastable=np.bincount(group, ~ion.metastable) == 0,
        lower=np.append(lower[kept], pairs[0]),
        upper=np.append(upper[kept], pairs[1]),
        frequency=np.append(ion.frequency[kept], frequency),
        f_lu=np.append(ion.f_lu[kept], decay / weight[pairs[0]] / frequency**2),
        cross_sections=sections,
        collisions=collisions,
    )
