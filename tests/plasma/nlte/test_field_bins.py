"""Rates from a binned field, and the light on a line, against direct integrals."""

import numpy as np
import pytest
from scipy.integrate import quad

from mcwind_jax.constants import H_PLANCK, K_BOLTZMANN
from mcwind_jax.iteration.rate_importance import favour_rates
from mcwind_jax.plasma.nlte.cell_data import CellData
from mcwind_jax.plasma.nlte.field_bins import gauss_points, make_bins
from mcwind_jax.plasma.nlte.incident import Incident, LineLight
from mcwind_jax.plasma.nlte.network import Network
from mcwind_jax.rates.escape_probability import escape_probability
from mcwind_jax.rates.thermal import intensity_per_photon, planck_occupation
from tests.plasma.nlte.winds import RADIUS, builtin, wind, wind_speed

T_STAR = 4e4
HIGHEST = 60 * K_BOLTZMANN * T_STAR / H_PLANCK


def binned(elements, count):
    atoms = builtin(*elements)
    network = Network.of(atoms, elements)
    return network, make_bins(network, atoms, count, T_STAR, HIGHEST, 2e8)


def planck(frequency, temperature):
    return intensity_per_photon(frequency) * planck_occupation(frequency, temperature)


def moments(bins, temperature):
    frequency, weights, places = gauss_points(bins.edges)
    flux = 4 * np.pi * weights * planck(frequency, temperature)
    return flux.sum(axis=1), flux @ places


@pytest.mark.parametrize(("count", "error"), [(32, 0.08), (122, 0.01), (1339, 0.002)])
@pytest.mark.parametrize("temperature", [25000, 40000, 80000])
def test_photoionisation_rates_have_a_small_error_of_binning(count, error, temperature):
    network, bins = binned(("H", "He"), count)
    assert len(bins.edges) == count + 1 and (np.diff(bins.edges) > 0).all()
    flux, tilt = moments(bins, temperature)
    frequency, weights = network.continua.quadrature()
    exact = planck(frequency, temperature) @ weights
    np.testing.assert_allclose(flux @ bins.rate + tilt @ bins.rate_tilt, exact, rtol=error)


@pytest.mark.parametrize(("count", "error"), [(122, 0.1), (1339, 0.07)])
def test_a_line_reads_a_field_of_another_colour_than_the_star(count, error):
    network, bins = binned(("H", "He"), count)
    frequency = network.lines.frequency
    for temperature, allowed in ((T_STAR, 1e-6), (0.8 * T_STAR, error)):
        found = bins.near.occupation(moments(bins, temperature)[0])
        np.testing.assert_allclose(found, planck_occupation(frequency, temperature), rtol=allowed)


def test_a_line_does_not_read_its_own_emission_nor_that_of_the_next_line():
    network, bins = binned(("H",), 228)
    frequency = network.lines.frequency
    for line in np.flatnonzero(network.lines.upper <= 3):
        window = bins.edges[bins.near.first[line] + np.array([0, bins.near.count[line]])]
        assert window[0] >= frequency[line] * (1 - 1e-6)
        assert line == 0 or window[1] < frequency[line - 1] * (1 - 4e8 / 3e10)


@pytest.mark.parametrize("shell", [3, 10, 25])
@pytest.mark.parametrize("depth", [0.01, 0.5, 3.0, 1e3])
def test_the_stars_light_on_a_line_follows_castors_core_escape_probability(shell, depth):
    """Castor (1970): the pumping is β_c I, with β_c the part of β that looks at the star."""
    model, (network, bins) = wind(), binned(("H",), 228)
    cells = CellData.of(model, np.ones((30, 1)), model.mesh.volumes())
    inner, outer = model.mesh.edges[shell : shell + 2]
    radius = (inner + outer) / 2
    radial = (wind_speed(outer) - wind_speed(inner)) / (outer - inner)
    across = wind_speed(radius) / radius
    opacity, core = depth * across, np.sqrt(1 - (RADIUS / radius) ** 2)

    def gradient(mu):
        return radial * mu**2 + across * (1 - mu**2)

    dilution = (1 - core) / 2
    beta_c = quad(lambda mu: -np.expm1(-opacity / gradient(mu)) * gradient(mu), core, 1)[0]
    flux = np.tile(moments(bins, T_STAR)[0], (30, 1))
    weighted = flux * quad(gradient, core, 1)[0] / 2
    light = LineLight.of(Incident(flux * dilution, 0 * flux, weighted, 0 * flux), bins, cells, 0.0)
    opacities = np.full((30, 45), opacity)
    escape = escape_probability(opacities, cells.gradients[:, None])
    pumping = (light.seen(opacities, escape, cells, 1.0, 0.0) * escape)[shell]
    expected = beta_c / (2 * opacity) * planck_occupation(network.lines.frequency, T_STAR)
    np.testing.assert_allclose(pumping, expected, rtol=0.035)


def test_importance_feeds_the_far_ultraviolet_and_bounds_every_weight():
    frequency = np.geomspace(1e12, HIGHEST, 4000)
    light = planck(frequency, T_STAR) * frequency
    light /= light.sum()
    thresholds = np.array([3.29e15, 5.95e15, 1.316e16])
    share = favour_rates(1e13, thresholds, np.array([[9.87e15, 1e16]]))(frequency, light)
    assert share.sum() == pytest.approx(1)
    assert (light / share).max() < 3
    hard = frequency > thresholds[-1]
    assert light[hard].sum() < 1e-3 and share[hard].sum() > 0.05
    assert share[frequency < 3e13].sum() > 0.03
