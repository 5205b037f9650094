"""What re-emits absorbed energy in the kernel: the same line, or a macro-atom (section 2.3).

Both follow `transport.gas.Reemitter`. Downbranching (Lucy 1999) is a macro-atom that never jumps.
"""

import jax.numpy as jnp
from jax import Array

from mcwind_jax.gas.emissivity import EmissionSpectra
from mcwind_jax.gas.macro_atom.channels import light
from mcwind_jax.gas.macro_atom.solved_chain import Outcome, SolvedChain
from mcwind_jax.gas.macro_atom.walk import Walk
from mcwind_jax.transport.backend import Numbers
from mcwind_jax.transport.gas import Emission
from mcwind_jax.transport.pytree import once, pytree, select, static, take
from mcwind_jax.transport.random import Draws


@pytree
class ResonanceScattering:
    """Each line re-emits what it absorbed. The state is the line."""

    origin: Numbers  # [lines]

    def after_line(self, cell: Array, line: Array) -> Array:
        return line

    def after_continuum(self, cell: Array, band: Array, frequency: Array, draw: Draws) -> Array:
        return jnp.zeros_like(cell)

    def origin_of_line(self, line: Array) -> Array:
        return take(self.origin, line)

    def step(self, cell: Array, state: Array, energy: Array, draw: Draws) -> Emission:
        one = jnp.ones_like(energy)
        return Emission(one > 0, state, state, one, take(self.origin, state), one)


@pytree
class MacroAtom:
    """States are those of channels.py. Outside the macroatom mode, −1 − i has absorbed line i.

    A cell with a slot has its outcome drawn at once; in the others the chain is walked.
    """

    solved: SolvedChain | None
    walk: Walk | None
    slot: Numbers | None  # [cells + 1], −1 for none. None: each cell is its own slot
    upper: Numbers  # [lines]
    origin: Numbers  # [exits]
    nodes: Numbers | None
    spectra: EmissionSpectra | None
    first_node: int = static()
    line_mode: str = static()

    def after_line(self, cell: Array, line: Array) -> Array:
        return take(self.upper, line) if self.line_mode == "macroatom" else -1 - line

    def after_continuum(self, cell: Array, band: Array, frequency: Array, draw: Draws) -> Array:
        """One of the two nodes around the frequency, so that shares are interpolated on average."""
        assert self.nodes is not None
        blue, red = jnp.maximum(band - 1, 0), jnp.minimum(band, len(self.nodes) - 1)
        high, low = take(self.nodes, blue), take(self.nodes, red)
        return self.first_node + jnp.where(draw() * (high - low) < frequency - low, blue, red)

    def origin_of_line(self, line: Array) -> Array:
        return take(self.origin, line)

    def step(self, cell: Array, state: Array, energy: Array, draw: Draws) -> Emission:
        lines, direct = len(self.upper), jnp.zeros(state.shape, bool)
        absorbed = jnp.maximum(-1 - state, 0)
        if self.line_mode != "macroatom" and lines:
            direct = state < 0
            state = once(jnp.where(direct, take(self.upper, absorbed), state))
        state, outcome = self._advance(cell, state, direct, energy, draw)
        done, exit = state < 0, outcome.exit
        if self.walk and self.walk.channels.lines and self.walk.channels.lines.has_two_emissions:
            # The walk has only found the level. Which of its lines emits is drawn afresh.
            again = done & ~direct & (exit < lines)
            if self.slot is not None:
                again &= take(self.slot, cell) < 0
            done, state = done & ~again, jnp.where(again, -1 - exit, state)
        if self.line_mode == "scatter":
            done, exit = done | direct, jnp.where(direct, absorbed, exit)
        frequency = jnp.ones_like(energy)
        if self.spectra is not None:
            spectrum = jnp.clip(exit - lines, 0, len(self.spectra.threshold) - 1)
            frequency = self.spectra.frequency(cell, spectrum, outcome.bluer, draw())
        return Emission(
            done,
            jnp.where(done, 0, state),
            jnp.where(exit < lines, exit, -1),
            frequency,
            take(self.origin, exit),
            jnp.where(exit == len(self.origin) - 1, 0.0, outcome.weight),
        )

    def _advance(
        self, cell: Array, state: Array, direct: Array, energy: Array, draw: Draws
    ) -> tuple[Array, Outcome]:
        """The next state, which is negative once there is an outcome."""
        slot = cell if self.slot is None else once(take(self.slot, cell))
        if self.walk is None:
            assert self.solved is not None
            return jnp.full_like(state, -1), self.solved.outcome(slot, state, direct, energy, draw)
        walks = (energy > 0) & ~(direct & (self.line_mode == "scatter"))
        if self.solved is not None:
            walks &= slot < 0
        target = self.walk.step(cell, state, direct, walks, draw)
        outcome = Outcome(jnp.maximum(light(target), 0), draw(), jnp.ones_like(energy))
        if self.solved is not None:
            place = state % self.walk.span
            drawn = self.solved.outcome(jnp.maximum(slot, 0), place, direct, energy, draw)
            outcome = select(walks, outcome, drawn)
        return jnp.where(walks, target, -1), outcome
