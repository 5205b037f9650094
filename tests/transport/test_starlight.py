"""What the star launches."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from mcwind_jax.constants import C_LIGHT, H_PLANCK, K_BOLTZMANN
from mcwind_jax.transport.detectors import Bins, Detectors
from mcwind_jax.transport.directions import isotropic
from mcwind_jax.transport.flow import Homologous
from mcwind_jax.transport.random import Draws, packet_stream, run_key
from mcwind_jax.transport.starlight import favour, make_source
from tests.transport.toys import (
    RADIUS,
    bins_about_line,
    chi_squared,
    flat_source,
    noise_limit,
    run,
    shells,
    toy_gas,
)

EDGES = [RADIUS, 2 * RADIUS]


@pytest.mark.parametrize("importance", [None, favour(3e14, 4e14)], ids=["plain", "favoured"])
def test_an_empty_wind_returns_planck(importance):
    scale, packets = K_BOLTZMANN * 2e4 / H_PLANCK, 1e6
    x = np.geomspace(1e-3, 60, 4096)
    source = make_source(x * scale, x**3 / np.expm1(x), RADIUS, importance=importance)
    bins = Bins(5e-6, 2e-4, 50, logarithmic=True)
    light, square, _ = run(
        shells(EDGES, Homologous(1e5)), toy_gas(), source, bins, packets=packets
    )["spectrum"].T

    def misfit(scale):
        # The share of a Planck spectrum above x, as a series (Widger & Woodall 1976).
        x, n = C_LIGHT / np.geomspace(5e-6, 2e-4, 51) / scale, np.arange(1, 200)[:, None]
        above = (np.exp(-n * x) * (x**3 / n + 3 * x**2 / n**2 + 6 * x / n**3 + 6 / n**4)).sum(0)
        return chi_squared(light, packets * np.diff(above) * 15 / np.pi**4, np.sqrt(square))

    assert misfit(scale) < noise_limit(50) < misfit(1.01 * scale)


@pytest.mark.parametrize("darkening", [0.0, 0.6])
@pytest.mark.parametrize(
    "relativity", [pytest.param("first_order", marks=pytest.mark.validation), "full"]
)
def test_a_comoving_star_gives_every_observer_its_boosted_luminosity(relativity, darkening):
    b, packets = 0.3, 4e5
    source = flat_source(0.01, comoving=True, limb_darkening=darkening)
    geometry = shells(EDGES, Homologous(RADIUS / (b * C_LIGHT)))
    detectors = Detectors(bins_about_line(0.5, 1), np.radians([[0.0, 0.0], [60.0, 10.0]]))
    tallies = run(geometry, toy_gas(), source, detectors, packets=packets, relativity=relativity)

    mu = (np.arange(1000) + 0.5) / 1000
    intensity = 1 - darkening * (1 - mu)
    flux = (mu + b) * (1 + b * mu) / (1 - b**2) if relativity == "full" else mu / (1 - b * mu)
    expected = (flux * intensity).sum() / (mu * intensity).sum()
    for light, square, _ in [tallies["spectrum"][0], *tallies["observers"][:, 0]]:
        error = np.sqrt(square - light**2 / packets) / packets
        assert light / packets == pytest.approx(expected, abs=4 * error)


def test_random_numbers_are_uniform_and_independent_between_packets_draws_and_seeds():
    numbers = jnp.arange(100_000) + 2**40
    draw, other = (Draws(packet_stream(jnp.asarray(run_key(seed, 0)), numbers)) for seed in (1, 2))
    first = draw()
    rows = np.array(
        [first, jnp.roll(first, 1), draw(), *draw.pair(), other(), Draws(draw.split())()]
    )
    assert min(stats.kstest(row, "uniform").pvalue for row in rows) > 1e-3
    assert np.abs(np.corrcoef(rows) - np.eye(len(rows))).max() < 4 / np.sqrt(len(numbers))


def test_directions_are_isotropic_unit_vectors():
    n = isotropic(Draws(packet_stream(jnp.asarray(run_key(1, 0)), jnp.arange(100_000))))
    np.testing.assert_allclose(n.norm(), 1, atol=1e-14)
    for along in (n.x, n.y, n.z, (n.x - n.y + n.z) / np.sqrt(3)):
        assert stats.kstest(along, "uniform", (-1, 2)).pvalue > 1e-3
