"""Which keys can be fitted, and what is said of those that cannot."""

import math

import pytest

import mcwind_jax as mc
from mcwind_jax.fitting.varied_keys import open_to_keys, varied_keys, with_value


def simulation(*vary, **fit):
    return mc.Simulation(
        model=mc.BetaWind(turbulence=("50 km/s", "200 km/s")),
        plasma=mc.GroundState(ions={"N_V": 0.01}, ion_exponents={"N_V": 0}),
        observers=[{"inclination": 40}],
        fit=mc.Fit(vary=vary, **fit),
    )


def test_a_key_is_found_in_a_section_a_mapping_or_a_list():
    names = ["model.beta", "plasma.ions.N_V", "model.turbulence.1", "observers.0.inclination"]
    given = simulation(*names, "plasma.ion_exponents.N_V", "telescope.reddening")
    keys = varied_keys(given)
    assert [key.start for key in keys] == [1.0, 0.01, 2e7, 40.0, 0.0, 0.0]
    assert keys[1].high == 1 and keys[5].low == 0 and keys[4].value(-1) == -1
    changed = open_to_keys(given)
    for key in keys:
        changed = with_value(changed, key.name, key.value(0.1))
    assert changed.model.turbulence == pytest.approx((5e6, 2e7 * math.exp(0.1)))
    assert [key.start for key in varied_keys(changed)] == [key.value(0.1) for key in keys]


def test_bounds_take_units_and_may_be_open():
    bounds = [("1000 km/s", None), None]
    speed, beta = varied_keys(simulation("model.v_terminal", "model.beta", bounds=bounds))
    assert (speed.low, beta.low, beta.high) == (1e8, 0.1, 20) and speed.high > 1e10


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("model.v_termnal", "Did you mean model.v_terminal"),
        ("model.shells", "cannot vary smoothly"),
        ("model.temperature", "no value to start from"),
        ("model.turbulence", r"model\.turbulence\.0"),
        ("plasma.ions.C_IV", r"plasma\.ions=\{C_IV"),
        ("spectrum.min", "cannot be fitted"),
        ("seed", "cannot be fitted"),
    ],
)
def test_other_keys_are_refused_with_a_remedy(name, message):
    with pytest.raises(mc.InputError, match=message):
        varied_keys(simulation(name))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bounds": [(1000, 3000)]}, "A bare number is in cm/s"),
        ({"bounds": [(1, 2), (3, 4)]}, "2 pairs for the 1 keys"),
        ({"windows": [(1, 3), (2, 4)]}, "do not overlap"),
    ],
)
def test_bad_bounds_and_windows_are_refused(keys, message):
    with pytest.raises(mc.InputError, match=message):
        varied_keys(simulation("model.v_terminal", **keys))
