"""Counter-based random numbers: a function of seed, iteration, packet and draw count alone.

The mixing function is that of SplitMix64 (Steele, Lea & Flood 2014; Stafford's variant 13).
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mcwind_jax.transport import maths
from mcwind_jax.transport.pytree import once

DEEPEST_DRAW = 37.0  # −ln 2⁻⁵³, rounded up

# Quadratic irrationals, whose multiples stay far from whole numbers and from each other's.
EVEN_STEPS = np.array([(1 + 5**0.5) / 2, 2**0.5, 3**0.5, (1 + 13**0.5) / 2, 7**0.5]) % 1
_GOLDEN = 0x9E3779B97F4A7C15
_ONE_AS_BITS = np.uint64(0x3FF0000000000000)


def _mix(bits: Array) -> Array:
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> 31)


def _one_to_two(mantissa: Array) -> Array:
    return jax.lax.bitcast_convert_type(mantissa | _ONE_AS_BITS, jnp.float64)


def run_key(seed: int, iteration: int) -> np.uint64:
    return np.random.SeedSequence([seed, iteration]).generate_state(1, np.uint64)[0]


def packet_stream(key: Array, packet_number: Array) -> Array:
    """Where a packet's stream starts."""
    return _mix(_mix(packet_number.astype(jnp.uint64) * np.uint64(_GOLDEN) + key) ^ key)


class Draws:
    """Hands out the next uniform numbers in (0, 1) of each lane's stream while a step is traced.

    Inside a traced loop, carry `stream` and make a new Draws from it.
    """

    def __init__(self, stream: Array) -> None:
        self._start = stream
        self._count = 0

    @property
    def stream(self) -> Array:
        """The stream after the draws so far."""
        return self._start + np.uint64(self._count * _GOLDEN % 2**64)

    def __call__(self) -> Array:
        self._count += 1
        return once(_one_to_two(_mix(self.stream) >> 12) - (1 - 2.0**-53))

    def pair(self) -> tuple[Array, Array]:
        """Two numbers of 32 bits for the price of one: enough for angles, not for rare events."""
        self._count += 1
        bits = once(_mix(self.stream))
        high, low = (bits >> 32) << 20, (bits << 32) >> 12
        return _one_to_two(high) - (1 - 2.0**-33), _one_to_two(low) - (1 - 2.0**-33)

    def after(self, draws: Array | int) -> Array:
        """The stream so many draws on."""
        return self.stream + jnp.asarray(draws).astype(jnp.uint64) * np.uint64(_GOLDEN)

    def single_pair(self, skipped: Array) -> tuple[Array, Array]:
        """In single precision, after so many other draws. The stream stays where it is."""
        bits = _mix(self.after(skipped + 1))
        halves = once(((bits >> 41).astype(jnp.int32), (bits & (2**23 - 1)).astype(jnp.int32)))
        high, low = ((half.astype(np.float32) + 0.5) * 2.0**-23 for half in halves)
        return high, low

    def depth(self) -> Array:
        """An optical depth to the next interaction, below DEEPEST_DRAW."""
        return once(-maths.log(self()))

    def normal(self) -> Array:
        """Of unit variance, by the method of Box & Muller (1958)."""
        return once(jnp.sqrt(2 * self.depth()) * maths.sine(math.pi * (self() - 0.5)))

    def split(self) -> Array:
        """The start of an independent stream."""
        self._count += 1
        return once(_mix(_mix(self.stream)))


class EvenDraws:
    """Numbers that fill the unit cube evenly as the packet's number rises: Kronecker's sequence.

    Each stratum of packets has its own random shift (Cranley & Patterson 1976), so it has no bias
    and is independent of the others. `first` is the first dimension to hand out.
    """

    def __init__(self, key: Array, number: Array, stratum: Array, first: int = 0) -> None:
        self._number = number.astype(jnp.uint64)
        self._shifts = once(packet_stream(~key, (number / stratum + 0.5 / stratum).astype(int)))
        self._dimension = first

    def __call__(self) -> Array:
        step = np.uint64(int(EVEN_STEPS[self._dimension] * 2**64))
        self._dimension += 1
        shift = _mix(self._shifts + np.uint64(self._dimension * _GOLDEN % 2**64))
        return once(_one_to_two((self._number * step + shift) >> 12) - (1 - 2.0**-53))

    def pair(self) -> tuple[Array, Array]:
        return self(), self()


Uniforms = Draws | EvenDraws
