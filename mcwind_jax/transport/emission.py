"""Sends comoving light on its way: from the star, a line, a continuum or an electron.

Its direction is drawn as in eq. 2 or eq. 26, and eq. 5 takes it to the observer's frame.
"""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from mcwind_jax.transport.directions import aberrated, doppler_factor
from mcwind_jax.transport.geometry import Clearance
from mcwind_jax.transport.observers import is_ghost, line_of_sight
from mcwind_jax.transport.packets import Packets, Status, Stokes
from mcwind_jax.transport.patterns import Dipole, draw_direction
from mcwind_jax.transport.polarisation import SkyAxes, scattered_stokes
from mcwind_jax.transport.problem import Problem
from mcwind_jax.transport.pytree import once, select, take
from mcwind_jax.transport.random import Draws
from mcwind_jax.transport.redistribution import absorb_in_cores
from mcwind_jax.transport.vector import Vector


def emit(
    problem: Problem, packets: Packets, beta: Vector, room: Clearance | None, draw: Draws
) -> Packets:
    photon, source, peel_off = packets.photon, problem.source, packets.peel_off
    from_star = photon.has(Status.FROM_STAR)
    ghost, ghost_axes, towards, seen = is_ghost(problem, packets), None, None, None
    if peel_off is not None:
        towards, ghost_axes = line_of_sight(problem, peel_off.observer)
        seen = aberrated(towards, beta) if problem.relativistic else towards
    dipole = Dipole.of(problem, photon, beta)
    found = draw_direction(problem, packets, dipole, seen, draw)
    drawn = found.direction
    ready = photon.has(Status.FROM_LINE, Status.FROM_STAR)
    leaves = once(ready & found.accepted)

    normal = photon.position * (1 / source.radius)
    aberrates = problem.relativistic and source.comoving
    speed = jnp.where(from_star, jnp.maximum(beta.dot(normal), 0.0), 0.0) if aberrates else None
    from_gas = aberrated(drawn, beta * -1.0) if problem.relativistic else drawn
    cosines = problem.launch_draws(packets.number, draw, 1)
    direction = select(from_star, source.draw_direction(normal, speed, drawn, cosines), from_gas)
    energy = photon.energy if speed is None else photon.energy * source.boost(speed)

    if towards is not None:
        direction = select(ghost, towards, direction)
    direction = once(direction)
    doppler = once(doppler_factor(direction, beta, problem.relativistic))
    comoving = aberrated(direction, beta) if problem.relativistic else direction
    if peel_off is not None:
        # The chance over its mean. For a line, the count of trials is 1/mean without bias.
        assert found.chance is not None
        trials = peel_off.trials + found.trials
        intensity = found.chance * (
            trials if dipole is None else jnp.where(dipole.applies, 1.5, trials)
        )
        if problem.relativistic:
            intensity = intensity / doppler**2  # dΩ′/dΩ
        intensity = jnp.where(from_star, source.brightness(direction.dot(normal), speed), intensity)
        energy = jnp.where(ghost, energy * intensity, energy)
        peel_off = replace(
            peel_off,
            held=select(ready, photon, peel_off.held),
            trials=jnp.where(leaves, 0, jnp.where(ready, trials, peel_off.trials)),
        )

    shift = 1 / doppler if source.comoving else jnp.where(from_star, 1.0, 1 / doppler)
    frequency = photon.frequency * shift
    if source.spin is not None:
        frequency = frequency * jnp.where(from_star, source.rotation_shift(normal, direction), 1.0)
    if problem.gas.electron_speed is not None:
        before = aberrated(photon.direction, beta) if problem.relativistic else photon.direction
        thermal = thermal_shift(problem, photon.cell, comoving - before, draw)
        frequency = frequency * jnp.where(photon.has(Status.FROM_ELECTRON), thermal, 1.0)
    frequency, energy = once((frequency, energy * shift))
    stokes = None
    if dipole is not None:
        axes = SkyAxes.of(direction)
        axes = axes if ghost_axes is None else select(ghost, ghost_axes, axes)
        axes = axes.carried(direction, comoving) if problem.relativistic else axes
        scattered = scattered_stokes(dipole.stokes, dipole.axes, axes)
        stokes = select(dipole.applies, scattered, Stokes(0 * energy, 0 * energy))
    emitted = replace(
        photon,
        status=photon.status_where((leaves, Status.FLYING)),
        direction=direction,
        frequency=frequency,
        energy=energy,
        slot=_slot(problem, packets, frequency * doppler),
        doppler=None if photon.doppler is None else doppler,
        stokes=stokes,
    )
    if problem.zones.order is not None:
        middle, reach = problem.zones.doppler_range(photon.position, direction)
        gap = problem.gap(emitted, middle)
        gap = jnp.ones_like(frequency) if gap is None else gap
        emitted = replace(emitted, zone=problem.zones.find(photon.position, once(gap > reach)))
    real = leaves & ~ghost
    packets = replace(
        packets,
        photon=select(leaves, emitted, photon),
        launched=jnp.where(real & from_star, energy, packets.launched),
        work=packets.work + jnp.where(real & ~from_star, photon.energy - energy, 0.0),
        peel_off=peel_off,
    )
    if room is None or problem.gas.widths is None or problem.gas.widths.conservative:
        return packets
    return absorb_in_cores(problem, packets, real & ~from_star, frequency * doppler, room, draw)


def thermal_shift(problem: Problem, cell: Array, turn: Vector, draw: Draws) -> Array:
    """ν′/ν off an electron of velocity u is 1 + u·(n′ − n)/c, to first order: a Gaussian.

    `turn` is n′ − n. The packet keeps its energy, since the mean Compton gain and the recoil
    are of second order.
    """
    spread = take(problem.gas.electron_speed, cell) * turn.norm()
    return jnp.exp(spread * draw.normal() - spread**2 / 2)


def _slot(problem: Problem, packets: Packets, comoving_frequency: Array) -> Array:
    photon = packets.photon
    if problem.resonances is None:
        return photon.slot
    is_new = photon.has(Status.FROM_STAR) | photon.has(Status.FROM_CONTINUUM)
    if problem.doppler_lines is not None:
        is_new |= photon.has(Status.FROM_LINE)
    # In a coarse zone the place in the list was not kept.
    if problem.gas.electron_speed is not None or problem.zones.order is not None:
        is_new |= photon.has(Status.FROM_ELECTRON)
    return jnp.where(
        is_new, problem.resonances.slot_of_frequency(once(comoving_frequency)), photon.slot
    )
