"""The walk in two dimensions measures the field that flights in three do."""

from dataclasses import replace

import numpy as np
import pytest

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.transport.detectors import Detectors, Estimators
from mcwind_jax.transport.flow import Homologous
from tests.transport import toys
from tests.transport.passes import run_packets
from tests.transport.test_batch import assert_closed

PACKETS, BATCHES = 10_000, 12
EDGES = toys.RADIUS * np.linspace(1, 3, 7)


def ejecta(depth=8.0, **transport):
    """Electrons and one line, at up to 0.09 c."""
    thomson = depth * EDGES[:-1] ** -2 / (np.diff(EDGES) @ EDGES[:-1] ** -2)
    time = toys.RADIUS / (0.03 * C_LIGHT)
    return toys.toy_problem(
        toys.shells(EDGES, Homologous(time)),
        toys.toy_gas([toys.LINE], np.full((6, 1), 3 / time), thomson),
        toys.flat_source(0.2),
        Detectors(toys.bins_about_line(0.5, 1), estimators=Estimators(np.zeros(0))),
        **transport,
    )


def measured(problem):
    """J and the mean frequency in each shell, and the light that escapes; with their errors."""
    rows = []
    for key in range(BATCHES):
        tallies = run_packets(replace(problem, key=np.uint64(key)), PACKETS)
        assert_closed(tallies, PACKETS)
        path, times_frequency = tallies["field"][:-1, 0, :2].T
        rows.append([*path, *(times_frequency / path), tallies["budget"][1]])
    return np.mean(rows, axis=0), np.std(rows, axis=0, ddof=1) / np.sqrt(BATCHES)


def test_the_field_and_the_escaping_light_are_those_of_flights():
    problem = ejecta()
    flights = replace(problem, zones=replace(problem.zones, cell=None))
    assert problem.walks_in_shells and not flights.walks_in_shells and problem.zones.quick_steps
    expected, noise = measured(flights)
    for depth, agrees in ((8.0, True), (8.8, False)):
        found, error = measured(ejecta(depth))
        assert (np.abs(found - expected) < 4.5 * np.hypot(error, noise)).all() == agrees


def test_the_lanes_do_not_matter_and_the_limit_holds():
    problem = ejecta(max_interactions=20)
    few, many = (run_packets(problem, 3000, lanes) for lanes in (64, None))
    assert many["endings"][3] > 100
    for name, sums in many.items():
        assert few[name] == pytest.approx(sums, rel=1e-10)
