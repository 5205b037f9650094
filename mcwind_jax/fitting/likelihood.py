"""The likelihood of the data as a plain function, for samplers such as emcee."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcwind_jax.driver.job import open_job
from mcwind_jax.errors import InputError
from mcwind_jax.fitting.target import Match, Target, whitening
from mcwind_jax.fitting.trials import TRIAL_BATCHES, Stopped, Trials, quiet
from mcwind_jax.telescope.noise import Noise
from mcwind_jax.telescope.sighting import as_observed, observed_spectrum
from mcwind_jax.telescope.synthetic import SyntheticSpectrum

# The newest spectra are kept, so that a change of a telescope key alone makes no run.
_KEPT = 64


def target_of(trials: Trials) -> Target:
    """The points are those of the starting values, and stay the same whatever is varied."""
    start = trials.at([key.start for key in trials.keys])
    with quiet():
        edges, observed = start.spectrum.edges(), observed_spectrum(start.telescope)
    assert observed is not None
    flat = np.ones(len(edges) - 1)
    like = as_observed(SyntheticSpectrum(edges, flat, Noise.independent(flat)), start.telescope)
    return Target.of(observed, like, start.fit)


class Likelihood:
    """Called with a value for each of `keys`, in its bare unit, it gives ln L less a constant.

    That is −χ²/2 with the best continuum, and −∞ outside `bounds`. For data without errors it is
    −(n/2) ln χ², in which their unknown noise is integrated out. χ² allows for the model's own
    noise, as it is at `start`.
    """

    def __init__(self, simulation: Any) -> None:
        if not simulation.fit.vary:
            raise InputError("A likelihood needs its keys. Give fit=Fit(vary=[...]).")
        self._resources, self._trials = simulation, Trials(simulation, {}, {})
        with open_job(simulation, None) as job:
            self._trials.settle(job.ranks.from_first(self._trials.first_snapshot))
        self._target = target = target_of(self._trials)
        self.keys = [key.name for key in self._trials.keys]
        self.start = np.array([key.start for key in self._trials.keys])
        self.bounds = np.array([(key.low, key.high) for key in self._trials.keys])
        batches = self._trials.first.plan.batches
        if (first := self._match(self.start, batches)) is None:
            raise InputError(f"The likelihood's first model fails. {self._trials.refusal}")
        unit = 1.0 if target.has_errors else np.mean(first.residual**2) + 1e-300
        self._whitened = whitening(first.noise * np.sqrt(batches / TRIAL_BATCHES / unit))

    def __call__(self, values: Sequence[float] | np.ndarray) -> float:
        point = np.asarray(values, float)
        if point.shape != self.start.shape:
            raise InputError(f"The likelihood takes one value for each of {', '.join(self.keys)}.")
        if not ((self.bounds[:, 0] <= point) & (point <= self.bounds[:, 1])).all():
            return -math.inf
        if (match := self._match(point, TRIAL_BATCHES)) is None:
            return -math.inf
        chi2 = float(np.sum(self._whitened(match.residual) ** 2))
        if self._target.has_errors:
            return -chi2 / 2
        return -(len(match.residual) - self._target.basis.shape[1]) / 2 * math.log(chi2 + 1e-300)

    def _match(self, values: np.ndarray, batches: int) -> Match | None:
        made = self._trials.made
        for name in list(made)[:-_KEPT]:
            del made[name]
        try:
            with open_job(self._resources, None) as job:
                (spectrum,) = self._trials.spectra([values.tolist()], job, batches)
        except Stopped:
            raise KeyboardInterrupt from None
        return None if spectrum is None else self._target.match(spectrum)
