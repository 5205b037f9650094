"""Lets one formula run in the kernel with JAX, and on the host with NumPy and no compile."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mcwind_jax.transport.pytree import take

# An array of either library.
Values = Any


def backend(*trees: Any) -> Any:
    """jax.numpy if any of the arrays is JAX's, else numpy."""
    return jnp if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(trees)) else np


def look_up(table: Values, index: Values) -> Values:
    return table[index] if backend(table, index) is np else take(table, index)
