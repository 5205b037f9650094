"""Small gases, flows and grids with known answers, built apart from the rest of the package."""

import jax.numpy as jnp
import numpy as np

from mcwind_jax.constants import ANGSTROM, C_LIGHT
from mcwind_jax.transport.detectors import Bins, Detectors
from mcwind_jax.transport.gas import FREE_FREE, Emission, Gas, line_origin
from mcwind_jax.transport.geometry import Clearance, Geometry
from mcwind_jax.transport.problem import make_problem
from mcwind_jax.transport.pytree import pytree, take
from mcwind_jax.transport.search import count_below
from mcwind_jax.transport.settings import Transport
from mcwind_jax.transport.starlight import make_source
from mcwind_jax.transport.vector import Vector
from tests.transport.passes import run_packets

RADIUS = 1e12
LINE = C_LIGHT / (1500 * ANGSTROM)


@pytree
class ShellFinder:
    edges: np.ndarray

    def cell(self, position):
        shell = count_below(self.edges, position.norm()) - 1
        return jnp.where(shell < 0, len(self.edges) - 1, shell)

    def wall(self, position, direction):
        along = position.dot(direction)
        root = (along**2 - position.dot(position))[:, None] + self.edges**2
        hits = -along[:, None] + jnp.array([-1, 1])[:, None, None] * jnp.sqrt(root)
        return jnp.where(hits > 0, hits, jnp.inf).min(axis=(0, 2))

    def clearance(self, position):
        r = position.norm()
        wall = self.edges[jnp.abs(r[:, None] - self.edges).argmin(axis=1)]
        beyond = self.cell(position * ((wall + (wall - r) * 1e-6) / r))
        to_sphere = jnp.maximum(jnp.minimum(r - self.edges[0], self.edges[-1] - r), 0.0)
        return Clearance(to_sphere, jnp.abs(wall - r), beyond)


@pytree
class LinearFlow:
    """v = (ax, by, cz)."""

    rates: np.ndarray

    def velocity(self, position):
        a, b, c = self.rates
        return Vector(a * position.x, b * position.y, c * position.z)


@pytree
class LineTable:
    opacity: np.ndarray

    def at(self, cell, line):
        return take(self.opacity, cell, line)

    def ceiling(self, cells):
        return self.opacity[cells].max(axis=0)


@pytree
class Mirror:
    """Lines scatter, and continua destroy."""

    def after_line(self, cell, line):
        return line + 1

    def after_continuum(self, cell, band, frequency, draw):
        return 0 * cell

    def origin_of_line(self, line):
        return line_origin(0 * line)

    def step(self, cell, state, energy, draw):
        origin = jnp.where(state > 0, line_origin(0), FREE_FREE)
        return Emission(state >= 0, state, state - 1, 1.0 + 0 * state, origin, 1.0 * (state > 0))


def shells(edges, flow):
    edges = np.asarray(edges, float)
    return Geometry(ShellFinder(edges), flow, RADIUS, edges[-1], edges[:-1], edges[1:], edges)


def toy_gas(lines=(), opacity=None, thomson=None, continuum=None):
    """`opacity` [cells, lines] and `thomson` [cells] gain their row of vacuum here."""
    return Gas(
        line_frequency=np.array(lines, float),
        lines=None if opacity is None else LineTable(np.pad(opacity, ((0, 1), (0, 0)))),
        thomson=None if thomson is None else np.append(thomson, 0.0),
        continuum=continuum,
        reemitter=Mirror(),
    )


def flat_source(width, **options):
    """Equal light per unit frequency, within a share `width` of LINE."""
    return make_source(LINE * np.linspace(1 - width, 1 + width, 5), np.ones(5), RADIUS, **options)


def bins_about_line(width, count):
    return Bins(C_LIGHT / LINE * (1 - width), C_LIGHT / LINE * (1 + width), count, False)


def bin_frequencies(bins):
    """The bins' edges, falling."""
    return C_LIGHT / np.linspace(bins.shortest, bins.longest, bins.count + 1)


def toy_problem(geometry, gas, source, detectors, seed=1, **transport):
    if isinstance(detectors, Bins):
        detectors = Detectors(detectors)
    return make_problem(geometry, gas, source, detectors, Transport(**transport), seed, 0)


def run(*arguments, packets, **options):
    return run_packets(toy_problem(*arguments, **options), int(packets))


def normalised(sums, bins, source, packets):
    """Flux and its error over those of the bare flat star, from [bins, (Σw, Σw², …)]."""
    bare = -np.diff(bin_frequencies(bins)) / np.ptp(source.frequency) * packets
    variance = sums[..., 1] - sums[..., 0] ** 2 / packets
    return sums[..., 0] / bare, np.sqrt(variance) / bare


def chi_squared(found, expected, error):
    """Per value. A bin that no packet reached has no error, and is left out."""
    used = np.asarray(error) > 0
    return np.mean(((found - expected)[used] / error[used]) ** 2)


def noise_limit(values):
    """Four standard deviations of χ²/n above 1."""
    return 1 + 4 * np.sqrt(2 / values)
