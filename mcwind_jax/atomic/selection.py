"""Choose among ions, levels, lines and cross-sections."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mcwind_jax.atomic.ion import Ion
from mcwind_jax.atomic.ladder import ladder_ion


def combine(sets: Sequence[Sequence[Ion]]) -> list[Ion]:
    """Each ion from the first set that has lines for it, with no gap in charge."""
    offers: dict[tuple[int, int], list[Ion]] = {}
    for ions in sets:
        for ion in ions:
            offers.setdefault((ion.atomic_number, ion.charge), []).append(ion)
    combined = []
    for z in sorted({z for z, _ in offers}):
        charges = [charge for number, charge in offers if number == z]
        for charge in range(min(charges), max(charges) + 1):
            ion = _best(offers[z, charge]) if charge in charges else ladder_ion(z, charge)
            if charge < max(charges) and np.isinf(ion.ionisation_energy):
                ion = replace(ion, ionisation_energy=ladder_ion(z, charge).ionisation_energy)
            combined.append(ion)
    return combined


def _best(offers: Sequence[Ion]) -> Ion:
    ion = min(
        offers,
        key=lambda ion: (len(ion.f_lu) == 0, ion.is_ground_only, np.isinf(ion.ionisation_energy)),
    )
    return replace(ion, zeta=ion.zeta or next((offer.zeta for offer in offers if offer.zeta), None))


def without_weak_lines(ion: Ion, min_gf: float) -> Ion:
    kept = ion.weight[ion.lower] * ion.f_lu >= min_gf
    return replace(
        ion,
        metastable=ion.metastable_levels(),
        lower=ion.lower[kept],
        upper=ion.upper[kept],
        frequency=ion.frequency[kept],
        f_lu=ion.f_lu[kept],
    )


def with_lowest_levels(ion: Ion, count: int | None) -> Ion:
    if count is None or count >= len(ion.energy):
        return ion
    kept = np.sort(np.argsort(ion.energy, kind="stable")[:count])
    place = dict(zip(kept.tolist(), range(count), strict=True))
    lines = np.isin(ion.lower, kept) & np.isin(ion.upper, kept)
    return replace(
        ion,
        energy=ion.energy[kept],
        weight=ion.weight[kept],
        metastable=ion.metastable_levels()[kept],
        two_photon=None if ion.two_photon is None else ion.two_photon[kept],
        label=kept if ion.label is None else ion.label[kept],
        lower=np.searchsorted(kept, ion.lower[lines]),
        upper=np.searchsorted(kept, ion.upper[lines]),
        frequency=ion.frequency[lines],
        f_lu=ion.f_lu[lines],
        cross_sections={place[i]: table for i, table in ion.cross_sections.items() if i in place},
        collisions={
            (place[i], place[j]): curve
            for (i, j), curve in ion.collisions.items()
            if i in place and j in place
        },
    )


def limit_cross_sections(ions: Sequence[Ion], limits: Mapping[int, int]) -> list[Ion]:
    """Keep `limits[z]` for element z: each ion's lowest, then each ion's second, and so on."""
    ranked: dict[int, list[tuple[int, int, int]]] = {}
    for ion in ions:
        levels = sorted(ion.cross_sections, key=lambda level: (ion.energy[level], level))
        ranked.setdefault(ion.atomic_number, []).extend(
            (rank, ion.charge, level) for rank, level in enumerate(levels)
        )
    limited = []
    for ion in ions:
        kept = sorted(ranked[ion.atomic_number])[: limits.get(ion.atomic_number)]
        tables = {level: ion.cross_sections[level] for _, q, level in kept if q == ion.charge}
        limited.append(replace(ion, cross_sections=tables))
    return limited
