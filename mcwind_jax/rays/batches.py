"""One batch: a short pass of packets, and the rays through the source functions that it measured.

Batches share no random number, so the scatter between them is the error of the whole method.
"""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from mcwind_jax.constants import C_LIGHT, H_PLANCK, K_BOLTZMANN
from mcwind_jax.model.model import Model
from mcwind_jax.rays.bundles import Bundle, pixel_rays, rings
from mcwind_jax.rays.formal import Scene, SourceFunctions, integrate
from mcwind_jax.rays.known_lines import KnownLines
from mcwind_jax.rays.sites import site_points
from mcwind_jax.rays.source_functions import Weights, site_integrals, source_function
from mcwind_jax.transport.batch import Arrays, Batch
from mcwind_jax.transport.compiling import compiled
from mcwind_jax.transport.detectors import Bins, Camera, Detectors
from mcwind_jax.transport.flow_survey import FlowSurvey
from mcwind_jax.transport.geometry import Geometry
from mcwind_jax.transport.host_tables import with_vacuum
from mcwind_jax.transport.problem import Problem

_ALL_DIRECTIONS = np.array([[1.0, -1.0], [0.0, 2 * np.pi]])
# Rays times bins that advance together.
_CPU_VALUES, _GPU_VALUES, _MOST_CPU_RAYS = 2**17, 2**25, 128
# The longest step as a share of the radius, and the shortest that a fine grid asks for.
_LONGEST_STEP, _SHORTEST_STEP = 0.25, 0.005
# A line that emits nothing is left out below this Sobolev depth.
_FAINTEST = 1e-7
_LINES_PER_SECTION, _MOST_SECTIONS = 64, 64
# Within this many pixels of the star, an image takes the rays of a spectrum.
_CENTRAL_PIXELS = 3.0


