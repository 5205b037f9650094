"""From the energy that each site emitted to its source functions (Lucy 1999, A&A 345, 211).

Within a site, a line emits in proportion to κβ(n), or to κ if it has a width; electrons to their
density; and a continuum to κB(T). The source function is the site's emission over the integral of
that weight, so the rays give out exactly the energy that the packets did.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.constants import C_LIGHT, H_PLANCK, K_BOLTZMANN
from mcwind_jax.model.model import Model
from mcwind_jax.rates.escape_probability import least_gradient
from mcwind_jax.rays.sites import Points, even_points, on_sphere
from mcwind_jax.transport.backend import Numbers
from mcwind_jax.transport.compiling import compiled
from mcwind_jax.transport.detectors import Sites
from mcwind_jax.transport.flow import strain
from mcwind_jax.transport.host_tables import ratio, with_vacuum
from mcwind_jax.transport.patterns import directional_escape
from mcwind_jax.transport.polarisation import SkyAxes
from mcwind_jax.transport.problem import Problem
from mcwind_jax.transport.pytree import once, pytree, take
from mcwind_jax.transport.random import EVEN_STEPS
from mcwind_jax.transport.vector import Vector

_CHUNK_VALUES = 2**17
_SHELLS_PER_SECTOR = 8
_LINES_PER_SECTION, _MOST_SECTIONS = 64, 64
# The most Sobolev depth that `Weights.trace` adds.
_TRACE = 1e-15
# Past this hν/kT the weight of a continuum would underflow.
_DARKEST = 500.0


@pytree
class Weights:
    """What shapes the emission within a site, beside the opacities. Over cells + 1."""

    # A line opacity too small to absorb. With it, a transparent line can still emit.
    trace: Numbers
    # h/kT.
    coldness: Numbers

    @staticmethod
    def of(model: Model, temperature: np.ndarray) -> "Weights":
        density = model.density / max(model.density.max(), 1e-300)
        return Weights(
            with_vacuum(_TRACE * least_gradient(model) * density),
            with_vacuum(H_PLANCK / (K_BOLTZMANN * np.maximum(temperature, 1.0)), 1.0),
        )

    def line(self, problem: Problem, cell: Array, line: Array) -> Array:
        assert problem.gas.lines is not None
        return problem.gas.lines.at(cell, line) + take(self.trace, cell)

    def continuum(self, cell: Array, frequency: Array) -> Array:
        """What multiplies κ: Planck's law, in any units."""
        boltzmann = jnp.exp(-jnp.minimum(take(self.coldness, cell) * frequency, _DARKEST))
        return frequency**3 * boltzmann / (1 - boltzmann)


@pytree
class SourceFunctions:
    """In the shapes of the tallies that they come from."""

    lines: Numbers
    continuum: Numbers
    electrons: Numbers
    # [turns, sections] the columns of the lines that matter, by falling frequency in a section.
    # Sections lie so far apart that they can be worked at the same time. −1 pads.
    order: Numbers
    turns: Numbers
    # As `KnownLines.emission` takes it.
    swing: Numbers


