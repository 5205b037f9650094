"""Lets the cells of a 2D or 3D model share what they know of the spectrum's shape.

A cell's total light rests on all of its packets, but a narrow range on very few. So the bins are
halved again and again, and at each cut a cell's own share is drawn towards that of all cells at
its radius, as far as their scatter is no more than noise (empirical Bayes on a tree, after
Timmermann & Nowak 1999). Shadows and Doppler shifts show as true scatter, and stay. No share moves
by more than twice its noise (Efron & Morris 1971), so the bias vanishes with the noise.
"""

from dataclasses import replace

import numpy as np

from mcwind_jax.plasma.nlte.cell_data import CellState
from mcwind_jax.plasma.nlte.field_bins import FieldBins
from mcwind_jax.plasma.nlte.incident import Incident
from mcwind_jax.plasma.nlte.solved_elements import SolvedGas
from mcwind_jax.transport.host_tables import ratio

_FEWEST_ALIKE, _MOST_GROUPS = 24, 64
_MOST_DEVIATIONS, _THIN = 2.0, 3.0
# Of its own variance, what a cell is taken to keep however much it leans on the others.
_LEAST_VARIANCE = 0.1


def radial_groups(radii: np.ndarray) -> list[np.ndarray]:
    """Cells at about one radius. Those that have too few companions are in no group."""
    place = np.log(radii / radii.min())
    labels = np.unique(np.round(place, 9), return_inverse=True)[1]
    if labels.max() >= 4 * _MOST_GROUPS or len(radii) < _FEWEST_ALIKE * (labels.max() + 1):
        labels = (place / max(place.max(), 1e-9) * _MOST_GROUPS).astype(int)
    groups = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    return [group for group in groups if len(group) >= _FEWEST_ALIKE]


def thin_bins(
    gas: SolvedGas, trial: CellState, bins: FieldBins, groups: list[np.ndarray]
) -> np.ndarray:
    """Those whose continuum casts no deep shadow, even along the worst cell of each group."""
    bound = trial.levels[:, gas.network.edge_ends[0]] * gas.network.edge_solved
    bound *= (gas.cells.chord * gas.cells.filling)[:, None]
    worst = sum((bound[group].max(axis=0) for group in groups), np.zeros(bound.shape[1]))
    return bins.area @ worst < _THIN


def pooled(incident: Incident, groups: list[np.ndarray], thin: np.ndarray) -> Incident:
    """Only in the `thin` bins: too few packets show the shadows of a thick continuum."""
    if not groups or not thin.any():
        return incident
    flux, tilt, gradient, variance = (
        np.array(moment)
        for moment in (incident.flux, incident.tilt, incident.gradient, incident.variance)
    )
    # A cell that no packet has reached keeps the field that it started with.
    reached = variance[:, thin].sum(axis=1) > 0
    for rows in (np.ix_(group[reached[group]], thin) for group in groups):
        own, noise = np.maximum(flux[rows], 0.0), variance[rows]
        # Each cell in units of its own samples, so that large and small ones count as they should.
        lit = ratio(own.sum(axis=1), noise.sum(axis=1))[:, None]
        per_sample = ratio((noise * lit**2).sum(axis=0), (own * lit).sum(axis=0))
        unit = ratio(lit, per_sample)
        counts, weight = _shrunk(own * unit)
        shared = ratio(counts, unit, own)
        slope = ratio((tilt[rows] * lit).sum(axis=0), (own * lit).sum(axis=0))
        tilt[rows] = shared * slope + weight * (tilt[rows] - own * slope)
        steepness = np.maximum(gradient[rows], 0.0)
        mean = ratio((steepness * unit).sum(axis=1), (own * unit).sum(axis=1))[:, None]
        gradient[rows] = ratio(_shrunk(ratio(steepness * unit, mean))[0] * mean, unit)
        # What noise left below zero still counts against the neighbouring bins.
        flux[rows] = shared + np.minimum(flux[rows], 0.0)
        variance[rows] = ratio(counts, unit**2) * np.maximum(weight**2, _LEAST_VARIANCE)
    return replace(incident, flux=flux, tilt=tilt, gradient=gradient, variance=variance)


def _shrunk(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From samples [cells, bins]: the estimate, and the weight of a cell's own at the last cut."""
    bins = counts.shape[1]
    levels = [np.pad(counts, ((0, 0), (0, 2 ** (bins - 1).bit_length() - bins)))]
    while levels[-1].shape[1] > 1:
        levels.append(levels[-1][:, ::2] + levels[-1][:, 1::2])
    estimate, weight = levels[-1], np.ones_like(levels[-1])
    for both, halves in zip(levels[:0:-1], levels[-2::-1], strict=True):
        first, total = halves[:, ::2], both.sum(axis=0)
        common = ratio(first.sum(axis=0), total)
        binomial, excess = common * (1 - common), first - common * both
        # The variance of the true shares, by the method of moments.
        spread = ratio(ratio(excess**2, both).sum(axis=0) - binomial * _noise_terms(both), total)
        trust = both * np.maximum(spread, 0.0)
        weight = ratio(trust, trust + binomial)
        limit = _MOST_DEVIATIONS * np.sqrt(binomial * both)
        moved = np.clip((1 - weight) * excess, -limit, limit)
        share = np.clip(ratio(first - moved, both, common), 0.0, 1.0)
        estimate = np.stack([estimate * share, estimate * (1 - share)], axis=2)
        estimate = estimate.reshape(len(counts), -1)
    return estimate[:, :bins], np.repeat(weight, 2, axis=1)[:, :bins]


def _noise_terms(both: np.ndarray) -> np.ndarray:
    return np.maximum(np.count_nonzero(both, axis=0) - 1, 0)
