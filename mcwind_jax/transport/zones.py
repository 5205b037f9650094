"""Zones: the few spherical shells in which opacities have one upper bound.

A packet stops at a zone's edge, not at each cell wall, so the cost of a flight does not grow
with the grid. Zones also end where the velocity has a kink. Light that can meet no line does
not care about that, and flies through a second, coarser set of zones.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.transport.detectors import Detectors
from mcwind_jax.transport.flow_survey import FlowSurvey, is_homologous
from mcwind_jax.transport.gas import Gas
from mcwind_jax.transport.geometry import Geometry
from mcwind_jax.transport.layers import (
    bound_layers,
    cells_of_layers,
    merge_layers,
    quick_steps,
    table_rows,
    thin_edges,
)
from mcwind_jax.transport.packets import Photon
from mcwind_jax.transport.pytree import once, pytree, static, take
from mcwind_jax.transport.search import count_below
from mcwind_jax.transport.shapes import steady
from mcwind_jax.transport.starlight import Source
from mcwind_jax.transport.vector import Vector

# Above this v/c even the continuum needs the velocity resolved.
_FASTEST_COARSE = 0.02
# The field is sampled once per step, so a zone with a larger ratio of radii would sample it thinly.
_WIDEST_SAMPLED = {"shells": 1.05, "cells": 1.5}
# So is the light that electrons scatter. Their density may vary by this factor in a zone, or by
# more if the zone holds less than this share of their depth.
_MOST_UNEVEN, _NOTICED_DEPTH = 4.0, 0.1
# With so few edges, each shell is a zone: to know the cell saves more than the added edges cost.
_FEW_SHELLS = 41


@pytree
class Zones:
    """Rows: the fine zones, an unused one, the coarse zones, and padding.

    The padding keeps the shapes, and with them the compiled kernel, the same for any numbers.
    """

    fine: np.int32
    end: np.int32
    radius_squared: np.ndarray  # [rows + 1]
    continuum: np.ndarray  # [rows, bands]: bound on scattering plus absorption, 1/cm
    # The longest segment that resolves the velocity field, and its steepest gradient.
    step: np.ndarray
    gradient: np.ndarray
    # Rising through both sets: r²/r_outer², plus 2 for the coarse one. None if there is none.
    order: np.ndarray | None
    # The model cell of each zone, if each lies in one and the field is measured; else None.
    cell: np.ndarray | None
    # Bounds on v/c: of the speed, and of its part that is not outflow.
    speed: float
    swirl: float
    # Steps that do not meet lines, after each that does; for scattering in flight.
    quick_steps: int
    walks_cells: bool = static()

    def doppler_range(self, position: Vector, direction: Vector) -> tuple[Array, Array]:
        """The middle and half width of the Doppler factors that a straight flight can meet."""
        inward = jnp.maximum(-position.dot(direction), 0.0) / position.norm()
        towards = jnp.minimum(inward * self.speed + self.swirl, self.speed)
        return once((1 + (towards - self.speed) / 2, (towards + self.speed) / 2))

    def is_outside(self, zone: Array) -> Array:
        return (zone < 0) | (zone == self.fine) | (zone == self.end)

    def find(self, position: Vector, coarse: Array) -> Array:
        place = position.dot(position) / self.radius_squared[self.fine] + jnp.where(coarse, 2, 0)
        zone = count_below(self.order, once(place)) - 1
        first, end = jnp.where(coarse, self.fine + 1, 0), jnp.where(coarse, self.end, self.fine)
        return jnp.clip(zone, first, end - 1).astype(jnp.int32)

    def checked(self, zone: np.ndarray, position: np.ndarray) -> np.ndarray:
        """On the host, for stored packets: another version or machine may have cut other zones."""
        edges, squared = np.asarray(self.radius_squared), (position**2).sum(axis=0)
        fine, end = int(self.fine), int(self.end)
        known = np.clip(zone, 0, end - 1)
        holds = (edges[known] <= squared * (1 + 1e-9)) & (squared * (1 - 1e-9) <= edges[known + 1])
        found = np.searchsorted(edges[1:fine], squared)
        return np.where(holds & (known != fine), known, found).astype(np.int32)


def leave_shell(radius_squared: np.ndarray, photon: Photon) -> tuple[Array, Array]:
    """The distance to the edge of the photon's zone, and whether that is the inner one."""
    squared, along = photon.position.dot(photon.position), photon.position.dot(photon.direction)
    return once(leave_sphere(radius_squared, photon.zone, squared, along))


