"""What the rays of every batch need beside the packets' problem."""

import numpy as np

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.model.model import Model
from mcwind_jax.rays.known_lines import KnownLines
from mcwind_jax.rays.source_functions import Weights
from mcwind_jax.transport.backend import Numbers
from mcwind_jax.transport.flow_survey import FlowSurvey
from mcwind_jax.transport.geometry import Geometry
from mcwind_jax.transport.problem import Problem
from mcwind_jax.transport.pytree import pytree

# The longest step as a share of the radius, and the shortest that a fine grid asks for.
_LONGEST_STEP, _SHORTEST_STEP = 0.25, 0.005


@pytree
class Scene:
    weights: Weights
    # [shells] the longest step.
    longest: Numbers
    # The star's L_ν at `Source.frequency`.
    starlight: Numbers
    # The continuum's band in the middle of each of `Sources.frequencies`.
    band: Numbers
    known: KnownLines | None


def continuum_bands(problem: Problem) -> np.ndarray:
    bins, continuum = problem.sources.frequencies, problem.gas.continuum
    if continuum is None:
        return np.zeros(1, np.int32)
    middle = C_LIGHT / np.geomspace(bins.shortest, bins.longest, 2 * bins.count + 1)[1::2]
    return np.searchsorted(-continuum.frequency, -middle).astype(np.int32)


def longest_steps(
    radii: np.ndarray, model: Model, geometry: Geometry, volumes: np.ndarray
) -> np.ndarray:
    """Per shell. A step follows the flow, and in 2D and 3D is about as long as a cell."""
    share = np.minimum(FlowSurvey.of(geometry, radii).steps(radii)[0] / radii[1:], _LONGEST_STEP)
    filled = np.flatnonzero(volumes > 0)
    if model.mesh.dimension > 1 and len(filled):
        radius = np.clip(
            (geometry.nearest[filled] + geometry.farthest[filled]) / 2, radii[0], radii[-1]
        )
        size = np.cbrt(volumes[filled])
        if model.mesh.dimension == 2:
            size = np.sqrt(volumes[filled] / (2 * np.pi * radius))
        shells, shell, cells = np.unique(np.searchsorted(radii[1:-1], radius), False, True, True)
        typical = np.bincount(shell, np.log(size / radius)) / cells
        share = np.minimum(share, np.exp(np.interp(np.arange(len(share)), shells, typical)))
    return np.maximum(share, _SHORTEST_STEP) * radii[1:]
