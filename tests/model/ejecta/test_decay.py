import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcwind_jax.constants import DAY, YEAR
from mcwind_jax.errors import InputError
from mcwind_jax.model.ejecta.composition import Composition, parse_species
from mcwind_jax.model.ejecta.decay import element_yields
from mcwind_jax.model.ejecta.nuclides import Nuclide, decay_of


def after(name, seconds):
    fractions = Composition({parse_species(name): np.ones(1)}).at(seconds, "test")
    return {symbol: value[0] for symbol, value in fractions.items()}


@given(st.floats(0.01, 1000))
def test_nickel_56_follows_bateman(days):
    nickel, cobalt = math.log(2) / 6.075, math.log(2) / 77.236
    left = math.exp(-nickel * days)
    middle = nickel / (nickel - cobalt) * (math.exp(-cobalt * days) - left)
    found = after("Ni56", days * DAY)
    assert found == pytest.approx({"Ni": left, "Co": middle, "Fe": 1 - left - middle}, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "seconds", "expected"),
    [
        ("Ni58", YEAR, {"Ni": 1}),
        ("Cu64", YEAR, {"Ni": 0.615, "Zn": 0.385}),
        ("Ti44", 59.1 * YEAR, {"Ti": 0.5, "Ca": 0.5}),
        # Through the isomer of ⁵²Mn; its ground state would still hold over half the mass.
        ("Fe52", 5 * DAY, {"Cr": 0.99, "Mn": 0.01}),
        ("Ra224", YEAR, {"Pb": 208 / 224, "He": 16 / 224}),
        ("Sn132", 3.204 * DAY, {"Te": 0.5, "I": 0.015, "Xe": 0.485}),
        ("Li9", DAY, {"Be": 0.495, "He": 0.505 * 8 / 9, "H": 0.505 / 9}),
    ],
)
def test_known_chains(name, seconds, expected):
    found = {symbol: value for symbol, value in after(name, seconds).items() if value > 1e-3}
    assert found == pytest.approx(expected, abs=4e-3)


@pytest.mark.parametrize("seconds", [1.0, DAY, 100 * YEAR])
def test_the_whole_chart_and_beyond_keeps_its_mass(seconds):
    chart = [Nuclide(z, a) for z in range(1, 119) for a in range(z, 3 * z + 20, 7)]
    yields = element_yields(chart, seconds)
    assert yields.min() >= 0 and not yields[:, 0].any()
    np.testing.assert_allclose(yields.sum(axis=1), 1, atol=1e-9)


@pytest.mark.parametrize("name", ["Ni56", "ni56", "Ni-56", "56Ni", "X_Ni56", "X_56Ni"])
def test_spellings_of_an_isotope(name):
    assert parse_species(name) == Nuclide(28, 56)


@pytest.mark.parametrize("name", ["X_56Ni0", "t_rad", "Ni5", "Qq", "X_Fegroup", ""])
def test_other_names_are_no_species(name):
    assert parse_species(name) is None


def test_decay_cannot_be_undone():
    with pytest.raises(InputError, match="cannot be undone"):
        Composition({Nuclide(28, 56): np.ones(1)}, time=DAY).at(13.0, "model.txt")


@pytest.mark.parametrize(
    ("parent", "product", "share"),
    [
        # NUBASE2020's branches. A fission fragment has half of the mass.
        ((92, 238), (46, 119), 5.44e-7),
        ((97, 249), (48, 124), 4.7e-10 * 124 / 249),
        ((99, 253), (49, 126), 8.7e-8 * 126 / 253),
        ((96, 242), (48, 121), 6.2e-8),
        ((83, 210), (81, 206), 1.32e-6 * 206 / 210),
        ((25, 54), (26, 54), 9.3e-7),
        ((83, 212), (81, 208), 0.3594 * 208 / 212),
        # Only an upper limit is known.
        ((94, 241), (47, 120), 0),
    ],
)
def test_branches_are_those_of_nubase(parent, product, share):
    products = decay_of(Nuclide(*parent)).products
    assert products.get(Nuclide(*product), 0) == pytest.approx(share, rel=1e-3, abs=0)
