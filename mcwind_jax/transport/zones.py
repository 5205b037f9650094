"""Zones: the few spherical shells in which opacities have one upper bound.

A packet stops at a zone's edge, not at each cell wall, so the cost of a flight does not grow
with the grid. A loose bound costs stops at which nothing happens; a tight one needs more edges.
"""

from dataclasses import dataclass
from itertools import pairwise

import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.transport.flow_survey import FlowSurvey
from mcwind_jax.transport.gas import Gas
from mcwind_jax.transport.geometry import Geometry
from mcwind_jax.transport.packets import Photon
from mcwind_jax.transport.pytree import once, pytree, static, take
from mcwind_jax.transport.source import Source

_MOST_ZONES = 256
_MOST_LINE_BOUNDS = 30_000_000
_ZONES_WITHOUT_SHELLS = 64
# Idle stops on a radial path that cost as much as an edge; a mean path is twice as long.
_IDLE_STOPS_PER_EDGE = 0.5
# Past this many idle stops across one zone, it is cheaper to walk its cells.
_IDLE_STOPS_TO_WALK = 20.0
# Even a band with no starlight may hold a packet up.
_LEAST_BAND_SHARE = 1e-3
_MOST_QUICK_STEPS = 8


@pytree
class Zones:
    """Rows past `count` only keep the shapes, and with them the compiled kernel, unchanged."""

    count: int
    radius_squared: np.ndarray  # [zones + 1]
    continuum: np.ndarray  # [zones, bands]: bound on scattering plus absorption, 1/cm
    # The longest segment that resolves the velocity field, and its steepest gradient.
    step: np.ndarray
    gradient: np.ndarray
    walks_cells: bool = static()

    def exit(self, photon: Photon) -> tuple[Array, Array]:
        """The distance to the zone's edge, and whether that is the inner one."""
        along = photon.position.dot(photon.direction)
        closest = along**2 - photon.position.dot(photon.position)
        inner = closest + take(self.radius_squared, photon.zone)
        outer = closest + take(self.radius_squared, photon.zone + 1)
        inward = (along < 0) & (inner > 0)
        half_chord = jnp.sqrt(jnp.maximum(jnp.where(inward, inner, outer), 0.0))
        distance = jnp.maximum(jnp.where(inward, -half_chord, half_chord) - along, 0.0)
        return once((distance, inward))


@dataclass(frozen=True)
class Layers:
    """Shells, each with bounds on its opacities."""

    edges: np.ndarray
    lines: np.ndarray  # [layers, lines]
    most: np.ndarray  # [layers, bands]
    least: np.ndarray


