"""Lets the cells of a 2D or 3D model share what they know of the spectrum's shape.

A cell's total light rests on all of its packets, but a narrow range on very few. So the bins are
halved again and again, and at each cut a cell's own share is drawn towards that of all cells at
its radius, as far as their scatter is no more than noise (empirical Bayes on a tree). Shadows and
Doppler shifts show as true scatter, and stay. No share moves by more than twice its noise (Efron &
Morris 1971), so the bias vanishes with the noise.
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
_NONE, _MOST_COUNTS = 1e-20, 1e15
_MOMENTS = ("flux", "tilt", "gradient", "variance")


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
    moments = [np.array(getattr(incident, name)) for name in _MOMENTS]
    # A cell that no packet has reached keeps the field that it started with.
    reached = incident.variance @ thin > 0
    for rows in (group[reached[group]] for group in groups):
        whole = [moment[rows] for moment in moments]
        shared = _pooled_group(*(part.compress(thin, axis=1) for part in whole))
        for moment, part, values in zip(moments, whole, shared, strict=True):
            part[:, thin] = values
            moment[rows] = part
    return replace(incident, **dict(zip(_MOMENTS, moments, strict=True)))


def _pooled_group(
    flux: np.ndarray, tilt: np.ndarray, gradient: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, ...]:
    own, steepness = np.maximum(flux, 0.0), np.maximum(gradient, 0.0)
    # Each cell in units of its own samples, so that large and small ones count as they should.
    lit = ratio(own.sum(axis=1), noise.sum(axis=1))
    light = lit @ own
    per_light = ratio(light, lit**2 @ noise)
    unit, size = np.outer(lit, per_light), np.outer(ratio(1.0, lit), ratio(1.0, per_light))
    counts, weight = _shrunk(own * unit)
    shared, slope = np.where(size > 0, counts * size, own), ratio(lit @ tilt, light)
    mean = ratio(steepness @ per_light, own @ per_light)[:, None]
    return (
        # What noise left below zero still counts against the neighbouring bins.
        shared + np.minimum(flux, 0.0),
        shared * slope + weight * (tilt - own * slope),
        _shrunk(steepness * unit * ratio(1.0, mean))[0] * mean * size,
        counts * size**2 * np.maximum(weight**2, _LEAST_VARIANCE),
    )


def _shrunk(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From samples [cells, bins]: the estimate, and the weight of a cell's own at the last cut."""
    cells, bins = counts.shape
    # Cells come last, and single precision is plenty for counts: both make the loops quicker.
    levels = [np.zeros((2 ** (bins - 1).bit_length(), cells), np.float32)]
    levels[0][:bins] = np.minimum(counts.T, _MOST_COUNTS)
    while len(levels[-1]) > 1:
        levels.append(levels[-1][::2] + levels[-1][1::2])
    estimate, weight = levels[-1], np.ones_like(levels[-1])
    for both, halves in zip(levels[:0:-1], levels[-2::-1], strict=True):
        first, total = halves[::2], both.sum(axis=1, keepdims=True) + _NONE
        common, per_count = first.sum(axis=1, keepdims=True) / total, 1 / (both + _NONE)
        binomial, excess = np.maximum(common * (1 - common), 0), first - common * both
        # The variance of the true shares, by the method of moments.
        terms = np.maximum((both > 0).sum(axis=1, keepdims=True, dtype=np.float32) - 1, 0)
        spread = ((excess**2 * per_count).sum(axis=1, keepdims=True) - binomial * terms) / total
        trust = both * np.maximum(spread, 0)
        weight = trust / (trust + (binomial + _NONE))
        limit = _MOST_DEVIATIONS * np.sqrt(binomial * both)
        moved = np.minimum(np.maximum((1 - weight) * excess, -limit), limit)
        share = np.clip(common + (excess - moved) * per_count, 0, 1)
        estimate = np.stack([estimate * share, estimate * (1 - share)], axis=1).reshape(-1, cells)
    return estimate[:bins].T, np.repeat(weight, 2, axis=0)[:bins].T
