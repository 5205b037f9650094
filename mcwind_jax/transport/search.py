"""Binary search with the same number of steps in every lane."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from mcwind_jax.transport.pytree import once, take


def count_while(holds: Callable[[Array], Array], most: int, like: Array) -> Array:
    """How many of the indices 0, 1, … most − 1 pass a test that holds up to some index."""
    count = jnp.zeros(jnp.shape(like), jnp.int32)
    remaining = most + 1
    while remaining > 1:
        half = remaining // 2
        count = once(jnp.where(holds(count + (half - 1)), count + half, count))
        remaining -= half
    return count


def count_below(rising: Any, value: Array) -> Array:
    """The number of entries that are at most `value`."""
    return count_while(lambda index: take(rising, index) <= value, len(rising), value)
