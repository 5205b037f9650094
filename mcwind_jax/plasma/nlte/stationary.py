"""The steady populations of a set of levels, given the rates between them.

Grassmann, Taksar & Heyman (1985, Oper. Res. 33, 1107) eliminate one level after another and
never subtract. So no population is negative, and each is right to rounding, although the rates
span thirty decades.
"""

import jax
import jax.numpy as jnp
from jax import Array

# Rates to and from the first level, in 1/s, that tie every level to the rest.
_LEAST_DECAY = 1e-40
_LEAST_EXCITATION = 1e-90
# The matrix is cut down to the levels that remain until it has this size.
_SMALL = 24


def stationary(rates: Array) -> Array:
    """From rates [from, to, cell] in 1/s, the share of each [level, cell].

    The diagonal is ignored.
    """
    count = len(rates)
    index = jnp.arange(count)
    rates += jnp.where(index == 0, _LEAST_DECAY, 0.0)[None, :, None]
    rates += jnp.where(index == 0, _LEAST_EXCITATION, 0.0)[:, None, None]
    stages: list[Array] = []
    while (size := len(rates)) > 1:
        remaining = 1 if size <= _SMALL else size * 2 // 3
        rates, feeding = jax.lax.scan(_eliminate, rates, index[remaining:size], reverse=True)
        stages.insert(0, jnp.pad(feeding, ((0, 0), (0, count - size), (0, 0))))
        rates = rates[:remaining, :remaining]

    def add_level(shares: Array, step: tuple[Array, Array]) -> tuple[Array, None]:
        level, feeding = step
        share = (shares * feeding).sum(axis=0)
        return jnp.where((index == level)[:, None], share, shares) / (1 + share), None

    first = jnp.zeros((count, rates.shape[-1])).at[0].set(1.0)
    return jax.lax.scan(add_level, first, (index[1:], jnp.concatenate(stages)))[0]


def _eliminate(rates: Array, level: Array) -> tuple[Array, Array]:
    """Reroute the flow through a level. Also gives what each lower level adds to its share."""
    below = (jnp.arange(len(rates)) < level)[:, None]
    leaving = jnp.where(below, rates[level], 0.0)
    feeding = jnp.where(below, rates[:, level], 0.0) / leaving.sum(axis=0)
    feeding, leaving = jax.lax.optimization_barrier((feeding, leaving))
    return rates + feeding[:, None] * leaving[None], feeding
