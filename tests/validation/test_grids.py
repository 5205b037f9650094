"""One model gives one spectrum, whatever its table or its grid."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mcwind_jax import (
    ClumpShell,
    Direct,
    Observer,
    Octree,
    PowerLaw,
    Regular,
    Simulation,
    Spectrum,
    Star,
    Subgrid,
    Transport,
    model_from_arrays,
)
from tests import models
from tests.models import KM, R, carbon_run, chi_squared, flux, noise_limit

pytestmark = pytest.mark.validation

GAS = {"X_H": 0.99, "X_C": 0.01}


@cache
def double_clump(grid, seed=1):
    """The clump's absorption in Hδ, in bins of 2 Å."""
    return flux(
        Simulation(
            model=ClumpShell(peaks=(6.05, 6.45), width=0.15),
            star=Star(temperature=14734, band=(3600, 4200)),
            grid=grid,
            transport=Transport(line_mode="scatter", electron_scattering=False),
            spectrum=Spectrum(min=3830, max=3890, bins=30, scale="linear"),
            packets=1e6,
            seed=seed,
        ).run()
    )


@pytest.mark.parametrize(
    ("grid", "blur"),
    [(Direct(), 0), (Regular(cells=400), 0), (Octree(), 0.02), (Subgrid(virtual_points=1e6), 0.02)],
)
def test_the_double_clump_has_two_minima_on_every_grid_that_resolves_it(grid, blur):
    """The adaptive grids' cells span about one bin, and so soften the clump's sharp edges."""
    light, error = double_clump(grid)
    blue, red = light[:15].argmin(), 15 + light[15:].argmin()
    between = blue + light[blue:red].argmax()
    assert light[between] - max(light[blue], light[red]) > 10 * error[between]
    assert chi_squared((light, error), double_clump(Direct(), seed=2), blur) < noise_limit(30)


def test_a_coarse_grid_loses_the_double_clump():
    assert chi_squared(double_clump(Regular(cells=20)), double_clump(Direct(), seed=2)) > 50


@cache
def wind_in_1d():
    r = R * np.geomspace(1, 4, 300)
    table = {"r": r, "v": models.beta_speed(r), "density": models.beta_density(r)}
    return flux(carbon_run(model_from_arrays(table | GAS | {"temperature": 3e4}), 1e6, seed=9))


TABLES = {
    "2D": lambda: models.cell_centres((0, 4 * R, 100), (0, 4 * R, 100)),
    "3D": lambda: models.cell_centres(*[(-4 * R, 4 * R, 64)] * 3),
    "3D scattered": lambda: (
        R * np.geomspace(1, 4, 50_000)[:, None] * models.unit_vectors(50_000, 1)
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_spherical_wind_gives_one_spectrum_in_every_dimension(name):
    model = replace(model_from_arrays(models.beta_table(TABLES[name]()) | GAS), r_max=4 * R)
    found = flux(carbon_run(model, 1e6))
    assert np.ptp(found[0]) > 0.5 * np.median(found[0])
    assert chi_squared(wind_in_1d(), found) < noise_limit(40)


def lopsided_wind(turn):
    """A spinning wind with a dense blob, turned as a whole."""

    def velocity(points):
        own = turn.inv().apply(points)
        r = np.maximum(np.linalg.norm(own, axis=1, keepdims=True), R)
        spin = np.cross([0, 0, 400 * KM * R], own) / r**2
        return turn.apply(models.beta_velocity(own) * (1 + 0.2 * own[:, :1] / r) + spin)

    def density(points):
        own = turn.inv().apply(points)
        blob = np.exp(-np.sum((own / R - [0, 0, 2]) ** 2, axis=1))
        return models.beta_density(np.linalg.norm(own, axis=1)) * (0.3 + 3 * blob)

    table = models.table_at(TABLES["3D"](), velocity, density, **GAS)
    return replace(model_from_arrays(table), r_max=4 * R)


def test_a_rotated_model_looks_the_same_from_the_rotated_direction():
    turn = Rotation.from_euler("ZYZ", [70, 50, 20], degrees=True)
    observers = (Observer(inclination=0), Observer(inclination=50, azimuth=70))
    upright, turned = (
        carbon_run(lopsided_wind(rotation), 4e5, observers=observers, seed=seed)
        for seed, rotation in enumerate([Rotation.identity(), turn])
    )
    assert chi_squared(flux(upright), flux(turned)) < noise_limit(40)
    assert chi_squared(flux(upright, 0), flux(turned, 1)) < noise_limit(40)
    assert chi_squared(flux(upright, 0), flux(turned, 0)) > 10


def test_a_density_law_and_its_table_give_the_same_cells_and_spectrum():
    v = KM * np.linspace(5000, 30000, 21)
    r, density = v * 13 * 86400, 1e-13 * (10000 * KM / (v[1:] + v[:-1])) ** 2
    table = model_from_arrays(
        {"r_inner": r[:-1], "r_outer": r[1:], "v_inner": v[:-1], "v_outer": v[1:]}
        | {"density": density, "X_H": 0.89, "X_He": 0.11}
    )
    settings = {"star": Star(temperature=14734), "transport": Transport(electron_scattering=False)}
    law, tabulated = (
        Simulation(model=m, packets=1e5, **settings).run() for m in (PowerLaw(), table)
    )
    np.testing.assert_allclose(tabulated.snapshot.model.density, law.snapshot.model.density)
    np.testing.assert_allclose(flux(tabulated), flux(law), rtol=1e-6)
