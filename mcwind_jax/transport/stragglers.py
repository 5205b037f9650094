"""Work that only a few lanes have: it is done on those alone."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from mcwind_jax.transport.maths import running_count
from mcwind_jax.transport.pytree import on_cpu, once, select, take
from mcwind_jax.transport.search import count_while

Fixed = TypeVar("Fixed")
State = TypeVar("State")

# Once at most one lane in so many is busy, those go on alone.
_LANES_PER_STRAGGLER = 4
_PARTS = 16


def while_busy(
    busy: Callable[[State], Array],
    turn: Callable[[Fixed, State], State],
    fixed: Fixed,
    state: State,
    most_turns: int,
) -> State:
    """Arrays in `fixed` and `state` are by lane, or scalars. An idle lane may get spare turns."""
    if not on_cpu():
        return jax.lax.fori_loop(0, most_turns, lambda _, state: turn(fixed, state), state)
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


def for_few(mask: Array, work: Callable[[Fixed], State], fixed: Fixed, otherwise: State) -> State:
    """`work` for the lanes of the mask alone, a sixteenth of all lanes at a time."""
    if not on_cpu():
        return select(mask, work(fixed), otherwise)
    lanes = len(mask)
    room = -(-lanes // _PARTS)
    count = once(running_count(mask))
    place = once(jnp.where(mask, count - 1, room * _PARTS + jnp.arange(lanes, dtype=jnp.int32)))
    order = jnp.zeros(room * _PARTS + lanes, jnp.int32)
    order = order.at[place].set(
        jnp.arange(lanes, dtype=jnp.int32),
        mode="promise_in_bounds",
        unique_indices=True,
        wrap_negative_indices=False,
    )

    def one_part(part: Array, done: State) -> State:
        found = work(_at(once(jax.lax.dynamic_slice(order, (part * room,), (room,))), fixed))
        return jax.tree.map(
            lambda whole, few: jax.lax.dynamic_update_slice(whole, few, (part * room,)),
            done,
            once(found),
        )

    done = jax.tree.map(lambda values: jnp.zeros(room * _PARTS, values.dtype), otherwise)
    done = jax.lax.fori_loop(0, -(-count.max() // room), one_part, done)
    return once(
        select(mask, jax.tree.map(lambda a: take(a, jnp.maximum(count - 1, 0)), done), otherwise)
    )


def _at(lanes: Array, values: State) -> State:
    return once(jax.tree.map(lambda a: take(a, lanes) if jnp.ndim(a) else a, values))
