"""Lines of finite width, thermal electrons and a rotating star, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from mcwind_jax.constants import C_LIGHT, ELECTRON_MASS, K_BOLTZMANN
from mcwind_jax.transport.detectors import Detectors
from mcwind_jax.transport.gas import ELECTRONS, STAR, line_origin, origin_count
from mcwind_jax.transport.line_widths import LineWidths
from mcwind_jax.transport.starlight import make_source
from tests.transport.toys import (
    LINE,
    RADIUS,
    LinearFlow,
    bin_frequencies,
    bins_about_line,
    chi_squared,
    flat_source,
    noise_limit,
    normalised,
    run,
    shells,
    toy_gas,
)

WIDTH = 2e6
AT_REST = LinearFlow(np.zeros(3))
# So far from the star that its light crosses along the radius.
FAR_SHELL = RADIUS * np.array([1.0, 300.0, 330.0, 360.0])
X_BINS = bins_about_line(6 * WIDTH / C_LIGHT, 60)
ORIGINS = Detectors(X_BINS, origins=origin_count(1))


def static_shell(depths, offsets=(0.0, 30.0), packets=40_000, scatterings=16.0):
    """Two lines, with these depths at their centres, at these x. Returns tallies and source."""
    per_length = np.array(depths) * np.sqrt(np.pi) * WIDTH / (60 * RADIUS)
    lines = LINE * (1 - np.array(offsets) * WIDTH / C_LIGHT)
    # Half of b² is thermal, and half turbulent.
    half, still = np.full(4, WIDTH**2 / 2), np.zeros(4)
    widths = LineWidths(half, half, still, np.ones(2), 12 * RADIUS, scatterings, True, False)
    gas = replace(toy_gas(lines, np.outer([0.0, 1.6, 0.4], per_length)), widths=widths)
    source = flat_source(6 * WIDTH / C_LIGHT)
    return run(shells(FAR_SHELL, AT_REST), gas, source, ORIGINS, packets=packets), source


def transmitted(depths, offsets=(0.0, 30.0), packets=40_000):
    """The share of the light in each bin that met no line, and the packets per bin."""
    tallies, source = static_shell(depths, offsets, packets)
    sent = packets * -np.diff(bin_frequencies(X_BINS)) / np.ptp(source.frequency)
    return tallies["origin"][:, STAR] / sent, sent


def mean_transmission(depths, offsets):
    edges = (1 - bin_frequencies(X_BINS) / LINE) * C_LIGHT / WIDTH
    x = edges[:-1, None] + np.diff(edges)[:, None] * np.linspace(0.01, 0.99, 50)
    depth = sum(one * np.exp(-((x - at) ** 2)) for one, at in zip(depths, offsets, strict=True))
    return np.exp(-depth).mean(axis=1)


@pytest.mark.parametrize(
    ("depths", "offsets"), [((1.5, 0.0), (0.0, 30.0)), ((30.0, 2.0), (-1.0, 1.5))]
)
def test_a_static_shell_transmits_the_exponential_of_its_depth(depths, offsets):
    found, sent = transmitted(depths, offsets, 400_000)

    def misfit(factor):
        expected = mean_transmission(factor * np.array(depths), offsets)
        lit = expected * sent > 10
        assert (found * sent)[~lit].sum() < 10 + 2 * (expected * sent)[~lit].sum()
        return chi_squared(found[lit], expected[lit], np.sqrt(expected / sent)[lit])

    assert misfit(1.0) < noise_limit(50) < misfit(1.15)


@pytest.mark.parametrize("depth", [0.3, 10.0, 300.0, 1e4])
def test_the_curve_of_growth(depth):
    packets = 400_000 if depth < 100 else 40_000
    found, _ = transmitted((depth, 0.0), packets=packets)
    expected, _ = quad(lambda x: -np.expm1(-depth * np.exp(-(x**2))), -6, 6, points=[-3, 0, 3])
    error = 12 * np.sqrt(expected / 12 * (1 - expected / 12) / packets)
    assert 12 * (1 - found.mean()) == pytest.approx(expected, abs=4 * error)
    assert error < 0.01 * expected


@pytest.mark.validation
def test_skipping_the_core_leaves_the_light_that_a_thick_static_shell_scatters():
    exact, skipped = (
        static_shell((300.0, 0.0), packets=200_000, scatterings=count)[0]["origin"][
            :, line_origin(0)
        ]
        for count in (1e9, 16.0)
    )
    print(f"largest difference: {np.abs(skipped - exact).max() / exact.max():.1%} of the peak")
    assert chi_squared(skipped, exact, np.sqrt(exact + skipped)) < noise_limit(40)


@pytest.mark.parametrize("polarisation", [False, True])
def test_one_thermal_scattering_has_the_variance_of_the_electrons(polarisation):
    depth, packets = 0.01, 3_000_000
    variance = 2 * K_BOLTZMANN * 3e4 / (ELECTRON_MASS * C_LIGHT**2)
    gas = toy_gas(thomson=np.array([0, 1, 1]) * depth / (60 * RADIUS))
    gas = replace(gas, electron_speed=np.full(4, np.sqrt(variance / 2)))
    bins = bins_about_line(0.03, 300)
    detectors, source = Detectors(bins, origins=origin_count(0)), flat_source(1e-6)
    geometry = shells(FAR_SHELL, AT_REST)
    tallies = run(geometry, gas, source, detectors, packets=packets, polarisation=polarisation)
    scattered, edges = tallies["origin"][:, ELECTRONS], bin_frequencies(bins)
    squares = ((edges[1:] + edges[:-1]) / (2 * LINE) - 1) ** 2 / variance
    mean, fourth = (np.average(squares**power, weights=scattered) for power in (1, 2))
    # About 2% of that light scatters again, on its slanting way out.
    assert mean == pytest.approx(1.02, abs=4 * np.sqrt((fourth - 1) / scattered.sum()))
    # 3⟨(1 − cos θ)²⟩: the shift is tied to the angle, and is not one Gaussian.
    assert fourth / mean**2 == pytest.approx(4.2 if polarisation else 4.0, abs=0.35)


def test_a_narrow_line_of_a_rotating_star_has_the_rotation_profile():
    speed, darkening, narrow, packets = 3e7, 0.6, 0.1, 1_500_000
    inclinations = np.radians([90.0, 30.0])
    x = np.array([-3.0, -narrow, 0.0, narrow, 3.0])
    source = make_source(
        LINE * (1 + x * speed / C_LIGHT),
        np.array([1.0, 1.0, 0.0, 1.0, 1.0]),
        RADIUS,
        darkening,
        v_rotation=speed,
    )
    bins = bins_about_line(1.5 * speed / C_LIGHT, 15)
    observers = np.stack([inclinations, [0.0, 2.0]], axis=1)
    geometry = shells(FAR_SHELL, AT_REST)
    tallies = run(geometry, toy_gas(), source, Detectors(bins, observers), packets=packets)

    def expected(projected):
        """The line, convolved with the profile of a limb-darkened disc (Gray 2005)."""
        u = np.linspace(-1, 1, 401)
        disc = 2 * (1 - darkening) * np.sqrt(1 - u**2) + np.pi * darkening / 2 * (1 - u**2)
        edges = (bin_frequencies(bins) / LINE - 1) * C_LIGHT / speed
        x = edges[:-1, None] + np.diff(edges)[:, None] * np.linspace(0.0125, 0.9875, 40)
        line = np.minimum(np.abs(x[..., None] - projected * u) / narrow, 1.0).mean(axis=1)
        return line @ disc / disc.sum() / (1 - narrow / 6)

    for sums, sine in zip(tallies["observers"], np.sin(inclinations), strict=True):
        flux, error = normalised(sums, bins, source, packets)
        assert chi_squared(flux, expected(sine), error) < noise_limit(15)
        assert chi_squared(flux, expected(1.15 * sine), error) > noise_limit(15)
