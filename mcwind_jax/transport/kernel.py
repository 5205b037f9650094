"""The one transport loop: a round of events in every lane, then steps of flight, and again."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array

from mcwind_jax.constants import C_LIGHT
from mcwind_jax.transport.emission import emit
from mcwind_jax.transport.emissivities import record_emission
from mcwind_jax.transport.flight import fly
from mcwind_jax.transport.interactions import interact
from mcwind_jax.transport.launch import launch, place_on_star
from mcwind_jax.transport.observers import receive_ghosts, skip_unseen, start_peel_off
from mcwind_jax.transport.packets import Packets, Status
from mcwind_jax.transport.problem import Problem
from mcwind_jax.transport.pytree import on_cpu, once
from mcwind_jax.transport.random import Draws
from mcwind_jax.transport.shell_walk import walk_in_shells
from mcwind_jax.transport.tallies import Tallies, retire

# The cost of a round of events in steps of flight, as tuned on the benchmark.
_EVENT_COST = 1
_MOST_STEPS_PER_ROUND = 64
# About the mean on a CPU.
_GPU_STEPS_PER_ROUND = 4


def advance(
    problem: Problem,
    packets: Packets,
    tallies: Tallies,
    first: Array,
    stop: Array,
    most_steps: Array,
    finish: Array,
) -> tuple[Packets, Tallies, Array, Array]:
    """Launch the packets from `first` up to `stop`, and move all on for about `most_steps`.

    It returns once the last is launched or, with `finish`, once the last has ended.
    The last two results are the next packet number and the steps taken.
    """

    def has_work(state: tuple) -> Array:
        packets, _, first, steps = state
        busy = (finish | (steps == 0)) & ~packets.photon.has(Status.EMPTY).all()
        return (steps < most_steps) & ((first < stop) | busy)

    def one_round(state: tuple) -> tuple:
        packets, tallies, first, steps = state
        packets, tallies = receive_ghosts(problem, packets, tallies)
        packets, tallies = retire(problem, packets, tallies)
        packets, first = launch(problem, packets, first, stop)
        packets, tallies = _events(problem, packets, tallies)
        packets, tallies, flown = _fly_while_worthwhile(problem, packets, tallies)
        return packets, tallies, first, steps + flown + _EVENT_COST

    return jax.lax.while_loop(has_work, one_round, (packets, tallies, first, jnp.int32(0)))


def _events(problem: Problem, packets: Packets, tallies: Tallies) -> tuple[Packets, Tallies]:
    # Only lanes with an event use up numbers, so a packet's fate is the same in any batch.
    has_event = once(packets.photon.has(Status.AT_LINE, Status.FROM_STAR))
    draw = Draws(packets.stream)
    packets = place_on_star(problem, skip_unseen(problem, packets), draw)
    beta = once(problem.flow.velocity(packets.photon.position) * (1 / C_LIGHT))
    room = None
    if problem.doppler_lines is not None:
        room = once(problem.finder.clearance(packets.photon.position))
    packets = skip_unseen(problem, interact(problem, start_peel_off(packets), beta, room, draw))
    emitting, packets = packets.photon, emit(problem, packets, beta, room, draw)
    if problem.detectors.sources is not None:
        tallies = record_emission(problem, emitting, packets.line, packets.photon, room, tallies)
    return replace(packets, stream=jnp.where(has_event, draw.stream, packets.stream)), tallies


def _fly_while_worthwhile(
    problem: Problem, packets: Packets, tallies: Tallies
) -> tuple[Packets, Tallies, Array]:
    """Step on for as long as one more step moves more lanes than this round has on average."""

    if not on_cpu():
        packets, tallies = jax.lax.fori_loop(
            0, _GPU_STEPS_PER_ROUND, lambda _, state: fly(problem, *state), (packets, tallies)
        )
        return packets, tallies, jnp.int32(_GPU_STEPS_PER_ROUND)

    def flying(packets: Packets) -> Array:
        return packets.photon.has(Status.FLYING).sum(dtype=jnp.int64)

    def worthwhile(state: tuple) -> Array:
        *_, now, moved, steps = state
        return (now * (steps + _EVENT_COST) > moved) & (steps < _MOST_STEPS_PER_ROUND)

    def quick(_: int, state: tuple) -> tuple:
        packets, tallies = state
        return fly(problem, packets, tallies, meets_lines=False)

    def step(state: tuple) -> tuple:
        packets, tallies, now, moved, steps = state
        if problem.walks_in_shells:
            packets, tallies = walk_in_shells(problem, packets, tallies)
        elif problem.scatters_in_flight and problem.resonances and not problem.doppler_lines:
            packets, tallies = jax.lax.fori_loop(
                0, problem.zones.quick_steps, quick, (packets, tallies)
            )
        packets, tallies = fly(problem, packets, tallies)
        return packets, tallies, flying(packets), moved + now, steps + 1

    start = (packets, tallies, flying(packets), jnp.int64(0), jnp.int32(0))
    packets, tallies, *_, steps = jax.lax.while_loop(worthwhile, step, start)
    return packets, tallies, steps
