"""The steps at which a noisy model's derivatives are taken.

Keys that make up for each other form a valley, and its slope is a small difference between theirs,
which noise would swamp. So the steps follow the principal axes of the last derivatives, and each is
as long as it takes to change the spectrum by a set amount.
"""

from dataclasses import dataclass

import numpy as np

# In x.
_FIRST, _SHORTEST, _LONGEST = 0.12, 0.01, 0.5


@dataclass(frozen=True)
class Probes:
    """`along` holds a step in each column. `apart` has one for each key, for use at a bound."""

    along: np.ndarray
    apart: np.ndarray
    # The keys that change the model, and not only how it is seen.
    noisy: np.ndarray

    @staticmethod
    def first(noisy: np.ndarray) -> "Probes":
        steps = np.where(noisy, _FIRST, _SHORTEST)
        return Probes(np.diag(steps), steps, noisy)

    def resized(self, slopes: np.ndarray, change: float) -> "Probes":
        noisy, exact = self.noisy, slopes[:, ~self.noisy]
        apart = np.clip(change / (np.linalg.norm(slopes, axis=0) + 1e-300), _SHORTEST, _LONGEST)
        apart = np.where(noisy, apart, _SHORTEST)
        along = np.diag(apart)
        if noisy.any():
            own = slopes[:, noisy] - exact @ np.linalg.lstsq(exact, slopes[:, noisy])[0]
            _, sizes, axes = np.linalg.svd(own, full_matrices=False)
            lengths = np.clip(change / (sizes + 1e-300), _SHORTEST, _LONGEST)
            along[np.ix_(noisy, noisy)] = axes.T * lengths
        return Probes(along, apart, noisy)

    def shortened(self, slopes: np.ndarray, change: float) -> "Probes":
        """Resized, if one is twice too long: that blunts a sharp edge, and widens the errors."""
        new = self.resized(slopes, change)
        return new if (new.apart < self.apart / 2).any() else self

    def within(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """[steps, keys], each turned round if it must be to stay between these."""

        def fits(steps: np.ndarray) -> np.ndarray:
            return np.all((steps >= low) & (steps <= high), axis=1)

        steps = np.where(fits(self.along.T)[:, None], self.along.T, -self.along.T)
        if fits(steps).all():
            return steps
        up, down = np.minimum(self.apart, high), np.maximum(-self.apart, low)
        return np.diag(np.where(up >= -down, up, down))
