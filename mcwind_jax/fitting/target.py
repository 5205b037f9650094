"""The points that a fit is to match, and the continuum that brings a model to them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcwind_jax.errors import InputError
from mcwind_jax.files.spectral_columns import FLUX_DENSITY, LUMINOSITY_DENSITY
from mcwind_jax.fitting.settings import Fit
from mcwind_jax.telescope.binned import BinnedSpectrum
from mcwind_jax.telescope.comparison import Pixels
from mcwind_jax.telescope.observed.spectrum import ObservedSpectrum

# Over a window wider than this share of its wavelength, a hot star's continuum is curved by 0.5%.
_STRAIGHT = 0.04

Weights = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Match:
    """One model at the points."""

    # The fitted polynomials.
    factor: np.ndarray
    # The factor times the model, and times the model's mean in each window.
    model: np.ndarray
    level: np.ndarray
    # Data less model, over the errors; and how it answers to the model's own noise.
    residual: np.ndarray
    noise: np.ndarray


@dataclass(frozen=True)
class Target:
    pixels: Pixels
    # Each point's window.
    window: np.ndarray
    # Without errors in the data, the mean flux of each point's window stands for them.
    error: np.ndarray
    has_errors: bool
    # [points, coefficients] of all windows' polynomials.
    basis: np.ndarray

    @staticmethod
    def of(observed: ObservedSpectrum, like: BinnedSpectrum, fit: Fit) -> "Target":
        windows = np.array(sorted(fit.windows) or [(0.0, np.inf)])
        pixels = Pixels.of(observed, like, fit.windows)
        wavelength, flux = pixels.wavelength, pixels.flux
        window = np.searchsorted(windows[:, 0], wavelength, side="right") - 1
        columns, level = [np.zeros((len(flux), 0))], np.zeros(len(flux))
        for number, (start, stop) in enumerate(windows):
            inside = window == number
            if inside.sum() < 2 + (degree := _degree(fit, wavelength[inside])):
                place = f"from {start:g} to {stop:g} Å" if fit.windows else "in all"
                raise InputError(
                    f"fit.windows: {observed.name} has {inside.sum()} points {place} within the "
                    f"spectrum's {like.edges[0]:.6g} to {like.edges[-1]:.6g} Å, which is too few. "
                    "Widen the window or the spectrum, or check telescope.mask."
                )
            level[inside] = np.abs(flux[inside]).mean() or 1.0
            if degree >= 0:
                position = np.interp(wavelength, wavelength[inside][[0, -1]], [-1.0, 1.0])
                columns.append(np.polynomial.legendre.legvander(position, degree) * inside[:, None])
        basis = np.hstack(columns)
        if not basis.size and pixels.observed.unit != like.unit:
            needs_distance = (like.unit, pixels.observed.unit) == (LUMINOSITY_DENSITY, FLUX_DENSITY)
            remedy = "Give telescope.distance" if needs_distance else "Give telescope.continuum"
            raise InputError(
                f"fit.continuum_degree is none, but {observed.name} is not on the model's scale. "
                f"{remedy}, or leave the key out."
            )
        if len(flux) <= basis.shape[1] + len(fit.vary):
            raise InputError(
                f"fit.vary: {len(flux)} points cannot fix {len(fit.vary)} keys and "
                f"{basis.shape[1]} numbers of the continuum. Raise spectrum.bins, or fit fewer."
            )
        error = pixels.error
        return Target(pixels, window, level if error is None else error, error is not None, basis)

    def match(self, spectrum: BinnedSpectrum) -> Match:
        """The polynomials enter linearly, so their best coefficients follow at once."""
        sampling, flux = self.pixels.sampling(spectrum), self.pixels.flux
        model, factor = sampling @ spectrum.values, np.ones(len(flux))
        if self.basis.size:
            design = self.basis * (model / self.error)[:, None]
            norms = np.linalg.norm(design, axis=0) + 1e-300
            factor = self.basis @ (np.linalg.lstsq(design / norms, flux / self.error)[0] / norms)
        noise = spectrum.noise.through(sampling).response(np.diag(factor / self.error))
        residual = (flux - factor * model) / self.error
        return Match(factor, factor * model, factor * self.window_means(model), residual, noise)

    def window_means(self, values: np.ndarray) -> np.ndarray:
        return (np.bincount(self.window, values) / np.bincount(self.window))[self.window]


def whitening(noise: np.ndarray) -> Weights:
    """For residuals [points, ...] whose covariance is 1 + noise noiseᵀ: it makes that 1."""
    shapes, sizes, _ = np.linalg.svd(noise, full_matrices=False)
    cut = shapes * (1 - 1 / np.sqrt(1 + sizes**2))
    return lambda values: values - cut @ (shapes.T @ values)


def _degree(fit: Fit, wavelength: np.ndarray) -> int:
    if isinstance(fit.continuum_degree, int):
        return fit.continuum_degree
    if fit.continuum_degree == "none":
        return -1
    return 1 + int(len(wavelength) > 0 and wavelength[-1] > (1 + _STRAIGHT) * wavelength[0])
