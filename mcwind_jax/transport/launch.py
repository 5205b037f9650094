"""Fills empty lanes with new packets on the star's surface: eqs. 1 and 4."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.transport import maths
from mcwind_jax.transport.directions import isotropic, tilted
from mcwind_jax.transport.gas import STAR
from mcwind_jax.transport.observers import MEMORY_BINS, is_ghost, line_of_sight
from mcwind_jax.transport.packets import Packets, PeelOff, Photon, Status, Stokes
from mcwind_jax.transport.problem import Problem
from mcwind_jax.transport.pytree import once, select
from mcwind_jax.transport.random import Draws, packet_stream
from mcwind_jax.transport.vector import Vector


def empty_lanes(problem: Problem, lanes: int) -> Packets:
    """On the host. Even an empty lane is evaluated, so it holds a harmless photon."""

    def full(value: float, kind: type = np.float64, *shape: int) -> Array:
        return np.full((lanes, *shape), value, kind)  # type: ignore[return-value]

    photon = Photon(
        status=full(Status.EMPTY, np.int32),
        position=Vector(full(problem.source.radius), full(0), full(0)),
        direction=Vector(full(1), full(0), full(0)),
        frequency=full(1),
        energy=full(0),
        zone=full(0, np.int32),
        cell=full(0, np.int32),
        slot=full(0, np.int32),
        doppler=None if problem.homologous else full(1),
        stokes=Stokes(full(0), full(0)) if problem.polarised else None,
    )
    memory = problem.observers * MEMORY_BINS
    peel_off = PeelOff(
        held=jax.tree.map(np.copy, photon),
        observer=full(problem.observers, np.int32),
        trials=full(0, np.int32),
        seen_bin=full(-1, np.int64, memory),
        seen_sum=full(0, np.float64, memory, 3 if problem.polarised else 1),
    )
    return Packets(
        photon=photon,
        number=full(0, np.int64),
        stream=full(0, np.uint64),
        interactions=full(0, np.int32),
        state=full(0, np.int32),
        origin=full(STAR, np.int32),
        line=full(-1, np.int32),
        home=full(-1, np.int32) if problem.samples_home else None,
        launched=full(0),
        work=full(0),
        removed=full(0),
        peel_off=peel_off if problem.observers else None,
    )


def launch(problem: Problem, packets: Packets, first: Array, stop: Array) -> tuple[Packets, Array]:
    """Give empty lanes the packet numbers from `first` up to `stop`. Returns the next number."""
    photon = packets.photon
    empty = photon.has(Status.EMPTY)
    taken = once(maths.running_count(empty))
    number = first + taken - 1
    new = once(empty & (number < stop))
    draw = Draws(once(packet_stream(jnp.asarray(problem.key), number)))
    frequency, energy = problem.source.draw_light(problem.launch_draws(number, draw, 0))
    born = replace(
        photon,
        status=photon.status_where((new, Status.FROM_STAR)),
        frequency=jnp.where(new, frequency, photon.frequency),
        energy=jnp.where(new, energy, photon.energy),
        zone=jnp.where(new, 0, photon.zone),
    )
    peel_off = packets.peel_off
    if peel_off is not None:
        peel_off = replace(peel_off, observer=jnp.where(new, 0, peel_off.observer))
    filled = replace(
        packets,
        photon=born,
        number=jnp.where(new, number, packets.number),
        stream=jnp.where(new, draw.stream, packets.stream),
        interactions=jnp.where(new, 0, packets.interactions),
        origin=jnp.where(new, STAR, packets.origin),
        line=jnp.where(new, -1, packets.line),
        home=None if packets.home is None else jnp.where(new, -1, packets.home),
        work=jnp.where(new, 0.0, packets.work),
        removed=jnp.where(new, 0.0, packets.removed),
        peel_off=peel_off,
    )
    return once(filled), jnp.minimum(first + taken.max(), stop)


def place_on_star(problem: Problem, packets: Packets, draw: Draws) -> Packets:
    """Anywhere on the surface; for a ghost, anywhere on the disc that its observer sees."""
    photon, normal = packets.photon, isotropic(problem.launch_draws(packets.number, draw, 2))
    if packets.peel_off is not None:
        towards, _ = line_of_sight(problem, packets.peel_off.observer)
        on_disc = tilted(towards, jnp.sqrt(draw()), normal)
        normal = select(is_ghost(problem, packets), on_disc, normal)
    position = select(photon.has(Status.FROM_STAR), normal * problem.source.radius, photon.position)
    return replace(packets, photon=replace(photon, position=once(position)))
