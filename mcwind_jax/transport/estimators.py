"""Estimators of the comoving radiation field (Lucy 1999, 2003).

A step may cross many cells and lines. One point and one line of it are picked at random and
stand for the rest, which has no bias and keeps the cost of a step fixed.
"""

import jax.numpy as jnp
from jax import Array

from mcwind_jax.transport.observers import is_ghost
from mcwind_jax.transport.packets import Packets, Status
from mcwind_jax.transport.patterns import directional_escape
from mcwind_jax.transport.problem import Problem
from mcwind_jax.transport.pytree import once
from mcwind_jax.transport.random import Draws
from mcwind_jax.transport.resonances import Crossing
from mcwind_jax.transport.search import count_below
from mcwind_jax.transport.segment import Segment
from mcwind_jax.transport.tallies import Tallies, add_to


def sample_field(
    problem: Problem,
    packets: Packets,
    segment: Segment,
    flown: Array,
    crossing: Crossing | None,
    within: Array | None,
    draw: Draws,
    tallies: Tallies,
) -> Tallies:
    """`within` is the cell, if the step lies in one."""
    photon, estimators = packets.photon, problem.detectors.estimators
    assert estimators is not None
    counts = photon.has(Status.FLYING) & ~is_ghost(problem, packets)
    along_path, among_lines = draw.pair()
    if within is not None and problem.homologous and not len(estimators.field_edges):
        # The Doppler factor is linear along the step, so its middle gives the mean.
        along_path = jnp.full_like(flown, 0.5)

    def look_at(distance: Array) -> tuple[Array, Array, Array]:
        """Cell, Doppler factor and comoving energy at a distance along the step."""
        cell = within
        if cell is None:
            cell = problem.finder.cell(once(photon.position + photon.direction * distance))
        doppler = segment.doppler(distance)
        return once((cell, doppler, photon.energy * doppler))

    distance = flown * along_path
    cell, doppler, energy = look_at(distance)
    # With Lorentz transforms, the comoving path is longer by the Doppler factor too.
    path = energy * flown * doppler if problem.relativistic else energy * flown
    frequency = photon.frequency * doppler
    sums = [path, path * frequency, path * segment.gradient(distance), path**2]
    if packets.home is not None:
        is_traced = (packets.home >= 0) & (frequency >= estimators.traced_above)
        sums.append(jnp.where((cell == packets.home) | is_traced, path, 0.0))
    place = (cell, count_below(estimators.field_edges, frequency))
    tallies = add_to(tallies, "field", place, counts, sums)

    if estimators.lines and crossing is not None and problem.gas.lines is not None:
        assert problem.resonances is not None
        met = crossing.passed + crossing.stops
        entry = once(crossing.first + crossing.way * (among_lines * met).astype(jnp.int32))
        line = once(problem.resonances.line_of(entry))
        resonant = jnp.where(
            met > 0, problem.resonances.frequency_of(entry) / photon.frequency, 1.0
        )
        distance = once(segment.distance(resonant))
        cell, _, energy = look_at(distance)
        gradient = segment.gradient(distance) + 1e-100
        escape = directional_escape(problem.gas.lines.at(cell, jnp.maximum(line, 0)), gradient)
        counts = counts & (met > 0) & (line >= 0)
        tallies = add_to(
            tallies, "line_field", (cell, line), counts, met * energy * escape / gradient
        )
    return tallies
