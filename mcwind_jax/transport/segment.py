"""The Doppler factor D = ν_comoving/ν of eq. 5, along a piece of flight on which it is monotonic.

A gradient here is |n·∇v·n| in 1/s, the bracket of eq. 10 for any flow. With Lorentz transforms it
is c |dD/ds|/D² in a steady flow: one D transforms the opacity, and the other is ν_line/ν, from the
integral over the profile. Homologous ejecta keep 1/t, as in TARDIS.

The opacity factor multiplies a line of finite width, so that a narrow one has that same depth.
"""

import jax.numpy as jnp
from jax import Array

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.transport.directions import doppler_factor
from mcwind_jax.transport.flow import Flow
from mcwind_jax.transport.packets import Photon
from mcwind_jax.transport.pytree import once, pytree, static

# A change of D below this is rounding, and meets no line.
_STILL = 1e-14
# A turning point this near an end of a segment is moved to that end, so that flights advance.
_MARGIN = 0.02


@pytree
class HomologousSegment:
    """Exact. D always falls. Lengths along and across the ray are in units of ct."""

    length: Array
    time: float
    along: Array
    across_squared: Array
    relativistic: bool = static()

    falls = True
    moves = True

    @staticmethod
    def trace(time: float, photon: Photon, length: Array, relativistic: bool) -> "Segment":
        beta = photon.position * (1 / (C_LIGHT * time))
        along = once(beta.dot(photon.direction))
        return HomologousSegment(length, time, along, beta.dot(beta) - along**2, relativistic)

    def doppler(self, distance: Array | float) -> Array:
        along = self.along + distance * (1 / (C_LIGHT * self.time))
        if self.relativistic:
            return (1 - along) / jnp.sqrt(1 - self.across_squared - along**2)
        return 1 - along

    def distance(self, doppler: Array) -> Array:
        along = 1 - doppler
        if self.relativistic:
            root = doppler**2 * (1 - self.across_squared) - self.across_squared
            along = (1 - doppler * jnp.sqrt(jnp.maximum(root, 0.0))) / (1 + doppler**2)
        return jnp.clip((along - self.along) * (C_LIGHT * self.time), 0.0, self.length)

    def gradient(self, distance: Array) -> Array | float:
        return 1 / self.time

    def least_gradient(self) -> Array | float:
        return 1 / self.time

    def rate(self, distance: Array) -> Array:
        """|dD/ds|."""
        factor = self.opacity_factor(distance) * self.doppler(distance) if self.relativistic else 1
        return jnp.ones_like(distance) * factor / (C_LIGHT * self.time)

    def opacity_factor(self, distance: Array | float) -> Array:
        along = self.along + distance * (1 / (C_LIGHT * self.time))
        if not self.relativistic:
            return 1 / (1 - along)
        across = self.across_squared
        return (1 - across - along) / ((1 - along) * (1 - across - along**2))

    def most_opacity_factor(self) -> Array:
        if not self.relativistic:
            return self.opacity_factor(self.length)
        end = self.along + self.length * (1 / (C_LIGHT * self.time))
        return 1 / (1 - self.across_squared - jnp.maximum(self.along**2, end**2))


@pytree
class CurvedSegment:
    """D = start + slope x + curvature x² for x = distance/length, through three true values."""

    length: Array
    start: Array
    slope: Array
    curvature: Array
    relativistic: bool = static()

    @staticmethod
    def trace(flow: Flow, photon: Photon, length: Array, relativistic: bool) -> "Segment":
        """It ends early at a turning point of D."""
        assert photon.doppler is not None
        start = photon.doppler

        def shift(distance: Array) -> Array:
            velocity = flow.velocity(once(photon.position + photon.direction * distance))
            beta = velocity * (1 / C_LIGHT)
            return once(doppler_factor(photon.direction, beta, relativistic) - start)

        middle, end = shift(length / 2), shift(length)
        slope, curvature = 4 * middle - end, 2 * end - 4 * middle
        turn = once(-slope / jnp.where(jnp.abs(curvature) > _STILL, 2 * curvature, jnp.inf))
        turns = (turn > _MARGIN) & (turn < 1 - _MARGIN)
        gentle = jnp.clip(curvature, -jnp.abs(end), jnp.abs(end))
        return once(
            CurvedSegment(
                length=jnp.where(turns, length * turn, length),
                start=start,
                slope=jnp.where(turns, slope * turn, end - gentle),
                curvature=jnp.where(turns, curvature * turn**2, gentle),
                relativistic=relativistic,
            )
        )

    @property
    def falls(self) -> Array:
        return self.slope + self.curvature <= 0

    @property
    def moves(self) -> Array:
        return jnp.abs(self.slope + self.curvature) > _STILL

    def _share(self, distance: Array | float) -> Array:
        return distance / jnp.maximum(self.length, 1e-100)

    def doppler(self, distance: Array | float) -> Array:
        x = self._share(distance)
        return self.start + x * (self.slope + x * self.curvature)

    def distance(self, doppler: Array) -> Array:
        shift = doppler - self.start
        ahead = jnp.maximum(jnp.where(self.falls, -shift, shift), 0.0)
        root = jnp.sqrt(jnp.maximum(self.slope**2 + 4 * self.curvature * shift, 0.0))
        return self.length * jnp.minimum(2 * ahead / (jnp.abs(self.slope) + root + 1e-300), 1.0)

    def gradient(self, distance: Array) -> Array:
        rate = C_LIGHT * self.rate(distance)
        return rate / self.doppler(distance) ** 2 if self.relativistic else rate

    def least_gradient(self) -> Array:
        least = jnp.minimum(jnp.abs(self.slope), jnp.abs(self.slope + 2 * self.curvature))
        rate = self._share(C_LIGHT * least)
        largest = self.start + jnp.maximum(self.slope + self.curvature, 0.0)
        return rate / largest**2 if self.relativistic else rate

    def rate(self, distance: Array) -> Array:
        """|dD/ds|."""
        return self._share(jnp.abs(self.slope + 2 * self.curvature * self._share(distance)))

    def opacity_factor(self, distance: Array | float) -> Array:
        return self.doppler(distance) if self.relativistic else 1 / self.doppler(distance)

    def most_opacity_factor(self) -> Array:
        return jnp.maximum(self.opacity_factor(0.0), self.opacity_factor(self.length))


Segment = HomologousSegment | CurvedSegment