@dataclass(frozen=True)
class RayTracer:
    problem: Problem
    scene: Scene
    integrals: Arrays
    absorbs: np.ndarray
    # What the rays record.
    detectors: Detectors
    rays: int
    batches: int
    seed: int
    device: Any
    lanes: int | None

    @staticmethod
    def of(
        problem: Problem,
        model: Model,
        geometry: Geometry,
        volumes: np.ndarray,
        temperature: np.ndarray,
        starlight: np.ndarray,
        known: KnownLines | None,
        **fields: Any,
    ) -> "RayTracer":
        sources, gas = problem.detectors.sources, problem.gas
        assert sources is not None
        least_gradient = 1e5 / (model.r_max - model.r_min)
        weights = Weights(
            with_vacuum(1e-15 * least_gradient * model.density / max(model.density.max(), 1e-300)),
            with_vacuum(H_PLANCK / (K_BOLTZMANN * np.maximum(temperature, 1.0)), 1.0),
        )
        bins, band = sources.frequencies, np.zeros(1, np.int32)
        if gas.continuum is not None:
            edges = C_LIGHT / np.geomspace(bins.shortest, bins.longest, bins.count + 1)
            middle = np.sqrt(edges[1:] * edges[:-1])
            band = np.searchsorted(-gas.continuum.frequency, -middle).astype(np.int32)
        scene = Scene(
            weights,
            _longest_steps(sources.sites.radii, model, geometry, volumes),
            starlight,
            band,
            known,
        )
        absorbs = np.zeros(sources.lines, bool)
        if sources.lines and gas.lines is not None:
            strongest = gas.lines.ceiling(np.arange(len(volumes)))[sources.first_line :][
                : sources.lines
            ]
            line = np.asarray(gas.line_frequency)[sources.first_line :][: sources.lines]
            absorbs[: len(line)] = (strongest > _FAINTEST * least_gradient) & (
                line * bins.longest >= C_LIGHT
            )
        points = site_points(sources.sites, model, geometry, volumes, sources.lines + sources.bands)
        device = fields["device"]
        integrals = site_integrals(
            jax.device_put(problem, device), jax.device_put(weights, device), points, device
        )
        return RayTracer(problem, jax.device_put(scene, device), integrals, absorbs, **fields)

    def estimate(self, number: int, packets: int) -> tuple[Arrays, Arrays]:
        """The tallies of that batch's packets, and its rays' luminosities in the same units."""
        batch = Batch(self.problem, self.lanes, self.device)
        batch.submit(range(number * packets, (number + 1) * packets))
        while batch.waiting or batch.in_flight:
            batch.advance(finish=True)
        tallies = batch.take_tallies()
        per_packet = float(self.problem.source.luminosity) / packets
        # These cancel in the mean, and their scatter adds the populations' noise to the error.
        swing = (-1) ** number * np.sqrt(self.batches - 1)
        sources = jax.device_put(self._source_functions(tallies, per_packet, swing), self.device)
        light = self._views(batch.problem, sources, np.random.default_rng([self.seed, number]))
        return tallies, {name: values / per_packet for name, values in light.items()}

    def _source_functions(
        self, tallies: Arrays, per_packet: float, swing: float
    ) -> SourceFunctions:
        assert self.problem.detectors.sources is not None
        sites, tables = self.problem.detectors.sources.sites, []
        for name in ("line_source", "continuum_source", "electron_source"):
            emitted = tallies.pop(name) * per_packet
            tables.append(source_function(emitted, self.integrals.get(name, emitted), sites))
        shines = tables[0].any(axis=0)
        if (known := self.scene.known) is not None:
            shines |= np.asarray(known.power) > 0
            tables[0][:, np.asarray(known.power) > 0] = 0.0
        columns = np.flatnonzero(self.absorbs | shines)
        sections = int(np.clip(len(self.absorbs) // _LINES_PER_SECTION, 1, _MOST_SECTIONS))
        order = np.full((-(-len(self.absorbs) // sections), sections), -1, np.int32)
        for section, part in enumerate(np.array_split(columns, sections)):
            order[: len(part), section] = part
        return SourceFunctions(
            *tables, order, np.int32(-(-len(columns) // sections)), np.float64(swing)
        )

    def _views(
        self, problem: Problem, sources: SourceFunctions, random: np.random.Generator
    ) -> Arrays:
        detectors, star = self.detectors, float(self.problem.source.radius)
        assert self.problem.detectors.sources is not None
        outer = float(self.problem.detectors.sources.sites.radii[-1])

        def spectrum(towards: np.ndarray) -> np.ndarray:
            rays = rings(self.rays, star, outer, towards, random)
            return sum(
                light.sum(axis=0)
                for _, light in self._traced(problem, sources, detectors.bins, rays)
            )

        light = {}
        if detectors.angle_bins is None:
            light["spectrum"] = spectrum(_ALL_DIRECTIONS)
        else:
            cosines, azimuths = (
                np.linspace(*ends, n + 1)
                for ends, n in zip(_ALL_DIRECTIONS, detectors.angle_bins, strict=True)
            )
            cells = [
                spectrum(np.array([cosines[i : i + 2], azimuths[j : j + 2]]))
                for i, j in np.ndindex(detectors.angle_bins)
            ]
            light["angles"] = np.reshape(cells, (*detectors.angle_bins, -1)) / len(cells)
            light["spectrum"] = light["angles"].sum(axis=(0, 1))
        if detectors.observers is not None:
            sights = [np.array([[np.cos(i)] * 2, [phi] * 2]) for i, phi in detectors.observers]
            light["observers"] = np.array([spectrum(towards) for towards in sights])
            if (camera := detectors.camera) is not None:
                light["images"] = np.array(
                    [
                        self._image(problem, sources, camera, outer, towards, random)
                        for towards in sights
                    ]
                )
        return light

    def _image(
        self,
        problem: Problem,
        sources: SourceFunctions,
        camera: Camera,
        outer: float,
        towards: np.ndarray,
        random: np.random.Generator,
    ) -> np.ndarray:
        """[planes, y, x, 1]. A plane is sampled as finely as the spectrum."""
        star, planes, bins = float(self.problem.source.radius), camera.bins, self.detectors.bins
        share = np.log(planes.longest / planes.shortest) / np.log(bins.longest / bins.shortest)
        each = int(np.ceil(min(share, 1.0) * bins.count / planes.count))
        size = 2 * camera.half_width / camera.pixels
        central = (
            min(max(_CENTRAL_PIXELS * size, star), outer) if star < _CENTRAL_PIXELS * size else 0.0
        )
        bundles = [pixel_rays(camera.pixels, camera.half_width, (central, outer), towards, random)]
        if central:
            bundles.append(rings(self.rays, star, central, towards, random))
        image = np.zeros((camera.pixels, camera.pixels, planes.count))
        for bundle in bundles:
            for rays, light in self._traced(
                problem, sources, replace(planes, count=planes.count * each), bundle
            ):
                place = np.floor((np.array([rays.y, rays.x]) + camera.half_width) / size).astype(
                    int
                )
                seen = ((place >= 0) & (place < camera.pixels)).all(axis=0)
                np.add.at(
                    image,
                    tuple(place[:, seen]),
                    light.reshape(-1, planes.count, each).sum(axis=2)[seen],
                )
        return np.moveaxis(image, 2, 0)[..., None]

    def _traced(
        self, problem: Problem, sources: SourceFunctions, bins: Bins, bundle: Bundle
    ) -> Any:
        """Some rays at a time, with their light."""
        count, on_cpu = len(bundle.area), self.device.platform == "cpu"
        size = np.clip(
            (_CPU_VALUES if on_cpu else _GPU_VALUES) // bins.count,
            1,
            min(_MOST_CPU_RAYS, self.rays) if on_cpu else self.rays,
        )
        size = 2 ** int(np.log2(size))
        bins = jax.tree.map(np.asarray, bins)
        for start in range(0, count, size):
            rows = np.arange(start, start + size)
            rays = jax.tree.map(
                lambda values, rows=rows: values[np.minimum(rows, count - 1)], bundle
            )
            rays = replace(rays, area=rays.area * (rows < count))
            arguments = (problem, self.scene, sources, bins, rays)
            yield rays, np.asarray(compiled(integrate, arguments, self.device)(*arguments)[0])


def _longest_steps(
    radii: np.ndarray, model: Model, geometry: Geometry, volumes: np.ndarray
) -> np.ndarray:
    """Per shell. A step follows the flow, and in 2D and 3D is about as long as a cell."""
    longest = np.minimum(FlowSurvey.of(geometry, radii).steps(radii)[0], _LONGEST_STEP * radii[1:])
    if (dimension := model.mesh.dimension) > 1:
        filled = np.flatnonzero(volumes > 0)
        radius = np.clip(
            (geometry.nearest[filled] + geometry.farthest[filled]) / 2, radii[0], radii[-1]
        )
        size = (
            np.cbrt(volumes[filled])
            if dimension == 3
            else np.sqrt(volumes[filled] / (2 * np.pi * radius))
        )
        shell = np.searchsorted(radii[1:-1], radius)
        cells = np.bincount(shell, minlength=len(longest))
        typical = (
            np.bincount(shell, np.log(size / radius))[np.flatnonzero(cells)] / cells[cells > 0]
        )
        typical = np.exp(np.interp(np.arange(len(cells)), np.flatnonzero(cells), typical))
        longest = np.minimum(longest, np.maximum(typical, _SHORTEST_STEP) * radii[1:])
    return np.maximum(longest, _SHORTEST_STEP * radii[1:])
