"""Peel-off (Yusef-Zadeh, Morris & White 1984): what each emission sends to each observer.

A ghost flies as any packet does, and ends at its first interaction. So it arrives with the
chance e^−τ through lines and continua alike, and a thick layer ends it at once.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.transport.packets import Packets, Status
from mcwind_jax.transport.polarisation import SkyAxes
from mcwind_jax.transport.problem import Problem
from mcwind_jax.transport.pytree import once, select, take
from mcwind_jax.transport.tallies import Tallies, add_to, bin_of
from mcwind_jax.transport.vector import Vector

# A packet remembers its sum in one bin for each remainder of the bin's number by this.
MEMORY_BINS = 32
# Of the electrons' thermal speed: seven deviations of the shift in backward scattering.
_THERMAL_REACH = 14.0


def is_ghost(problem: Problem, packets: Packets) -> Array:
    if packets.peel_off is None:
        return jnp.zeros(packets.stream.shape, bool)
    return packets.peel_off.observer < problem.observers


def line_of_sight(problem: Problem, observer: Array) -> tuple[Vector, SkyAxes]:
    """The direction to each lane's observer, and the sky axes, which hold on the pole too."""
    assert problem.detectors.observers is not None
    sky = once(sky_towards(*problem.detectors.observers.T))
    observer = jnp.minimum(observer, problem.observers - 1)
    return jax.tree.map(lambda table: take(table, observer), sky)


def sky_towards(inclination: Array, azimuth: Array) -> tuple[Vector, SkyAxes]:
    sin_i, cos_i, sin_a, cos_a = (
        jnp.sin(inclination),
        jnp.cos(inclination),
        jnp.sin(azimuth),
        jnp.cos(azimuth),
    )
    north, east = Vector(-cos_i * cos_a, -cos_i * sin_a, sin_i), Vector(sin_a, -cos_a, 0 * sin_a)
    return Vector(sin_i * cos_a, sin_i * sin_a, cos_i), SkyAxes(north, east)


def start_peel_off(packets: Packets) -> Packets:
    """A packet that the gas has just stopped owes every observer a ghost."""
    if packets.peel_off is None:
        return packets
    stopped = packets.photon.has(Status.AT_LINE, Status.AT_ELECTRON)
    observer = jnp.where(stopped, 0, packets.peel_off.observer)
    return replace(packets, peel_off=replace(packets.peel_off, observer=observer))


def skip_unseen(problem: Problem, packets: Packets) -> Packets:
    """Light that is about to leave sends no ghosts if no Doppler shift can take it into a bin."""
    if packets.peel_off is None:
        return packets
    photon, detectors = packets.photon, problem.detectors
    bands = [detectors.bins] + ([] if detectors.camera is None else [detectors.camera.bins])
    reach: Array | float = 2 * problem.zones.speed + (
        0.0 if problem.source.spin is None else 2 * abs(problem.source.spin)
    )
    if problem.gas.electron_speed is not None:
        reach += _THERMAL_REACH * take(problem.gas.electron_speed, photon.cell)
    wavelength, unseen = C_LIGHT / photon.frequency, photon.has(Status.FROM_LINE, Status.FROM_STAR)
    for band in bands:
        unseen &= (wavelength * (1 + reach) < band.shortest) | (
            wavelength * (1 - reach) > band.longest
        )
    unseen &= problem.zones.speed < 1
    observer = once(jnp.where(unseen, problem.observers, packets.peel_off.observer))
    return replace(packets, peel_off=replace(packets.peel_off, observer=observer))


def receive_ghosts(problem: Problem, packets: Packets, tallies: Tallies) -> tuple[Packets, Tallies]:
    """Record the ghosts that got out, and take every ended ghost back to its emission."""
    if packets.peel_off is None:
        return packets, tallies
    photon = packets.photon
    gone = photon.has(Status.ESCAPED, Status.HIT_STAR)
    ended = once(
        is_ghost(problem, packets) & (gone | photon.has(Status.AT_LINE, Status.AT_ELECTRON))
    )
    arrived = ended & photon.has(Status.ESCAPED)
    light = [photon.energy]
    if photon.stokes is not None:
        light += [photon.energy * photon.stokes.q, photon.energy * photon.stokes.u]
    if problem.detectors.camera is not None:
        tallies = _record_image(problem, packets, arrived, light, tallies)
    packets, tallies = _record_spectrum(problem, packets, arrived, light, tallies)
    assert packets.peel_off is not None
    peel_off = replace(packets.peel_off, observer=packets.peel_off.observer + ended)
    return replace(
        packets, photon=once(select(ended, peel_off.held, photon)), peel_off=peel_off
    ), tallies


def _record_spectrum(
    problem: Problem, packets: Packets, arrived: Array, light: list[Array], tallies: Tallies
) -> tuple[Packets, Tallies]:
    peel_off = packets.peel_off
    assert peel_off is not None
    index, in_range = bin_of(problem.detectors.bins, packets.photon.frequency)
    counts = once(arrived & in_range)
    observer = jnp.minimum(peel_off.observer, problem.observers - 1)
    place = (jnp.arange(len(index)), observer * MEMORY_BINS + index % MEMORY_BINS)
    # The tag holds the packet's number, so the memory never needs clearing.
    tag = packets.number * problem.detectors.bins.count + index
    old_tag, old_sum = once((take(peel_off.seen_bin, *place), take(peel_off.seen_sum, *place)))
    known = old_tag == tag
    before = jnp.where(known[:, None], old_sum, 0.0)
    after = before + jnp.stack(light, axis=-1)

    def growth(a: int, b: int) -> Array:
        return after[:, a] * after[:, b] - before[:, a] * before[:, b]

    sums = [light[0], growth(0, 0), jnp.where(known, 0.0, 1.0)]
    if problem.polarised:
        sums += [light[1], light[2], growth(1, 1), growth(2, 2), growth(0, 1), growth(0, 2)]
    new_tag, new_sum = once(
        (jnp.where(counts, tag, old_tag), jnp.where(counts[:, None], after, old_sum))
    )
    peel_off = replace(
        peel_off,
        seen_bin=peel_off.seen_bin.at[place].set(new_tag, mode="promise_in_bounds"),
        seen_sum=peel_off.seen_sum.at[place].set(new_sum, mode="promise_in_bounds"),
    )
    tallies = add_to(tallies, "observers", (observer, index), counts, sums)
    return replace(packets, peel_off=peel_off), tallies


def _record_image(
    problem: Problem, packets: Packets, arrived: Array, light: list[Array], tallies: Tallies
) -> Tallies:
    camera, photon = problem.detectors.camera, packets.photon
    assert camera is not None and packets.peel_off is not None
    _, axes = line_of_sight(problem, packets.peel_off.observer)
    index, in_range = bin_of(camera.bins, photon.frequency)
    y, x = photon.position.dot(axes.north), -photon.position.dot(axes.east)
    in_view = jnp.maximum(jnp.abs(x), jnp.abs(y)) < camera.half_width
    row, column = (
        jnp.clip((offset / camera.half_width + 1) * camera.pixels / 2, 0, camera.pixels - 1)
        for offset in (y, x)
    )
    place = (packets.peel_off.observer, index, row.astype(jnp.int32), column.astype(jnp.int32))
    return add_to(tallies, "images", place, arrived & in_range & in_view, light)
