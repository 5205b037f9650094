"""The points whose crowding decides where an adaptive grid is refined (eq. A.3)."""

import numpy as np

from mcwind_jax.model.geometry.boxes import norm
from mcwind_jax.model.model import Model


def refining_points(model: Model, count: int) -> np.ndarray:
    """[3, points]: a 3D model's own, or virtual ones on the spheres or rings of a 1D or 2D model.

    Each sphere or ring gets its share by area or by length, rounded up. The points depend on the
    model alone, so that a run's seed does not change its grid.
    """
    centres = model.positions()[model.volumes() > 0].T
    if model.mesh.dimension == 3:
        return centres
    size = centres[0] ** (3 - model.mesh.dimension)
    centres = np.repeat(centres, np.ceil(count * size / size.sum()).astype(int), axis=1)
    random = np.random.default_rng(0)
    r_cyl, _, z = centres
    if model.mesh.dimension == 1:
        cosine = random.uniform(-1, 1, len(z))
        r_cyl, z = norm(centres) * np.sqrt(1 - cosine**2), norm(centres) * cosine
    elif model.mesh.mirrored:
        z = z * random.choice([-1.0, 1.0], len(z))
    phi = random.uniform(0, 2 * np.pi, len(z))
    return np.stack([r_cyl * np.cos(phi), r_cyl * np.sin(phi), z])