def line_order(matters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`SourceFunctions.order` and `turns`, for a mask over the lines in range."""
    columns = np.flatnonzero(matters)
    sections = int(np.clip(len(matters) // _LINES_PER_SECTION, 1, _MOST_SECTIONS))
    order = np.full((-(-len(matters) // sections), sections), -1, np.int32)
    for section, part in enumerate(np.array_split(columns, sections)):
        order[: len(part), section] = part
    return order, np.array(-(-len(columns) // sections), np.int32)


def source_function(
    emitted: np.ndarray, integral: np.ndarray, sites: Sites, unit: float
) -> np.ndarray:
    """Both are [sites, columns], or by sector alone. Each sector of a few shells keeps its energy.

    One batch has too few packets for every site. So the function of shell and density is measured
    over all sectors, and is then scaled in each sector of those shells.
    """
    if sites.groups == 1 or not emitted.size:
        return unit * ratio(emitted, integral)
    shells = len(sites.radii) - 1
    shape = (shells, sites.groups // sites.classes, -1, emitted.shape[1])
    emitted, integral = emitted.reshape(shape), integral.reshape(shape)
    function = np.empty(emitted.shape)
    for first in range(0, shells, _SHELLS_PER_SECTOR):
        rows = slice(first, first + _SHELLS_PER_SECTOR)
        mean = ratio(emitted[rows].sum(axis=1), integral[rows].sum(axis=1))
        expected = np.einsum("skc,sgkc->gc", mean, integral[rows])
        scale = unit * ratio(emitted[rows].sum(axis=(0, 2)), expected)
        np.multiply(mean[:, None], scale[:, None], out=function[rows])
    return function.reshape(-1, shape[-1])


def site_integrals(
    problem: Problem, weights: Weights, points: Points, device: object
) -> dict[str, np.ndarray]:
    """Under the name and in the shape of each tally: the weight's integral over each site."""
    sources = problem.sources
    sites, count = sources.sites, len(points.cell)
    size = 2 ** int(np.log2(max(_CHUNK_VALUES // (sources.lines + sources.bands + 4), 16)))
    placed = jax.device_put((problem, weights), device)
    height, turn, across = even_points(size, 3)
    sums = jax.device_put(
        (np.zeros((sites.count, sources.lines)), np.zeros((sites.count, sources.bands))),
        device,
        may_alias=False,
    )
    for start in range(0, count, size):
        rows = np.minimum(np.arange(start, start + size), count - 1)
        volume = points.volume[rows] * (np.arange(start, start + size) < count)
        # So that no cell of a regular grid always gets the same direction.
        shift = start * EVEN_STEPS[3]
        arguments = (
            sums,
            *placed,
            Vector.of(points.position[rows]),
            points.cell[rows],
            points.site[rows],
            volume,
            Vector.of(on_sphere((height + shift) % 1, turn)),
            across,
        )
        sums = tuple(compiled(_added, arguments, device, donated=(0,))(*arguments))
    integrals = {"line_source": np.asarray(sums[0]), "continuum_source": np.asarray(sums[1])}
    integrals["electron_source"] = np.zeros((sites.count // sites.classes, 0))
    if problem.gas.thomson is not None:
        electrons = np.asarray(problem.gas.thomson)[points.cell] * points.volume
        electrons = np.bincount(
            points.site // sites.classes, electrons, sites.count // sites.classes
        )
        bins = sources.frequencies
        edges = C_LIGHT / np.geomspace(bins.shortest, bins.longest, bins.count + 1)
        integrals["electron_source"] = np.outer(electrons, -np.diff(edges))
    return integrals


def _added(
    sums: tuple[Array, Array],
    problem: Problem,
    weights: Weights,
    position: Vector,
    cell: Array,
    site: Array,
    volume: Array,
    direction: Vector,
    across: Array,
) -> tuple[Array, Array]:
    sources, gas, cell = problem.sources, problem.gas, cell[:, None]

    def added(table: Array, weight: Array) -> Array:
        # XLA would join two scatters of one shape that share their index, and then abort.
        index, values = once((site, weight * volume[:, None]))
        return table.at[index].add(values)

    lines, bands = sums
    if sources.lines:
        line = jnp.minimum(
            sources.first_line + jnp.arange(sources.lines), len(gas.line_frequency) - 1
        )
        weight = once(weights.line(problem, cell, line))
        if gas.widths is None:
            # Three axes give the exact mean of a thick line in a flow that only expands.
            tensor, axes = strain(problem.flow, position), SkyAxes.of(direction)
            gradients = once([tensor.along(n)[:, None] for n in (direction, axes.north, axes.east)])
            weight *= sum(directional_escape(weight, gradient) for gradient in gradients) / 3
        lines = added(lines, weight)
    if sources.bands:
        assert gas.continuum is not None
        nodes, bins = gas.continuum.frequency, sources.frequencies
        band = sources.first_band + jnp.arange(sources.bands)
        ends = jnp.concatenate([jnp.array([jnp.inf]), nodes, jnp.zeros(sources.bands + 1)])
        ends = jnp.clip(ends, C_LIGHT / bins.longest, C_LIGHT / bins.shortest)
        high, low = ends[band], ends[band + 1]
        frequency = once(low + (high - low) * across[:, None])
        weight = gas.continuum.at(cell, jnp.minimum(band, len(nodes)), frequency)
        weight *= weights.continuum(cell, frequency) * (high - low)
        bands = added(bands, weight)
    return lines, bands
