"""What is left between a model and an observed spectrum."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcwind_jax.files.ecsv import Column, Columns
from mcwind_jax.telescope.binned import BinnedSpectrum
from mcwind_jax.telescope.observed.spectrum import ObservedSpectrum


@dataclass(frozen=True)
class Residuals:
    """The arrays have a row for each bin of the model that holds data; `model` is scaled."""

    synthetic: BinnedSpectrum
    observed: ObservedSpectrum
    # The fitted factor on the model; None where both are on one scale.
    scale: float | None
    wavelength: np.ndarray
    data: np.ndarray
    data_error: np.ndarray | None
    model: np.ndarray
    model_error: np.ndarray

    @property
    def residual(self) -> np.ndarray:
        return self.data - self.model

    @property
    def error(self) -> np.ndarray | None:
        return None if self.data_error is None else np.hypot(self.data_error, self.model_error)

    @property
    def chi2_per_point(self) -> float | None:
        """None for data without errors."""
        return None if self.error is None else float(np.mean((self.residual / self.error) ** 2))

    @property
    def relative_rms(self) -> float:
        """The rms residual over the rms of the data."""
        return float(np.linalg.norm(self.residual) / (np.linalg.norm(self.data) or 1.0))

    @property
    def verdict(self) -> str:
        if self.chi2_per_point is None:
            return f"rms residual {100 * self.relative_rms:.1f}%"
        return f"χ²/n = {self.chi2_per_point:.4g} (n = {len(self.data)})"

    def summary(self) -> dict[str, Any]:
        return {
            "name": self.observed.name,
            "points": len(self.data),
            "scale": self.scale,
            "chi2_per_point": self.chi2_per_point,
            "relative_rms": self.relative_rms,
        }

    def columns(self) -> Columns:
        names = ("data", "data_error", "model", "model_error", "residual")
        arrays = {name: getattr(self, name) for name in names}
        columns = {"wavelength": Column(self.wavelength, "Angstrom")} | {
            name: Column(values, self.observed.unit)
            for name, values in arrays.items()
            if values is not None
        }
        return Columns(columns, self.summary())
