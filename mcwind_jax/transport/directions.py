"""Random directions, and directions seen from a moving frame."""

import math

import jax.numpy as jnp
from jax import Array

from mcwind_jax.transport.pytree import once
from mcwind_jax.transport.random import Draws
from mcwind_jax.transport.vector import Vector


def _series(square: Array, first_power: int) -> Array:
    total = jnp.zeros_like(square)
    for term in reversed(range(7)):
        total = total * square + (-1) ** term / math.factorial(first_power + 2 * term)
    return total


def isotropic(draw: Draws) -> Vector:
    """A unit vector, uniform on the sphere.

    Sine and cosine in float64 are slow on CPUs. Their series at half the azimuth make it
    uniform to 1e-8, and the double-angle formulas make the length 1 to rounding.
    """
    height, turn = draw.pair()
    z, half = 2 * height - 1, math.pi * (turn - 0.5)
    sine, cosine = half * _series(half**2, 1), _series(half**2, 0)
    scale = once(jnp.sqrt(1 - z * z) / (sine**2 + cosine**2))
    return once(Vector(scale * (cosine**2 - sine**2), scale * 2 * sine * cosine, z))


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
    """A direction as seen from a frame that moves at `beta` (Mihalas & Mihalas 1984, eq. 89.6)."""
    gamma, along = once((lorentz_factor(beta), direction.dot(beta)))
    shifted = direction - beta * (gamma - gamma**2 / (gamma + 1) * along)
    return once(shifted * (1 / (gamma * (1 - along))))
