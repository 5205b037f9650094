"""A loop in which each lane has its own number of turns, and a few have many."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from mcwind_jax.transport.pytree import once, take
from mcwind_jax.transport.search import count_while

Fixed = TypeVar("Fixed")
State = TypeVar("State")

# Once at most one lane in so many is busy, those go on alone.
_LANES_PER_STRAGGLER = 4


def while_busy(
    busy: Callable[[State], Array],
    turn: Callable[[Fixed, State], State],
    fixed: Fixed,
    state: State,
) -> State:
    """Arrays in `fixed` and `state` are by lane, or scalars. An idle lane may get spare turns."""
    lanes = len(busy(state))
    room = max(lanes // _LANES_PER_STRAGGLER, 1)
    state = jax.lax.while_loop(lambda s: busy(s).sum() > room, lambda s: turn(fixed, s), state)

    def finish(state: State) -> State:
        left = once(busy(state))
        count = once(jnp.cumsum(left, dtype=jnp.int32))
        # Spare places repeat the last lane.
        chosen = count_while(
            lambda lane: take(count, lane) <= jnp.arange(room), lanes - 1, jnp.arange(room)
        )
        own, few = _at(once(chosen), (fixed, state))
        few = jax.lax.while_loop(lambda s: busy(s).any(), lambda s: turn(own, s), few)
        back = _at(once(jnp.maximum(count - 1, 0)), few)
        return jax.tree.map(lambda a, b: jnp.where(left, a, b) if jnp.ndim(a) else a, back, state)

    return jax.lax.cond(busy(state).any(), finish, lambda state: state, state)


def _at(lanes: Array, values: State) -> State:
    return once(jax.tree.map(lambda a: take(a, lanes) if jnp.ndim(a) else a, values))
