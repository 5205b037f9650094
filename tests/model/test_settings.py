import logging
import re
from dataclasses import replace

import numpy as np
import pytest

from mcwind_jax.constants import SIGMA_THOMSON
from mcwind_jax.driver.preparation import Reading
from mcwind_jax.errors import InputError
from mcwind_jax.model.analytic.winds import BetaWind
from mcwind_jax.model.arrays import model_from_arrays
from mcwind_jax.model.mesh import Shells
from mcwind_jax.model.model import Model
from mcwind_jax.model.settings import ModelSource
from mcwind_jax.transport.flow import Homologous
from tests import models
from tests.models import KM, R


@pytest.fixture
def ball(caplog):
    """Uniform, with Thomson depth 1 and 100 km/s per R."""
    caplog.set_level(logging.INFO)
    mesh, electrons = Shells(R * np.arange(11.0)), 1 / (SIGMA_THOMSON * R)
    return Model(mesh, Homologous(R / (100 * KM)), 1e-12, 1e4, electron_density=electrons)


@pytest.mark.parametrize(
    "keys",
    [{"r_min": 2.5 * R}, {"v_min": "250km/s"}, {"tau_max": 7.5}, {"r_min": R, "v_min": 2.5e7}],
)
def test_a_cut_shows_the_mass_and_depth_that_it_drops(ball, keys, caplog):
    cut = ModelSource(**keys).cut(ball)
    assert cut.r_min == pytest.approx(2.5 * R)
    assert cut.volumes().sum() == pytest.approx(4 * np.pi / 3 * R**3 * (1000 - 2.5**3))
    assert cut.radii()[2] == pytest.approx(2.75 * R)
    assert re.search(r"dropped a mass of 6.545e\+25 g .* depth 2.5 inside", caplog.text)
    assert cut.summary() == ball.summary()


def test_depth_counts_from_the_outer_cut(ball):
    cut = ModelSource(v_max="800km/s", tau_max=3).cut(ball)
    assert (cut.r_min, cut.r_max) == pytest.approx((5 * R, 8 * R))


def test_a_typed_cut_replaces_that_of_the_file(ball):
    from_file = replace(ball, r_min=6 * R, r_max=9 * R)
    cut = ModelSource(r_min=2 * R).cut(from_file)
    assert (cut.r_min, cut.r_max) == (2 * R, 9 * R)


def test_gas_inside_the_star_is_dropped_and_a_smaller_star_leaves_the_model(ball, caplog):
    source = ModelSource(r_min=2 * R)
    cut = source.cut(ball)
    assert source.cut(cut, R) is cut
    assert source.cut(cut, 3 * R).r_min == 3 * R
    assert re.search("star's surface dropped .* depth 1 inside", caplog.text)


def test_a_cut_by_speed_finds_the_radius_in_any_dimension():
    cube = model_from_arrays(models.beta_table(models.cell_centres(*[(-3 * R, 3 * R, 16)] * 3)))
    assert ModelSource(v_min="1050km/s").cut(cube).r_min == pytest.approx(2 * R, rel=0.01)
    wind = BetaWind(v_min="1135km/s")
    assert wind.cut(wind.read()).r_min == pytest.approx(2 * wind.radius, rel=1e-3)


@pytest.mark.parametrize("keys", [{"v_min": "2000km/s"}, {"r_min": 5 * R, "r_max": 4 * R}])
def test_a_cut_that_leaves_nothing_is_refused(ball, keys):
    with pytest.raises(InputError, match=r"leaves nothing.* 0 to 1000 km/s"):
        ModelSource(**keys).cut(ball)


def test_a_model_that_starts_at_the_centre_is_told_where_to_cut(ball):
    needs = "; ".join(ModelSource().missing(ball))
    assert "model.abundances" in needs and "model.temperature" not in needs
    assert float(re.search(r"model.r_min=([\d.e]+)", needs)[1]) == pytest.approx(
        28 * R / 3, rel=1e-4
    )
    assert ModelSource(v_min=1e7, abundances="solar").missing(ball) == []


def test_a_subsonic_base_is_warned_of_until_it_is_cut(caplog):
    wind = BetaWind(v_base="0.01km/s", beta=2, mass_loss_rate="1e-5Msun/yr")
    wind.cut(wind.read(), wind.radius)
    speed = re.search(r"below the photosphere.* model.v_min=(\S+)", caplog.text)[1]
    caplog.clear()
    cut = replace(wind, v_min=speed).cut(wind.read())
    wind.cut(cut, cut.r_min)
    assert "photosphere" not in caplog.text


def test_what_is_assumed_is_said(ball, caplog):
    complete = Reading.of(replace(ball, temperature=None), for_a_run=True).model
    assert sum(complete.mass_fractions.values()) == pytest.approx(1)
    assert "solar abundances are assumed" in caplog.text and "no temperature" in caplog.text
    assert "rescaled" not in caplog.text


def test_a_models_own_fractions_are_kept(ball, caplog):
    helium = replace(ball, mass_fractions={"he": 1.0})
    assert ModelSource(abundances={"H": 1}).complete(helium).elements == ["He"]
    assert "model.abundances is not used" in caplog.text


def test_another_filling_factor_keeps_the_mass_and_the_electrons(ball):
    clumped = replace(ball, filling_factor=0.5)
    tighter = ModelSource(filling_factor=0.1).complete(clumped)
    assert (tighter.filling_factor == 0.1).all()
    assert tighter.summary() == pytest.approx(clumped.summary())
    assert tighter.summary()["thomson_depth"] == pytest.approx(5)


@pytest.mark.parametrize("abundances", [{"Xx": 1}, {"H": -1}, {"H": 0}, {"H": 1, "h": 1}, "lunar"])
def test_bad_abundances_are_refused_by_name(abundances):
    with pytest.raises(InputError, match=r"model\.abundances"):
        ModelSource(abundances=abundances)


def test_gas_faster_than_light_is_refused_but_empty_corners_are_not(ball):
    fast = Homologous(R / 3.3e9)
    with pytest.raises(InputError, match=r"cell 9.* speed of light"):
        replace(ball, flow=fast)
    assert replace(ball, flow=fast, r_max=9 * R).r_max == 9 * R


def test_a_thin_wind_that_starts_at_rest_is_told_where_it_becomes_supersonic(caplog):
    wind = model_from_arrays(
        {"r": [R, 2 * R, 9 * R], "v": [0, 1000 * KM, 2000 * KM], "density": 1e-16}
    )
    ModelSource().cut(wind, R)
    assert re.search(r"starts at 0 km/s.* model.v_min=10km/s or model.r_min=1.0100e12", caplog.text)


def test_a_scaled_density_is_that_of_a_scaled_mass_loss_rate():
    scaled = BetaWind(mass_loss_rate=1e20, density_scale=3)
    plain = BetaWind(mass_loss_rate=3e20)
    wind = replace(scaled.read(), electron_density=np.full(scaled.shells, 1e9))
    np.testing.assert_allclose(scaled.complete(wind).density, plain.read().density)
    np.testing.assert_allclose(scaled.complete(wind).electron_density, 3e9)
