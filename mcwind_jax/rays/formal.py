"""The formal solution, I → I e^−τ + S (1 − e^−τ) from step to step, at all frequencies of a ray.

Flow, cells and opacities are the packets' own, and so are the frames: light that is emitted in the
comoving frame gains 1/D in energy and frequency, and with Lorentz transforms 1/D² in solid angle.
A step ends at each shell of the sites, and one random point gives its cell. I is scaled so that
the isotropic-equivalent L_ν is ∫I dA.
"""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.rays.bundles import Bundle
from mcwind_jax.rays.scene import Scene
from mcwind_jax.rays.source_functions import SourceFunctions
from mcwind_jax.transport.detectors import Bins
from mcwind_jax.transport.directions import doppler_factor
from mcwind_jax.transport.line_widths import gaussian
from mcwind_jax.transport.observers import sky_towards
from mcwind_jax.transport.packets import Photon
from mcwind_jax.transport.patterns import directional_escape
from mcwind_jax.transport.problem import Problem
from mcwind_jax.transport.pytree import once, pytree, take
from mcwind_jax.transport.random import EVEN_STEPS
from mcwind_jax.transport.segment import Segment
from mcwind_jax.transport.tallies import place_in
from mcwind_jax.transport.zones import leave_shell


@pytree
class _Step:
    segment: Segment
    # At the point that stands for the step.
    distance: Array
    cell: Array
    site: Array


def integrate(
    problem: Problem, scene: Scene, sources: SourceFunctions, bins: Bins, rays: Bundle
) -> Array:
    """[rays, bins]: the isotropic-equivalent luminosity that each ray stands for."""
    sites, frequencies = problem.sources.sites, problem.sources.frequencies
    # No ray hits the star, though by rounding one that grazes it would seem to.
    squared, shells = (sites.radii**2).at[0].set(0.0), len(sites.radii) - 1
    frequency, width = _frequencies(bins, rays.offset)
    column = once(place_in(frequencies, frequency))
    photon, light = _start(problem, scene, rays, frequency)

    def step(state: tuple[Photon, Array, Array]) -> tuple[Photon, Array, Array]:
        photon, light, phase = state
        inside = photon.zone < shells
        zone = jnp.minimum(photon.zone, shells - 1)
        to_edge, inward = leave_shell(squared, replace(photon, zone=zone))
        parts = jnp.maximum(jnp.ceil(to_edge / take(scene.longest, zone)), 1.0)
        segment = problem.trace(photon, jnp.where(inside, to_edge / parts, 0.0))
        distance = once(segment.length * phase)
        cell = once(problem.finder.cell(once(photon.position + photon.direction * distance)))
        here = _Step(segment, distance, cell, once(sites.at(cell, zone)))

        lines = partial(_through_lines, problem, scene, sources, bins, rays, frequency, here)
        continuum = partial(_through_continuum, problem, scene, sources, frequency, column, here)

        def one_part(turn: Array, light: Array) -> Array:
            """Either may come first, so that neither hides the other too much."""
            return jax.lax.cond((turn > 0) ^ (phase[0] < 0.5), lines, continuum, light)

        light = jax.lax.fori_loop(0, 2, one_part, light)
        leaves = inside & (segment.length >= to_edge)
        moved = replace(
            photon,
            position=photon.position + photon.direction * segment.length,
            zone=photon.zone + leaves * jnp.where(inward, -1, 1).astype(jnp.int32),
            doppler=segment.doppler(segment.length),
        )
        return once(moved), light, (phase + EVEN_STEPS[0]) % 1

    start = (photon, light, rays.phase)
    light = jax.lax.while_loop(lambda state: (state[0].zone < shells).any(), step, start)[1]
    return light * width * rays.area[:, None]


def _frequencies(bins: Bins, offset: Array) -> tuple[Array, Array]:
    """[rays, bins]: one frequency in each bin, and the Δν that it stands for."""
    span: Array | float
    share = (jnp.arange(bins.count) + offset[:, None]) / bins.count
    if bins.logarithmic:
        span = jnp.log(bins.longest / bins.shortest)
        frequency = C_LIGHT / bins.shortest * jnp.exp(-span * share)
        return once(frequency), frequency * span / bins.count
    span = bins.longest - bins.shortest
    frequency = C_LIGHT / (bins.shortest + span * share)
    return once(frequency), frequency**2 * span / (C_LIGHT * bins.count)


def _start(problem: Problem, scene: Scene, rays: Bundle, frequency: Array) -> tuple[Photon, Array]:
    """On the star with its light, or in the dark on the far side of the gas."""
    star, radii = problem.source, problem.sources.sites.radii
    direction, axes = once(sky_towards(rays.inclination, rays.azimuth))
    impact = rays.x**2 + rays.y**2
    on_disc = impact < star.radius**2
    along = jnp.sqrt(jnp.maximum(jnp.where(on_disc, star.radius, radii[-1]) ** 2 - impact, 0.0))
    position = axes.north * rays.y - axes.east * rays.x
    position = once(position + direction * jnp.where(on_disc, along, -along))
    beta = problem.flow.velocity(position) * (1 / C_LIGHT)
    doppler = once(doppler_factor(direction, beta, problem.relativistic))

    normal = position * (1 / star.radius)
    speed = jnp.maximum(beta.dot(normal), 0.0) if problem.relativistic and star.comoving else None
    brightness = star.brightness(direction.dot(normal), speed) / (jnp.pi * star.radius**2)
    if speed is not None:
        brightness *= star.boost(speed)
    shift = doppler if star.comoving else jnp.ones_like(doppler)
    if star.spin is not None:
        turning = jnp.where(on_disc, star.rotation_shift(normal, direction), 1.0)
        shift, brightness = shift / turning, brightness / turning
    light = jnp.interp(frequency * shift[:, None], star.frequency, scene.starlight, 0.0, 0.0)
    zone = jnp.where(on_disc, 0, len(radii) - 2).astype(jnp.int32)
    photon = Photon(None, position, direction, None, None, zone, None, None, doppler, None)  # type: ignore[arg-type]
    return photon, light * jnp.where(on_disc, brightness, 0.0)[:, None]


