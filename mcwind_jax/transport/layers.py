"""Bounds the opacities in thin spherical layers, and joins the layers into zones.

A loose bound costs stops at which nothing happens; a tight one needs more edges to stop at.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.transport.gas import Gas
from mcwind_jax.transport.geometry import Geometry
from mcwind_jax.transport.starlight import Source

_MOST_LAYERS = 256
_MOST_LINE_BOUNDS = 15_000_000
_LAYERS_WITHOUT_SHELLS = 64
# Idle stops on a radial path that cost as much as an edge; a mean path is twice as long.
_IDLE_STOPS_PER_EDGE = 0.5
# Joining greedily is not best, so these multiples of that are each tried as the most for a zone.
_IDLE_TRIALS = (2.0, 1.0, 0.5, 0.25, 0.1)
# Past this many idle stops across one zone, in any band, it is cheaper to walk its cells.
_IDLE_STOPS_TO_WALK = 20.0
_MOST_QUICK_STEPS = 8


@dataclass(frozen=True)
class Layers:
    """Shells, each with bounds on its opacities."""

    edges: np.ndarray
    lines: np.ndarray  # [layers, lines]
    most: np.ndarray  # [layers, bands]
    least: np.ndarray

    @property
    def needs_cell_walk(self) -> bool:
        idle = (self.most - self.least).max(axis=1) * np.diff(self.edges)
        return bool(idle.max() > _IDLE_STOPS_TO_WALK)


def _most_layers(lines: int) -> int:
    return int(np.clip(_MOST_LINE_BOUNDS // max(lines, 1), 4, _MOST_LAYERS))


def table_rows(geometry: Geometry, lines: int) -> int:
    """Room for the layers. It is the same for any cut, so that a sweep over it compiles once."""
    layers = len(geometry.nearest) if len(geometry.shell_edges) else 0
    return min(_most_layers(lines), max(2 * layers, _LAYERS_WITHOUT_SHELLS))


def thin_edges(geometry: Geometry, lines: int, at_walls: bool = False) -> np.ndarray:
    """The radii from which zones' edges are chosen. `at_walls`: steps stop at those anyway."""
    inner, outer = geometry.star_radius, geometry.outer_radius
    edges = np.asarray(geometry.spheres if at_walls else geometry.shell_edges, float)
    if not len(edges):
        # Winds change fastest just above the star.
        offset = min(0.01 * inner, outer - inner)
        edges = (
            inner - offset + np.geomspace(offset, outer - inner + offset, _LAYERS_WITHOUT_SHELLS)
        )
    edges = edges[(edges > inner * (1 + 1e-12)) & (edges < outer * (1 - 1e-12))]
    return np.concatenate(
        [[inner], edges[:: len(edges) // (table_rows(geometry, lines) - 1) + 1], [outer]]
    )


def cells_between(geometry: Geometry, inner: float, outer: float) -> np.ndarray:
    """The model cells that reach in between two radii; vacuum if there are none."""
    slack = 1e-9 * (outer - inner)
    cells = np.flatnonzero((geometry.nearest < outer - slack) & (geometry.farthest > inner + slack))
    return cells if len(cells) else np.array([len(geometry.nearest)])


def cells_of_layers(edges: np.ndarray, geometry: Geometry) -> np.ndarray | None:
    """The one cell that fills each layer, if the model is 1D and the grid keeps its shells."""
    if not len(geometry.shell_edges):
        return None
    found = [cells_between(geometry, inner, outer) for inner, outer in pairwise(edges)]
    if max(map(len, found)) > 1:
        return None
    cells = np.concatenate(found).astype(np.int32)
    nearest, farthest = np.append(geometry.nearest, 0.0), np.append(geometry.farthest, np.inf)
    slack = 1e-9 * np.diff(edges)
    fills = (nearest[cells] <= edges[:-1] + slack) & (farthest[cells] >= edges[1:] - slack)
    return cells if fills.all() else None


def bound_layers(edges: np.ndarray, geometry: Geometry, gas: Gas) -> Layers:
    lines, most, least = [], [], []
    for inner, outer in pairwise(edges):
        cells = cells_between(geometry, inner, outer)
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
    layers: Layers,
    gradient: np.ndarray,
    gas: Gas,
    source: Source,
    allows: Callable[[int, int], bool],
) -> Layers:
    """Join neighbours for as long as that saves stops, and `allows` its first and last edge."""
    edges, width = layers.edges, np.diff(layers.edges)
    band_share, line_share = _packet_shares(gas, source)
    gradient = np.maximum(gradient, 1e-300)
    sweep = gradient * width / C_LIGHT
    saturation = -np.expm1(-np.minimum(layers.lines, 50 * gradient[:, None]) / gradient[:, None])
    met, walks, allows = saturation @ line_share * sweep, layers.needs_cell_walk, cache(allows)

    def joined_up_to(most_idle: float) -> tuple[float, list[int]]:
        """The cost in idle stops, and the first layer of each zone."""
        starts, line_bound, costs = [0], saturation[0], [0.0]
        for layer in range(1, len(width)):
            joined = slice(starts[-1], layer + 1)
            line_bound = np.maximum(line_bound, saturation[layer])
            most = layers.most[joined]
            spread = (most.max(axis=0) - layers.least[joined].min(axis=0)).max()
            starts_walk = not walks and spread * width[joined].sum() > _IDLE_STOPS_TO_WALK
            idle = width[joined] @ (most.max(axis=0) - most) @ band_share
            idle += line_bound @ line_share * sweep[joined].sum() - met[joined].sum()
            if idle > most_idle or starts_walk or not allows(starts[-1], layer + 1):
                starts.append(layer)
                costs.append(0.0)
                line_bound = saturation[layer]
            else:
                costs[-1] = idle
        return sum(costs) + _IDLE_STOPS_PER_EDGE * len(starts), starts

    starts = min(joined_up_to(_IDLE_STOPS_PER_EDGE * share) for share in _IDLE_TRIALS)[1]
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
    return band_share, line_share


def quick_steps(layers: Layers, gradient: np.ndarray, gas: Gas, source: Source) -> int:
    """How many steps pay without a search of the lines, where electrons stop packets far more.

    Each saves part of a step, and half of them are wasted when a packet waits before a line.
    So the best number grows as the root of the steps from one line to the next.
    """
    if gas.thomson is None or gas.continuum is not None:
        return 0
    width = np.diff(layers.edges)
    scatterings = layers.most[:, 0] @ width
    lines = _packet_shares(gas, source)[1].sum() * (gradient @ width) / C_LIGHT
    return int(min(np.sqrt(2 * scatterings / (1 + lines / 4)), _MOST_QUICK_STEPS))
