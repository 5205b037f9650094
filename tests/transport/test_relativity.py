"""The depth of a line, and the light that it sees, at a fifth of the speed of light."""

import numpy as np
import pytest

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.transport.detectors import Detectors, Estimators
from mcwind_jax.transport.flow import Homologous
from mcwind_jax.transport.starlight import make_source
from tests.transport.toys import LINE, RADIUS, LinearFlow, bins_about_line, run, shells, toy_gas

BETA, PACKETS = 0.2, 100_000
DOPPLER = np.sqrt((1 - BETA) / (1 + BETA))
# The line is met so far from the star that every ray is radial, and hardly any light returns.
TIME = 1000 * RADIUS / (BETA * C_LIGHT)
EDGES = RADIUS * np.array([1.0, 900, 1100])


def beam(flow, depth, detectors):
    """Light that meets the line where v = βc."""
    source = make_source(LINE / DOPPLER * np.array([1, 1 + 1e-6]), np.ones(2), RADIUS)
    gas = toy_gas([LINE], np.array([[0], [depth / TIME]]))
    return run(shells(EDGES, flow), gas, source, detectors, packets=PACKETS, relativity="full")


def transmitted(flow):
    bins = bins_about_line(1e-5, 1)
    bins = type(bins)(bins.shortest * DOPPLER, bins.longest * DOPPLER, 1, False)
    return beam(flow, 1.0, bins)["spectrum"][0, 2] / PACKETS


def test_a_steady_flow_has_the_depth_of_a_narrow_profile_integrated_along_the_ray():
    """Opacity times frequency is invariant (Mihalas & Mihalas 1984, section 90)."""
    beta = BETA + np.linspace(-1e-3, 1e-3, 20001)
    doppler = np.sqrt((1 - beta) / (1 + beta))
    profile = np.exp(-(((doppler / DOPPLER - 1) / 1e-4) ** 2)) / (1e-4 * np.sqrt(np.pi))
    expected = np.exp(-np.trapezoid(doppler * profile, beta))
    noise = np.sqrt(expected * (1 - expected) / PACKETS)
    assert transmitted(LinearFlow(np.full(3, 1 / TIME))) == pytest.approx(expected, abs=4 * noise)
    assert abs(expected - np.exp(-1)) > 40 * noise


def test_homologous_ejecta_keep_the_depth_that_tardis_has():
    assert transmitted(Homologous(TIME)) == pytest.approx(np.exp(-1), abs=4 * 0.5 / PACKETS**0.5)


def test_the_line_estimator_counts_the_comoving_energy_that_a_thin_line_absorbs():
    detectors = Detectors(bins_about_line(0.5, 1), estimators=Estimators(np.zeros(0), lines=True))
    absorbed = beam(Homologous(TIME), 1e-7, detectors)["line_field"].sum() * 1e-7 / TIME
    assert absorbed / PACKETS == pytest.approx(DOPPLER * 1e-7, rel=1e-3)
