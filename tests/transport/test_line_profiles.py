"""Line profiles against deterministic Sobolev solutions and a small-step integrator."""

import numpy as np
import pytest

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.model.flows import flow_from_cells, radial_flow
from mcwind_jax.model.mesh import Rectilinear
from mcwind_jax.transport.detectors import Detectors
from mcwind_jax.transport.flow import Homologous
from tests.transport.references import Linear, Spherical, small_step_spectrum, sobolev_profile
from tests.transport.toys import (
    LINE,
    RADIUS,
    LinearFlow,
    bins_about_line,
    chi_squared,
    flat_source,
    noise_limit,
    normalised,
    run,
    shells,
    toy_gas,
)

# Slow enough that the references' neglected terms in v/c stay below the noise.
SPEED = 1e7
OUTER = 6 * RADIUS
EDGES = RADIUS * (0.99 + np.geomspace(0.01, 5.01, 101))
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2
BINS = bins_about_line(1.05 * SPEED / C_LIGHT, 20)
SOURCE = flat_source(3.2 * SPEED / C_LIGHT)
PACKETS = 1e6
LIMIT = noise_limit(BINS.count)


def stepped(values):
    return lambda r: values[np.clip(np.searchsorted(EDGES, r) - 1, 0, len(values) - 1)]


def profile(flow, opacity, detectors=BINS, tally="spectrum", packets=PACKETS):
    gas = toy_gas([LINE], opacity[:, None])
    sums = run(shells(EDGES, flow), gas, SOURCE, detectors, packets=packets)[tally]
    return normalised(sums, BINS, SOURCE, packets)


def test_homologous_flow_gives_the_elementary_supernova_profile():
    rate = SPEED / OUTER
    opacity = 8 * rate * (MIDDLES / RADIUS) ** -2
    flux, error = profile(Homologous(1 / rate), opacity)

    def misfit(scale):
        reference = Linear(np.full(3, rate))
        expected = sobolev_profile(reference, stepped(scale * opacity), OUTER, BINS, [0, 0, 1])
        return chi_squared(flux, expected, error)

    assert misfit(1.0) < LIMIT < misfit(1.1)


def beta_speed(r):
    return SPEED * (1 - 0.97 * RADIUS / r)


def beta_slope(r):
    return SPEED * 0.97 * RADIUS / r**2


@pytest.mark.parametrize("radial_depth", [0.5, 300.0], ids=["weak", "saturated"])
def test_tabulated_beta_law_matches_the_sobolev_solution(radial_depth):
    opacity = radial_depth * beta_slope(MIDDLES)
    flux, error = profile(radial_flow(EDGES, beta_speed(EDGES)), opacity)

    def misfit(slope):
        flow = Spherical(beta_speed, slope)
        expected = sobolev_profile(flow, stepped(opacity), OUTER, BINS, [0, 0, 1])
        return chi_squared(flux, expected, error)

    assert misfit(beta_slope) < LIMIT < misfit(lambda r: beta_speed(r) / r)


RATES = np.array([1.0, 0.3, 0.6]) * SPEED / OUTER
THICK = 20 * RATES[0] * (MIDDLES / RADIUS) ** -2


@pytest.mark.validation
def test_three_observers_of_a_triaxial_flow_match_the_sobolev_solution():
    angles = np.radians([[90.0, 0.0], [90.0, 90.0], [40.0, 200.0]])
    flux, error = profile(LinearFlow(RATES), THICK, Detectors(BINS, angles), "observers")
    expected = []
    for inclination, azimuth in angles:
        towards = [
            *np.sin(inclination) * np.array([np.cos(azimuth), np.sin(azimuth)]),
            np.cos(inclination),
        ]
        expected.append(sobolev_profile(Linear(RATES), stepped(THICK), OUTER, BINS, towards, 2**15))
    assert chi_squared(flux, np.array(expected), error) < noise_limit(flux.size)
    assert chi_squared(flux, np.array(expected[::-1]), error) > 100


@pytest.mark.validation
def test_a_triaxial_flow_given_as_a_3d_table_matches_the_sobolev_solution():
    mesh = Rectilinear("cartesian", (np.linspace(-OUTER, OUTER, 17),) * 3)
    velocity = mesh.centres() * RATES
    # Off any exact fit, so that the table itself is interpolated.
    velocity[0] *= 1.1
    detectors = Detectors(BINS, np.radians([[90.0, 90.0]]))
    flux, error = profile(flow_from_cells(mesh, velocity), THICK, detectors, "observers", 5e5)
    expected = sobolev_profile(Linear(RATES), stepped(THICK), OUTER, BINS, [0, 1, 0], 2**15)
    assert chi_squared(flux[0], expected, error[0]) < LIMIT


def test_a_doublet_in_a_non_monotonic_flow_matches_a_small_step_integrator():
    radii, speeds = RADIUS * np.array([1.0, 1.5, 2.0, 3.0]), np.array([5e7, 15e7, 8e7, 20e7])
    slopes = np.diff(speeds) / np.diff(radii)
    reference = Spherical(
        lambda r: np.interp(r, radii, speeds),
        lambda r: slopes[np.clip(np.searchsorted(radii, r) - 1, 0, 2)],
    )
    lines, opacity = LINE * np.array([1.0, 0.998]), np.array([2e-4, 1e-4])
    bins, source = bins_about_line(0.008, 16), flat_source(0.016)
    geometry, gas = (
        shells(radii, radial_flow(radii, speeds)),
        toy_gas(lines, np.tile(opacity, (3, 1))),
    )
    flux, error = normalised(
        run(geometry, gas, source, bins, packets=1e6)["spectrum"], bins, source, 1e6
    )

    def misfit(packets, once):
        sums = small_step_spectrum(
            reference, lines, opacity, radii[-1], source, bins, packets, 0.02 * RADIUS, once
        )
        expected, noise = normalised(sums, bins, source, packets)
        return chi_squared(flux, expected, np.hypot(error, noise))

    assert misfit(150_000, once=False) < noise_limit(bins.count) < misfit(50_000, once=True)


@pytest.mark.validation
def test_the_general_path_equals_the_homologous_one_at_a_third_of_c():
    """With thick lines: the depth of a thin one follows another convention in ejecta."""
    edges, rate = RADIUS * np.linspace(1, 3, 5), C_LIGHT / (9 * RADIUS)
    gas = toy_gas(LINE * np.array([1.1, 1.0]), np.full((4, 2), 50 * rate), np.full(4, 0.5 / RADIUS))
    bins, source = bins_about_line(0.4, 20), flat_source(0.5, comoving=True)

    def spectrum(flow, relativity, seed):
        options = {"packets": 4e5, "relativity": relativity, "seed": seed}
        return run(shells(edges, flow), gas, source, bins, **options)["spectrum"].T

    def misfit(a, b):
        return chi_squared(a[0], b[0], np.sqrt(a[1] + b[1]))

    general = spectrum(LinearFlow(np.full(3, rate)), "full", 1)
    assert misfit(general, spectrum(Homologous(1 / rate), "full", 2)) < LIMIT
    assert misfit(general, spectrum(Homologous(1 / rate), "first_order", 2)) > 10
