"""Published models, against figures that were worked out from the files by other means."""

import numpy as np
import pytest

from mcwind_jax.constants import C_LIGHT, DAY, SOLAR_MASS
from mcwind_jax.model.file import ModelFile


@pytest.mark.parametrize(
    ("name", "cells", "v_max", "solar_masses"),
    [
        ("tardis/sn1994i/hach_exact_csvy_22d.csvy", 38, 30097, 0.8655),
        ("tardis/sn1994i/22d_He_0.10.csvy", 39, 30097, 0.8655),
        ("tardis/boyle2017/HM_model.txt", 80, 30000, None),
        ("tardis/standart/DDC10.csvy", 114, 70007, 1.4195),
        ("tardis/standart/snia_toy06.dat", 807, 40350, 0.9999 * 1.989e33 / SOLAR_MASS),
        ("tardis/csvy/powerlaw_csvy.csvy", 5, 12000, None),
        ("tardis/csvy/radiative_csvy.csvy", 2, 12000, 0.1862),
        ("tardis/readers/artis_model.dat", 70, 22984, 1.0621),
        ("tardis/readers/density.dat", 9, 22500, 0.3461),
        ("tardis/readers/cmfgen_model.csv", 9, 1332.6, None),
        ("tardis/readers/csvy_full.csvy", 1, 11000, None),
        ("tardis/readers/mesa.stella.dat", 400, 4733, 10.561),
        ("artis/classic_1d/model.txt", 78, 29753, 1.4203),
        ("artis/kilonova_1d/model.txt.xz", 25, 0.4775 * C_LIGHT / 1e5, 0.004433),
        ("artis/kilonova_2d/model.txt.xz", 128, None, 0.004848),
        ("artis/test_3d/model.txt.xz", 1000, None, 1.4012),
    ],
)
def test_cells_speed_and_mass(shared, name, cells, v_max, solar_masses):
    model = ModelFile(path=shared / "samples" / name).read()
    summary = model.summary()
    assert summary["cells"] == cells
    assert v_max is None or summary["v_max"] / 1e5 == pytest.approx(v_max, rel=1e-4)
    mass = summary["mass"] / SOLAR_MASS
    assert solar_masses is None or mass == pytest.approx(solar_masses, rel=3e-4)
    np.testing.assert_allclose(sum(model.mass_fractions.values())[model.density > 0], 1, rtol=1e-3)


@pytest.mark.parametrize(("name", "filled"), [("kilonova_2d", 116), ("test_3d", 695)])
def test_filled_cells(shared, name, filled):
    model = ModelFile(path=shared / "samples/artis" / name / "model.txt.xz", time=5 * DAY).read()
    assert np.count_nonzero(model.density) == filled


def test_the_toy_model_decays_as_its_nickel_at_the_explosion_does(shared):
    path = shared / "samples/tardis/standart/snia_toy06.dat"
    initial_nickel = np.loadtxt(path, usecols=5)
    fractions = ModelFile(path=path, time=20 * DAY).read().mass_fractions
    nickel = 2 ** (-20 / 6.075)
    cobalt = 77.236 / (77.236 - 6.075) * (2 ** (-20 / 77.236) - nickel)
    for symbol, share in {"Ni": nickel, "Co": cobalt, "Fe": 1 - nickel - cobalt}.items():
        np.testing.assert_allclose(fractions[symbol], share * initial_nickel, rtol=3e-4, atol=1e-9)


def test_two_formats_of_ddc10_agree_after_decay(shared):
    names = ("tardis/standart/DDC10.csvy", "artis/classic_1d/model.txt")
    tardis, artis = (ModelFile(path=shared / "samples" / n, time=20 * DAY).read() for n in names)
    for symbol in ("Si", "Fe", "Co", "Ni"):
        masses = [
            np.sum(m.density * m.mesh.volumes() * m.mass_fractions[symbol]) for m in (tardis, artis)
        ]
        # The CSVY holds too much chromium, against a negative manganese fraction of up to 2.6%.
        assert masses[0] == pytest.approx(masses[1], rel=0.04)
