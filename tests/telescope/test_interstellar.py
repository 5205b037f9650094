"""Dust, Lyman lines, masks and specutils."""

import numpy as np
import pytest
from astropy import units
from astropy.nddata import InverseVariance
from specutils import Spectrum

import mcwind_jax as mc
from mcwind_jax.telescope.noise import Noise
from mcwind_jax.telescope.sighting import observed_spectrum, sight
from mcwind_jax.telescope.synthetic import SyntheticSpectrum
from tests.fits import write_spectrum


def flat(low, high, bins):
    ones = np.ones(bins)
    return SyntheticSpectrum(np.linspace(low, high, bins + 1), ones, Noise.independent(ones / 10))


@pytest.mark.parametrize("r_v", [2.5, 3.1, 5.0])
def test_dust_has_the_colour_excess_and_extinction_that_it_was_given(r_v):
    seen = flat(4000, 6000, 200).reddened(0.5, r_v)
    blue, visual = -2.5 * np.log10(np.interp([4400, 5500], seen.wavelength.value, seen.values))
    assert blue - visual == pytest.approx(0.5, rel=0.06)
    assert visual == pytest.approx(0.5 * r_v, rel=0.02)
    np.testing.assert_allclose(seen.error.value, seen.values / 10)


def test_dust_is_refused_where_its_law_ends():
    with pytest.raises(mc.InputError, match=r"spectrum\.min"):
        flat(500, 2000, 10).reddened(0.1)


def test_lyman_alpha_has_the_wings_and_width_of_a_damped_line():
    """Bohlin (1975): τ = 4.26e-20 N/Δλ². Its integral is the width 7.31 √(N/1e20) Å."""
    seen = flat(1150, 1280, 1300).behind_hydrogen(1e20)
    offset = seen.wavelength.value - 1215.67
    wings = (np.abs(offset) > 3) & (np.abs(offset) < 10)
    np.testing.assert_allclose(-np.log(seen.values[wings]), 4.26 / offset[wings] ** 2, rtol=0.025)
    beyond = 2 * 4.26 / 65
    assert 0.1 * (1 - seen.values).sum() == pytest.approx(7.31 - beyond, rel=0.005)


def test_the_higher_lines_and_the_continuum_absorb_too():
    seen = flat(850, 1100, 1000).behind_hydrogen(1e17)
    depth = np.interp([900, 1025.72, 972.54, 1060], seen.wavelength.value, -np.log(seen.values))
    # 6.30e-18 cm² at the edge, falling about as ν^−2.7.
    assert depth[0] == pytest.approx(0.630 * (900 / 911.75) ** 2.7, rel=0.01)
    assert depth[1] > 0.3 and depth[2] > 0.3 and depth[3] < 1e-4


def test_interstellar_lines_stay_at_rest_when_the_star_moves():
    keys = mc.Telescope(hydrogen_column="1e19 cm-2", radial_velocity="1000 km/s")
    seen = sight(flat(1190, 1240, 500), keys, None).spectrum
    dark = seen.values.max() - seen.values
    assert np.average(seen.wavelength.value, weights=dark**8) == pytest.approx(1215.67, abs=0.02)
    with pytest.raises(mc.InputError, match="not its logarithm"):
        mc.Telescope(hydrogen_column=21.3)


def test_masked_data_are_left_out_of_a_comparison(tmp_path):
    at = np.arange(1000.5, 1100)
    path = write_spectrum(tmp_path / "data.csv", at, 1 + 9 * (np.abs(at - 1050) < 2))
    for mask, points, agrees in (((), 100, False), ([(1047, 1053)], 94, True)):
        keys = mc.Telescope(observed=path, mask=mask)
        found = sight(flat(1000, 1100, 100), keys, observed_spectrum(keys)).comparison
        assert len(found.data) == points and (found.relative_rms < 1e-9) == agrees


def test_a_spectrum_of_specutils_is_read_with_its_units_errors_and_mask():
    axis, flux = np.linspace(200, 100, 5) * units.nm, np.full(5, 2.0) * units.mJy
    mask = np.array([0, 1, 0, 0, 0], bool)
    theirs = Spectrum(flux, axis, uncertainty=InverseVariance(np.full(5, 100.0)), mask=mask)
    ours = mc.read_observed(theirs)
    expected = flux.to("erg/(s cm2 Angstrom)", units.spectral_density(axis)).value[::-1]
    np.testing.assert_allclose(ours.flux.compressed(), expected[~mask[::-1]])
    np.testing.assert_allclose((ours.error / ours.flux).compressed(), 0.05)
    again = mc.read_observed(ours.to_specutils())
    np.testing.assert_allclose(again.flux.filled(0), ours.flux.filled(0))
    assert again.unit == ours.unit and again.flux.mask.tolist() == mask[::-1].tolist()


def test_a_model_goes_to_specutils_and_compares_equal_with_it():
    ours = flat(1000, 1100, 20).reddened(0.2).at_distance("1 kpc")
    theirs = ours.to_specutils()
    assert units.allclose(theirs.flux, ours.flux) and units.allclose(
        theirs.uncertainty.quantity, ours.error
    )
    assert ours.compare(theirs).relative_rms < 1e-9
