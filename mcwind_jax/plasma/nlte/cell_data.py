"""The gas, size and velocity gradients of each cell, and the unknowns of eq. 14 in it.

The first axis of every array is the cell.
"""

import numpy as np

from mcwind_jax.model.mesh import Rectilinear, Shells
from mcwind_jax.model.model import Model
from mcwind_jax.plasma.ionisation import filling_factor
from mcwind_jax.rates.escape_probability import (
    cell_gradients,
    cell_strain,
    escape_probability,
    least_gradient,
)
from mcwind_jax.transport.backend import Numbers
from mcwind_jax.transport.pytree import pytree

# A flow contracts if it does so at more than this share of its fastest stretching.
_NOTICED_CONTRACTION = 0.01


@pytree
class CellData:
    """What stays the same through a run."""

    # [cells, solved elements] inside the clumps.
    nuclei: Numbers
    filling: Numbers
    # The mean chord 4V/S.
    chord: Numbers
    # |n·∇v·n|: its values as escape_probability takes them, their mean, and their floor.
    gradients: Numbers
    mean_gradient: Numbers
    least_gradient: Numbers
    divergence: Numbers
    # Whether the flow expands along every direction, so that all light meets a line from the blue.
    expands: Numbers

    @staticmethod
    def of(model: Model, nuclei: np.ndarray, volumes: np.ndarray) -> "CellData":
        gradients = cell_gradients(model)
        strain = cell_strain(model).mean(axis=-1)
        stretching = np.linalg.eigvalsh(strain[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]].T)
        # A thick line's β is the mean gradient over the opacity.
        thick = 1e6 * gradients.max(axis=1)
        return CellData(
            nuclei=nuclei,
            filling=filling_factor(model),
            chord=_mean_chords(model, volumes),
            gradients=gradients,
            mean_gradient=thick * escape_probability(thick, gradients),
            least_gradient=np.full(len(nuclei), least_gradient(model)),
            divergence=stretching.sum(axis=1),
            expands=stretching[:, 0] >= -_NOTICED_CONTRACTION * stretching[:, 2],
        )


@pytree
class CellState:
    """What is solved for, inside the clumps."""

    levels: Numbers
    electrons: Numbers
    temperature: Numbers


@pytree
class NebularElements:
    """The elements that are not solved for: Σ N, Σ charge × N and Σ charge² × N."""

    nuclei: Numbers
    electrons: Numbers
    charge_squared: Numbers


def _mean_chords(model: Model, volumes: np.ndarray) -> np.ndarray:
    """A box has the mean chord 2/Σ(1/side); a shell is a box with one side, a ring with two."""
    mesh = model.mesh
    if isinstance(mesh, Shells):
        return 2 * np.diff(np.clip(mesh.edges, model.r_min, model.r_max))
    centres = mesh.centres()
    from_axis = np.hypot(centres[:, 0], centres[:, 1])
    if isinstance(mesh, Rectilinear):
        steps = [step.ravel() for step in np.meshgrid(*map(np.diff, mesh.edges), indexing="ij")]
        if mesh.coordinates == "spherical":
            scales = [1.0, np.linalg.norm(centres, axis=1), from_axis]
            steps = [step * scale for step, scale in zip(steps, scales, strict=False)]
        return 2 / (1 / np.maximum(steps, 1e-300)).sum(axis=0)
    if mesh.dimension == 3:
        return 2 / 3 * np.cbrt(volumes)
    rings = volumes / (1 + mesh.mirrored)
    return np.sqrt(rings / (2 * np.pi * np.maximum(from_axis, np.cbrt(rings) / 4 + 1e-300)))
