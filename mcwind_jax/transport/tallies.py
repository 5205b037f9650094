"""Sums over packets. detectors.py lists what each one holds."""

import math
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.transport import maths
from mcwind_jax.transport.detectors import Bins
from mcwind_jax.transport.gas import ELECTRONS, STAR
from mcwind_jax.transport.packets import Packets, Status
from mcwind_jax.transport.problem import Problem
from mcwind_jax.transport.pytree import on_cpu, once

Tallies = dict[str, Array]

# Kept per lane, which is quicker than a sum over lanes in every round.
_BUDGET = ("launched", "escaped", "absorbed_by_star", "lost", "work")
_ENDINGS = (Status.ESCAPED, Status.HIT_STAR, Status.DESTROYED, Status.OVER_LIMIT)
_SPARE_ROWS = 16


def tally_shapes(problem: Problem, lanes: int) -> dict[str, tuple[int, ...]]:
    detectors, polarised = problem.detectors, problem.polarised
    bins, lines = detectors.bins.count, len(problem.gas.line_frequency)
    shapes: dict[str, tuple[int, ...]] = {"spectrum": (bins, 3)}
    shapes |= {name: (lanes,) for name in (*_BUDGET, *(ending.name for ending in _ENDINGS))}
    if detectors.origins:
        shapes |= {"origin": (bins, detectors.origins), "line_light": (lines,)}
    if detectors.angle_bins is not None:
        shapes["angles"] = (*detectors.angle_bins, bins, 3)
    if problem.observers:
        shapes["observers"] = (problem.observers, bins, 9 if polarised else 3)
        if (camera := detectors.camera) is not None:
            planes = (problem.observers, camera.bins.count)
            shapes["images"] = (*planes, camera.pixels, camera.pixels, 3 if polarised else 1)
    if (estimators := detectors.estimators) is not None:
        shapes["field"] = (
            problem.cells + 1,
            len(estimators.field_edges) + 1,
            4 + problem.samples_home,
        )
        if estimators.lines:
            shapes["line_field"] = (problem.cells + 1, lines)
    if (sources := detectors.sources) is not None:
        sites, scatters = sources.sites, problem.gas.thomson is not None
        shapes["line_source"] = (sites.count, sources.lines)
        shapes["continuum_source"] = (sites.count, sources.bands)
        shapes["electron_source"] = (
            sites.count // sites.classes,
            scatters * sources.frequencies.count,
        )
    return shapes


def summed_over_lanes(tallies: Tallies) -> dict[str, np.ndarray]:
    sums = {name: np.array(values) for name, values in tallies.items()}
    sums["budget"] = np.array([sums.pop(name).sum() for name in _BUDGET])
    sums["endings"] = np.array([sums.pop(ending.name).sum() for ending in _ENDINGS])
    return sums


def add_to(
    tallies: Tallies, name: str, place: tuple[Array, ...], mask: Array, values: Array | list[Array]
) -> Tallies:
    """Add one value, or a row of them, for each lane of the mask."""
    table = tallies[name]
    if not table.size:
        return tallies
    flat = place[0]
    for size, index in zip(table.shape[1:], place[1:], strict=False):
        flat = flat * size + index
    if isinstance(values, list):
        update = jnp.stack([jnp.where(mask, value, 0.0) for value in values], axis=-1)
    else:
        update = jnp.where(mask, values, 0.0)
    rows = table.reshape(-1, *update.shape[1:])
    if not on_cpu():
        # An index past the end is dropped, and so makes no atomic add.
        rows = rows.at[jnp.where(mask, flat, len(rows))].add(update, mode="drop")
        return tallies | {name: rows.reshape(table.shape)}
    # Masked lanes add 0. Were they all to use one row, each would wait for the one before.
    spare = np.arange(len(mask), dtype=np.int32) % min(len(rows), _SPARE_ROWS)
    flat, update = once((jnp.where(mask, flat, spare), update))
    rows = rows.at[flat].add(update, mode="promise_in_bounds", wrap_negative_indices=False)
    return tallies | {name: rows.reshape(table.shape)}


def place_in(bins: Bins, frequency: Array) -> Array:
    """From 0 at the shortest wavelength to the number of bins at the longest."""
    wavelength = C_LIGHT / frequency
    if bins.logarithmic:
        span = once(jnp.log(bins.longest / bins.shortest))
        return once(maths.log(once(wavelength / bins.shortest))) * (bins.count / span)
    return (wavelength - bins.shortest) * (bins.count / (bins.longest - bins.shortest))


def bin_of(bins: Bins, frequency: Array) -> tuple[Array, Array]:
    """The bin of a frequency, and whether there is one."""
    place = place_in(bins, frequency)
    index = jnp.clip(place, 0, bins.count - 1).astype(jnp.int32)
    return once((index, (place >= 0) & (place < bins.count)))


def retire(problem: Problem, packets: Packets, tallies: Tallies) -> tuple[Packets, Tallies]:
    """Tally the packets that have ended, and empty their lanes."""
    photon = packets.photon
    ended = photon.has(Status.ESCAPED, Status.OVER_LIMIT)
    gains = {
        "launched": (ended, packets.launched),
        "escaped": (photon.has(Status.ESCAPED), photon.energy),
        "absorbed_by_star": (photon.has(Status.HIT_STAR), photon.energy),
        "lost": (ended, packets.removed + photon.energy * photon.has(Status.OVER_LIMIT)),
        "work": (ended, packets.work),
    }
    gains |= {ending.name: (photon.has(ending), jnp.ones(())) for ending in _ENDINGS}
    tallies = _record_escapes(problem, packets, tallies)
    tallies |= {name: tallies[name] + jnp.where(*gain, 0.0) for name, gain in gains.items()}
    emptied = replace(photon, status=photon.status_where((ended, Status.EMPTY)))
    return replace(packets, photon=emptied), tallies


def _record_escapes(problem: Problem, packets: Packets, tallies: Tallies) -> Tallies:
    photon, detectors = packets.photon, problem.detectors
    index, in_range = bin_of(detectors.bins, photon.frequency)
    counts = photon.has(Status.ESCAPED) & in_range
    moments = [photon.energy, photon.energy**2, jnp.ones_like(photon.energy)]
    tallies = add_to(tallies, "spectrum", (index,), counts, moments)
    if detectors.origins:
        only_scattered = (packets.origin == STAR) & (packets.interactions > 0)
        origin = jnp.where(only_scattered, ELECTRONS, packets.origin)
        tallies = add_to(tallies, "origin", (index, origin), counts, photon.energy)
        from_line = counts & (packets.line >= 0)
        tallies = add_to(tallies, "line_light", (packets.line,), from_line, photon.energy)
    if detectors.angle_bins is not None:
        rings, sectors = detectors.angle_bins
        direction = photon.direction
        ring = jnp.clip((1 - direction.z) * (rings / 2), 0, rings - 1).astype(jnp.int32)
        sector = jnp.zeros_like(ring)
        if sectors > 1:
            turn = jnp.arctan2(-direction.y, -direction.x) / (2 * math.pi) + 0.5
            sector = jnp.clip(turn * sectors, 0, sectors - 1).astype(jnp.int32)
        tallies = add_to(tallies, "angles", (ring, sector, index), counts, moments)
    return tallies
