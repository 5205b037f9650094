"""One step of flight: to a zone's edge, a line or a continuum event, whichever is first.

It solves eq. 13 for the depths of eqs. 6 and 9, with a random depth as in eq. 12.
"""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.transport import maths
from mcwind_jax.transport.doppler_lines import Candidate
from mcwind_jax.transport.emissivities import sample_electrons
from mcwind_jax.transport.estimators import sample_field
from mcwind_jax.transport.geometry import cell_ahead
from mcwind_jax.transport.interactions import scatter_in_flight
from mcwind_jax.transport.line_widths import gaussian
from mcwind_jax.transport.packets import Packets, Photon, Status
from mcwind_jax.transport.problem import Problem
from mcwind_jax.transport.pytree import once, select, take
from mcwind_jax.transport.random import Draws
from mcwind_jax.transport.resonances import Crossing
from mcwind_jax.transport.segment import Segment
from mcwind_jax.transport.tallies import Tallies
from mcwind_jax.transport.vector import Vector
from mcwind_jax.transport.zones import leave_shell


def fly(
    problem: Problem, packets: Packets, tallies: Tallies, meets_lines: bool = True
) -> tuple[Packets, Tallies]:
    """A step that does not meet lines is cheaper: a packet that reaches one waits before it."""
    photon, draw, resonances = packets.photon, Draws(packets.stream), problem.resonances
    profiles, flying = problem.doppler_lines, photon.has(Status.FLYING)
    to_edge, inward = leave_shell(problem.zones.radius_squared, photon)
    walks = profiles or problem.zones.walks_cells or problem.stops_at_walls
    here = None
    if problem.zones.cell is not None:
        here = once(take(problem.zones.cell, photon.zone)), to_edge
    elif walks:
        here = cell_ahead(problem.finder, photon.position, photon.direction)
    within, limit = None, to_edge
    if here is not None and problem.stops_at_walls:
        within, limit = here[0], jnp.minimum(to_edge, here[1])
    segment = _trace(problem, photon, limit)

    distance, collides = segment.length, jnp.zeros_like(flying)
    has_continuum = problem.gas.thomson is not None or problem.gas.continuum is not None
    if has_continuum:
        band = _band(problem, photon, segment)
        bound, valid_for = _continuum_bound(problem, photon, segment, band, here)
        remaining, lot = draw.pair()
        free_path = once(-maths.log(remaining) / bound)
        distance, collides = once((jnp.minimum(free_path, valid_for), free_path < valid_for))

    candidate, near, moves = None, flying, segment.moves
    if problem.zones.order is not None:
        near = once(photon.zone < problem.zones.fine)
        near, moves = near & flying, near & moves
    if profiles is not None and here is not None:
        candidate = profiles.race(problem.gas, photon, segment, distance, *here, near, draw)
        distance, collides = candidate.distance, collides & ~candidate.stops

    crossing, stops, slot = None, jnp.zeros_like(flying), photon.slot
    if resonances is not None and not meets_lines:
        to_line = segment.distance(resonances.frequency_of((slot + 1) >> 1) / photon.frequency)
        distance, stops = once((jnp.minimum(to_line, distance), to_line < distance))
    elif resonances is not None:
        crossing = resonances.cross(photon, segment, moves, distance, draw.depth())
        distance, stops = crossing.distance, crossing.stops
        beyond = 2 * crossing.entry + 1 - jnp.where(stops, 0, crossing.way)
        slot = jnp.where(moves, beyond, slot)

    if candidate is not None:
        # A continuum node that comes first puts the line's candidate off.
        candidate = replace(candidate, stops=flying & candidate.stops & ~stops)
        stops |= candidate.stops
    distance = jnp.where(flying, distance, 0.0)
    position = once(photon.position + photon.direction * distance)
    cell = _cell_where(problem, flying & (stops | collides), position) if within is None else within
    doppler = segment.doppler(distance)
    leaves = (distance >= to_edge) & ~stops & ~collides
    zone = photon.zone + jnp.where(leaves, jnp.where(inward, -1, 1), 0).astype(jnp.int32)
    outside = problem.zones.is_outside(zone)
    events = [(outside, Status.ESCAPED), (outside & inward, Status.HIT_STAR)]
    if has_continuum:
        threshold = jnp.where(collides & ~stops, lot * bound, jnp.inf)
        events += _collisions(problem, photon, cell, band, doppler, threshold)
    if crossing is not None and problem.has_sobolev_lines:
        events.append((_line_absorbs(problem, segment, crossing, cell), Status.AT_LINE))
    if candidate is not None:
        comoving = photon.frequency * doppler
        line, absorbs = _profile_absorbs(problem, comoving, segment, candidate, cell, draw)
        events.append((absorbs, Status.AT_LINE))
        packets = replace(packets, state=jnp.where(absorbs, line, packets.state))

    if problem.detectors.estimators is not None:
        tallies = sample_field(problem, packets, segment, distance, crossing, within, draw, tallies)
    if problem.detectors.sources is not None and problem.gas.thomson is not None:
        tallies = sample_electrons(problem, photon, distance, draw, tallies)

    moved = replace(
        photon,
        status=once(photon.status_where(*events)),
        zone=jnp.where(outside, photon.zone, zone),
        cell=cell,
        slot=slot,
        doppler=None if photon.doppler is None else doppler,
    )
    packets = replace(packets, photon=replace(select(flying, moved, photon), position=position))
    if problem.scatters_in_flight:
        packets = scatter_in_flight(problem, packets, flying, doppler, draw)
    return replace(packets, stream=jnp.where(flying, draw.stream, packets.stream)), tallies


