"""SciPy's trust-region least squares, on a model that has some noise.

Fixed random numbers make the model a function of its keys, but a rough one: a small change sends
packets down other paths. That noise lies in a few smooth shapes, which the batches show. So the
residuals are weighted by its covariance as well as by the data's errors, and the search ends once
its next gain would be lost in both. The weights change, so SciPy starts anew after each derivative.
"""

import logging
from contextlib import suppress

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from mcwind_jax.driver.job import Job
from mcwind_jax.errors import InputError
from mcwind_jax.fitting.probes import Probes
from mcwind_jax.fitting.target import Match, Target, Weights, whitening
from mcwind_jax.fitting.trials import TRIAL_BATCHES, Trials
from mcwind_jax.fitting.verdict import Optimum

logger = logging.getLogger(__name__)

# The trust region in x: its least and greatest size, and its size in a key's own probes. A speed
# moves a line's edges, which is linear for only a short way, so it always has the least.
_REGION, _PROBES_PER_REGION = (0.2, 0.8), 6.0
# A probe should change the spectrum by so many times its noise, or by this share of the misfit.
_OVER_NOISE, _OF_MISFIT = 6.0, 0.25
# At the end, by so many times the least change that counts.
_OVER_LEAST = 3.0
# In units of the noise: a change that is none.
_NO_CHANGE = 1.7
# While the model is far off, its misfit times this adds to every error. Else the few points with
# the smallest errors, as in a black trough, would steer it alone.
_FLOOR = 1.0
# The noise is that of so many of the latest models.
_REMEMBERED = 10
# Between two derivatives: the most models that are tried, and the longest way.
_MOST_TRIES, _REGIONS_PER_STEP = 4, 2.0


class _Enough(Exception):
    pass


