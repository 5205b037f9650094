"""Tables that the host and the kernel both read, so that one formula serves NumPy and JAX."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mcwind_jax.transport.pytree import once, take

# A NumPy array or a JAX one.
Numbers = Any
# As an index: every entry.
ALL = slice(None)


def namespace(*trees: Any) -> Any:
    """jax.numpy if any of the arrays is JAX's, else numpy."""
    return jnp if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(trees)) else np


def pick(table: Numbers, *index: Numbers) -> Numbers:
    """table[index]. In a kernel the bounds are not checked."""
    return table[index] if namespace(table, index) is np else take(table, *index)


def pick_runs(table: Numbers, first: Numbers, length: int) -> Numbers:
    """[..., length]: neighbouring entries, which cost little more to read than one."""
    if namespace(table, first) is np:
        return np.lib.stride_tricks.sliding_window_view(table, length)[first]
    layout = jax.lax.GatherDimensionNumbers((first.ndim,), (), (0,))
    starts = once(first)[..., None]
    return once(jax.lax.gather(table, starts, layout, (length,), mode="promise_in_bounds"))
