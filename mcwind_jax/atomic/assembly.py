"""Join single ions into the flat arrays of `AtomicData`."""

from collections.abc import Sequence

import numpy as np

from mcwind_jax import limits
from mcwind_jax.atomic.data import AtomicData, Collisions, CrossSections, Ions, Levels, Lines
from mcwind_jax.atomic.ion import Ion, Tabulation
from mcwind_jax.elements import atomic_mass

# Stands for no cross-section, which a power law between rows cannot express.
_NO_CROSS_SECTION = 1e-40
# A table that starts within this share above the threshold is taken to start there.
_THRESHOLD_SLACK = 0.03
_STEP = 1e-9
# Tables on more temperatures than this, all told, are resampled to share one grid.
_MOST_TEMPERATURES = 512


def assemble(ions: Sequence[Ion], source: str) -> AtomicData:
    """`ions` must leave no gap in the charges of an element."""
    ions = sorted(ions, key=lambda ion: (ion.atomic_number, ion.charge))
    remedy = "Choose fewer with atomic.elements or atomic.min_log_gf."
    limits.check_limit(f"Lines in {source}", sum(len(i.f_lu) for i in ions), limits.LINES, remedy)
    orders = [np.argsort(ion.energy, kind="stable") for ion in ions]
    starts = np.cumsum([0, *map(len, orders)])
    # For each ion, the index that each of its levels gets in the whole set.
    places = [start + np.argsort(order) for start, order in zip(starts, orders, strict=False)]
    ion_table = _ions(ions)
    can_ionise = np.isfinite(ion_table.ionisation_energy)
    return AtomicData(
        ions=ion_table,
        levels=_levels(ions, orders),
        lines=_lines(ions, places),
        cross_sections=_cross_sections(ions, places, can_ionise),
        collisions=_collisions(ions, places),
        source=source,
    )


def _ions(ions: Sequence[Ion]) -> Ions:
    number = np.array([ion.atomic_number for ion in ions])
    is_highest = np.diff(number, append=0) != 0
    masses = {ion.atomic_number: ion.mass for ion in ions if ion.mass}
    curves = [ion.zeta for ion in ions if ion.zeta]
    temperature = _shared_temperatures(curves)
    # As in TARDIS, ζ is 1 outside its table: a table that ends inside the grid needs a step.
    steps = [curve.x[0] * (1 - _STEP) for curve in curves if curve.x[0] > temperature[0]]
    steps += [curve.x[-1] * (1 + _STEP) for curve in curves if curve.x[-1] < temperature[-1]]
    temperature = np.array(sorted({*temperature, *steps}))
    zeta = np.ones((len(ions), len(temperature)))
    for row, ion in zip(zeta, ions, strict=True):
        if ion.zeta:
            row[:] = np.interp(temperature, ion.zeta.x, ion.zeta.y, left=1.0, right=1.0)
    return Ions(
        atomic_number=number,
        charge=np.array([ion.charge for ion in ions]),
        mass=np.array([masses.get(z) or atomic_mass(z) for z in number]),
        ionisation_energy=np.where(is_highest, np.inf, [ion.ionisation_energy for ion in ions]),
        zeta=zeta,
        zeta_temperature=temperature,
        left_out=np.array([ion.left_out for ion in ions]),
    )


def _shared_temperatures(curves: Sequence[Tabulation]) -> np.ndarray:
    nodes = sorted({node for curve in curves for node in curve.x.tolist()}) or [1e4]
    if len(nodes) > _MOST_TEMPERATURES:
        return np.geomspace(nodes[0], nodes[-1], _MOST_TEMPERATURES)
    return np.array(nodes if len(nodes) > 1 else [nodes[0], 2 * nodes[0]], float)


def _levels(ions: Sequence[Ion], orders: Sequence[np.ndarray]) -> Levels:
    pairs = list(zip(ions, orders, strict=True))
    return Levels(
        ion=np.repeat(np.arange(len(ions)), [len(order) for order in orders]),
        energy=np.concatenate([ion.energy[order] for ion, order in pairs], dtype=float),
        weight=np.concatenate([ion.weight[order] for ion, order in pairs], dtype=float),
        metastable=np.concatenate([ion.metastable_levels()[order] for ion, order in pairs]),
        label=np.concatenate(
            [np.arange(len(order)) if i.label is None else i.label[order] for i, order in pairs]
        ),
    )


def _lines(ions: Sequence[Ion], places: Sequence[np.ndarray]) -> Lines:
    lower = np.concatenate([place[ion.lower] for ion, place in zip(ions, places, strict=True)])
    upper = np.concatenate([place[ion.upper] for ion, place in zip(ions, places, strict=True)])
    frequency = np.concatenate([ion.frequency for ion in ions])
    f_lu = np.concatenate([ion.f_lu for ion in ions])
    two_photon = np.concatenate([ion.two_photon_lines() for ion in ions])
    # Two photons from 2s come after Lyman α, so that in an expanding flow they never meet it.
    order = np.lexsort((upper, lower, two_photon, -frequency))
    return Lines(*(column[order] for column in (lower, upper, frequency, f_lu, two_photon)))


def _cross_sections(
    ions: Sequence[Ion], places: Sequence[np.ndarray], can_ionise: np.ndarray
) -> CrossSections:
    tables = {}
    for index in np.flatnonzero(can_ionise).tolist():
        threshold = ions[index].threshold
        for level, table in ions[index].cross_sections.items():
            tables[places[index][level]] = from_threshold(table, threshold[level])
    levels = sorted(tables)
    return CrossSections(
        level=np.array(levels, int),
        start=np.cumsum([0, *(len(tables[level].x) for level in levels)]),
        frequency=np.concatenate([[], *(tables[level].x for level in levels)]),
        cross_section=np.concatenate([[], *(tables[level].y for level in levels)]),
    )


def from_threshold(table: Tabulation, threshold: float) -> Tabulation:
    """Cut or extend a cross-section to begin exactly at `threshold`, for detailed balance."""
    frequency, section = table.x, np.maximum(table.y, _NO_CROSS_SECTION)
    if frequency[0] > threshold * (1 + _THRESHOLD_SLACK):
        # The level ionises to an excited state of the next ion, so nothing happens below it.
        frequency = np.append(frequency[0] * (1 - 1e-6), frequency)
        section = np.append(_NO_CROSS_SECTION, section)
    at_threshold = np.exp(np.interp(np.log(threshold), np.log(frequency), np.log(section)))
    kept = (frequency > threshold * (1 + _STEP)) & (np.diff(frequency, prepend=0) > 0)
    if not kept.any():
        return Tabulation(threshold * np.array([1.0, 2.0]), at_threshold * np.array([1, 2.0**-3]))
    return Tabulation(np.append(threshold, frequency[kept]), np.append(at_threshold, section[kept]))


def _collisions(ions: Sequence[Ion], places: Sequence[np.ndarray]) -> Collisions:
    curves = {
        tuple(sorted(place[list(pair)])): curve
        for ion, place in zip(ions, places, strict=True)
        for pair, curve in ion.collisions.items()
    }
    pairs = sorted(curves)
    temperature = _shared_temperatures(list(curves.values()))
    strength = [np.interp(np.log(temperature), np.log(curves[p].x), curves[p].y) for p in pairs]
    lower, upper = np.array(pairs, int).reshape(-1, 2).T.copy()
    return Collisions(lower, upper, temperature, np.reshape(strength, (-1, len(temperature))))
