"""Vectors with one array per component, so that every operation runs across lanes."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.transport.pytree import pytree


@pytree
class Vector:
    x: Array
    y: Array
    z: Array

    @staticmethod
    def of(points: Any) -> "Vector":
        """From an array [..., 3]."""
        return Vector(points[..., 0], points[..., 1], points[..., 2])

    def stacked(self) -> Array:
        """As an array [..., 3]."""
        return jnp.stack(jnp.broadcast_arrays(self.x, self.y, self.z), axis=-1)

    def __add__(self, other: "Vector") -> "Vector":
        return Vector(self.x + other.x, self.y + other.y, self.z + other.z)

    def __sub__(self, other: "Vector") -> "Vector":
        return Vector(self.x - other.x, self.y - other.y, self.z - other.z)

    def __mul__(self, factor: Array | np.ndarray | float) -> "Vector":
        return Vector(self.x * factor, self.y * factor, self.z * factor)

    def dot(self, other: "Vector") -> Array:
        return self.x * other.x + self.y * other.y + self.z * other.z

    def cross(self, other: "Vector") -> "Vector":
        return Vector(
            self.y * other.z - self.z * other.y,
            self.z * other.x - self.x * other.z,
            self.x * other.y - self.y * other.x,
        )

    def norm(self) -> Array:
        return jnp.sqrt(self.dot(self))
