"""What the rays of one batch see: the average over directions, angle bins, observers and images."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from mcwind_jax.rays.bundles import Bundle, pixel_rays, rings
from mcwind_jax.rays.formal import integrate
from mcwind_jax.rays.scene import Scene
from mcwind_jax.rays.source_functions import SourceFunctions
from mcwind_jax.transport.batch import Arrays
from mcwind_jax.transport.compiling import compiled
from mcwind_jax.transport.detectors import Bins, Camera, Detectors
from mcwind_jax.transport.problem import Problem

# Rays times bins that advance together.
_CPU_VALUES, _GPU_VALUES, _MOST_CPU_RAYS = 2**17, 2**25, 128
# A star whose radius is under so many pixels takes the rays of a spectrum out to that many.
_CENTRAL_PIXELS = 3.0


@dataclass(frozen=True)
class Views:
    """The first three are on the device. `rays` is the number for one direction."""

    problem: Problem
    scene: Scene
    sources: SourceFunctions
    device: Any
    rays: int
    random: np.random.Generator

    def recorded(self, detectors: Detectors) -> Arrays:
        """In erg/s, under the names of the packets' tallies."""
        rows, columns = detectors.angle_bins or (1, 1)
        cosines, azimuths = np.linspace(1, -1, rows + 1), np.linspace(0, 2 * np.pi, columns + 1)
        cells = [
            self._spectrum(detectors.bins, np.array([cosines[i : i + 2], azimuths[j : j + 2]]))
            for i, j in np.ndindex(rows, columns)
        ]
        light = {"spectrum": np.mean(cells, axis=0)}
        if detectors.angle_bins is not None:
            light["angles"] = np.reshape(cells, (rows, columns, -1)) / len(cells)
        if detectors.observers is not None:
            sights = [np.array([[np.cos(i)] * 2, [phi] * 2]) for i, phi in detectors.observers]
            light["observers"] = np.array([self._spectrum(detectors.bins, one) for one in sights])
            if (camera := detectors.camera) is not None:
                light["images"] = np.array(
                    [self._image(camera, detectors.bins, one) for one in sights]
                )
        return light

    def _spheres(self) -> tuple[float, float]:
        radii = np.asarray(self.problem.sources.sites.radii)
        return radii[0], radii[-1]

    def _spectrum(self, bins: Bins, towards: np.ndarray) -> np.ndarray:
        traced = self._traced(bins, rings(self.rays, *self._spheres(), towards, self.random))
        return np.sum([light.sum(axis=0) for _, light in traced], axis=0)

    def _image(self, camera: Camera, bins: Bins, towards: np.ndarray) -> np.ndarray:
        """[planes, y, x, 1]. A plane is sampled as finely as the spectrum's `bins`."""
        (star, outer), planes = self._spheres(), camera.bins
        share = np.log(planes.longest / planes.shortest) / np.log(bins.longest / bins.shortest)
        each = int(np.ceil(0.999 * share * bins.count / planes.count))
        size = 2 * camera.half_width / camera.pixels
        central = min(_CENTRAL_PIXELS * size, outer) if star < _CENTRAL_PIXELS * size else 0.0
        bundles = [pixel_rays(camera, (central, outer), towards, self.random)]
        bundles += [rings(self.rays, star, central, towards, self.random)] if central else []
        image = np.zeros((camera.pixels, camera.pixels, planes.count))
        for bundle in bundles:
            for rays, light in self._traced(replace(planes, count=planes.count * each), bundle):
                place = (np.array([rays.y, rays.x]) + camera.half_width) // size
                seen = ((place >= 0) & (place < camera.pixels)).all(axis=0)
                by_plane = light[seen].reshape(-1, planes.count, each).sum(axis=2)
                np.add.at(image, tuple(place[:, seen].astype(int)), by_plane)
        return np.moveaxis(image, 2, 0)[..., None]

    def _traced(self, bins: Bins, bundle: Bundle) -> Iterator[tuple[Bundle, np.ndarray]]:
        """Some rays at a time, with their light."""
        most = _GPU_VALUES // bins.count
        if self.device.platform == "cpu":
            most = min(_CPU_VALUES // bins.count, _MOST_CPU_RAYS)
        size, count = 2 ** int(np.log2(np.clip(most, 1, self.rays))), len(bundle.area)
        for start in range(0, count, size):
            rows = np.arange(start, start + size)
            rays = jax.tree.map(itemgetter(np.minimum(rows, count - 1)), bundle)
            rays = replace(rays, area=rays.area * (rows < count))
            arguments = (
                self.problem,
                self.scene,
                self.sources,
                jax.tree.map(np.asarray, bins),
                rays,
            )
            yield rays, np.asarray(compiled(integrate, arguments, self.device)(*arguments))
