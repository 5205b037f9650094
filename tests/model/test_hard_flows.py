"""Whole runs on geometries and velocities that have broken other codes."""

import numpy as np
import pytest

from mcwind_jax import Observer, Regular, Transport, model_from_arrays
from mcwind_jax.constants import SIGMA_THOMSON
from tests import models
from tests.models import KM, R, carbon_run, chi_squared, flux, noise_limit

GAS = {"temperature": 3e4, "X_H": 0.99, "X_C": 0.01}


def shells(radii, speeds, density, depths=0.01):
    """Always three, so that one compiled kernel serves them all."""
    radii, speeds = R * np.array(radii), KM * np.array(speeds, float)
    electrons = np.array(depths) / (SIGMA_THOMSON * np.diff(radii))
    return model_from_arrays(
        {"r_inner": radii[:-1], "r_outer": radii[1:], "v_inner": speeds[:-1], "v_outer": speeds[1:]}
        | {"density": density, "electron_density": electrons}
        | GAS
    )


def assert_every_packet_ends(result):
    budget = dict(result.luminosity)
    assert budget["lost"] == 0
    assert budget.pop("launched") == pytest.approx(sum(budget.values()), rel=1e-9)
    assert result.snapshot.tallies["endings"][:2].sum() == result.packets
    assert np.isfinite(flux(result)).all()


@pytest.mark.parametrize(
    "speeds",
    [[0, 0, 0, 0], [700, 700, 700, 700], [-2000, -1400, -1100, -1000], [500, 1500, 800, 2000]],
    ids=["at rest", "coasting", "inflow", "non-monotonic"],
)
def test_no_packet_sticks(speeds):
    result = carbon_run(shells([1, 2, 3, 4], speeds, 1e-14), packets=2e4, fraction=1e-2)
    assert_every_packet_ends(result)
    assert np.sign(round(result.luminosity["work"] / result.luminosity["launched"], 12)) == np.sign(
        speeds[0]
    )


def test_inflow_absorbs_on_the_red_side():
    inflow, outflow = (
        flux(
            carbon_run(
                shells([1, 2, 3, 4], way * np.array([2000, 1400, 1100, 1000]), 1e-14), 2e4, 1e-2
            )
        )[0]
        for way in (-1, 1)
    )
    assert inflow.argmin() > 21 and outflow.argmin() < 18


def test_vacuum_above_the_star_needs_no_cell():
    with_cell = shells([1, 2, 3, 4], [0, 500, 1250, 2000], [0, 1e-14, 1e-14], [0, 0.3, 0.3])
    without = shells([2, 8 / 3, 10 / 3, 4], [500, 1000, 1500, 2000], 1e-14, 0.2)
    filled = shells([1, 2, 3, 4], [0, 500, 1250, 2000], 1e-14, 0.3)
    first, same, other = (
        flux(carbon_run(model, 2e5, 1e-3, seed=seed))
        for seed, model in enumerate([with_cell, without, filled])
    )
    assert chi_squared(first, same) < noise_limit(40) < chi_squared(first, other)


def test_two_shells_of_depth_1_with_vacuum_between_transmit_e_to_the_minus_2():
    model = shells([1, 2, 3, 4], [0, 0, 0, 0], [1e-14, 0, 1e-14], [1, 0, 1])
    first_flight = Transport(line_mode="scatter", max_interactions=0)
    budget = carbon_run(model, 1e5, radius=1e-3 * R, transport=first_flight).luminosity
    expected = np.exp(-2)
    error = np.sqrt(expected * (1 - expected) / 1e5)
    assert budget["escaped"] / budget["launched"] == pytest.approx(expected, abs=4 * error)


def cube(velocity):
    points = models.cell_centres(*[(-4 * R, 4 * R, 8)] * 3)
    density = 1e-13 * np.random.default_rng(2).uniform(0.2, 1, len(points))
    return model_from_arrays(models.table_at(points, velocity, lambda _: density, **GAS))


def seen_along_walls(model):
    """From along an axis, a face's diagonal and the cube's, and from 0.01° beside each."""
    exact = [(0, 0), (90, 45), (np.degrees(np.arctan(2**0.5)), 45)]
    observers = [
        Observer(inclination=i + off, azimuth=a + off) for off in (0, 0.01) for i, a in exact
    ]
    return carbon_run(model, 2e4, 1e-3, observers=tuple(observers), grid=Regular(cells=8))


@pytest.mark.validation
def test_one_uniform_vector_ends():
    assert_every_packet_ends(seen_along_walls(cube(lambda p: 0 * p + KM * np.array([0, 300, 400]))))


def test_observers_along_walls_edges_and_corners_see_what_their_neighbours_do():
    result = seen_along_walls(cube(lambda p: p * [2e-5, 4e-5, 3e-5]))
    assert_every_packet_ends(result)
    for observer in range(3):
        # The two see the same packets, so they differ by less than independent runs would.
        assert chi_squared(flux(result, observer), flux(result, observer + 3)) < 1
    assert chi_squared(flux(result, 0), flux(result, 1)) > noise_limit(40)
