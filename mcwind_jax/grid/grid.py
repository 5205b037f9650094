"""A grid that has been built for one model."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.model.geometry.finder import Finder
from mcwind_jax.model.model import Model
from mcwind_jax.storable import storable
from mcwind_jax.transport.geometry import Geometry


def fingerprint(model: Model) -> str:
    """Of the cells, their densities and the cut; single precision forgives a machine's rounding."""
    digest = hashlib.sha256()
    for part in (model.mesh.centres(), *model.mesh.radial_bounds(), [model.r_min, model.r_max]):
        digest.update(np.ascontiguousarray(part, np.float32).tobytes())
    digest.update(np.cbrt(model.density).astype(np.float32).tobytes())
    return digest.hexdigest()


@storable("grid")
@dataclass(frozen=True, eq=False)
class Grid:
    finder: Finder
    # Per model cell: the volume in which the finder returns it, and the radii that bound that.
    volumes: np.ndarray
    nearest: np.ndarray
    farthest: np.ndarray
    quality: dict[str, Any]
    description: str
    fingerprint: str

    def geometry(self, model: Model, star_radius: float) -> Geometry:
        """The star may be smaller than the model's inner edge; between them is vacuum."""
        return Geometry(
            finder=self.finder,
            flow=model.flow,
            star_radius=star_radius,
            outer_radius=model.r_max,
            nearest=self.nearest,
            farthest=self.farthest,
            shell_edges=model.kinks(),
        )

    def reused_for(self, model: Model, path: Path | str = "grid.path") -> "Grid":
        if self.fingerprint != fingerprint(model):
            raise InputError(
                f"{path}: this grid was built for another model than {model.source}, or for "
                "another cut of it. Name a new grid.path."
            )
        return self
