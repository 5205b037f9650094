"""Puts the published values of measured.py into one of TLUSTY's atoms.

A term stays one level, but its multiplets are split: several lines then join the same two levels,
each with its share of f. That assumes that collisions keep the levels of a term in proportion.
"""

from dataclasses import dataclass
from itertools import combinations, product
from math import factorial, prod, sqrt

import numpy as np

from mcwind_jax.atomic.builtin.wind_ions import wind_element
from mcwind_jax.atomic.ion import Ion, Tabulation, decay_per_gf
from mcwind_jax.constants import ANGSTROM, C_LIGHT, H_PLANCK
from mcwind_jax.elements import parse_ion
from metals.measured import COLLISION_TEMPERATURES, COLLISIONS, SLOW_DECAYS, TERMS
from metals.tlusty_atoms import ModelAtom

# Bluer multiplets cannot be seen through interstellar hydrogen, and stay one line.
_BLUEST_SPLIT = C_LIGHT / (912 * ANGSTROM)
# Components closer than this, which is 3 km/s, are one line.
_SAME_LINE = 1e-5
# TLUSTY's P V 4f lies 5% too high; its other terms are within 0.3%.
_LARGEST_MISFIT = 0.06

Line = tuple[int, int, float, float]  # lower, upper, frequency and f


@dataclass(frozen=True)
class Sublevel:
    """One J of a measured term, and the level of the atom that holds it."""

    level: int
    weight: int
    frequency: float  # its energy over h


def measured_ion(name: str, atom: ModelAtom) -> Ion:
    z, charge = parse_ion(name)
    rung = wind_element(z)[charge]
    terms = [_matched(term, atom) for term in TERMS[name]]
    parts: dict[int, list[Sublevel]] = {}
    for part in (part for term in terms for part in term):
        parts.setdefault(part.level, []).append(part)
    centre = {
        level: np.average([p.frequency for p in own], weights=[p.weight for p in own])
        for level, own in parts.items()
    }
    height = atom.threshold[0] - atom.threshold
    # Some of the atoms were made with another Rydberg constant.
    height *= np.median([(centre[i] - centre[0]) / height[i] for i in centre if i])
    height[list(centre)] = np.array(list(centre.values())) - centre[0]
    energy, limit = H_PLANCK * height, rung.ionisation_energy - H_PLANCK * centre[0]
    # The last five levels of Si II lie above the limit, and have no cross-section.
    count = len(atom.cross_sections)

    lines = []
    for (lower, upper), f in atom.f_lu.items():
        line = (lower, upper, height[upper] - height[lower], f)
        if upper < count and line[2] > 0:
            splits = lower in parts and upper in parts and line[2] < _BLUEST_SPLIT
            lines += _components(line, parts, atom) if splits else [line]
    lines = [_with_mortons_f(line, rung) for line in lines]
    lines += [_slow_line(row, terms, atom) for row in SLOW_DECAYS.get(name, ())]
    lower, upper, frequency, f_lu = map(np.array, zip(*lines, strict=True))
    long_lived = np.array([all(upper != i for _, upper in atom.f_lu) for i in range(count)])
    return Ion(
        atomic_number=z,
        charge=charge,
        ionisation_energy=limit,
        energy=energy[:count],
        weight=atom.weight[:count],
        metastable=long_lived,
        lower=lower,
        upper=upper,
        frequency=frequency,
        f_lu=f_lu,
        cross_sections={
            level: Tabulation(ratio * (limit - energy[level]) / H_PLANCK, section)
            for level, (ratio, section) in atom.cross_sections.items()
        },
        collisions=_guessed_collisions(atom, long_lived) | _published_collisions(name, terms, atom),
    )


def _matched(term: str, atom: ModelAtom) -> list[Sublevel]:
    label, *wavenumbers = term.split()
    multiplicity, orbital = int(label[0]), "SPDF".index(label[1])
    weights = range(abs(2 * orbital - multiplicity + 1) + 1, 2 * orbital + multiplicity + 1, 2)
    height = atom.threshold[0] - atom.threshold
    alike = (atom.multiplicity == multiplicity) & (atom.orbital == orbital)
    parts = []
    for weight, wavenumber in zip(weights, wavenumbers, strict=True):
        frequency = float(wavenumber) * C_LIGHT
        holds = alike & np.isin(atom.weight, [weight, sum(weights)])
        misfit = np.where(holds, abs(height - frequency), np.inf)
        if misfit.min() > _LARGEST_MISFIT * max(frequency, height[height > 0].max() / 10):
            raise ValueError(f"The model atom has no level for {term}.")
        parts.append(Sublevel(int(misfit.argmin()), weight, frequency))
    return parts


