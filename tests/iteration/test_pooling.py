"""Pooling takes noise out of a field, and leaves its true structure in."""

import numpy as np
import pytest

from mcwind_jax.iteration.pooling import pooled, radial_groups
from mcwind_jax.plasma.nlte.incident import Incident

CELLS, BINS = 200, 48
RANDOM = np.random.default_rng(1)
# Cells of unlike brightness, and packets whose weight differs from bin to bin.
SMOOTH = np.outer(RANDOM.uniform(0.5, 2, CELLS), np.geomspace(1, 1e-6, BINS))
WEIGHT = np.geomspace(1, 1e-6, BINS) * RANDOM.uniform(0.5, 2, BINS)


def measured(truth, samples, thin=None):
    weight = WEIGHT / samples
    counts = np.random.default_rng(2).poisson(truth / weight)
    raw = Incident(counts * weight, 0 * truth, 3 * counts * weight, counts * weight**2)
    thin = np.ones(BINS, bool) if thin is None else thin
    return raw, pooled(raw, [np.arange(CELLS)], thin)


def scatter(values, truth):
    return np.sqrt(np.mean((values / truth - 1) ** 2))


def test_cells_with_one_spectrum_share_it_and_each_keeps_its_brightness():
    raw, shared = measured(SMOOTH, samples=10)
    assert scatter(shared.flux, SMOOTH) < scatter(raw.flux, SMOOTH) / 3
    assert scatter(shared.gradient, 3 * SMOOTH) < scatter(raw.flux, SMOOTH) / 3
    assert np.mean(shared.flux / SMOOTH) == pytest.approx(np.mean(raw.flux / SMOOTH), abs=0.003)


def test_a_shadow_that_many_cells_have_stays():
    truth = SMOOTH.copy()
    truth[::3, 32:] *= 0.1
    _, shared = measured(truth, samples=10)
    depth = shared.flux[:, 32:] / truth[:, 32:]
    # Each shadowed cell has 16 samples there, and so a noise of 25%.
    assert depth[::3].mean() == pytest.approx(1, abs=0.25)
    assert depth[1::3].mean() == pytest.approx(1, abs=0.02)


def test_a_line_in_one_cell_alone_comes_out_as_the_noise_falls():
    truth = SMOOTH.copy()
    truth[7, 20] *= 0.5
    misses = [abs(measured(truth, n)[1].flux[7, 20] / truth[7, 20] - 1) for n in (1e3, 1e5)]
    assert misses[0] < 0.2 and misses[1] < 0.02


def test_the_bins_of_a_thick_continuum_are_left_as_measured():
    raw, shared = measured(SMOOTH, samples=10, thin=np.arange(BINS) < 30)
    np.testing.assert_array_equal(shared.flux[:, 30:], raw.flux[:, 30:])
    assert not np.array_equal(shared.flux[:, :30], raw.flux[:, :30])


def test_groups_are_the_shells_of_a_spherical_grid_or_else_thin_layers():
    shells = radial_groups(np.repeat([1.0, 1.001, 5.0], 30))
    assert [group.tolist() for group in shells] == np.arange(90).reshape(3, 30).tolist()
    radii = np.random.default_rng(1).uniform(1, 10, 20_000)
    assert max(np.ptp(np.log(radii[group])) for group in radial_groups(radii)) < 0.04
    assert radial_groups(radii[:20]) == []
