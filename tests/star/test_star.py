import logging
import math

import numpy as np
import pytest
from astropy import constants, units
from astropy.modeling.physical_models import BlackBody
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from mcwind_jax.errors import InputError
from mcwind_jax.model.mesh import Shells
from mcwind_jax.model.model import Model
from mcwind_jax.star.settings import Star
from mcwind_jax.transport.flow import Homologous

SUN = {"temperature": 5772.0, "radius": 6.957e10, "luminosity": 3.828e33}


def wind(inner=6.957e10, **keys):
    mesh = Shells(np.array([inner, 1e12, 1e13]))
    return Model(mesh=mesh, flow=Homologous(1e5), density=np.full(2, 1e-15), **keys)


def planck_luminosity(frequency, temperature, radius):
    intensity = BlackBody(temperature * units.K)(frequency * units.Hz).value
    return 4 * math.pi**2 * radius**2 * intensity


@pytest.mark.parametrize("left_out", [*SUN, None])
def test_any_two_values_give_the_third(left_out):
    star = Star(**{key: value for key, value in SUN.items() if key != left_out})
    photosphere = star.resolve(wind(inner=1e10))
    assert {key: getattr(photosphere, key) for key in SUN} == pytest.approx(SUN, rel=1e-4)


def test_the_radius_defaults_to_the_inner_edge():
    assert Star(luminosity="1 Lsun").resolve(wind()).temperature == pytest.approx(5772, abs=0.1)


def test_a_cut_model_keeps_the_luminosity_of_its_hints(caplog):
    caplog.set_level(logging.INFO)
    hints = {"temperature": 5772.0, "radius": 6.957e10}
    model = wind(star_hints=hints, r_min=4 * 6.957e10, source="sun.dat")
    assert Star().missing(model) == []
    assert Star().resolve(model).temperature == pytest.approx(5772 / 2)
    assert "taken from sun.dat" in caplog.text
    assert Star(temperature=1e4).resolve(model).temperature == 1e4


def test_what_is_missing_is_named():
    needs = Star().missing(wind(inner=0.0))
    assert len(needs) == 2 and "star.temperature" in needs[0] and "model.v_min" in needs[1]
    with pytest.raises(InputError, match=r"star\.radius"):
        Star(temperature=1e4).resolve(wind(inner=0.0))


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({**SUN, "luminosity": 4e33}, "Give two of them"),
        ({"temperature": 1e4, "radius": 2e13}, "past the model's outer edge"),
        ({"temperature": 1e300}, "outside"),
        ({"luminosity": 1e5}, "bare number"),
        ({"temperature": 1e4, "band": [1230, 1200]}, "shorter wavelength first"),
        ({"temperature": 100, "band": [10, 11]}, "emits nothing"),
        ({"temperature": 1e4, "limb_darkening": 1.5}, "limb_darkening"),
        ({"temperature": 1e4, "spectrum_column": 3}, "Name it with star.spectrum"),
    ],
)
def test_bad_stars_are_refused(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        Star(**keys).resolve(wind())


@given(st.floats(2, 7))
def test_planck_holds_to_a_part_in_1e5(log_temperature):
    photosphere = Star(temperature=1e4).resolve(wind()).with_temperature(10**log_temperature)
    frequency, density = photosphere.spectrum()
    middle = (frequency[1:] + frequency[:-1]) / 2
    exact = planck_luminosity(middle, 10**log_temperature, photosphere.radius)
    assert len(frequency) == 4096
    assert np.abs(np.interp(middle, frequency, density) - exact).max() < 1e-5 * exact.max()
    assert np.trapezoid(density, frequency) == pytest.approx(photosphere.luminosity, rel=1e-5)


@pytest.mark.parametrize("band", [(1200, 1230), (100, 200), (3000, 1e7)])
def test_a_band_holds_the_luminosity_that_belongs_to_it(band):
    frequency, density = Star(temperature=1e4, band=band).resolve(wind()).spectrum()
    high, low = np.log(constants.c.to_value("Angstrom/s") / np.array(band))
    exact, _ = quad(
        lambda x: math.exp(x) * planck_luminosity(math.exp(x), 1e4, 6.957e10), low, high
    )
    assert np.trapezoid(density, frequency) == pytest.approx(exact, rel=3e-5)
