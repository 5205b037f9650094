"""The directions that an emission prefers: β(n) of eq. B.6 for a line, a dipole for an electron.

The paper emits evenly, which is right for a line only in homologous flow, or if the line has a
width, so that its trapped light is followed.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from mcwind_jax.transport.directions import aberrated, isotropic
from mcwind_jax.transport.flow import strain
from mcwind_jax.transport.packets import Packets, Photon, Status, Stokes
from mcwind_jax.transport.polarisation import SkyAxes, dipole_pattern
from mcwind_jax.transport.problem import Problem
from mcwind_jax.transport.pytree import once, pytree, select
from mcwind_jax.transport.random import Draws
from mcwind_jax.transport.stragglers import for_few
from mcwind_jax.transport.vector import Vector

# A packet that fails them all tries again in the next round, and holds no other lane up.
_TRIALS_PER_ROUND = 4


def directional_escape(opacity: Array, gradient: Array | float) -> Array:
    """β = (1 − e^−τ)/τ (Sobolev 1960). With no gradient at all, every direction is alike."""
    depth = opacity / (jnp.abs(gradient) + 1e-100)
    return jnp.where(depth < 1e-5, 1 - depth / 2, (1 - jnp.exp(-depth)) / jnp.maximum(depth, 1e-5))


@pytree
class Dipole:
    """The polarisation of the light that falls on an electron, in the comoving frame."""

    applies: Array
    stokes: Stokes
    axes: SkyAxes

    @staticmethod
    def of(problem: Problem, photon: Photon, beta: Vector) -> "Dipole | None":
        if photon.stokes is None:
            return None
        axes = SkyAxes.of(photon.direction)
        if problem.relativistic:
            axes = axes.carried(photon.direction, aberrated(photon.direction, beta))
        return once(Dipole(photon.has(Status.FROM_ELECTRON), photon.stokes, axes))

    def chance(self, direction: Vector) -> Array:
        return dipole_pattern(self.stokes, self.axes, direction)


@pytree
class Drawn:
    """A comoving direction by rejection. Where no pattern applies, the first trial holds."""

    direction: Vector
    accepted: Array
    trials: Array
    # That a trial towards the lane's observer would have been accepted.
    chance: Array | None


def draw_direction(
    problem: Problem, packets: Packets, dipole: Dipole | None, towards: Vector | None, draw: Draws
) -> Drawn:
    photon, direction = packets.photon, isotropic(draw)
    one = jnp.ones(direction.x.shape, jnp.int32)
    drawn = Drawn(direction, one > 0, one, None if towards is None else 1.0 * one)
    if dipole is not None:
        drawn = select(dipole.applies, _by_rejection(dipole.chance, towards, draw.split()), drawn)
    if not problem.has_sobolev_lines or problem.homologous:
        return drawn

    def from_line(lanes: tuple) -> Drawn:
        position, cell, line, towards, stream = lanes
        assert problem.gas.lines is not None
        tensor = once(strain(problem.flow, position))
        opacity = once(problem.gas.lines.at(cell, jnp.maximum(line, 0)))
        easiest = once(directional_escape(opacity, tensor.ceiling()))
        return _by_rejection(
            lambda n: directional_escape(opacity, tensor.along(n)) / easiest, towards, stream
        )

    lanes = (photon.position, photon.cell, packets.line, towards, draw.split())
    return for_few(once(photon.has(Status.FROM_LINE)), from_line, lanes, drawn)


def _by_rejection(
    chance: Callable[[Vector], Array], towards: Vector | None, stream: Array
) -> Drawn:
    def retry(_: int, last: tuple) -> tuple:
        direction, accepted, trials, stream = last
        draw = Draws(stream)
        candidate = isotropic(draw)
        # Written so that a chance of NaN accepts, and no packet can stick.
        passes = once(~(draw() >= chance(candidate)))
        direction = select(accepted, direction, candidate)
        return direction, accepted | passes, jnp.where(accepted, trials, trials + 1), draw.stream

    none, zero = jnp.zeros(stream.shape, jnp.int32), jnp.zeros(stream.shape)
    start = (Vector(zero, zero, zero + 1), none > 0, none, stream)
    direction, accepted, trials, _ = jax.lax.fori_loop(0, _TRIALS_PER_ROUND, retry, start)
    return Drawn(direction, accepted, trials, None if towards is None else chance(towards))