def _through_continuum(
    problem: Problem,
    scene: Scene,
    sources: SourceFunctions,
    frequency: Array,
    column: Array,
    step: _Step,
    light: Array,
) -> Array:
    gas, tally = problem.gas, problem.sources
    if gas.thomson is None and gas.continuum is None:
        return light
    bins, doppler = tally.frequencies, once(step.segment.doppler(step.distance))
    shift = place_in(bins, doppler * C_LIGHT / bins.shortest)
    length, gain = step.segment.length, jnp.ones_like(doppler)
    if problem.relativistic:
        length, gain = length * doppler, doppler**-3
    shift, length, gain, doppler, cell, site = (
        values[:, None] for values in once((shift, length, gain, doppler, step.cell, step.site))
    )
    column = jnp.clip(column + shift, 0, bins.count - 1).astype(jnp.int32)
    opacity, emission = jnp.zeros_like(length), jnp.zeros_like(length)
    if gas.thomson is not None:
        opacity = once(take(gas.thomson, cell))
        emission = opacity * take(sources.electrons, site // tally.sites.classes, column)
    if gas.continuum is not None:
        band, comoving = take(scene.band, column), frequency * doppler
        absorption = gas.continuum.at(cell, band, comoving)
        source = take(sources.continuum, site, band - tally.first_band)
        emission += absorption * source * scene.weights.continuum(cell, comoving)
        opacity += absorption
    path = length * directional_escape(opacity * length, 1.0)
    path = once(path) if gas.continuum is None else path
    return light + path * (emission * gain - opacity * light)


def _through_lines(
    problem: Problem,
    scene: Scene,
    sources: SourceFunctions,
    bins: Bins,
    rays: Bundle,
    frequency: Array,
    step: _Step,
    light: Array,
) -> Array:
    """Line by line in the order that the step meets them, each at the few frequencies it meets."""
    gas, tally, segment = problem.gas, problem.sources, step.segment
    if not tally.lines:
        return light
    start, end = once((segment.doppler(0.0), segment.doppler(segment.length)))
    row = jnp.arange(len(light), dtype=jnp.int32) * bins.count
    frequency = frequency.reshape(-1)

    def one_line(turn: Array, light: Array) -> Array:
        column = take(sources.order, jnp.where(end <= start, turn, sources.turns - 1 - turn)).T
        present, column = (column >= 0) & (segment.length > 0), jnp.maximum(column, 0)
        line = once(jnp.int32(tally.first_line) + column)
        centre, opacity = (
            take(gas.line_frequency, line),
            scene.weights.line(problem, step.cell, line),
        )
        source = take(sources.lines, step.site, column)
        if scene.known is not None:
            source += scene.known.emission(step.cell, column, sources.swing) / (opacity + 1e-200)
        source *= C_LIGHT / centre
        width, reach = None, jnp.zeros(())
        if gas.widths is not None and problem.doppler_lines is not None:
            width = once(gas.widths.at(step.cell, line))
            reach = jnp.minimum(problem.doppler_lines.cut * width / C_LIGHT, 0.9)
        first, stop = (
            jnp.clip(jnp.ceil(place_in(bins, edge) - rays.offset), 0, bins.count).astype(jnp.int32)
            for edge in (
                centre * (1 + reach) / jnp.minimum(start, end),
                centre * (1 - reach) / jnp.maximum(start, end),
            )
        )
        first, count, centre, opacity, source = once(
            (first, jnp.where(present, stop - first, 0), centre, opacity, source)
        )

        def one_frequency(number: Array, light: Array) -> Array:
            place = once(row + jnp.minimum(first + number, bins.count - 1))
            resonant = centre / take(frequency, place)
            distance = segment.distance(resonant)
            if width is None:
                depth = opacity / (segment.gradient(distance) + 1e-100)
            else:
                x = ((doppler / resonant - 1) * C_LIGHT / width for doppler in (start, end))
                depth = opacity / width * segment.length * _mean_profile(*x)
                depth *= segment.opacity_factor(distance)
            gain = segment.doppler(distance) ** -2 if problem.relativistic else 1.0
            change = source * gain / segment.opacity_factor(distance) - take(light, place)
            change *= depth * directional_escape(depth, 1.0)
            change = once(jnp.where(number < count, change, 0.0))
            return light.at[place.ravel()].add(
                change.ravel(), mode="promise_in_bounds", wrap_negative_indices=False
            )

        return jax.lax.fori_loop(0, count.max(), one_frequency, light)

    return jax.lax.fori_loop(0, sources.turns, one_line, light.reshape(-1)).reshape(light.shape)


def _mean_profile(first: Array, last: Array) -> Array:
    """Of φ between two values of x."""
    close = jnp.abs(last - first) < 1e-3
    mean = (jax.lax.erf(last) - jax.lax.erf(first)) / jnp.where(close, 1.0, 2 * (last - first))
    return jnp.where(close, gaussian((first + last) / 2), jnp.maximum(mean, 0.0))
