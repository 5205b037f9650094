"""SciPy's trust-region least squares, on a model that has some noise.

Fixed random numbers make the model a function of its keys, but a rough one: a small change sends
packets down other paths. So derivatives take steps that move the spectrum well clear of the noise,
and the search ends once its next gain would be lost in the noise or the errors.
"""

import logging
from contextlib import suppress

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from mcwind_jax.driver.job import Job
from mcwind_jax.errors import InputError
from mcwind_jax.fitting.target import Match, Target
from mcwind_jax.fitting.trials import TRIAL_BATCHES, Trials

logger = logging.getLogger(__name__)

# In x: a derivative's first step, its limits, and the size of the first trust region.
_FIRST_STEP, _LEAST_STEP, _LARGEST_STEP, _REGION = 0.15, 0.01, 0.6, 0.5
# In units of the noise: the change that a derivative's step should make, and one that is none.
_WANTED_CHANGE, _NO_CHANGE = 7.0, 2.5
# The search ends if it has come down to this share of those steps.
_SMALL_STEP = 0.1


class _Arrived(Exception):
    pass


class Search:
    """`x` is the best place so far, and `match` its model."""

    def __init__(self, trials: Trials, target: Target, job: Job) -> None:
        self.trials, self.target, self._job = trials, target, job
        keys = trials.keys
        self.low, self.high = np.array(
            [[key.place(key.low), key.place(key.high)] for key in keys]
        ).T
        self.x, self.steps, self.converged = np.zeros(len(keys)), 0, False
        self.match: Match | None = None
        self._is_noisy = np.array([not key.is_of_telescope for key in keys])
        self.step = self._next_step = np.where(self._is_noisy, _FIRST_STEP, _LEAST_STEP)

    @property
    def freedom(self) -> int:
        return len(self.target.error) - self.target.basis.shape[1] - len(self.x)

    def values(self, x: np.ndarray) -> list[float]:
        return [key.value(place) for key, place in zip(self.trials.keys, x, strict=True)]

    def matches(self, places: list[np.ndarray], batches: int = TRIAL_BATCHES) -> list[Match | None]:
        spectra = self.trials.spectra([self.values(x) for x in places], self._job, batches)
        return [None if one is None else self.target.match(one) for one in spectra]

    def run(self, most_steps: int) -> None:
        # SciPy starts strictly inside the bounds, and sizes its first region by the start.
        margin = np.minimum(1e-6, (self.high - self.low) / 4)
        self.x = start = np.clip(self.x, self.low + margin, self.high - margin)
        with suppress(_Arrived):
            least_squares(
                lambda shift: self._residual(start + shift),
                np.zeros(len(start)),
                lambda shift: self._slopes(start + shift, most_steps),
                (self.low - start, self.high - start),
                x_scale=_REGION,
                max_nfev=10 * most_steps,
            )
            self.converged = True

    def _residual(self, x: np.ndarray) -> np.ndarray:
        if self.steps and (np.abs(x - self.x) < _SMALL_STEP * self._next_step).all():
            self.converged = True
            raise _Arrived
        (match,) = self.matches([x])
        if self.match is None and match is None:
            raise InputError(f"The fit's first model fails. {self.trials.refusal}")
        if match is None:
            return np.full(len(self.target.error), np.inf)
        if self.match is None or match.residual @ match.residual < self.chi2:
            self.x, self.match = x, match
            self._report()
        return match.residual

    @property
    def chi2(self) -> float:
        assert self.match is not None
        return float(self.match.residual @ self.match.residual)

    def _report(self) -> None:
        pairs = zip(self.trials.keys, self.values(self.x), strict=True)
        mean = self.chi2 / len(self.target.error)
        misfit = f"χ²/n = {mean:.4g}" if self.target.has_errors else f"rms {np.sqrt(mean):.2%}"
        where = ", ".join(f"{key.name} = {key.shown(value)}" for key, value in pairs)
        logger.info(f"Fit, step {self.steps}: {misfit} at {where}.")

    def _slopes(self, x: np.ndarray, most_steps: int) -> np.ndarray:
        if self.steps == most_steps:
            raise _Arrived
        self.steps, self.step = self.steps + 1, self._next_step
        slopes, match = self.slopes(central=False), self.match
        assert match is not None
        noise, change = np.linalg.norm(match.noise), np.linalg.norm(slopes, axis=0)
        wanted = np.clip(_WANTED_CHANGE * noise / (change + 1e-300), _LEAST_STEP, _LARGEST_STEP)
        self._next_step = np.where(self._is_noisy, wanted, _LEAST_STEP)

        left = match.residual + slopes @ self.newton_step(slopes, match.residual)
        one_sigma = max(self.chi2 / self.freedom, float(self.target.has_errors))
        jitter = 2 * np.linalg.norm(match.residual @ match.noise) + noise**2
        if self.chi2 - left @ left < one_sigma + jitter:
            self.converged = True
            raise _Arrived
        return slopes

    def last_slopes(self) -> np.ndarray:
        """For the errors. Steps that were about right are kept, since half their models exist."""
        is_near = np.abs(np.log(self._next_step / self.step)) < np.log(1.6)
        self.step = np.where(is_near, self.step, self._next_step)
        return self.slopes(central=not self.trials.iterates)

    def polished(self, slopes: np.ndarray, batches: int) -> np.ndarray:
        """One linear step more, from a spectrum with all its batches and so with less noise."""
        if not self.converged:
            return self.x
        (match,) = [self.match] if self.trials.iterates else self.matches([self.x], batches)
        assert match is not None
        step = self.newton_step(slopes, match.residual)
        # The linear model holds about as far as its derivatives reached.
        return self.x + step / max(np.abs(step / np.maximum(self.step, 0.05)).max(), 1.0)

    def newton_step(self, slopes: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """To the least χ² of the linear model, within the bounds and a trust region."""
        low, high = np.maximum(self.low - self.x, -_REGION), np.minimum(self.high - self.x, _REGION)
        return lsq_linear(slopes, -residual, (low, high), method="bvls").x

    def slopes(self, central: bool) -> np.ndarray:
        """[points, keys] of the residuals at `x`; one-sided at a bound or an invalid model."""
        assert self.match is not None
        up, down = (
            np.clip(side * self.step, self.low - self.x, self.high - self.x) for side in (1, -1)
        )
        first, second = np.where(up >= -down, up, down), np.where(up >= -down, down, up)
        ahead = self.matches(list(self.x + np.diag(first)))
        again = [k for k, one in enumerate(ahead) if (central or not one) and abs(second[k]) > 1e-4]
        behind = dict(
            zip(again, self.matches([self.x + np.diag(second)[k] for k in again]), strict=True)
        )
        columns = []
        for k, one in enumerate(ahead):
            sides = [(first[k], one), (second[k], behind.get(k)), (0.0, self.match)]
            valid = [(place, match.residual) for place, match in sides if match is not None]
            if len(valid) < 2:
                name = self.trials.keys[k].name
                raise InputError(f"fit.vary: {name} cannot be changed. {self.trials.refusal}")
            columns.append((valid[0][1] - valid[1][1]) / (valid[0][0] - valid[1][0]))
            apart = np.linalg.norm(valid[0][1] - valid[1][1]) / (
                np.linalg.norm(self.match.noise) + 1e-300
            )
            if self.step[k] == _LARGEST_STEP and apart < _NO_CHANGE:
                # Noise would pass for a constraint.
                columns[-1] *= 0.0
        return np.column_stack(columns)
