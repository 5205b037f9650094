"""Flights through continua, and the radiation field that they leave, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.transport.detectors import Detectors, Estimators
from mcwind_jax.transport.flow import Homologous
from mcwind_jax.transport.gas import Continuum
from tests.transport.passes import run_packets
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
    toy_problem,
)

# So far from the star that every ray is radial.
FAR = 1000 * RADIUS
NODES = LINE * np.array([1.1, 1.0, 1.0, 0.9])
BINS, SOURCE = bins_about_line(0.004, 16), flat_source(0.005)


def absorbing(by_cell, by_node):
    return toy_gas(continuum=Continuum(NODES, np.outer([*by_cell, 0], by_node)))


@pytest.mark.parametrize("sign", [1, -1], ids=["outflow", "inflow"])
def test_an_edge_counts_from_where_it_is_crossed(sign):
    rate = sign * 0.001 * C_LIGHT / FAR
    gas = absorbing([1 / FAR], [1.1**-3, 1, 0, 0])
    geometry = shells([FAR, 3 * FAR], LinearFlow(np.full(3, rate)))
    sums = run(geometry, gas, SOURCE, BINS, packets=5e5)["spectrum"]
    flux, error = normalised(sums, BINS, SOURCE, 5e5)

    edges = bin_frequencies(BINS)
    rest = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(50) + 0.5) / 50
    radius = FAR * (1 + (np.arange(1000) + 0.5) / 500)
    comoving = rest[..., None] * (1 - rate * radius / C_LIGHT)
    opacity = np.where(comoving > LINE, (LINE / comoving) ** 3, 0)
    assert chi_squared(flux, np.exp(-2 * opacity.mean(-1)).mean(-1), error) < noise_limit(16)
    assert chi_squared(flux, np.exp(-2 * opacity[..., 0]).mean(-1), error) > 100


@pytest.mark.parametrize("thin", [1.0, 1e-6], ids=["bounded", "walked"])
def test_two_absorbing_shells_with_vacuum_between_transmit_exp_minus_two(thin):
    edges = FAR * np.array([1, 1 + thin, 3, 4])
    # With its shell edges hidden, the thin shell shares a zone with vacuum, as a clump would.
    geometry = replace(shells(edges, Homologous(1e20)), shell_edges=np.empty(0))
    gas = absorbing([1 / (thin * FAR), 0, 1 / FAR], (LINE / NODES) ** 3)
    problem = toy_problem(geometry, gas, SOURCE, BINS)
    assert problem.zones.walks_cells == (thin < 1)
    launched, escaped, _, lost, _ = run_packets(problem, 400_000)["budget"]
    assert escaped / launched == pytest.approx(np.exp(-2), abs=4 * np.sqrt(0.117 / launched))
    assert escaped + lost == pytest.approx(launched, rel=1e-9)


def test_estimators_find_the_diluted_light_of_the_star():
    edges, rate, packets, runs = RADIUS * np.geomspace(1, 4, 7), 3e7 / RADIUS, 100_000, 16
    width, depth = 0.006, 2.0
    gas = toy_gas([LINE], np.full((6, 1), depth * rate))
    detectors = Detectors(BINS, estimators=Estimators(LINE * np.array([1.0, 1.001]), lines=True))
    geometry, source = shells(edges, Homologous(1 / rate)), flat_source(width)
    found = []
    for seed in range(runs):
        tallies = run(geometry, gas, source, detectors, packets=packets, seed=seed)
        binned = tallies["field"][:-1, 1, 0] / (0.001 * LINE)
        direct = tallies["line_field"][:-1, 0] * C_LIGHT / LINE / (-np.expm1(-depth) / depth)
        found.append(np.array([binned, direct]) / packets)
    mean, error = np.mean(found, axis=0), np.std(found, axis=0, ddof=1) / np.sqrt(runs)

    # 4π ∫ W I dV, with W = (1 − √(1 − R²/r²))/2 and I = L_ν/(4π²R²).
    swept = np.diff(edges**3 - np.maximum(edges**2 - RADIUS**2, 0) ** 1.5) * 2 / 3
    expected = swept / RADIUS**2 / (2 * width * LINE)
    # Redshift takes (v/c) μ off the comoving energy and, per unit frequency, gives it back.
    assert chi_squared(mean, expected, error) < 3
    assert chi_squared(mean, 1.03 * expected, error) > 3