def _cell_where(problem: Problem, needed: Array, position: Vector) -> Array:
    if problem.has_large_grid:
        # The other lanes all look at one place, and so do not wait for memory.
        position = position * needed.astype(float)
    return once(problem.finder.cell(position))


def _trace(problem: Problem, photon: Photon, to_edge: Array) -> Segment:
    length = to_edge
    if photon.doppler is not None and (gap := problem.gap(photon, photon.doppler)) is not None:
        # Far from any line, the velocity field need not be resolved.
        clear = 0.5 * C_LIGHT * gap / take(problem.zones.gradient, photon.zone)
        length = jnp.minimum(length, jnp.maximum(take(problem.zones.step, photon.zone), clear))
    return problem.trace(photon, length)


def _band(problem: Problem, photon: Photon, segment: Segment) -> Array:
    if problem.gas.continuum is None or problem.resonances is None:
        return jnp.zeros_like(photon.zone)
    return once(problem.resonances.band_of(photon.slot, segment.falls))


def _continuum_bound(
    problem: Problem,
    photon: Photon,
    segment: Segment,
    band: Array,
    here: tuple[Array, Array] | None,
) -> tuple[Array, Array]:
    """An upper bound on the continuum opacity, and the distance for which it holds."""
    gas, length = problem.gas, segment.length
    bound = take(problem.zones.continuum, photon.zone, band)
    if (problem.zones.walks_cells or problem.stops_at_walls) and here is not None:
        cell, wall = here
        own = 0.0 if gas.thomson is None else take(gas.thomson, cell)
        if gas.continuum is not None:
            own = own + gas.continuum.ceiling(cell, band)
        walks = problem.stops_at_walls or bound * wall > 1
        bound = jnp.where(walks, own, bound)
        length = jnp.where(walks, jnp.minimum(wall, length), length)
    if problem.relativistic:
        bound = bound * jnp.maximum(segment.doppler(0.0), segment.doppler(length))
    return once((bound, length))


def _collisions(
    problem: Problem, photon: Photon, cell: Array, band: Array, doppler: Array, threshold: Array
) -> list[tuple[Array, Status]]:
    """`threshold` is uniform below the bound: an event is real if the true opacity exceeds it."""
    gas, events = problem.gas, []
    if problem.relativistic:
        threshold = threshold / doppler
    scattering = 0.0 if gas.thomson is None else take(gas.thomson, cell)
    if gas.continuum is not None:
        absorption = gas.continuum.at(cell, band, photon.frequency * doppler)
        events.append((threshold < scattering + absorption, Status.AT_ABSORBER))
    return [*events, (threshold < scattering, Status.AT_ELECTRON)]


def _line_absorbs(problem: Problem, segment: Segment, crossing: Crossing, cell: Array) -> Array:
    assert problem.resonances is not None and problem.gas.lines is not None
    line = problem.resonances.line_of(crossing.entry)
    opacity = problem.gas.lines.at(cell, jnp.maximum(line, 0))
    deep_enough = opacity > crossing.depth_left * segment.gradient(crossing.distance)
    return crossing.stops & (line >= 0) & deep_enough


def _profile_absorbs(
    problem: Problem,
    comoving: Array,
    segment: Segment,
    candidate: Candidate,
    cell: Array,
    draw: Draws,
) -> tuple[Array, Array]:
    """The candidate's line, and whether its true opacity accepts the stop."""
    assert problem.doppler_lines is not None
    line, opacity, width, x = problem.doppler_lines.offset(
        problem.gas, candidate.entry, cell, comoving
    )
    opacity *= segment.opacity_factor(candidate.distance) * gaussian(x) / width
    return line, once(candidate.stops & (draw() * candidate.bound < opacity))
