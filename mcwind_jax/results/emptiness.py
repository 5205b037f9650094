"""Why a spectrum holds no light."""

import numpy as np

from mcwind_jax.constants import ANGSTROM, C_LIGHT
from mcwind_jax.snapshot import Snapshot

# With fewer packets than this expected, none may be chance.
_FEW = 5


def why_empty(run: Snapshot) -> str:
    spectrum = run.recording.spectrum
    return f"The spectrum from {spectrum.min:g} to {spectrum.max:g} Å is empty: {_reason(run)}"


def _reason(run: Snapshot) -> str:
    spectrum = run.recording.spectrum
    escaped, returned, destroyed, over_limit = run.tallies["endings"]
    if not escaped:
        remedy = (
            "Raise transport.max_interactions."
            if over_limit > max(returned, destroyed)
            else "Cut the model nearer its photosphere (model.tau_max), or raise packets."
        )
        return (
            f"no packet escaped. {returned:.0f} fell back on the star, {destroyed:.0f} were "
            f"destroyed and {over_limit:.0f} passed the interaction limit. {remedy}"
        )
    frequency, density = run.photosphere.spectrum()
    wavelength = C_LIGHT / ANGSTROM / frequency[::-1]
    light = ((density[1:] + density[:-1]) * np.diff(frequency))[::-1]
    below = np.append(0, np.cumsum(light)) / light.sum()
    share = np.ptp(np.interp([spectrum.min, spectrum.max], wavelength, below))
    if run.photosphere.band and (wavelength[0] >= spectrum.max or wavelength[-1] <= spectrum.min):
        return (
            f"star.band launches packets only from {wavelength[0]:g} to {wavelength[-1]:g} Å. "
            "Make it overlap spectrum.min to spectrum.max."
        )
    if share * escaped < _FEW and not (spectrum.is_focused and share > 0):
        low, high = np.interp([0.01, 0.99], below, wavelength)
        return (
            f"the star emits a share of {share:.2g} of its light there, too little for "
            f"{escaped:.0f} escaping packets; 98% lies between {low:.4g} and {high:.4g} Å. "
            "Move spectrum.min and spectrum.max, set spectrum.focus=true, or raise packets."
        )
    return (
        f"the star emits {100 * share:.2g}% of its light there, but the wind absorbed it or moved "
        "it out of that range. Widen spectrum.min to spectrum.max, or raise packets."
    )
