"""Every packet ends, the energy adds up, and neither depends on how the work is cut."""

import numpy as np
import pytest

from mcwind_jax.transport.batch import Batch
from mcwind_jax.transport.detectors import Camera, Detectors, Estimators
from mcwind_jax.transport.gas import Continuum
from mcwind_jax.transport.pytree import pytree
from mcwind_jax.transport.vector import Vector
from tests.transport.passes import run_packets
from tests.transport.toys import (
    LINE,
    RADIUS,
    bins_about_line,
    chi_squared,
    flat_source,
    noise_limit,
    shells,
    toy_gas,
    toy_problem,
)

EDGES = RADIUS * np.linspace(1, 3, 5)
BINS = bins_about_line(0.2, 40)


@pytree
class Drift:
    """Expansion about a point that may itself move."""

    rate: float
    speed: float

    def velocity(self, position):
        moved = position * self.rate
        return Vector(moved.x + self.speed, moved.y, moved.z)


def everything(rate=1e-3, speed=0.0, depth=2.0, **transport):
    continuum = Continuum(
        LINE * np.array([1.2, 1.02, 1.02, 0.8]), np.outer([1, 1, 1, 1, 0], [1, 2, 0.3, 1]) * 1e-13
    )
    lines = LINE * np.array([1.0, 1.0, 0.99])
    gas = toy_gas(lines, np.full((4, 3), 1e-3), np.full(4, depth / (2 * RADIUS)), continuum)
    detectors = Detectors(
        BINS,
        observers=np.radians([[0.0, 0.0], [60.0, 45.0]]),
        camera=Camera(3 * RADIUS, bins_about_line(0.2, 2), 4),
        estimators=Estimators(np.array([LINE]), lines=True),
        origins=5,
        angle_bins=(2, 2),
    )
    source = flat_source(0.1, comoving=True, limb_darkening=0.6)
    options = {"polarisation": True, "relativity": "full", **transport}
    return toy_problem(shells(EDGES, Drift(rate, speed)), gas, source, detectors, **options)


def assert_closed(tallies, packets):
    launched, *fates = tallies["budget"]
    assert sum(fates) == pytest.approx(launched, rel=1e-12)
    assert tallies["endings"].sum() == packets
    assert all(np.isfinite(values).all() for values in tallies.values())


def test_another_batch_size_and_a_handover_in_mid_flight_change_nothing():
    problem = everything()
    straight = run_packets(problem, 10_007)

    first, second = Batch(problem), Batch(problem, lanes=100)
    first.submit(range(4000))
    while first.waiting:
        first.advance()
    queue = first.packets()
    assert len(queue["stream"]) > 100
    second.submit(range(4000, 10_007))
    while len(queue["stream"]) or second.waiting or second.in_flight:
        queue = second.adopt(queue)
        second.advance(finish=True)
    early, late = first.take_tallies(), second.take_tallies()
    assert_closed(early, early["endings"].sum())
    for name, values in straight.items():
        np.testing.assert_allclose(
            early[name] + late[name], values, rtol=1e-10, atol=1e-11, err_msg=name
        )


def test_stored_packets_are_put_into_the_zones_of_the_run_that_takes_them_over():
    first, second = Batch(everything()), Batch(everything())
    first.submit(range(2000))
    while first.waiting:
        first.advance()
    stored = first.packets()
    assert stored["photon.zone"].any()
    second.adopt(stored | {"photon.zone": np.full_like(stored["photon.zone"], 99)})
    taken, edges = second.packets(), everything().zones.radius_squared
    squared = sum(taken[f"photon.position.{axis}"] ** 2 for axis in "xyz")
    assert (edges[taken["photon.zone"]] < squared * (1 + 1e-8)).all()
    assert (edges[taken["photon.zone"] + 1] > squared * (1 - 1e-8)).all()


@pytest.mark.parametrize(
    "flow",
    [{"rate": 0.0}, {"rate": 0.0, "speed": 1e8}, {"rate": -1e-3}, {"depth": 5.0}],
    ids=["at rest", "uniform", "inflow", "thick"],
)
def test_every_packet_ends_and_the_budget_closes(flow):
    tallies = run_packets(everything(**flow), 5000)
    assert_closed(tallies, 5000)
    assert tallies["endings"][3] == 0


def test_packets_past_the_interaction_limit_are_reported_as_lost():
    free, limited = (run_packets(everything(max_interactions=n), 5000) for n in (10**6, 2))
    assert_closed(limited, 5000)
    assert limited["endings"][3] > 1000
    assert limited["budget"][3] > free["budget"][3]


def test_observers_of_a_fast_sphere_see_the_angle_average_with_honest_errors():
    runs = [run_packets(everything(rate=2e-3, seed=seed), 10_000) for seed in range(30)]
    average, seen = (np.array([run[name] for run in runs]) for name in ("spectrum", "observers"))
    light, square = seen[..., 0], seen[..., 1]
    error = np.sqrt(square.sum(axis=0) + average[..., 1].sum(axis=0))
    assert chi_squared(light.sum(axis=0), average[..., 0].sum(axis=0), error) < noise_limit(80)
    assert chi_squared(
        seen[..., 3].sum(axis=0), 0, np.sqrt(seen[..., 5].sum(axis=0))
    ) < noise_limit(80)
    bright = light.mean(axis=0) > 20
    claimed = (square - light**2 / 10_000).mean(axis=0)
    assert np.sqrt(np.mean(light.var(axis=0, ddof=1)[bright] / claimed[bright])) == pytest.approx(
        1, abs=0.07
    )
