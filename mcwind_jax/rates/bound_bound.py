"""Radiative transitions between bound levels, in Sobolev's approximation (appendix B.1.1)."""

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import C_LIGHT, LINE_CROSS_SECTION
from mcwind_jax.transport.backend import Numbers
from mcwind_jax.transport.pytree import pytree


@pytree
class LineRates:
    """Down goes at Aβ (eq. B.9), and up at (g_u/g_l) Aβ s × photons per state (eq. B.8).

    s = 1 − g_l n_u/(g_u n_l) counts stimulated emission as negative absorption.
    """

    lower: Numbers
    upper: Numbers
    frequency: Numbers
    einstein_a: Numbers
    weight_ratio: Numbers  # g_u/g_l
    # (πe²/m_e c) f λ g_l. Times n_l/g_l − n_u/g_u it is τ |n·∇v·n|: eqs. 10 and 11.
    strength: Numbers

    @staticmethod
    def of(atoms: AtomicData) -> "LineRates":
        lines, weight = atoms.lines, atoms.levels.weight.astype(float)
        wavelength = C_LIGHT / lines.frequency
        strength = LINE_CROSS_SECTION * lines.f_lu * wavelength * weight[lines.lower]
        if lines.two_photon is not None:
            # The two photons share the energy over a continuum, so no resonance traps them.
            strength = np.where(lines.two_photon, 0.0, strength)
        return LineRates(
            lines.lower.astype(np.int32),
            lines.upper.astype(np.int32),
            lines.frequency,
            atoms.einstein_a,
            weight[lines.upper] / weight[lines.lower],
            strength,
        )
