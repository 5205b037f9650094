"""The directions that an emission prefers: β(n) of eq. B.6 for a line, a dipole for an electron.

The paper emits evenly, which is right for a line only in homologous flow, or if the line has a
width, so that its trapped light is followed.
"""

import jax
import jax.numpy as jnp
from jax import Array

from mcwind_jax.transport.directions import aberrated, isotropic
from mcwind_jax.transport.flow import Strain, strain
from mcwind_jax.transport.packets import Packets, Status, Stokes
from mcwind_jax.transport.polarisation import SkyAxes, dipole_pattern
from mcwind_jax.transport.problem import Problem
from mcwind_jax.transport.pytree import once, pytree, select
from mcwind_jax.transport.random import Draws
from mcwind_jax.transport.vector import Vector

# A packet that fails them all tries again in the next round, and holds no other lane up.
_TRIALS_PER_ROUND = 4


def directional_escape(opacity: Array, gradient: Array | float) -> Array:
    """β = (1 − e^−τ)/τ (Sobolev 1960). With no gradient at all, every direction is alike."""
    depth = opacity / (jnp.abs(gradient) + 1e-100)
    return jnp.where(depth < 1e-5, 1 - depth / 2, (1 - jnp.exp(-depth)) / jnp.maximum(depth, 1e-5))


@pytree
class LinePattern:
    applies: Array
    strain: Strain
    opacity: Array
    easiest_escape: Array

    def chance(self, direction: Vector) -> Array:
        return directional_escape(self.opacity, self.strain.along(direction)) / self.easiest_escape


@pytree
class DipolePattern:
    applies: Array
    stokes: Stokes
    axes: SkyAxes

    def chance(self, direction: Vector) -> Array:
        return dipole_pattern(self.stokes, self.axes, direction)


@pytree
class Patterns:
    """In the comoving frame. Where neither applies, emission is isotropic."""

    line: LinePattern | None
    dipole: DipolePattern | None

    @staticmethod
    def of(problem: Problem, packets: Packets, beta: Vector) -> "Patterns":
        photon, line, dipole = packets.photon, None, None
        if problem.has_sobolev_lines and not problem.homologous:
            assert problem.gas.lines is not None
            tensor = once(strain(problem.flow, photon.position))
            opacity = once(problem.gas.lines.at(photon.cell, jnp.maximum(packets.line, 0)))
            easiest = directional_escape(opacity, tensor.ceiling())
            line = LinePattern(photon.has(Status.FROM_LINE), tensor, opacity, easiest)
        if photon.stokes is not None:
            axes = SkyAxes.of(photon.direction)
            if problem.relativistic:
                axes = axes.carried(photon.direction, aberrated(photon.direction, beta))
            dipole = DipolePattern(photon.has(Status.FROM_ELECTRON), photon.stokes, axes)
        return once(Patterns(line, dipole))

    def chance(self, direction: Vector) -> Array:
        """The chance that a trial direction is accepted."""
        chance = jnp.ones_like(direction.x)
        for pattern in (self.line, self.dipole):
            if pattern is not None:
                chance = jnp.where(pattern.applies, pattern.chance(direction), chance)
        return chance

    def relative_intensity(self, direction: Vector, trials: Array) -> Array:
        """The chance over its mean. For a line, the count of trials is 1/mean without bias."""
        scale = trials if self.dipole is None else jnp.where(self.dipole.applies, 1.5, trials)
        return self.chance(direction) * scale

    def draw(self, draw: Draws) -> tuple[Vector, Array, Array]:
        """A direction by rejection, whether it was accepted, and the trials that it took."""
        direction = isotropic(draw)
        trials = jnp.ones(direction.x.shape, jnp.int32)
        if self.line is None and self.dipole is None:
            return direction, trials > 0, trials

        def retry(_: int, last: tuple) -> tuple:
            direction, accepted, trials, stream = last
            draw = Draws(stream)
            candidate = isotropic(draw)
            # Written so that a chance of NaN accepts, and no packet can stick.
            passes = once(~(draw() >= self.chance(candidate)))
            direction = select(accepted, direction, candidate)
            return (
                direction,
                accepted | passes,
                jnp.where(accepted, trials, trials + 1),
                draw.stream,
            )

        start = (direction, trials < 0, 0 * trials, draw.split())
        return jax.lax.fori_loop(0, _TRIALS_PER_ROUND, retry, start)[:3]
