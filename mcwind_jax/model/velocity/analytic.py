"""Velocity fields that need little or no table."""

import numpy as np

from mcwind_jax.model.geometry.axis import Axis
from mcwind_jax.model.geometry.coordinates import radius
from mcwind_jax.storable import storable
from mcwind_jax.transport.backend import Numbers, pick
from mcwind_jax.transport.flow import Flow
from mcwind_jax.transport.pytree import pytree
from mcwind_jax.transport.vector import Vector


@storable("radial_flow")
@pytree
class Radial:
    """The radial velocity is linear between radii, and in proportion to r inside the first."""

    radii: Axis
    intercepts: np.ndarray
    slopes: np.ndarray
    floor: float

    @staticmethod
    def through(radii: np.ndarray, speeds: np.ndarray) -> "Radial":
        slopes = np.diff(speeds) / np.diff(radii)
        # A hair inside the first radius, so that the gradient at that radius is the table's.
        floor = float(radii[0] * (1 - 1e-12) or 1e-6 * radii[1])
        return Radial(Axis.of(radii), speeds[:-1] - slopes * radii[:-1], slopes, floor)

    def velocity(self, position: Vector) -> Vector:
        return position * self.rate(radius(position, self.floor))

    def rate(self, r: Numbers) -> Numbers:
        """v/r."""
        shell = self.radii.interval(r)
        return pick(self.intercepts, shell) / r + pick(self.slopes, shell)


@storable("rotating_flow")
@pytree
class Rotating:
    """A radial flow that keeps its angular momentum about z: v_φ = momentum sin θ/r."""

    radial: Radial
    momentum: float

    def velocity(self, position: Vector) -> Vector:
        r = radius(position, self.radial.floor)
        rate, spin = self.radial.rate(r), self.momentum / r**2
        x, y, z = position.x, position.y, position.z
        return Vector(rate * x - spin * y, rate * y + spin * x, rate * z)


@storable("linear_flow")
@pytree
class Linear:
    """v = matrix · r + offset."""

    matrix: np.ndarray
    offset: np.ndarray

    def velocity(self, position: Vector) -> Vector:
        return Vector(*(position.dot(Vector.of(self.matrix[i])) + self.offset[i] for i in range(3)))


@storable("summed_flow")
@pytree
class Sum:
    first: Flow
    second: Flow

    def velocity(self, position: Vector) -> Vector:
        return self.first.velocity(position) + self.second.velocity(position)
