"""What the kernel asks of a velocity field, and the homologous one that has a fast path."""

from typing import Protocol

import jax
import jax.numpy as jnp
from jax import Array

from mcwind_jax.storable import storable
from mcwind_jax.transport.backend import namespace
from mcwind_jax.transport.pytree import pytree
from mcwind_jax.transport.vector import Vector


class Flow(Protocol):
    """A pytree. Its velocity is continuous, and finite with a finite derivative everywhere."""

    def velocity(self, position: Vector) -> Vector: ...


@storable("homologous_flow")
@pytree
class Homologous:
    """v = r/t."""

    time: float

    def velocity(self, position: Vector) -> Vector:
        return position * (1.0 / self.time)


@pytree
class Strain:
    """The symmetric part of the velocity gradient, in 1/s."""

    xx: Array
    yy: Array
    zz: Array
    xy: Array
    xz: Array
    yz: Array

    def along(self, n: Vector) -> Array:
        """n·∇v·n, the gradient in the Sobolev depth."""
        diagonal = self.xx * n.x**2 + self.yy * n.y**2 + self.zz * n.z**2
        return diagonal + 2 * (self.xy * n.x * n.y + self.xz * n.x * n.z + self.yz * n.y * n.z)

    def ceiling(self) -> Array:
        """A bound on |n·∇v·n| over all directions (Wolkowicz & Styan 1980, theorem 2.1)."""
        mean = (self.xx + self.yy + self.zz) / 3
        diagonal = (self.xx - mean) ** 2 + (self.yy - mean) ** 2 + (self.zz - mean) ** 2
        shear = diagonal + 2 * (self.xy**2 + self.xz**2 + self.yz**2)
        return abs(mean) + namespace(shear).sqrt(shear * (2 / 3))


def strain(flow: Flow, position: Vector) -> Strain:
    _, derivative = jax.linearize(flow.velocity, position)
    one, zero = jnp.ones_like(position.x), jnp.zeros_like(position.x)
    by_x = derivative(Vector(one, zero, zero))
    by_y = derivative(Vector(zero, one, zero))
    by_z = derivative(Vector(zero, zero, one))
    return Strain(
        by_x.x, by_y.y, by_z.z, (by_x.y + by_y.x) / 2, (by_x.z + by_z.x) / 2, (by_y.z + by_z.y) / 2
    )
