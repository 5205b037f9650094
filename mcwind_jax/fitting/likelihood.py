"""The likelihood of the data as a plain function, for samplers such as emcee."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcwind_jax.driver.job import Job, open_job
from mcwind_jax.errors import InputError
from mcwind_jax.fitting.target import Target
from mcwind_jax.fitting.trials import Stopped, Trials, quiet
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
    −(n/2) ln χ², in which their unknown noise is integrated out.
    """

    def __init__(self, simulation: Any) -> None:
        if not simulation.fit.vary:
            raise InputError("A likelihood needs its keys. Give fit=Fit(vary=[...]).")
        self._resources, self._trials = simulation, Trials(simulation, {}, {})
        with open_job(simulation, None) as job:
            self._trials.settle(job.ranks.from_first(self._trials.first_snapshot))
        self._target = target_of(self._trials)
        self.keys = [key.name for key in self._trials.keys]
        self.start = np.array([key.start for key in self._trials.keys])
        self.bounds = np.array([(key.low, key.high) for key in self._trials.keys])

    def __call__(self, values: Sequence[float] | np.ndarray) -> float:
        point = np.asarray(values, float)
        if point.shape != self.start.shape:
            raise InputError(f"The likelihood takes one value for each of {', '.join(self.keys)}.")
        if not ((self.bounds[:, 0] <= point) & (point <= self.bounds[:, 1])).all():
            return -math.inf
        with open_job(self._resources, None) as job:
            return self._at(point.tolist(), job)

    def _at(self, values: list[float], job: Job) -> float:
        made = self._trials.made
        for name in list(made)[:-_KEPT]:
            del made[name]
        try:
            (spectrum,) = self._trials.spectra([values], job)
        except Stopped:
            raise KeyboardInterrupt from None
        if spectrum is None:
            return -math.inf
        residual = self._target.match(spectrum).residual
        chi2 = float(residual @ residual)
        if self._target.has_errors:
            return -chi2 / 2
        return -(len(residual) - self._target.basis.shape[1]) / 2 * math.log(chi2 + 1e-300)
