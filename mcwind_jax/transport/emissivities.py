"""Measures what the gas emits, from which rays take their source functions (Lucy 1999).

Lines and continua are counted as they emit. Electrons scatter few packets in a thin wind, so
their light is summed along the paths instead.
"""

import jax.numpy as jnp
from jax import Array

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.transport.directions import doppler_factor, isotropic
from mcwind_jax.transport.emission import thermal_shift
from mcwind_jax.transport.geometry import Clearance
from mcwind_jax.transport.packets import Photon, Status
from mcwind_jax.transport.problem import Problem
from mcwind_jax.transport.pytree import once, take
from mcwind_jax.transport.random import Draws
from mcwind_jax.transport.redistribution import followed_share
from mcwind_jax.transport.search import count_below
from mcwind_jax.transport.tallies import Tallies, add_to, bin_of
from mcwind_jax.transport.vector import Vector


def _site(problem: Problem, cell: Array, position: Vector) -> Array:
    sites = problem.sources.sites
    return once(sites.at(cell, count_below(sites.radii[1:-1], once(position.norm()))))


def record_emission(
    problem: Problem,
    emitting: Photon,
    line: Array,
    emitted: Photon,
    room: Clearance | None,
    tallies: Tallies,
) -> Tallies:
    """`emitting` is the photon in the comoving frame, and `emitted` what has become of it."""
    sources = problem.sources
    site, left = _site(problem, emitting.cell, emitting.position), emitted.status != emitting.status
    if sources.lines:
        energy, column = emitting.energy, line - sources.first_line
        if room is not None:
            energy = energy / followed_share(problem, emitting.cell, jnp.maximum(line, 0), room)
        counts = left & emitting.has(Status.FROM_LINE) & (column >= 0) & (column < sources.lines)
        tallies = add_to(tallies, "line_source", (site, column), counts, energy)
    if sources.bands:
        assert problem.resonances is not None
        band = problem.resonances.band_of(emitted.slot, True) - sources.first_band
        counts = left & emitting.has(Status.FROM_CONTINUUM) & (band >= 0) & (band < sources.bands)
        counts &= bin_of(sources.frequencies, emitting.frequency)[1]
        tallies = add_to(tallies, "continuum_source", (site, band), counts, emitting.energy)
    return tallies


def sample_electrons(
    problem: Problem, photon: Photon, flown: Array, draw: Draws, tallies: Tallies
) -> Tallies:
    """One random point stands for the step."""
    sources = problem.sources
    position = once(photon.position + photon.direction * (flown * draw()))
    cell, beta = (
        once(problem.finder.cell(position)),
        problem.flow.velocity(position) * (1 / C_LIGHT),
    )
    doppler = once(doppler_factor(photon.direction, beta, problem.relativistic))
    frequency = photon.frequency * doppler
    if problem.gas.electron_speed is not None:
        frequency *= thermal_shift(problem, cell, isotropic(draw) - photon.direction, draw)
    scattered = photon.energy * doppler ** (1 + problem.relativistic) * flown
    scattered *= take(problem.gas.thomson, cell)
    index, in_range = bin_of(sources.frequencies, frequency)
    place = (_site(problem, cell, position) // sources.sites.classes, index)
    return add_to(
        tallies, "electron_source", place, photon.has(Status.FLYING) & in_range, scattered
    )
