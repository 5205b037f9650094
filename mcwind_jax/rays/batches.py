"""One batch: a short pass of packets, and the rays through the source functions that it measured.

Batches share no random number, so the scatter between them is the error of the whole method.
"""

from typing import Any

import jax
import numpy as np

from mcwind_jax.model.model import Model
from mcwind_jax.rates.escape_probability import least_gradient
from mcwind_jax.rays.known_lines import KnownLines
from mcwind_jax.rays.scene import Scene, continuum_bands, longest_steps
from mcwind_jax.rays.sites import site_points
from mcwind_jax.rays.source_functions import (
    SourceFunctions,
    Weights,
    line_order,
    site_integrals,
    source_function,
)
from mcwind_jax.rays.views import Views
from mcwind_jax.transport.batch import Arrays, Batch
from mcwind_jax.transport.detectors import Detectors
from mcwind_jax.transport.geometry import Geometry
from mcwind_jax.transport.problem import Problem

# A line that emits nothing is left out if its Sobolev depth cannot reach this.
_FAINTEST = 1e-7


class RayTracer:
    """`starlight` is the star's L_ν at the frequencies of the problem's source."""

    def __init__(
        self,
        problem: Problem,
        model: Model,
        geometry: Geometry,
        volumes: np.ndarray,
        temperature: np.ndarray,
        starlight: np.ndarray,
        known: KnownLines | None,
        device: Any,
    ) -> None:
        sources, lines, weights = problem.sources, problem.gas.lines, Weights.of(model, temperature)
        steps = longest_steps(sources.sites.radii, model, geometry, volumes)
        scene = Scene(weights, steps, starlight, continuum_bands(problem), known)
        self._problem, self._scene, self._device = problem, jax.device_put(scene, device), device
        points = site_points(sources.sites, model, geometry, volumes, sources.lines + sources.bands)
        self._integrals = site_integrals(problem, weights, points, device)
        self._known = np.zeros(sources.lines, bool) if known is None else known.power > 0
        self._matters = self._known.copy()
        if lines is not None:
            opacity = lines.ceiling(np.arange(len(volumes)))[sources.first_line :][: sources.lines]
            self._matters[: len(opacity)] |= opacity > _FAINTEST * least_gradient(model)

    def estimate(
        self,
        numbers: range,
        lanes: int | None,
        detectors: Detectors,
        rays: int,
        swing: float,
        random: np.random.Generator,
    ) -> tuple[Arrays, Arrays]:
        """The tallies of those packets, and their rays' luminosities in the same units."""
        batch = Batch(self._problem, lanes, self._device)
        batch.submit(numbers)
        while batch.waiting or batch.in_flight:
            batch.advance(finish=True)
        tallies, sites = batch.take_tallies(), self._problem.sources.sites
        per_packet = float(self._problem.source.luminosity) / len(numbers)
        lines, continuum, electrons = (
            source_function(tallies.pop(name), self._integrals[name], sites, per_packet)
            for name in ("line_source", "continuum_source", "electron_source")
        )
        lines[:, self._known] = 0.0
        order, turns = line_order(self._matters | lines.any(axis=0))
        sources = SourceFunctions(lines, continuum, electrons, order, turns, np.array(swing))
        placed = jax.device_put(sources, self._device)
        views = Views(batch.problem, self._scene, placed, self._device, rays, random)
        return tallies, {
            name: light / per_packet for name, light in views.recorded(detectors).items()
        }
