"""Dipole scattering against Chandrasekhar, Brown & McLean, and the Lorentz transform of a field."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest

from mcwind_jax.transport.detectors import Camera, Detectors
from mcwind_jax.transport.directions import aberrated
from mcwind_jax.transport.flow import Homologous
from mcwind_jax.transport.polarisation import SkyAxes
from mcwind_jax.transport.pytree import pytree
from mcwind_jax.transport.vector import Vector
from tests.transport.references import dot, norm
from tests.transport.toys import (
    RADIUS,
    bins_about_line,
    chi_squared,
    flat_source,
    run,
    shells,
    toy_gas,
)

AT_REST = Homologous(1e12)
BINS, SOURCE = bins_about_line(0.1, 1), flat_source(0.01)

# Chandrasekhar 1960, Table XXIV, for μ = 0, 0.1, … 1.
INTENSITY = np.array(
    [41441, 52397, 61439, 70029, 78398, 86637, 94789, 102882, 110931, 118947, 126938]
)
PERCENT = np.array([11.713, 7.448, 5.410, 4.041, 3.033, 2.252, 1.627, 1.1123, 0.6818, 0.3155, 0])


@pytest.mark.validation
def test_a_thick_atmosphere_has_chandrasekhars_darkening_and_polarisation():
    packets, wrong_share = 1.5e6, 0.85
    pixels, runs, rings = 200, 16, np.array([0.15, 0.3, 0.45, 0.6, 0.8, 1.0])
    height = 1e-5 * RADIUS
    geometry, gas = shells([RADIUS, RADIUS + height], AT_REST), toy_gas(thomson=[4 / height])
    detectors = Detectors(BINS, np.radians([[70.0, 30.0]]), Camera(RADIUS, BINS, pixels))

    def sky(count):
        y, x = np.meshgrid(*[(np.arange(count) + 0.5) * 2 / count - 1] * 2, indexing="ij")
        return np.sqrt(np.maximum(1 - x**2 - y**2, 0)), np.arctan2(-x, y)

    mu, position_angle = sky(pixels)

    def by_ring(intensity, tangential):
        light, polarised = (np.histogram(mu, rings, weights=w)[0] for w in (intensity, tangential))
        return np.array([light / intensity.sum(), polarised / light])

    found = []
    for seed in range(runs):
        tallies = run(
            geometry, gas, SOURCE, detectors, packets=packets, seed=seed, polarisation=True
        )
        i, q, u = np.moveaxis(tallies["images"][0, 0], -1, 0)
        found.append(by_ring(i, -q * np.cos(2 * position_angle) - u * np.sin(2 * position_angle)))
    mean, error = np.mean(found, axis=0), np.std(found, axis=0, ddof=1) / np.sqrt(runs)

    fine = sky(5 * pixels)[0]
    light = np.interp(fine, np.linspace(0, 1, 11), INTENSITY) * (fine > 0)
    polarised = light * np.interp(fine, np.linspace(0, 1, 11), PERCENT / 100)
    expected = by_ring(
        *(a.reshape(pixels, 5, pixels, 5).sum(axis=(1, 3)) for a in (light, polarised))
    )
    assert chi_squared(mean, expected, error) < 3
    assert chi_squared(mean[1], wrong_share * expected[1], error[1]) > 3


@pytree
class LatitudeFinder:
    """100 cells of equal steps in |cos θ| from the axis, beyond 20 stellar radii."""

    axis: Vector

    def cell(self, position):
        radius = position.norm()
        band = jnp.minimum(jnp.abs(position.dot(self.axis)) / radius * 100, 99).astype(jnp.int32)
        return jnp.where(radius > 20 * RADIUS, band, 100)


@pytest.mark.parametrize(
    ("axis", "inclination", "expected"),
    [
        ([0, 0, 1], 90, [1, 0]),
        pytest.param([0, 0, 1], 45, [0.5, 0], marks=pytest.mark.validation),
        # From +x, east is −y, and an axis halfway from north to east gives +u.
        ([0, -(0.5**0.5), 0.5**0.5], 90, [0, 1]),
    ],
)
def test_a_thin_flattened_envelope_has_brown_and_mcleans_polarisation(axis, inclination, expected):
    depth, packets = 0.02, 6e6
    geometry = replace(
        shells([20 * RADIUS, 40 * RADIUS], AT_REST),
        finder=LatitudeFinder(Vector.of(np.array(axis, float))),
        nearest=np.full(100, 20 * RADIUS),
        farthest=np.full(100, 40 * RADIUS),
    )
    gas = toy_gas(thomson=depth / (20 * RADIUS) * (1 - ((np.arange(100) + 0.5) / 100) ** 2))
    detectors = Detectors(BINS, np.radians([[inclination, 0.0]]))
    sums = run(geometry, gas, SOURCE, detectors, packets=packets, polarisation=True)["observers"]
    i, _, _, q, u, *_ = sums[0, 0]
    # q = 0.1 τ sin²i; the star's size takes less than 0.1% off it at this distance.
    assert np.array([q, u]) / i / (0.1 * depth) == pytest.approx(expected, abs=0.05 * max(expected))


def test_sky_axes_follow_the_electric_field_through_a_boost():
    random = np.random.default_rng(3)
    n, beta = random.normal(size=(2, 50, 3))
    n, beta = n / norm(n)[:, None], 0.6 * beta / norm(beta)[:, None]
    axes = SkyAxes.of(Vector.of(n))
    seen = aberrated(Vector.of(n), Vector.of(beta))
    field, gamma = np.array(axes.north.stacked()), 1.25
    # Jackson 1999, eq. 11.149.
    boosted = gamma * (field + np.cross(beta, np.cross(n, field)))
    boosted -= gamma**2 / (gamma + 1) * beta * dot(beta, field)[:, None]
    carried = axes.carried(Vector.of(n), seen).north.stacked()
    np.testing.assert_allclose(carried, boosted / norm(boosted)[:, None], atol=1e-12)