def leave_sphere(
    radius_squared: np.ndarray, zone: Array, squared: Array, along: Array
) -> tuple[Array, Array]:
    """The same from r² and r·n."""
    closest = along**2 - squared
    inner, outer = closest + take(radius_squared, zone), closest + take(radius_squared, zone + 1)
    inward = (along < 0) & (inner > 0)
    half_chord = jnp.sqrt(jnp.maximum(jnp.where(inward, inner, outer), 0.0))
    distance = jnp.maximum(jnp.where(inward, -half_chord, half_chord) - along, 0.0)
    return distance, inward


def make_zones(
    geometry: Geometry, gas: Gas, source: Source, detectors: Detectors
) -> tuple[Zones, np.ndarray]:
    """The zones, and their bounds [rows, lines] on the lines."""
    sampled = detectors.estimators is not None
    by_steps = detectors.estimators is not None and not detectors.estimators.every_cell
    edges = thin_edges(geometry, len(gas.line_frequency), sampled and not by_steps)
    thin, survey = bound_layers(edges, geometry, gas), FlowSurvey.of(geometry, edges)
    widest = _WIDEST_SAMPLED["shells" if len(geometry.shell_edges) else "cells"]

    scattering = thin.most.min(axis=1)
    noticed = _NOTICED_DEPTH * scattering @ np.diff(edges)

    def is_even(first: int, last: int) -> bool:
        if detectors.sources is None or gas.thomson is None:
            return True
        most, least = scattering[first:last].max(), scattering[first:last].min()
        return most <= _MOST_UNEVEN * least or most * (edges[last] - edges[first]) <= noticed

    cells = cells_of_layers(edges, geometry) if sampled and len(edges) <= _FEW_SHELLS else None

    def resolves(first: int, last: int) -> bool:
        too_wide = cells is not None or (by_steps and edges[last] > widest * edges[first])
        return not too_wide and is_even(first, last) and survey.is_smooth(first, last)

    sets = [merge_layers(thin, survey.gradient, gas, source, resolves)]
    step, gradient = survey.steps(sets[0].edges)
    steps, gradients, order = [step], [np.maximum(gradient, 1e-30)], None
    rows = table_rows(geometry, len(gas.line_frequency))
    if not sampled and not is_homologous(geometry.flow):
        sets.append(merge_layers(thin, survey.gradient, gas, source, is_even))
        steps.append(np.full(len(sets[1].most), np.inf))
        gradients.append(np.full(len(sets[1].most), gradients[0].max()))
        rows = 2 * rows + 1
        places = [(layers.edges / edges[-1]) ** 2 + 2 * index for index, layers in enumerate(sets)]
        order = _padded(np.concatenate(places), rows + 1)

    def stacked(tables: list[np.ndarray]) -> np.ndarray:
        return _padded(np.concatenate([_padded(table, len(table) + 1) for table in tables]), rows)

    walks = int(any(layers.needs_cell_walk for layers in sets))
    # The survey may have missed the extremes of a table.
    beta, margin = survey.fastest / C_LIGHT, 0.5 if survey.is_table else 0.03
    zones = Zones(
        fine=np.int32(len(step)),
        end=np.int32(sum(len(layers.edges) for layers in sets) - 1),
        radius_squared=_padded(np.concatenate([layers.edges**2 for layers in sets]), rows + 1),
        continuum=stacked([layers.most for layers in sets]),
        step=stacked(steps),
        gradient=stacked(gradients),
        order=order,
        cell=None if cells is None else _padded(cells, rows),
        speed=(1 + margin) * beta if beta < _FASTEST_COARSE else 1.0,
        swirl=survey.swirl / C_LIGHT + margin * beta if beta < _FASTEST_COARSE else 1.0,
        quick_steps=quick_steps(thin, survey.gradient, gas, source),
        # Walking is never needed, only quicker.
        walks_cells=cells is None and bool(steady(f"walk {sampled}", 0, walks, walks)),
    )
    return zones, stacked([layers.lines for layers in sets])


def _padded(table: np.ndarray, rows: int) -> np.ndarray:
    return table[np.minimum(np.arange(rows), len(table) - 1)]