def _components(line: Line, parts: dict[int, list[Sublevel]], atom: ModelAtom) -> list[Line]:
    """In LS coupling a component's strength goes as (2J + 1)(2J′ + 1) {L J S; J′ L′ 1}²."""
    lower, upper, _, f = line
    spin, (first, second) = atom.multiplicity[lower] - 1, 2 * atom.orbital[[lower, upper]]
    found = sorted(
        (high.frequency - low.frequency, low.weight * high.weight * coupling**2)
        for low, high in product(parts[lower], parts[upper])
        if abs(coupling := six_j(first, low.weight - 1, spin, high.weight - 1, second, 2)) > 1e-9
    )
    if not found:
        return [line]
    frequency, strength = np.array(found).T
    starts = np.flatnonzero(np.diff(np.log(frequency), prepend=0) > _SAME_LINE)
    summed = np.add.reduceat(strength, starts)
    frequency = np.add.reduceat(frequency * strength, starts) / summed
    return [(lower, upper, *one) for one in zip(frequency, f * summed / summed.sum(), strict=True)]


def six_j(a: int, b: int, c: int, d: int, e: int, f: int) -> float:
    """Wigner's {a b c; d e f} by Racah's sum, from twice each angular momentum."""
    triads = [(a, b, c), (a, e, f), (d, b, f), (d, e, c)]
    if any(sum(triad) % 2 or 2 * max(triad) > sum(triad) for triad in triads):
        return 0.0
    sums = [sum(triad) // 2 for triad in triads]
    crossed = [(a + b + d + e) // 2, (b + c + e + f) // 2, (a + c + d + f) // 2]
    scale = prod(
        prod(factorial(total - x) for x in triad) / factorial(total + 1)
        for triad, total in zip(triads, sums, strict=True)
    )
    return sqrt(scale) * sum(
        (-1) ** k * factorial(k + 1) / prod(factorial(abs(k - x)) for x in sums + crossed)
        for k in range(max(sums), min(crossed) + 1)
    )


def _with_mortons_f(line: Line, resonance: Ion) -> Line:
    """So that a resonance line has the same strength in both sets of built-in metals."""
    same = np.flatnonzero(abs(resonance.frequency / line[2] - 1) < _SAME_LINE)
    return (*line[:3], resonance.f_lu[same[0]]) if len(same) else line


def _slow_line(row: str, terms: list[list[Sublevel]], atom: ModelAtom) -> Line:
    *ends, rate = row.split()
    low, high = (
        next(part for part in terms[int(term) - 1] if part.weight == int(weight))
        for term, weight in (ends[:2], ends[2:])
    )
    frequency = high.frequency - low.frequency
    gf = high.weight * float(rate) / decay_per_gf(frequency)
    return low.level, high.level, frequency, gf / atom.weight[low.level]


def _guessed_collisions(atom: ModelAtom, long_lived: np.ndarray) -> dict:
    """TLUSTY's, for pairs with no line. They matter only if a level has no allowed decay."""
    return {
        (lower, upper): Tabulation(COLLISION_TEMPERATURES, np.full(3, strength))
        for (lower, upper), strength in atom.strengths.items()
        if upper < len(long_lived)
        and (long_lived[upper] or (long_lived[lower] and atom.orbital[upper] >= 0))
    }


def _published_collisions(name: str, terms: list[list[Sublevel]], atom: ModelAtom) -> dict:
    """Where a term has several levels in the atom, they share its strength by weight."""
    collisions = {}
    for first, second, *values in map(str.split, COLLISIONS[name]):
        low, high = (sorted({part.level for part in terms[int(k) - 1]}) for k in (first, second))
        pairs = list(combinations(low, 2) if first == second else product(low, high))
        shares = atom.weight[pairs].prod(axis=1)
        for pair, share in zip(pairs, shares / shares.sum(), strict=True):
            collisions[pair] = Tabulation(COLLISION_TEMPERATURES, share * np.array(values, float))
    return collisions
