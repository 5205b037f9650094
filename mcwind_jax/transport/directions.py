"""Random directions (eq. 26), and directions seen from a moving frame."""

import math

import jax.numpy as jnp
from jax import Array

from mcwind_jax.transport import maths
from mcwind_jax.transport.pytree import once
from mcwind_jax.transport.random import Uniforms
from mcwind_jax.transport.vector import Vector


def isotropic(draw: Uniforms) -> Vector:
    """A unit vector, uniform on the sphere."""
    height, turn = draw.pair()
    # Each half of `turn` covers one side of the plane x = 0.
    z, side = 2 * height - 1, turn < 0.5
    sine = once(maths.sine(2 * math.pi * (turn - jnp.where(side, 0.25, 0.75))))
    z = once(z)
    x = jnp.sqrt((1 - z * z) * jnp.maximum(1 - sine**2, 0.0))
    return once(Vector(jnp.where(side, x, -x), jnp.sqrt(1 - z * z) * jnp.clip(sine, -1, 1), z))


def tilted(axis: Vector, cosine: Array, towards: Vector) -> Vector:
    """The unit vector at a given cosine to `axis`, on the side of `towards`."""
    across = once(towards - axis * towards.dot(axis))
    scale = once(jnp.sqrt((1 - cosine**2) / jnp.maximum(across.dot(across), 1e-300)))
    return once(axis * cosine + across * scale)


def lorentz_factor(beta: Vector) -> Array:
    return 1 / jnp.sqrt(1 - beta.dot(beta))


def doppler_factor(direction: Vector, beta: Vector, relativistic: bool) -> Array:
    """Comoving over rest-frame frequency, for gas that moves at `beta` = v/c."""
    first_order = 1 - direction.dot(beta)
    return first_order * lorentz_factor(beta) if relativistic else first_order


def aberrated(direction: Vector, beta: Vector) -> Vector:
    """A direction as seen from a frame that moves at `beta` (Mihalas & Mihalas 1984)."""
    gamma, along = once((lorentz_factor(beta), direction.dot(beta)))
    shifted = direction - beta * (gamma - gamma**2 / (gamma + 1) * along)
    return once(shifted * (1 / (gamma * (1 - along))))
