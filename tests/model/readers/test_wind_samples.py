"""Real files, against the values that are listed with them."""

import numpy as np
import pytest

from mcwind_jax.model.file import ModelFile
from tests.model.readers.wind_files import MSUN_PER_YEAR


@pytest.fixture
def read(shared):
    return lambda name: ModelFile(path=shared / "samples" / name).read()


def mass_loss_rates(model):
    radii = model.flow.radii.nodes
    speeds = model.velocities(np.outer(radii, [1.0, 0, 0]))[:, 0]
    return 4 * np.pi * radii**2 * speeds * model.density / MSUN_PER_YEAR


@pytest.mark.parametrize(
    ("name", "filled", "mass"),
    [
        ("cylindrical/cv_standard.import.txt", 137, 2.116e20),
        ("polar/cv_rad_hydro.pluto", 12288, 7.264e19),
        ("spherical/star.grid.txt", 27, 1.977e25),
    ],
)
def test_sirocco(read, name, filled, mass):
    model = read(f"sirocco/{name}")
    assert np.count_nonzero(model.density) == filled
    assert model.summary()["mass"] == pytest.approx(mass, rel=3e-4)


@pytest.mark.parametrize(
    ("name", "cells", "r_min", "r_max", "v_max", "rate"),
    [
        ("b_supergiant/RVTJ", 70, 2.851e12, 1.271e15, 258.8e5, 1.001e-8),
        ("o_star_45kK/RVSIG_COL_NEW", 60, 8.024e11, 4.8e13, 2351e5, 1e-6),
    ],
)
def test_cmfgen(read, name, cells, r_min, r_max, v_max, rate):
    model = read(f"cmfgen/{name}")
    found = [model.summary()[key] for key in ("cells", "r_min", "r_max", "v_max")]
    assert found == pytest.approx([cells, r_min, r_max, v_max], rel=3e-4)
    np.testing.assert_allclose(mass_loss_rates(model), rate, rtol=6e-4)


def test_powr(read):
    model = read("powr/wind_structure.dat")
    found = [model.summary()[key] for key in ("cells", "r_max", "v_max")]
    assert found == pytest.approx([50, 100 * 20.066 * 6.957e10, 2300e5])
    assert np.log10(mass_loss_rates(model)).mean() == pytest.approx(-5.797, abs=0.002)


@pytest.mark.parametrize("name", ["data.0000.dbl", "data.0001.dbl.h5", "data.0001.vtk"])
def test_pluto_box(read, name):
    model = read(f"hydro/pluto_3d/{name}")
    assert model.mesh.shape == (8, 10, 12)
    np.testing.assert_allclose(model.density, 2.7778, rtol=2e-5)
    np.testing.assert_allclose(model.velocities().max(axis=0), [0, 0.9659, 1], atol=1e-4)


def test_pluto_sphere(read):
    model = read("hydro/pluto_spherical/data.0001.vtk")
    assert (model.mesh.coordinates, model.mesh.shape) == ("spherical", (70, 20, 20))
    assert (model.r_min, model.r_max) == pytest.approx((0, 2))
    assert (model.density.min(), model.density.max()) == pytest.approx((0.999, 220001), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "shape", "mean"),
    [
        ("pluto_1d/data.0001.dbl", (400, 1, 1), 0.5625),
        ("athena/chem_cgk_input.vtk", (16, 16, 32), 0.14014),
    ],
)
def test_mean_density(read, name, shape, mean):
    model = read(f"hydro/{name}")
    assert model.mesh.shape == shape
    assert model.density.mean() == pytest.approx(mean, rel=5e-5)
