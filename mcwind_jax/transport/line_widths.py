"""Gaussian line profiles, φ = exp(−x²)/√π with x = c (ν/ν₀ − 1)/b, and their skipped cores.

Light scatters about τ times in a thick line, nearly always in the core, from where it flies no
distance that matters. So a line emits in full only in its wings, |x| above an edge that leaves
`scatterings` of those events. The host's macro-atom tables and the kernel both use these formulae.
"""

import math

import jax
import numpy as np

from mcwind_jax.transport import maths
from mcwind_jax.transport.backend import Numbers, namespace, pick
from mcwind_jax.transport.pytree import pytree, static

ROOT_PI = math.sqrt(math.pi)


def gaussian(x: Numbers) -> Numbers:
    """The profile φ."""
    return namespace(x).exp(-(x**2)) / ROOT_PI


@pytree
class LineWidths:
    """b² = 2kT/m + v_turb². The first three are tables over cells + 1."""

    thermal: Numbers  # 2kT
    turbulent: Numbers  # v_turb²
    # The steepest |n·∇v·n| in the cell.
    gradient: Numbers
    inverse_mass: Numbers  # [lines]
    # Light at rest is taken to leave a line after this distance, unless an edge is nearer.
    size: float
    scatterings: float
    # Whether all that can happen to light in a core is that a line scatters it.
    conservative: bool = static()
    # Whether light that a line absorbs can leave by another way, so that tables hold `followed`.
    branches: bool = static()

    def at(self, cell: Numbers, line: Numbers) -> Numbers:
        """b, in cm/s."""
        squared = pick(self.thermal, cell) * pick(self.inverse_mass, line)
        return namespace(squared).sqrt(squared + pick(self.turbulent, cell))

    def depth(self, cell: Numbers, width: Numbers, opacity: Numbers) -> Numbers:
        """The depth that traps light inside a cell: Sobolev's, or in gas at rest √π τ₀."""
        return opacity / (pick(self.gradient, cell) + width / self.size)

    def core_edge(self, depth: Numbers) -> Numbers:
        """The x at which depth × erfc(x) ≈ `scatterings`, from erfc x ≈ exp(−x²)/√(1 + πx²)."""
        xp = namespace(depth)
        log = np.log if xp is np else maths.log
        first = log(xp.maximum(depth / self.scatterings, 1.0))
        return xp.sqrt(xp.maximum(first - 0.5 * log(1 + math.pi * first), 0.0))

    def floor(self, edge: Numbers) -> Numbers:
        """What stands for φ in the core. It feeds the absorbers that overlap the line."""
        if self.conservative:
            return 0 * edge
        return gaussian(edge) / (1 + 2 * edge**2)

    def shares(self, edge: Numbers) -> tuple[Numbers, Numbers]:
        """Of the line's whole emission, those that are followed in the wings and in the core."""
        from scipy.special import erfc  # slow to import

        wings = erfc(edge) if namespace(edge) is np else jax.lax.erfc(edge)
        return wings, 2 * edge * self.floor(edge)

    def followed(self, cell: Numbers, line: Numbers, opacity: Numbers) -> Numbers:
        """Their sum, away from any edge of the gas. It takes the place of Sobolev's β."""
        wings, core = self.shares(self.core_edge(self.depth(cell, self.at(cell, line), opacity)))
        return wings + core
