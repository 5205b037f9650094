"""Dipole scattering of linearly polarised light (Chandrasekhar 1960).

A dipole keeps the part of the electric field that lies across the new direction. So the old
and new sky axes' dot products are the Jones matrix, and no angle is ever formed.
"""

import jax.numpy as jnp
from jax import Array

from mcwind_jax.transport.packets import Stokes
from mcwind_jax.transport.pytree import once, pytree
from mcwind_jax.transport.vector import Vector


@pytree
class SkyAxes:
    """+Q lies along north, the projected z axis, and +U halfway from north to east."""

    north: Vector
    east: Vector

    @staticmethod
    def of(direction: Vector) -> "SkyAxes":
        sine = jnp.sqrt(direction.x**2 + direction.y**2)
        on_axis = sine < 1e-150
        scale = 1 / jnp.where(on_axis, 1.0, sine)
        east = Vector(direction.y * scale, jnp.where(on_axis, -1.0, -direction.x * scale), 0 * sine)
        return once(SkyAxes(east.cross(direction), east))

    def carried(self, direction: Vector, aberrated: Vector) -> "SkyAxes":
        """In a moving frame. A boost keeps the angle to the plane of ray and velocity."""
        halfway = (direction + aberrated) * (1 / (1 + direction.dot(aberrated)))
        return once(
            SkyAxes(
                self.north - halfway * self.north.dot(aberrated),
                self.east - halfway * self.east.dot(aberrated),
            )
        )


def _coherence(stokes: Stokes, axes: SkyAxes, a: Vector, b: Vector) -> Array:
    """The mean product of the electric field's components along a and b, for I = 1."""
    a_north, a_east, b_north, b_east = (v.dot(w) for v in (a, b) for w in (axes.north, axes.east))
    same = (1 + stokes.q) * a_north * b_north + (1 - stokes.q) * a_east * b_east
    return (same + stokes.u * (a_north * b_east + a_east * b_north)) / 2


def dipole_pattern(stokes: Stokes, axes: SkyAxes, direction: Vector) -> Array:
    """The chance of scattering into a direction: at most 1, and 2/3 on average."""
    return 1 - _coherence(stokes, axes, direction, direction)


def scattered_stokes(stokes: Stokes, old: SkyAxes, new: SkyAxes) -> Stokes:
    north = _coherence(stokes, old, new.north, new.north)
    east = _coherence(stokes, old, new.east, new.east)
    mixed = _coherence(stokes, old, new.north, new.east)
    intensity = jnp.maximum(north + east, 1e-300)
    return once(Stokes((north - east) / intensity, 2 * mixed / intensity))
