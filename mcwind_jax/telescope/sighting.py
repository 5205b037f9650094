"""The `telescope` keys, applied to each spectrum of a run."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mcwind_jax.telescope.settings import Telescope

if TYPE_CHECKING:
    from mcwind_jax.telescope.comparison import Comparison
    from mcwind_jax.telescope.observed.spectrum import ObservedSpectrum
    from mcwind_jax.telescope.synthetic import SyntheticSpectrum


@dataclass(frozen=True)
class Sighting:
    """One spectrum as the telescope sees it, and what was measured on it."""

    spectrum: "SyntheticSpectrum"
    equivalent_widths: list[dict[str, float]]
    comparison: "Comparison | None"

    def summary(self) -> dict[str, Any]:
        observed = {"observed": self.comparison.summary()} if self.comparison else {}
        return {"equivalent_widths": self.equivalent_widths} | observed

    def findings(self) -> list[str]:
        found = [
            "Equivalent width from {min:g} to {max:g} Å: {width:.4g} ± {error:.2g} Å.".format(**row)
            for row in self.equivalent_widths
        ]
        if self.comparison:
            found.append(f"Against {self.comparison.observed.name}: {self.comparison.verdict}.")
        return found


def as_observed(spectrum: "SyntheticSpectrum", telescope: Telescope) -> "SyntheticSpectrum":
    spectrum = spectrum.shifted(telescope.radial_velocity)
    if telescope.distance:
        spectrum = spectrum.at_distance(telescope.distance)
    if telescope.reddening:
        spectrum = spectrum.reddened(telescope.reddening, telescope.r_v)
    if telescope.hydrogen_column:
        spectrum = spectrum.behind_hydrogen(telescope.hydrogen_column)
    if telescope.resolving_power or telescope.fwhm:
        spectrum = spectrum.broadened(telescope.resolving_power, telescope.fwhm)
    if telescope.air:
        spectrum = spectrum.in_air()
    if telescope.continuum:
        spectrum = spectrum.normalised(telescope.continuum, telescope.continuum_degree)
    return spectrum


def sight(
    spectrum: "SyntheticSpectrum", telescope: Telescope, observed: "ObservedSpectrum | None"
) -> Sighting:
    spectrum = as_observed(spectrum, telescope)
    widths = []
    for start, stop in telescope.equivalent_widths:
        width, error = (float(part.value) for part in spectrum.equivalent_width(start, stop))
        widths.append({"min": start, "max": stop, "width": width, "error": error})
    return Sighting(spectrum, widths, None if observed is None else spectrum.compare(observed))


def observed_spectrum(telescope: Telescope) -> "ObservedSpectrum | None":
    if telescope.observed is None:
        return None
    return _as_read(telescope).on_scale(telescope.air).masked(telescope.mask)


def with_storable_data(telescope: Telescope) -> Telescope:
    if telescope.observed is None or isinstance(telescope.observed, Path):
        return telescope
    return replace(telescope, observed=_as_read(telescope).with_gaps_marked())


def _as_read(telescope: Telescope) -> "ObservedSpectrum":
    from mcwind_jax.telescope.observed.read import read_observed

    return read_observed(
        telescope.observed,
        telescope.observed_wavelength_unit,
        telescope.observed_flux_unit,
        telescope.observed_column,
        telescope.observed_flags,
    )


def check_telescope(telescope: Telescope, edges: np.ndarray) -> None:
    """Try the keys on a flat spectrum, so that a mistake is refused before the run."""
    if telescope == Telescope():
        return
    from mcwind_jax.telescope.noise import Noise
    from mcwind_jax.telescope.synthetic import SyntheticSpectrum

    flat = np.ones(len(edges) - 1)
    spectrum = SyntheticSpectrum(edges, flat, Noise.independent(flat))
    if observed := observed_spectrum(telescope):
        # The flat spectrum's scale means nothing, and is not to be warned of.
        observed = replace(observed, unit="")
    sight(spectrum, telescope, observed)
