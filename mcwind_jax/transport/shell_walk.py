"""From electron to electron in homologous shells, while the field is measured.

A packet does this many times between two lines, and only its radius and its cosine to the radius
matter. So these steps drop the third dimension, and work in single precision, with lengths in
units of ct. They cost a quarter of those of flight.py.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.transport.flow import Homologous
from mcwind_jax.transport.packets import Packets, Status
from mcwind_jax.transport.problem import Problem
from mcwind_jax.transport.pytree import once, pytree, select, take
from mcwind_jax.transport.random import Draws
from mcwind_jax.transport.tallies import Tallies
from mcwind_jax.transport.vector import Vector
from mcwind_jax.transport.zones import leave_sphere

_STEPS_PER_QUICK_STEP = 3


@pytree
class _Walker:
    # r² and r·n. The Doppler factor is 1 − r·n.
    squared: Array
    along: Array
    # The share of its frequency and energy that it has lost.
    loss: Array
    zone: Array
    # The scatterings that it may still make; once it has stopped, −1 − that number.
    allowed: Array


def walk_in_shells(problem: Problem, packets: Packets, tallies: Tallies) -> tuple[Packets, Tallies]:
    """A packet that reaches a line waits before it. All come back on the z axis."""
    photon, zones, resonances = packets.photon, problem.zones, problem.resonances
    assert isinstance(problem.flow, Homologous) and resonances is not None
    assert zones.cell is not None
    unit, single = C_LIGHT * problem.flow.time, np.float32
    edges = once((zones.radius_squared / unit**2).astype(single))
    mean_path = 1 / jnp.maximum(take(problem.gas.thomson, zones.cell) * unit, 1e-20)
    mean_path = once(mean_path.astype(single))
    line = resonances.frequency_of((photon.slot + 1) >> 1)
    to_lose, stream = once((1 - line / photon.frequency).astype(single)), packets.stream

    def step(number: Array, state: tuple[_Walker, Array]) -> tuple[_Walker, Array]:
        walker, sums = state
        remaining, lot = Draws(stream).single_pair(number)
        to_edge, inward = once(leave_sphere(edges, walker.zone, walker.squared, walker.along))
        to_line = jnp.maximum((to_lose - walker.loss) / (1 - walker.loss) - walker.along, 0)
        free_path = once(-jnp.log(remaining)) * take(mean_path, walker.zone)
        moves, nearer = walker.allowed > 0, jnp.minimum(free_path, to_edge)
        distance = once(jnp.where(moves, jnp.minimum(nearer, to_line), 0))
        goes_on = once(
            jnp.where(moves & (distance < to_line), 1 + (distance < to_edge), 0).astype(np.int32)
        )

        comoving = (1 - walker.loss) * (1 - walker.along - distance / 2)
        path, comoving = once((photon.energy * (comoving * distance), photon.frequency * comoving))
        row = once(jnp.stack([path, path * comoving, path, path**2], axis=1))
        sums = sums.at[walker.zone].add(row, mode="promise_in_bounds", wrap_negative_indices=False)

        squared = walker.squared + distance * (2 * walker.along + distance)
        arriving = walker.along + distance
        along = once(jnp.where(goes_on == 2, jnp.sqrt(squared) * (2 * lot - 1), arriving))
        loss = walker.loss + (1 - walker.loss) * (arriving - along) / (1 - along)
        zone = once(
            jnp.where(
                goes_on == 1, jnp.where(inward, walker.zone - 1, walker.zone + 1), walker.zone
            )
        )
        # The next step of flight finds a packet on the edge, and ends it.
        outside = zones.is_outside(zone)
        allowed = jnp.where(
            moves & ((goes_on == 0) | outside), -1 - walker.allowed, walker.allowed - (goes_on >> 1)
        )
        return _Walker(squared, along, loss, jnp.where(outside, walker.zone, zone), allowed), sums

    flying, position = photon.has(Status.FLYING), photon.position * (1 / unit)
    room = problem.max_interactions - packets.interactions
    start = _Walker(
        position.dot(position).astype(single),
        position.dot(photon.direction).astype(single),
        jnp.zeros(len(flying), single),
        photon.zone,
        jnp.where(flying, room, -1 - room),
    )
    steps = _STEPS_PER_QUICK_STEP * zones.quick_steps
    end, sums = jax.lax.fori_loop(0, steps, step, (once(start), jnp.zeros((len(zones.cell), 4))))
    sums *= jnp.array([unit, unit, C_LIGHT, unit**2])
    tallies = tallies | {"field": tallies["field"].at[zones.cell, 0].add(sums)}

    inner, outer = (take(zones.radius_squared, end.zone + side) for side in (0, 1))
    radius = once(jnp.sqrt(jnp.clip(end.squared * unit**2, inner, outer)))
    cosine, zero = jnp.clip(end.along * unit / radius, -1.0, 1.0), jnp.zeros_like(radius)
    kept = 1 - end.loss.astype(float)
    moved = replace(
        photon,
        position=Vector(zero, zero, radius),
        direction=Vector(jnp.sqrt(1 - cosine**2), zero, cosine),
        frequency=photon.frequency * kept,
        energy=photon.energy * kept,
        zone=end.zone,
    )
    left = jnp.where(end.allowed < 0, -1 - end.allowed, end.allowed)
    walked = replace(
        packets,
        photon=moved,
        stream=Draws(stream).after(steps),
        interactions=problem.max_interactions - left,
        work=packets.work + photon.energy * (1 - kept),
    )
    return select(flying, walked, packets), tallies
