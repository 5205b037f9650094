"""A spectrum on its way to the telescope. Each step returns a new one, with its errors."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units
from scipy import sparse

from mcwind_jax.constants import C_LIGHT, KILOMETRE
from mcwind_jax.errors import InputError
from mcwind_jax.files.ecsv import Column, Columns
from mcwind_jax.files.spectral_columns import FLUX_DENSITY, LUMINOSITY_DENSITY, wavelength_columns
from mcwind_jax.telescope.air import to_air
from mcwind_jax.telescope.binned import BinnedSpectrum
from mcwind_jax.telescope.comparison import Comparison, compare
from mcwind_jax.telescope.continuum import check_windows, continuum_fit, trusted_range
from mcwind_jax.telescope.instrument import broadening_matrix
from mcwind_jax.telescope.interstellar import through_dust, through_hydrogen
from mcwind_jax.telescope.noise import Noise
from mcwind_jax.telescope.observed.read import read_observed
from mcwind_jax.telescope.observed.specutils_objects import to_specutils
from mcwind_jax.telescope.rebinning import window_overlap
from mcwind_jax.telescope.settings import Telescope
from mcwind_jax.units import to_number

_NAMES = {LUMINOSITY_DENSITY: "luminosity_density", FLUX_DENSITY: "flux", "": "normalised_flux"}


@dataclass(frozen=True)
class SyntheticSpectrum(BinnedSpectrum):
    """Arguments take units as config keys do."""

    @classmethod
    def from_table(cls, table: Any, estimates: np.ndarray | None = None) -> "SyntheticSpectrum":
        """From any table with the columns of spectrum.ecsv, in its units.

        If its luminosity is the mean of `estimates` [n, bins], the noise is theirs.
        """
        low, high, luminosity, error = (
            np.asarray(table[name])
            for name in ("wavelength_low", "wavelength_high", "luminosity", "luminosity_error")
        )
        width = high - low
        noise = (
            Noise.independent(error / width)
            if estimates is None
            else Noise.of_mean(estimates / width)
        )
        return cls(np.append(low, high[-1]), luminosity / width, noise)

    @property
    def wavelength(self) -> units.Quantity:
        return self._middles << units.AA

    @property
    def flux(self) -> units.Quantity:
        """Luminosity density, flux density, or the ratio to the continuum."""
        return self.values << units.Unit(self.unit)

    @property
    def error(self) -> units.Quantity:
        return self.noise.error() << units.Unit(self.unit)

    @property
    def _middles(self) -> np.ndarray:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def velocity(self, line: Any) -> units.Quantity:
        """c(λ/λ₀ − 1) of each bin; `line` is in air if this spectrum is."""
        rest = Telescope(line=line).line
        return (self._middles / rest - 1) * (C_LIGHT / KILOMETRE) << units.km / units.s

    def at_distance(self, distance: Any) -> "SyntheticSpectrum":
        """The flux at this luminosity distance."""
        if self.unit != LUMINOSITY_DENSITY:
            raise InputError("This spectrum is no luminosity. Call at_distance once, and earlier.")
        area = 4 * math.pi * _checked("distance", distance) ** 2
        return replace(self._times(1 / area), unit=FLUX_DENSITY)

    def shifted(self, radial_velocity: Any) -> "SyntheticSpectrum":
        """Doppler shifted, with the light in each bin kept. Positive is away from us."""
        self._require_plain("shifted")
        beta = _checked("radial_velocity", radial_velocity) / C_LIGHT
        stretch = math.sqrt((1 + beta) / (1 - beta))
        return replace(self._times(1 / stretch), edges=self.edges * stretch)

    def reddened(self, reddening: Any, r_v: Any = 3.1) -> "SyntheticSpectrum":
        """Behind dust with this E(B−V) and R_V."""
        self._require_plain("reddened")
        dust = (_checked("reddening", reddening), _checked("r_v", r_v))
        return self._times(through_dust(self._middles, *dust))

    def behind_hydrogen(self, column: Any) -> "SyntheticSpectrum":
        """Absorbed by so many atoms of H I per cm², at rest."""
        self._require_plain("behind_hydrogen")
        return self._times(through_hydrogen(self.edges, _checked("hydrogen_column", column)))

    def broadened(self, resolving_power: Any = None, fwhm: Any = None) -> "SyntheticSpectrum":
        """Seen through a Gaussian profile of FWHM λ/resolving_power, or of a fixed FWHM."""
        profile = Telescope(resolving_power=resolving_power, fwhm=fwhm)
        if profile.resolving_power is not None:
            width: Any = self._middles / profile.resolving_power
        elif (width := profile.fwhm) is None:
            raise InputError("broadened needs a width. Give resolving_power or fwhm.")
        return self._through(broadening_matrix(self.edges, width), self.edges)

    def in_air(self) -> "SyntheticSpectrum":
        """With air wavelengths above 2000 Å. As is the custom, the values do not change."""
        if self.air:
            return self
        continuum = tuple(tuple(to_air(np.array(window))) for window in self.continuum)
        return replace(self, edges=to_air(self.edges), air=True, continuum=continuum)

    def rebinned(self, edges: Iterable[Any]) -> "SyntheticSpectrum":
        """On other bins, with the light kept."""
        new = np.array([to_number(edge, "Angstrom", "rebinned") for edge in edges])
        if len(new) < 2 or (np.diff(new) <= 0).any():
            raise InputError("rebinned: give two or more edges, by rising wavelength.")
        return self._through(self.averaging(new[:-1], new[1:], "rebinned"), new)

    def normalised(self, windows: Any, degree: int = 1) -> "SyntheticSpectrum":
        """Divided by a polynomial that is fitted to the windows, [(from, to), ...].

        The errors include that of the fit. Two or more windows cut the result to their span.
        """
        fit = Telescope(continuum=windows, continuum_degree=degree)
        check_windows(fit.continuum, self.edges[0], self.edges[-1], "telescope.continuum")
        weight = np.zeros_like(self.values)
        for window in fit.continuum:
            weight = np.maximum(weight, window_overlap(self.edges, *window))
        basis, solver = continuum_fit(self._middles, weight, fit.continuum_degree, "the model")
        continuum = basis @ (solver @ self.values)
        kept = trusted_range(continuum, weight, len(fit.continuum), "the model")
        continuum, ratio = continuum[kept], self.values[kept] / continuum[kept]
        dividing = sparse.diags_array(
            1 / continuum, offsets=kept.start, shape=(len(ratio), len(self.values))
        )
        noise = self.noise.through(dividing.tocsr()).plus(
            -(ratio / continuum)[:, None] * basis[kept], self.noise.response(solver)
        )
        edges = self.edges[kept.start : kept.stop + 1]
        return SyntheticSpectrum(
            edges, ratio, noise, "", self.air, fit.continuum, fit.continuum_degree
        )

    def equivalent_width(self, start: Any, stop: Any) -> tuple[units.Quantity, units.Quantity]:
        """∫(1 − F/F_c) dλ, positive in absorption, and its error."""
        key = "telescope.equivalent_widths"
        if self.unit:
            raise InputError("An equivalent width needs a continuum. Call normalised first.")
        low, high = (to_number(end, "Angstrom", key) for end in (start, stop))
        check_windows([(low, high)], self.edges[0], self.edges[-1], key)
        weight = self.averaging(np.array([low]), np.array([high]), key).toarray()[0] * (high - low)
        error = np.linalg.norm(self.noise.response(weight))
        return weight @ (1 - self.values) * units.AA, error * units.AA

    def compare(self, observed: Any) -> Comparison:
        """Against what `read_observed` takes or gives. That is normalised alike if this one is."""
        observed = read_observed(observed)
        needs_distance = (self.unit, observed.unit) == (LUMINOSITY_DENSITY, FLUX_DENSITY)
        if needs_distance and observed.distance:
            return compare(self.at_distance(observed.distance), observed)
        return compare(self, observed)

    def columns(self, line: Any = None) -> Columns:
        columns = wavelength_columns(self.edges, "air above 2000 A" if self.air else "vacuum")
        if line is not None:
            columns["velocity"] = Column(self.velocity(line).value, "km / s")
        name = _NAMES[self.unit]
        columns[name] = Column(self.values, self.unit)
        columns[f"{name}_error"] = Column(
            self.noise.error(), self.unit, "1 sigma; broadening and normalising correlate the bins"
        )
        return Columns(columns)

    def write(self, path: Path | str, line: Any = None) -> None:
        """As ECSV; with `line`, also a velocity column."""
        self.columns(line).write(path)

    def to_specutils(self) -> Any:
        return to_specutils(
            self._middles, self.values, self.noise.error(), self.unit, None, self.air
        )

    def _require_plain(self, step: str) -> None:
        if self.air or self.continuum:
            raise InputError(f"Call {step} before in_air and normalised.")

    def _times(self, factor: np.ndarray | float) -> "SyntheticSpectrum":
        return replace(self, values=self.values * factor, noise=self.noise.times(factor))

    def _through(self, matrix: sparse.csr_array, edges: np.ndarray) -> "SyntheticSpectrum":
        noise = self.noise.through(matrix)
        return replace(self, edges=edges, values=matrix @ self.values, noise=noise)


def _checked(key: str, value: Any) -> float:
    """A value, converted and checked as the config key of that name is."""
    number = getattr(Telescope(**{key: value}), key)
    if number is None:
        raise InputError(f"telescope.{key} needs a value.")
    return number
