"""Errors that stay right when bins are mixed."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class Noise:
    """How each value answers to independent unit deviates: the matrix local + spread @ shared.

    Its product with its transpose is the covariance. Smoothing couples neighbours, which is
    sparse; a fitted continuum couples all bins, through few numbers.
    """

    local: sparse.csr_array  # [values, deviates]
    spread: np.ndarray  # [values, few]
    shared: np.ndarray  # [few, deviates]

    @classmethod
    def independent(cls, error: np.ndarray) -> "Noise":
        count = len(error)
        return cls(sparse.diags_array(error).tocsr(), np.zeros((count, 0)), np.zeros((0, count)))

    @classmethod
    def of_mean(cls, estimates: np.ndarray) -> "Noise":
        """Of independent estimates [n, values], in each of which the values err together."""
        count, values = estimates.shape
        spread = (estimates - estimates.mean(axis=0)).T / np.sqrt(count * (count - 1))
        return cls(sparse.csr_array((values, count)), spread, np.eye(count))

    def through(self, matrix: sparse.csr_array) -> "Noise":
        """The noise of matrix @ values."""
        return Noise(matrix @ self.local, matrix @ self.spread, self.shared)

    def times(self, factor: np.ndarray | float) -> "Noise":
        factors = np.broadcast_to(factor, len(self.spread)).astype(float)
        return self.through(sparse.diags_array(factors).tocsr())

    def response(self, weights: np.ndarray) -> np.ndarray:
        """How weights @ values answers to the deviates."""
        return weights @ self.local + (weights @ self.spread) @ self.shared

    def plus(self, spread: np.ndarray, shared: np.ndarray) -> "Noise":
        return Noise(self.local, np.hstack([self.spread, spread]), np.vstack([self.shared, shared]))

    def error(self) -> np.ndarray:
        crossed = 2 * (self.local @ self.shared.T) + self.spread @ (self.shared @ self.shared.T)
        variance = self.local.power(2).sum(axis=1) + (crossed * self.spread).sum(axis=1)
        return np.sqrt(np.maximum(variance, 0))