def thin_edges(geometry: Geometry, lines: int) -> np.ndarray:
    """The radii from which the zones' edges are chosen."""
    inner, outer = geometry.star_radius, geometry.outer_radius
    most = int(np.clip(_MOST_LINE_BOUNDS // max(lines, 1), 4, _MOST_ZONES))
    edges = np.asarray(geometry.shell_edges, float)
    if not len(edges):
        # Winds change fastest just above the star.
        offset = min(0.01 * inner, outer - inner)
        edges = inner - offset + np.geomspace(offset, outer - inner + offset, _ZONES_WITHOUT_SHELLS)
    edges = edges[(edges > inner * (1 + 1e-12)) & (edges < outer * (1 - 1e-12))]
    return np.concatenate([[inner], edges[:: len(edges) // most + 1], [outer]])


def bound_layers(edges: np.ndarray, geometry: Geometry, gas: Gas) -> Layers:
    lines, most, least = [], [], []
    for inner, outer in pairwise(edges):
        slack = 1e-9 * (outer - inner)
        cells = np.flatnonzero(
            (geometry.nearest < outer - slack) & (geometry.farthest > inner + slack)
        )
        if not len(cells):
            cells = np.array([len(geometry.nearest)])
        lines.append(gas.lines.ceiling(cells) if gas.lines is not None else np.empty(0))
        high, low = _continuum_range(gas, cells)
        most.append(high)
        least.append(low)
    return Layers(edges, np.array(lines, float), np.array(most), np.array(least))


def _continuum_range(gas: Gas, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    scattering = np.asarray(gas.thomson)[cells] if gas.thomson is not None else np.zeros(1)
    high, low = np.array([scattering.max()]), np.array([scattering.min()])
    if gas.continuum is None:
        return high, low
    table = np.asarray(gas.continuum.absorption)[cells]
    frequency = np.pad(np.asarray(gas.continuum.frequency), 1, mode="edge")
    widening = (frequency[:-1] / frequency[1:]) ** 3

    def by_band(by_node: np.ndarray) -> np.ndarray:
        padded = np.pad(by_node.astype(float), 1, mode="edge")
        return np.maximum(padded[:-1] * widening, padded[1:])

    return high + by_band(table.max(axis=0)), low + by_band(table.min(axis=0))


def merge_layers(
    layers: Layers, survey: FlowSurvey, gas: Gas, source: Source, widest: float
) -> Layers:
    """Join neighbours for as long as that saves stops and the velocity field stays resolved.

    `widest` limits the ratio of a joined layer's radii.
    """
    edges, width = layers.edges, np.diff(layers.edges)
    band_share, line_share = _packet_shares(gas, source)
    gradient = np.maximum(survey.gradient, 1e-300)
    sweep = gradient * width / C_LIGHT
    saturation = -np.expm1(-np.minimum(layers.lines, 50 * gradient[:, None]) / gradient[:, None])
    starts, line_bound = [0], saturation[0]
    met = saturation @ line_share * sweep
    for layer in range(1, len(width)):
        joined = slice(starts[-1], layer + 1)
        line_bound = np.maximum(line_bound, saturation[layer])
        most = layers.most[joined]
        idle = width[joined] @ (most.max(axis=0) - most) @ band_share
        idle += line_bound @ line_share * sweep[joined].sum() - met[joined].sum()
        if (
            idle > _IDLE_STOPS_PER_EDGE
            or edges[layer + 1] > widest * edges[starts[-1]]
            or not survey.is_smooth(starts[-1], layer + 1)
        ):
            starts.append(layer)
            line_bound = saturation[layer]
    return Layers(
        np.append(edges[starts], edges[-1]),
        np.maximum.reduceat(layers.lines, starts),
        np.maximum.reduceat(layers.most, starts),
        np.minimum.reduceat(layers.least, starts),
    )


def _packet_shares(gas: Gas, source: Source) -> tuple[np.ndarray, np.ndarray]:
    """The share of the star's packets in each band, and per unit ln ν about each line."""
    summed = np.concatenate([[0.0], np.cumsum(source.share)])

    def below(frequency: np.ndarray) -> np.ndarray:
        return np.interp(frequency, source.frequency, summed)

    band_share, line_share = np.ones(1), np.empty(0)
    if gas.continuum is not None:
        band_share = -np.diff(below(np.asarray(gas.continuum.frequency)), prepend=1.0, append=0.0)
    if gas.lines is not None:
        lines = np.asarray(gas.line_frequency)
        line_share = (below(lines * 1.05) - below(lines / 1.05)) / (2 * np.log(1.05))
    return np.maximum(band_share, _LEAST_BAND_SHARE), line_share


def quick_steps(layers: Layers, survey: FlowSurvey, gas: Gas, source: Source) -> int:
    """How many steps pay without a search of the lines, where electrons stop packets far more."""
    if gas.thomson is None or gas.continuum is not None:
        return 0
    width = np.diff(layers.edges)
    scatterings = layers.most[:, 0] @ width
    lines = _packet_shares(gas, source)[1].sum() * survey.gradient.mean() * width.sum() / C_LIGHT
    return (
        int(min(np.sqrt(scatterings / (1 + lines / scatterings**0.5)), _MOST_QUICK_STEPS))
        if scatterings > 1
        else 0
    )


def make_zones(layers: Layers, step: np.ndarray, gradient: np.ndarray, rows: int) -> Zones:
    idle = (layers.most - layers.least).max(axis=1) * np.diff(layers.edges)
    return Zones(
        count=np.int32(len(step)),  # type: ignore[arg-type]
        radius_squared=with_rows(layers.edges**2, rows + 1),
        continuum=with_rows(layers.most, rows),
        step=with_rows(step, rows),
        gradient=with_rows(gradient, rows),
        walks_cells=bool(idle.max() > _IDLE_STOPS_TO_WALK),
    )


def with_rows(table: np.ndarray, rows: int) -> np.ndarray:
    return table[np.minimum(np.arange(rows), len(table) - 1)]
