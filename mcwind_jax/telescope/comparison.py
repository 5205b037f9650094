"""A model against an observed spectrum, on the coarser of their two wavelength axes."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage, sparse

from mcwind_jax.constants import PARSEC
from mcwind_jax.errors import InputError
from mcwind_jax.files.charts import Labels
from mcwind_jax.telescope.binned import BinnedSpectrum
from mcwind_jax.telescope.continuum import Window, continuum_fit, trusted_range
from mcwind_jax.telescope.observed.spectrum import ObservedSpectrum
from mcwind_jax.telescope.residuals import Residuals
from mcwind_jax.telescope.sighting_plots import plot_comparison

logger = logging.getLogger(__name__)

# Model and data that differ by more than this factor point to a wrong unit or distance.
_PLAUSIBLE_RATIO = 100.0


@dataclass(frozen=True)
class Comparison(Residuals):
    def plot(
        self, path: Path | str, line: Any = None, title: str = "", labels: Labels = ()
    ) -> None:
        """The model over the data, with residuals; with `line`, against velocity."""
        plot_comparison(self, path, line, title, labels)


@dataclass(frozen=True)
class Pixels:
    """The data that lie within a model's bins. Those that share a bin count as one point."""

    observed: ObservedSpectrum
    used: np.ndarray
    low: np.ndarray
    high: np.ndarray
    # [points, pixels in use]
    mean: sparse.csr_array

    @staticmethod
    def of(
        observed: ObservedSpectrum, synthetic: BinnedSpectrum, windows: Sequence[Window] = ()
    ) -> "Pixels":
        """With `windows`, only the data within them."""
        observed = observed.on_scale(synthetic.air)
        if synthetic.continuum:
            observed = _normalised(observed, synthetic)
        low, high = _pixel_edges(observed.wavelength)
        edges = synthetic.edges
        slack = 0.01 * (high - low)
        used = (low + slack >= edges[0]) & (high - slack <= edges[-1])
        used &= ~np.ma.getmaskarray(observed.flux)
        if windows:
            at = observed.wavelength
            used &= np.any([(at >= start) & (at <= stop) for start, stop in windows], axis=0)
        if not used.any():
            raise InputError(
                f"{observed.name} spans {observed.wavelength[0]:.6g} to "
                f"{observed.wavelength[-1]:.6g} Å, and has no data within the model's "
                f"{edges[0]:.6g} to {edges[-1]:.6g} Å. Check spectrum.min, spectrum.max, "
                f"{'fit.windows, ' * bool(windows)}telescope.mask and "
                "telescope.observed_wavelength_unit."
            )
        # No point lies in two windows.
        cuts = np.union1d(edges, [np.nextafter(start, 0) for start, _ in windows])
        mean = _mean_by_bin(cuts, observed.wavelength[used])
        return Pixels(observed, used, low[used], high[used], mean)

    @property
    def wavelength(self) -> np.ndarray:
        return self.mean @ self.observed.wavelength[self.used]

    @property
    def flux(self) -> np.ndarray:
        return self.mean @ self.observed.flux.data[self.used]

    @property
    def error(self) -> np.ndarray | None:
        if self.observed.error is None:
            return None
        return np.sqrt(self.mean.power(2) @ self.observed.error.data[self.used] ** 2)

    def sampling(self, synthetic: BinnedSpectrum) -> sparse.csr_array:
        """From its bins to the points. A pixel that it has moved away from gets the nearest."""
        first, last = synthetic.edges[[0, -1]]
        width = np.minimum(self.high - self.low, last - first)
        low = np.clip(self.low, first, last - width)
        return self.mean @ synthetic.averaging(low, low + width, self.observed.name)


def compare(synthetic: BinnedSpectrum, observed: ObservedSpectrum) -> Comparison:
    pixels = Pixels.of(observed, synthetic)
    observed, sampling = pixels.observed, pixels.sampling(synthetic)
    data, model = pixels.flux, sampling @ synthetic.values

    # Equal sums: unlike least squares, this is not biased by the model's own noise.
    ratio = float(data.sum() / model.sum()) if model.any() else 1.0
    scale = None if observed.unit == synthetic.unit else ratio
    if scale is None and not 1 / _PLAUSIBLE_RATIO < ratio < _PLAUSIBLE_RATIO:
        logger.warning(
            f"{observed.name} is {ratio:.3g} times the model. Check telescope.distance (a bare "
            f"number is in cm; 1pc is {PARSEC:.3g}) and telescope.observed_flux_unit."
        )
    return Comparison(
        synthetic=synthetic,
        observed=observed,
        scale=scale,
        wavelength=pixels.wavelength,
        data=data,
        data_error=pixels.error,
        model=model * (scale or 1.0),
        model_error=synthetic.noise.through(sampling).error() * abs(scale or 1.0),
    )


def _pixel_edges(wavelength: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Midway to each neighbour, except across rows that are missing from the file."""
    step = np.pad(np.diff(wavelength), 1, mode="edge")
    usual = ndimage.median_filter(step, size=7, mode="mirror")
    step = np.where(step > 1.9 * usual, usual, step)
    half = np.maximum(step / 2, 1e-9 * wavelength[0])
    return wavelength - half[:-1], wavelength + half[1:]


def _mean_by_bin(edges: np.ndarray, wavelength: np.ndarray) -> sparse.csr_array:
    """Points that share a bin share its noise, so they count as one."""
    _, group, size = np.unique(
        np.searchsorted(edges, wavelength), return_inverse=True, return_counts=True
    )
    return sparse.csr_array((1 / size[group], (group, np.arange(len(group)))))


def _normalised(observed: ObservedSpectrum, like: BinnedSpectrum) -> ObservedSpectrum:
    wavelength = observed.wavelength
    inside = np.any([(wavelength >= a) & (wavelength <= b) for a, b in like.continuum], axis=0)
    low, high = _pixel_edges(wavelength)
    weight = (high - low) * (inside & ~np.ma.getmaskarray(observed.flux))
    basis, solver = continuum_fit(wavelength, weight, like.continuum_degree, observed.name)
    continuum = basis @ (solver @ observed.flux.filled(0.0))
    kept = trusted_range(continuum, weight, len(like.continuum), observed.name)

    def divided(values: np.ma.MaskedArray) -> np.ma.MaskedArray:
        return np.ma.array(values.data[kept] / continuum[kept], mask=values[kept].mask)

    return replace(
        observed,
        wavelength=wavelength[kept],
        flux=divided(observed.flux),
        error=None if observed.error is None else divided(observed.error),
        unit="",
    )
