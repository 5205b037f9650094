"""Lets one formula run in the kernel with JAX, and on the host with NumPy and no compile."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mcwind_jax.transport.pytree import once, take

# An array of either library.
Values = Any


def backend(*trees: Any) -> Any:
    """jax.numpy if any of the arrays is JAX's, else numpy."""
    return jnp if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(trees)) else np


def look_up(table: Values, index: Values) -> Values:
    return table[index] if backend(table, index) is np else take(table, index)


def look_up_runs(table: Values, first: Values, length: int) -> Values:
    """[..., length]: neighbouring entries, which cost little more to read than one."""
    if backend(table, first) is np:
        return np.lib.stride_tricks.sliding_window_view(table, length)[first]
    layout = jax.lax.GatherDimensionNumbers((first.ndim,), (), (0,))
    starts = once(first)[..., None]
    return once(jax.lax.gather(table, starts, layout, (length,), mode="promise_in_bounds"))
