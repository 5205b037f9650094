"""What the gas does with a packet that it has stopped: scatter, absorb, re-emit (section 2.1.2)."""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.transport.directions import aberrated, doppler_factor, isotropic
from mcwind_jax.transport.gas import Emission
from mcwind_jax.transport.geometry import Clearance
from mcwind_jax.transport.packets import Packets, Status
from mcwind_jax.transport.problem import Problem
from mcwind_jax.transport.pytree import once, select
from mcwind_jax.transport.random import Draws
from mcwind_jax.transport.redistribution import emitted_frequency, scatters_directly
from mcwind_jax.transport.vector import Vector


def _count(problem: Problem, packets: Packets, stopped: Array) -> tuple[Packets, Array]:
    """Count an interaction, or end the packet at the limit. Returns the lanes that go on."""
    photon = packets.photon
    goes_on = once(stopped & (packets.interactions < problem.max_interactions))
    status = photon.status_where((stopped & ~goes_on, Status.OVER_LIMIT))
    counted = replace(
        packets,
        photon=replace(photon, status=status),
        interactions=packets.interactions + goes_on.astype(jnp.int32),
    )
    return counted, goes_on


def scatter_in_flight(
    problem: Problem, packets: Packets, moved: Array, doppler: Array, draw: Draws
) -> Packets:
    """Isotropic Thomson scattering, without waiting for the next round of events."""
    packets, scatters = _count(problem, packets, moved & packets.photon.has(Status.AT_ELECTRON))
    photon = packets.photon
    beta = problem.flow.velocity(photon.position) * (1 / C_LIGHT)
    direction = isotropic(draw)
    if problem.relativistic:
        direction = aberrated(direction, beta * -1.0)
    shift = doppler / doppler_factor(direction, beta, problem.relativistic)
    shift = once(jnp.where(scatters, shift, 1.0))
    scattered = replace(
        photon,
        status=photon.status_where((scatters, Status.FLYING)),
        direction=select(scatters, direction, photon.direction),
        frequency=photon.frequency * shift,
        energy=photon.energy * shift,
    )
    return replace(packets, photon=scattered, work=packets.work + photon.energy * (1 - shift))


def _absorbing_line(problem: Problem, packets: Packets) -> Array:
    if problem.doppler_lines is not None:
        return jnp.where(packets.photon.has(Status.AT_LINE), packets.state, 0)
    assert problem.resonances is not None
    return once(jnp.maximum(problem.resonances.line_of(packets.photon.slot >> 1), 0))


def interact(
    problem: Problem, packets: Packets, beta: Vector, room: Clearance | None, draw: Draws
) -> Packets:
    """Absorb the packets that have stopped, and move the energy in the gas on by one step."""
    gas, scattering = problem.gas, None
    if room is not None and gas.widths is not None and gas.widths.branches:
        line = _absorbing_line(problem, packets)
        direct = scatters_directly(problem, packets, line, room, draw)
        scattering = jnp.where(packets.photon.has(Status.AT_LINE) & direct, line, -1)
    packets = _absorb(problem, packets, beta, draw)
    if gas.reemitter is None or (gas.lines is None and gas.continuum is None):
        return packets
    return _reemit(problem, packets, scattering, room, draw)


def _absorb(problem: Problem, packets: Packets, beta: Vector, draw: Draws) -> Packets:
    """Take stopped packets into the comoving frame, and into a macro-atom or k-packet."""
    packets, taken = _count(
        problem, packets, packets.photon.has(Status.AT_LINE, Status.AT_ELECTRON)
    )
    photon, gas, resonances = packets.photon, problem.gas, problem.resonances
    doppler = doppler_factor(photon.direction, beta, problem.relativistic)
    doppler = once(jnp.where(taken, doppler, 1.0))
    frequency, state = photon.frequency * doppler, packets.state
    if problem.doppler_lines is not None:
        state = jnp.where(photon.has(Status.IN_GAS), state, 0)
    if gas.reemitter is not None:
        if gas.lines is not None:
            line = _absorbing_line(problem, packets)
            excited = gas.reemitter.after_line(photon.cell, line)
            state = jnp.where(photon.has(Status.AT_LINE), excited, state)
        if gas.continuum is not None and resonances is not None:
            band = once(resonances.band_of(photon.slot, True))
            heated = gas.reemitter.after_continuum(photon.cell, band, frequency, draw)
            state = jnp.where(photon.has(Status.AT_ABSORBER), heated, state)
    status = photon.status_where(
        (taken, Status.IN_GAS), (photon.has(Status.AT_ELECTRON), Status.FROM_ELECTRON)
    )
    comoving = replace(photon, status=status, frequency=frequency, energy=photon.energy * doppler)
    work = packets.work + photon.energy * (1 - doppler)
    return replace(packets, photon=comoving, state=once(state.astype(jnp.int32)), work=work)


def _reemit(
    problem: Problem,
    packets: Packets,
    scattering: Array | None,
    room: Clearance | None,
    draw: Draws,
) -> Packets:
    """`scattering` is the line that re-emits without asking the reemitter, or −1."""
    photon, gas, resonances = packets.photon, problem.gas, problem.resonances
    assert gas.reemitter is not None
    inside = photon.has(Status.IN_GAS)
    held = jnp.where(inside, photon.energy / jnp.maximum(packets.launched, 1e-300), 0.0)
    step = gas.reemitter.step(photon.cell, packets.state, held, draw)
    if scattering is not None:
        origin, one = gas.reemitter.origin_of_line(jnp.maximum(scattering, 0)), jnp.ones_like(held)
        scattered = Emission(inside, jnp.zeros_like(step.state), scattering, one, origin, one)
        step = select(scattering >= 0, scattered, step)
    step = once(step)
    # A packet without energy need not be followed.
    done = inside & (step.done | (held == 0))
    in_line = done & (step.line >= 0)
    energy = photon.energy * jnp.where(done, step.weight, 1.0)
    frequency, slot = jnp.where(done, step.frequency, photon.frequency), photon.slot
    if room is not None:
        drawn = emitted_frequency(problem, photon.cell, jnp.maximum(step.line, 0), room, draw)
        frequency = jnp.where(in_line, drawn, frequency)
    elif gas.lines is not None and resonances is not None:
        slot = once(jnp.where(in_line, resonances.slot_of_line(jnp.maximum(step.line, 0)), slot))
        frequency = jnp.where(in_line, resonances.frequency_of(slot >> 1), frequency)
    status = photon.status_where(
        (done, Status.FROM_CONTINUUM),
        (in_line, Status.FROM_LINE),
        (done & (energy == 0), Status.DESTROYED),
    )
    emitting = replace(photon, status=status, frequency=frequency, energy=energy, slot=slot)
    reemitted = replace(
        packets,
        photon=emitting,
        state=jnp.where(inside, step.state, packets.state).astype(jnp.int32),
        origin=jnp.where(done, step.origin, packets.origin).astype(jnp.int32),
        line=jnp.where(done, step.line, packets.line).astype(jnp.int32),
        removed=packets.removed + (photon.energy - energy),
    )
    if packets.home is not None:
        home = jnp.where(done, jnp.where(in_line, -1, photon.cell), packets.home)
        reemitted = replace(reemitted, home=home)
    return once(reemitted)
