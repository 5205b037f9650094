"""The star as a source of packets: frequencies, places and directions (section 2.1.1)."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.errors import InputError
from mcwind_jax.transport import maths
from mcwind_jax.transport.directions import tilted
from mcwind_jax.transport.pytree import once, pytree, static, take
from mcwind_jax.transport.random import EvenDraws, Uniforms
from mcwind_jax.transport.search import count_below
from mcwind_jax.transport.vector import Vector

# From the middle frequency and the share of the luminosity of each interval, its share of packets.
Importance = Callable[[np.ndarray, np.ndarray], np.ndarray]


@pytree
class Source:
    """A piecewise linear spectrum, with an alias table (Walker 1977) over its intervals."""

    luminosity: float
    radius: float
    limb_darkening: float
    frequency: np.ndarray
    keep: np.ndarray
    alias: np.ndarray
    # The spectrum across an interval is ∝ 1 + tilt (2x − 1).
    tilt: np.ndarray
    # Share of the packets, and energy of each, per interval.
    share: np.ndarray
    weight: np.ndarray
    # The share of the packets below each frequency.
    below: np.ndarray
    # The equator's v/c about +z; None if the star does not rotate.
    spin: float | None
    comoving: bool = static()

    def draw_light(self, draw: Uniforms) -> tuple[Array, Array]:
        """Frequency and energy, in the star's frame."""
        if isinstance(draw, EvenDraws):
            # Slower than the alias table, but even numbers then give even frequencies.
            share = once(draw() * self.below[-1])
            interval = count_below(self.below[1:-1], share)
            uniform = (share - take(self.below, interval)) / take(self.share, interval)
            uniform = jnp.clip(uniform, 1e-16, 1.0)
        else:
            scaled, uniform = draw() * len(self.keep), draw()
            column = jnp.minimum(scaled.astype(jnp.int32), len(self.keep) - 1)
            kept = scaled - column < take(self.keep, column)
            interval = once(jnp.where(kept, column, take(self.alias, column)))
        tilt, low, high, weight = once(
            (
                take(self.tilt, interval),
                take(self.frequency, interval),
                take(self.frequency, interval + 1),
                take(self.weight, interval),
            )
        )
        across = 2 * uniform / (1 - tilt + jnp.sqrt((1 - tilt) ** 2 + 4 * tilt * uniform))
        return low + (high - low) * across, weight

    def draw_direction(
        self, normal: Vector, speed: Array | None, isotropic: Vector, draw: Uniforms
    ) -> Vector:
        """A rest-frame direction from the density (μ′ + b) I(μ′).

        `speed` is the b = v/c of a surface that aberrates its light, else None. The density is
        a sum of powers of μ′, and the nth root of a uniform number has the density ∝ μⁿ⁻¹.
        """
        b = 0.0 if speed is None else speed
        constant, linear, quadratic = self._moments(b)
        choice = draw() * (constant + linear + quadratic)
        first, second = choice <= constant, choice <= constant + linear
        before = jnp.where(first, 0.0, jnp.where(second, constant, constant + linear))
        uniform = (choice - before) / jnp.where(
            first, constant, jnp.where(second, linear, quadratic)
        )
        logarithm = once(maths.log(once(jnp.clip(uniform, 1e-30, 1.0))))
        cosine = jnp.exp(logarithm * jnp.where(first, 1.0, jnp.where(second, 1 / 2, 1 / 3)))
        if speed is not None:
            cosine = (cosine + b) / (1 + b * cosine)
        return tilted(normal, once(cosine), isotropic)

    def rotation_shift(self, normal: Vector, direction: Vector) -> Array:
        """The Doppler shift of light that leaves a rigidly rotating surface."""
        assert self.spin is not None
        return 1 / (1 - self.spin * normal.cross(direction).z)

    def boost(self, speed: Array) -> Array:
        """The comoving energy that a moving surface gives a packet: γ(1 + 2b) without darkening."""
        return sum(self._moments(speed)) / sum(self._moments(0.0)) / jnp.sqrt(1 - speed**2)

    def brightness(self, cosine: Array, speed: Array | None) -> Array:
        """The density of draw_direction at a rest-frame cosine, over that of an even disc."""
        b = 0.0 if speed is None else speed
        own = (cosine - b) / (1 - b * cosine)
        intensity = jnp.where(own >= 0, 1 - self.limb_darkening * (1 - own), 0.0)
        return intensity * (1 - b**2) ** 2 / (1 - b * cosine) ** 3 / (2 * sum(self._moments(b)))

    def _moments(self, b: Array | float) -> tuple[Array | float, ...]:
        u = self.limb_darkening
        return (1 - u) * b, (1 - u + u * b) / 2, u / 3


def make_source(
    frequency: np.ndarray,
    luminosity_density: np.ndarray,
    radius: float,
    limb_darkening: float = 0.0,
    comoving: bool = False,
    importance: Importance | None = None,
    v_rotation: float = 0.0,
) -> Source:
    """`importance` sends more and lighter packets where they matter, without bias."""
    low, high = luminosity_density[:-1], luminosity_density[1:]
    light = (low + high) / 2 * np.diff(frequency)
    luminosity = float(light.sum())
    if not luminosity > 0:
        raise InputError("The star gives no light. Widen star.band, or check star.temperature.")
    light = light / luminosity
    share = light
    if importance is not None:
        share = np.where(light > 0, importance((frequency[:-1] + frequency[1:]) / 2, light), 0.0)
        share = share / share.sum()
    keep, alias = _alias_table(share)
    return Source(
        luminosity=luminosity,
        radius=float(radius),
        limb_darkening=float(limb_darkening),
        frequency=np.asarray(frequency, float),
        keep=keep,
        alias=alias,
        tilt=np.divide(high - low, high + low, out=np.zeros_like(light), where=light > 0),
        share=share,
        below=np.append(0.0, np.cumsum(share)),
        weight=np.divide(light, share, out=np.zeros_like(light), where=share > 0),
        spin=v_rotation / C_LIGHT or None,
        comoving=comoving,
    )


def favour(low: float, high: float) -> Importance:
    """Half of the packets between two frequencies; the rest keep the wind's emission going."""

    def importance(middle: np.ndarray, light: np.ndarray) -> np.ndarray:
        first, last = np.searchsorted(middle, [low, high])
        inside = np.zeros_like(light)
        chosen = slice(max(first - 1, 0), last + 1)
        inside[chosen] = light[chosen]
        return light + inside / inside.sum() if inside.any() else light

    return importance


def piled(first: np.ndarray, stop: np.ndarray, height: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` intervals, the summed height of the windows first:stop that cover it."""
    steps = np.bincount(first, height, count + 2) - np.bincount(stop, height, count + 2)
    return np.maximum(np.cumsum(steps)[:count], 0.0)


def _alias_table(share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    keep = (share * len(share)).tolist()
    alias = list(range(len(keep)))
    short = [column for column, height in enumerate(keep) if height < 1]
    tall = [column for column, height in enumerate(keep) if height >= 1]
    while short and tall:
        column, donor = short.pop(), tall[-1]
        alias[column] = donor
        keep[donor] -= 1 - keep[column]
        if keep[donor] < 1:
            short.append(tall.pop())
    return np.array(keep), np.array(alias, np.int32)
