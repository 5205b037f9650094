"""Functions that XLA would compute lane by lane on a CPU, written so that they vectorise."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_ROOT_HALF_AS_BITS = np.float64(math.sqrt(0.5)).view(np.int64)
_COLUMN = 32


def polynomial(x: Array, coefficients: list[float]) -> Array:
    """By rising power."""
    total = x * coefficients[-1] + coefficients[-2]
    for coefficient in reversed(coefficients[:-2]):
        total = total * x + coefficient
    return total


def log(value: Array) -> Array:
    """Of a positive normal number, to 1e-13: ln m = 2 artanh((m − 1)/(m + 1)) for the mantissa."""
    bits = jax.lax.bitcast_convert_type(value, jnp.int64)
    exponent = ((bits - _ROOT_HALF_AS_BITS).astype(jnp.uint64) >> 32).astype(jnp.int32) >> 20
    mantissa_bits = ((bits - _ROOT_HALF_AS_BITS) & (2**52 - 1)) + _ROOT_HALF_AS_BITS
    mantissa = jax.lax.bitcast_convert_type(mantissa_bits, jnp.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = polynomial(ratio**2, [2 / (2 * term + 1) for term in range(8)])
    return exponent * math.log(2) + ratio * series


def running_count(mask: Array) -> Array:
    """As cumsum, but in an order of the lanes that is quick to sum: down columns, then across."""
    columns = -(-len(mask) // _COLUMN)
    table = jnp.pad(mask, (0, _COLUMN * columns - len(mask))).reshape(_COLUMN, columns)
    down = (np.tri(_COLUMN, dtype=np.float32) @ table.astype(jnp.float32)).astype(jnp.int32)
    before = jnp.cumsum(down[-1]) - down[-1]
    return (down + before).reshape(-1)[: len(mask)]


def sine(angle: Array) -> Array:
    """For |angle| ≤ π/2, to 1e-9."""
    return angle * polynomial(angle**2, [(-1) ** n / math.factorial(2 * n + 1) for n in range(7)])
