"""Towards the telescope: values against closed forms, errors against repeated noise."""

import math

import numpy as np
import pytest
from astropy import units
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from mcwind_jax.errors import InputError
from mcwind_jax.telescope.air import to_air, to_vacuum
from mcwind_jax.telescope.noise import Noise
from mcwind_jax.telescope.synthetic import SyntheticSpectrum

EDGES = np.linspace(6500, 6630, 261)
WINDOWS = [(6500, 6506), (6624, 6630)]
CENTRE, WIDTH = 6564.6, 3.0


def line_profile(sigma=4.0, slope=0.0):
    """A Gaussian line of equivalent width WIDTH, on a continuum of 1e35 at its centre."""
    middles = (EDGES[1:] + EDGES[:-1]) / 2
    depth = WIDTH * np.diff(ndtr((EDGES - CENTRE) / sigma)) / np.diff(EDGES)
    return 1e35 * (1 + slope * (middles - CENTRE)) * (1 - depth)


def spectrum(values, error=1e33, edges=EDGES):
    return SyntheticSpectrum(edges, values, Noise.independent(np.full(len(values), error)))


def test_flux_falls_with_the_square_of_distance():
    seen = spectrum(line_profile()).at_distance("2 kpc")
    per_area = units.erg / units.s / units.AA / (4 * np.pi * (2 * units.kpc) ** 2)
    assert units.allclose(seen.flux, line_profile() * per_area, rtol=1e-9)
    assert units.allclose(seen.error, 1e33 * per_area, rtol=1e-9)


def test_a_receding_line_moves_to_the_red_and_keeps_its_light():
    rest = spectrum(1e35 - line_profile())
    moving = rest.shifted(300 * units.km / units.s)
    centroid = np.average(moving.velocity(CENTRE).value, weights=moving.values)
    assert centroid == pytest.approx(300 * (1 + 300 / 2.998e5 / 2), abs=0.01)
    assert moving.values @ np.diff(moving.edges) == pytest.approx(WIDTH * 1e35)
    assert rest.shifted(0.6 * 2.99792458e10).edges == pytest.approx(2 * EDGES)


def test_air_wavelengths_are_those_of_known_lines():
    # Hα, Ca II K and Mg II k; nothing changes in the far ultraviolet.
    vacuum = np.array([6564.614, 3934.777, 2796.352, 1215.67])
    assert to_air(vacuum) == pytest.approx([6562.801, 3933.663, 2795.528, 1215.67], abs=2e-3)
    fine = np.linspace(1990, 2010, 2001)
    assert (np.diff(to_air(fine)) > 0).all()
    assert to_vacuum(to_air(fine)) == pytest.approx(fine, abs=1e-4)


@pytest.mark.parametrize("profile", [{"fwhm": "0.7 nm"}, {"resolving_power": CENTRE / 7}])
def test_gaussian_widths_add_in_quadrature(profile):
    # Taking the light as even within each bin adds that bin's variance twice.
    sigma = math.sqrt(4**2 + (7 / 2.35482) ** 2 + 2 * 0.5**2 / 12)
    broadened = spectrum(line_profile()).broadened(**profile)
    assert broadened.values == pytest.approx(line_profile(sigma), rel=2e-4)
    assert broadened.values != pytest.approx(line_profile(1.01 * sigma), rel=2e-4)


@given(st.integers(1, 60), st.floats(-4, 3), st.integers(0, 99))
def test_a_flat_spectrum_stays_flat_on_any_bins(bins, log_fwhm, seed):
    edges = 5000 + np.cumsum(np.random.default_rng(seed).uniform(0.01, 10, bins + 1))
    broadened = spectrum(np.ones(bins), 1.0, edges).broadened(fwhm=10**log_fwhm)
    assert broadened.values == pytest.approx(1.0)
    assert (broadened.error.value <= 1 + 1e-9).all()


def test_rebinning_keeps_the_light_and_averages_the_noise():
    coarse = spectrum(line_profile()).rebinned(EDGES[::4] * units.AA)
    assert coarse.values == pytest.approx(line_profile().reshape(-1, 4).mean(axis=1))
    assert coarse.error.value == pytest.approx(1e33 / 2)


def test_equivalent_width_survives_a_sloping_continuum_and_the_instrument():
    sloping = spectrum(line_profile(slope=0.004)).at_distance("1kpc").broadened(fwhm=5)
    width, _ = sloping.normalised([(6510, 6520), (6610, 6620)]).equivalent_width(6530.2, "660 nm")
    assert width.to_value("AA") == pytest.approx(WIDTH, rel=1e-4)


def test_errors_through_every_step_equal_the_scatter_of_repeated_noise():
    def measure(values):
        seen = spectrum(values).shifted("20km/s").broadened(fwhm=3).in_air()
        return seen.normalised([(6502, 6508), (6620, 6626)])

    random, trials = np.random.default_rng(1), 400
    truth = line_profile(slope=0.004)
    repeats = [measure(random.normal(truth, 1e33)) for _ in range(trials)]
    widths = [each.equivalent_width(6520, 6610)[0].value for each in repeats]
    exact = measure(truth)
    claimed = exact.equivalent_width(6520, 6610)[1].value
    assert np.std(widths) == pytest.approx(claimed, rel=3 / math.sqrt(2 * trials))
    scatter = np.std([each.values for each in repeats], axis=0)
    assert scatter == pytest.approx(exact.error.value, rel=4.5 / math.sqrt(2 * trials))
    # Taking the bins as independent would claim less than a third of the real error.
    assert np.linalg.norm(exact.error.value[36:216] * 0.5) < np.std(widths) / 3


def test_a_continuum_is_not_extrapolated_through_zero():
    falling = spectrum(np.maximum(6600 - (EDGES[1:] + EDGES[:-1]) / 2, 0), 0.1)
    assert falling.normalised([(6505, 6510), (6530, 6540)]).edges[[0, -1]].tolist() == [6505, 6540]
    normalised = falling.normalised([(6500, 6540)])
    assert 6560 < normalised.edges[-1] < 6580
    assert normalised.values == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda s: s.at_distance("3 kg"), "telescope.distance"),
        (lambda s: s.at_distance("1pc").at_distance("1pc"), "once"),
        (lambda s: s.shifted("4e5km/s"), "below c"),
        (lambda s: s.in_air().shifted(1), "before"),
        (lambda s: s.broadened(), "resolving_power or fwhm"),
        (lambda s: s.normalised([(100, 200)]), "outside the spectrum"),
        (lambda s: s.normalised([(6500, 6500.4)]), "too few for degree 1"),
        (lambda s: s.equivalent_width(6520, 6600), "normalised first"),
        (lambda s: s.normalised(WINDOWS).equivalent_width(6400, 6600), "reaches past"),
        (lambda s: s.rebinned([6600, 6550]), "rising"),
        (lambda s: spectrum(0 * s.values).normalised(WINDOWS), "not above zero"),
    ],
)
def test_misuse_is_named(step, message):
    with pytest.raises(InputError, match=message):
        step(spectrum(line_profile()))