class Search:
    """`x` is the best place so far, and `match` its model."""

    def __init__(self, trials: Trials, target: Target, job: Job) -> None:
        self.trials, self.target, self._job = trials, target, job
        limits = [[key.place(key.low), key.place(key.high)] for key in trials.keys]
        self.low, self.high = np.array(limits).T
        self.x, self.steps, self.converged = np.zeros(len(limits)), 0, False
        self._probes = Probes.first(np.array([not key.is_of_telescope for key in trials.keys]))
        self._is_speed = np.array([key.unit == "cm/s" for key in trials.keys])
        self._shifts = self._is_speed & ["turbulence" not in key.name for key in trials.keys]
        self._noises: dict[bytes, np.ndarray] = {}

    @property
    def noise(self) -> np.ndarray:
        """[points, shapes]: times its transpose, the covariance of one trial's residuals."""
        latest = list(self._noises.values())[-_REMEMBERED:]
        return np.hstack(latest) / np.sqrt(len(latest))

    def values(self, x: np.ndarray) -> list[float]:
        return [key.value(place) for key, place in zip(self.trials.keys, x, strict=True)]

    def matches(self, places: list[np.ndarray], batches: int = TRIAL_BATCHES) -> list[Match | None]:
        spectra = self.trials.spectra([self.values(x) for x in places], self._job, batches)
        found = [None if one is None else self.target.match(one) for one in spectra]
        for x, match in zip(places, found, strict=True):
            if match is not None and batches == TRIAL_BATCHES:
                self._noises[x[self._probes.noisy].tobytes()] = match.noise
        return found

    def run(self, most_steps: int) -> None:
        (match,) = self.matches([self.x])
        if match is None:
            raise InputError(f"The fit's first model fails. {self.trials.refusal}")
        self.match, stalled = match, 0
        self._report()
        while not self.converged and self.steps < most_steps:
            self.steps += 1
            # Derivatives from one side serve until they lead nowhere.
            slopes, gain, least, noise = self._linearised(central=stalled > 0)
            if gain < least and not self.trials.iterates:
                change = max(_OVER_NOISE * noise, _OVER_LEAST * np.sqrt(least))
                self._probes = self._probes.shortened(slopes, change)
                slopes, gain, least, noise = self._linearised(central=True)
            self.converged = self.steps > 1 and gain < least
            if not self.converged:
                change = max(_OVER_NOISE * noise, _OF_MISFIT * np.sqrt(max(gain, 0)))
                self._probes = self._probes.resized(slopes, change)
                stalled = 0 if self._moves(slopes) else stalled + 1
                self.converged = stalled > 1

    def _linearised(self, central: bool) -> tuple[np.ndarray, float, float, float]:
        """Weighted: the derivatives, the gain in χ² that they promise, the least that counts, and
        the size of the model's noise.
        """
        slopes, weighted = self.slopes(central, downhill=True), self._weights()
        slopes, residual, noise = map(weighted, (slopes, self.match.residual, self.noise))
        size = float(np.linalg.norm(noise))
        left = residual + slopes @ self._newton_step(slopes, residual)
        one_sigma = max(float(left @ left) / self._freedom, self._least_variance())
        return slopes, float(residual @ residual - left @ left), 2 * one_sigma + 3 * size**2, size

    def _moves(self, slopes: np.ndarray) -> bool:
        """SciPy's steps, with Broyden's update of the derivatives between them."""
        weighted = self._weights()
        start, best, tries = self.x, weighted(self.match.residual), 0

        def trial(shift: np.ndarray) -> np.ndarray:
            nonlocal best, slopes, tries
            if not shift.any():
                return best
            move, tries = start + shift - self.x, tries + 1
            expected = best @ best - np.sum((best + slopes @ move) ** 2)
            if tries > _MOST_TRIES or (self.x is not start and expected < 0.2 * best @ best):
                raise _Enough
            (match,) = self.matches([start + shift])
            found = np.full(len(best), np.inf) if match is None else weighted(match.residual)
            if match is not None and found @ found < best @ best:
                scaled = move / self._region**2
                slopes = slopes + np.outer(found - best - slopes @ move, scaled) / (move @ scaled)
                self.x, self.match, best = start + shift, match, found
                self._report()
            elif self.x is not start:
                raise _Enough
            return found

        reach = _REGIONS_PER_STEP * self._region
        bounds = (np.clip(self.low - start, -reach, 0), np.clip(self.high - start, 0, reach))
        with suppress(_Enough):
            least_squares(trial, 0 * start, lambda _: slopes, bounds, x_scale=self._region)
        return self.x is not start

    def polished(self, batches: int) -> Optimum:
        """The last place, after a linear step from a model with less noise."""
        slopes, match, share = self.slopes(central=not self.trials.iterates), self.match, 1.0
        if self.converged and not self.trials.iterates:
            match, share = self.matches([self.x], batches)[0] or match, TRIAL_BATCHES / batches
        weighted = self._weights(share, floor=False)
        step = self._newton_step(weighted(slopes), weighted(match.residual))
        x = self.x + step if self.converged else self.x
        idle = self._idle(slopes, match.noise / np.sqrt(share))
        return Optimum(x, slopes, weighted(weighted(slopes)), match.noise, idle)

    def slopes(self, central: bool, downhill: bool = False) -> np.ndarray:
        """[points, keys] of the residuals at `x`; one-sided at a bound or an invalid model.

        `downhill`: a sharp edge changes other points on each side, so one that gains serves alone.
        """
        low, high, weighted = self.low - self.x, self.high - self.x, self._weights()
        steps = self._probes.within(low, high)

        def gains(match: Match | None) -> bool:
            ones = (self.match, match or self.match)
            here, there = (np.linalg.norm(weighted(one.residual)) for one in ones)
            return downhill and bool(there < here)

        ahead = self.matches(list(self.x + steps))
        fits = ((-steps >= low) & (-steps <= high)).all(axis=1)
        shifts = self._shifts[np.abs(steps).argmax(axis=1)] & downhill
        again = [
            k
            for k, one in enumerate(ahead)
            if fits[k] and (one is None or ((central or shifts[k]) and not gains(one)))
        ]
        behind = dict(zip(again, self.matches([self.x - steps[k] for k in again]), strict=True))
        changes, variances = [], []
        for k, step in enumerate(steps):
            sides = [(1, ahead[k]), (-1, behind.get(k)), (0, self.match)][gains(behind.get(k)) :]
            valid = [(side, match.residual) for side, match in sides if match is not None]
            if len(valid) < 2:
                name = self.trials.keys[np.argmax(np.abs(step))].name
                raise InputError(f"fit.vary: {name} cannot be changed. {self.trials.refusal}")
            (first, one), (second, other) = valid[:2]
            changes.append((one - other) / (first - second))
            variances.append(2 / (first - second) ** 2 * step[self._probes.noisy].any())
        per_step = np.linalg.inv(steps).T
        # In units of one trial's noise, with a row for each probe.
        self._slope_noise = np.sqrt(variances)[:, None] * per_step
        return np.array(changes).T @ per_step

    def _idle(self, slopes: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The keys whose effect, with the others fitted anew, is no more than the model's noise."""
        slopes, noise = map(self._weights(floor=False), (slopes, noise))
        blur = np.linalg.norm(noise) * self._slope_noise
        # With the blur, a key that does nothing cannot seem to make up for another by going far.
        valleys = np.linalg.inv(slopes.T @ slopes + blur.T @ blur + 1e-6 * np.eye(len(self.x)))
        effect, doubt = (np.linalg.norm(a @ valleys, axis=0) for a in (slopes, blur))
        return effect <= _NO_CHANGE * doubt

    @property
    def _freedom(self) -> int:
        return len(self.target.error) - self.target.basis.shape[1] - len(self.x)

    @property
    def _region(self) -> np.ndarray:
        own = np.clip(_PROBES_PER_REGION * self._probes.apart, *_REGION)
        return np.where(self._is_speed, _REGION[0], np.where(self._probes.noisy, own, _REGION[1]))

    def _least_variance(self) -> float:
        """Of the weighted residuals: the data's errors alone."""
        return float(np.mean(self._error_scale(_FLOOR) ** 2)) * self.target.has_errors

    def _error_scale(self, floor: float) -> np.ndarray:
        """The data's errors over those that the search uses."""
        if not self.target.has_errors:
            return np.ones(len(self.target.error))
        error = self.target.error / np.abs(self.match.level)
        expected = error**2 * (1 + (self.noise**2).sum(axis=1))
        excess = max(np.mean((self.match.residual * error) ** 2) - 2 * expected.mean(), 0.0)
        return error / np.sqrt(error**2 + floor**2 * excess)

    def _newton_step(self, slopes: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """To the least χ² of the linear model, within the bounds and the trust region."""
        low = np.maximum(self.low - self.x, -self._region)
        high = np.minimum(self.high - self.x, self._region)
        return lsq_linear(slopes, -residual, (low, high), method="bvls").x

    def _weights(self, noise_share: float = 1.0, floor: bool = True) -> Weights:
        """From residuals [points, ...] to ones with independent errors of one size."""
        residual, scale = self.match.residual, self._error_scale(floor * _FLOOR)
        unit = 1.0 if self.target.has_errors else residual @ residual / self._freedom + 1e-300
        whitened = whitening(scale[:, None] * self.noise * np.sqrt(noise_share / unit))
        return lambda values: whitened((values.T * scale).T)

    def _report(self) -> None:
        pairs = zip(self.trials.keys, self.values(self.x), strict=True)
        mean = np.mean(self.match.residual**2)
        rms = f"rms {np.sqrt(mean):.2%} of the mean flux"
        misfit = f"χ²/n = {mean:.4g}" if self.target.has_errors else rms
        where = ", ".join(f"{key.name} = {key.shown(value)}" for key, value in pairs)
        logger.info(f"Fit, step {self.steps}: {misfit} at {where}.")
