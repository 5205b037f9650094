"""Coordinates of a point. Angles are replaced by ratios that rise with them.

The ratios need no arctangent, which is slow in float64, and their slope stays within a factor of
two, so tables can be interpolated in them.
"""

import numpy as np

from mcwind_jax.transport.backend import Numbers, namespace
from mcwind_jax.transport.vector import Vector

# In cm. Keeps ratios and their derivatives finite on the axis and at the centre.
TINY = 1e-30
# The systems whose second and third coordinates are such ratios.
ANGULAR = ("polar", "spherical")


def radius(position: Vector, floor: Numbers = TINY) -> Numbers:
    xp = namespace(position, floor)
    return xp.sqrt(xp.maximum(position.dot(position), floor**2))


def axial_radius(position: Vector, floor: Numbers = TINY) -> Numbers:
    xp = namespace(position, floor)
    return xp.sqrt(xp.maximum(position.x**2 + position.y**2, floor**2))


def polar_ratio(r_cyl: Numbers, z: Numbers) -> Numbers:
    """−1 at the north pole, 0 at the equator, 1 at the south pole."""
    return -z / (r_cyl + abs(z))


def azimuth_ratio(x: Numbers, y: Numbers) -> Numbers:
    """0 along +x, 1 along +y, and on to 4."""
    cosine_like = x / (abs(x) + abs(y) + TINY)
    return namespace(x, y).where(y >= 0, 1 - cosine_like, 3 + cosine_like)


def polar_nodes(theta: np.ndarray) -> np.ndarray:
    ratio = polar_ratio(np.abs(np.sin(theta)), np.cos(theta))
    # Rounding must not leave a sliver at the equator or a pole.
    return np.where(np.abs(ratio - np.round(ratio)) < 1e-14, np.round(ratio), ratio)


def azimuth_nodes(phi: np.ndarray) -> np.ndarray:
    """Rises by 4 with each turn."""
    quarters, angle = np.divmod(phi, np.pi / 2)
    return quarters + np.sin(angle) / (np.sin(angle) + np.cos(angle))


def coordinates_of(system: str, position: Vector) -> tuple[Numbers, ...]:
    if system == "cartesian":
        return position.x, position.y, position.z
    if system == "cylindrical":
        return axial_radius(position), position.z
    if system == "radial":
        return (radius(position),)
    polar = radius(position), polar_ratio(axial_radius(position), position.z)
    return polar if system == "polar" else (*polar, azimuth_ratio(position.x, position.y))
