"""The optimiser and its errors, on a Gaussian line whose least squares are known."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from scipy.optimize import curve_fit

import mcwind_jax as mc
from mcwind_jax.fitting.optimiser import Search
from mcwind_jax.fitting.target import Target
from mcwind_jax.fitting.varied_keys import VariedKey
from mcwind_jax.fitting.verdict import Verdict
from mcwind_jax.telescope.noise import Noise
from mcwind_jax.telescope.observed.spectrum import ObservedSpectrum
from mcwind_jax.telescope.synthetic import SyntheticSpectrum

EDGES = np.linspace(1000, 1010, 101)
AT = (EDGES[1:] + EDGES[:-1]) / 2
TRUTH, SIGMA = np.array([1.0, 0.8]), 0.02


def profile(depth, width):
    return np.exp(-depth * np.exp(-(((AT - 1005) / width) ** 2)))


@dataclass
class Line:
    """Stands for a fit's trials. Like theirs, its noise is a rough function of the values."""

    keys: list
    noise: float = 0.002
    iterates: bool = False
    refusal: str = "Too wide."
    calls: list = field(default_factory=list)

    def spectra(self, points, job, batches):
        self.calls += points
        return [self._one(values, batches) if values[1] < 3 else None for values in points]

    def _one(self, values, batches):
        random = np.random.default_rng(np.array(values).view(np.uint64))
        light = profile(*values[:2]) + 2 * self.noise * random.normal(size=(batches, len(AT)))
        return SyntheticSpectrum(EDGES, light.mean(axis=0), Noise.of_mean(light))


def keys(depth=3.0, width=0.55, most=1e3, idle=False):
    starts = {"depth": depth, "width": width} | ({"idle": 1.0} if idle else {})
    return [VariedKey(name, "", start, 1e-3, most, None) for name, start in starts.items()]


def data(seed, errors=True):
    flux = 3e-13 * (1 + 0.01 * (AT - 1005)) * profile(*TRUTH)
    flux = flux + 3e-13 * SIGMA * np.random.default_rng(seed).normal(size=len(AT))
    error = np.ma.array(np.full(len(AT), 3e-13 * SIGMA)) if errors else None
    return ObservedSpectrum(AT, np.ma.array(flux), error, "", "data")


def fitted(line, observed, **options):
    like = SyntheticSpectrum(EDGES, 1 + 0 * AT, Noise.independent(1 + 0 * AT))
    target = Target.of(observed, like, mc.Fit(vary=[key.name for key in line.keys], **options))
    search = Search(line, target, None)
    search.run(30)
    found = search.polished(16)
    assert search.converged
    (best,) = search.matches([found.x], 16)
    return Verdict.of(line.keys, found, best, target, best.factor)


def test_without_noise_in_the_model_it_gives_what_curve_fit_gives():
    observed = data(1)
    found = fitted(Line(keys(), noise=0.0), observed)
    values, covariance = curve_fit(
        lambda _, depth, width, level, slope: (level + slope * (AT - 1005)) * profile(depth, width),
        AT,
        observed.flux / 3e-13,
        (1, 1, 1, 0),
        np.full(len(AT), SIGMA),
        absolute_sigma=True,
    )
    errors = np.sqrt(np.diag(covariance))[:2]
    assert np.abs(np.array(list(found.values.values())) - values[:2]).max() < 0.05 * errors.min()
    np.testing.assert_allclose(list(found.errors.values()), errors, rtol=0.02)
    assert found.correlations[0, 1] == pytest.approx(covariance[0, 1] / errors.prod(), abs=0.01)
    assert not found.doubts() and found.rms == pytest.approx(SIGMA, rel=0.2)


@pytest.mark.parametrize(("errors", "noise"), [(True, 0.004), (False, 0.004), (True, 0.02)])
def test_the_errors_are_the_scatter_of_the_values(errors, noise):
    fits = [fitted(Line(keys(), noise), data(seed, errors)) for seed in range(100)]
    pulls = [(np.array([*f.values.values()]) - TRUTH) / [*f.errors.values()] for f in fits]
    # 200 pulls fix their rms to 5%.
    assert np.sqrt(np.mean(np.square(pulls))) == pytest.approx(1, abs=0.17)


def test_a_key_that_only_stirs_the_noise_is_not_constrained():
    found = fitted(Line(keys(idle=True), noise=0.01), data(2))
    assert found.unconstrained == ["idle"] and "idle is not constrained" in found.doubts()[0]
    assert found.values["depth"] == pytest.approx(1, abs=4 * found.errors["depth"])


def test_a_key_on_its_bound_is_named_and_no_model_passes_it():
    line = Line(keys(depth=0.3, most=0.9))
    found = fitted(line, data(3))
    assert found.at_bound == ["depth"] and found.values["depth"] == pytest.approx(0.9)
    assert np.max(line.calls) <= 0.9


def test_it_steps_round_values_that_make_no_model():
    line = Line(keys(width=2.9))
    assert fitted(line, data(4)).values["width"] == pytest.approx(0.8, rel=0.05)
    assert np.max(line.calls, axis=0)[1] > 3


def test_each_window_has_its_own_continuum_and_masked_data_do_not_count():
    observed = data(5)
    flux = np.where(AT > 1005, 2, 1) * observed.flux + 1e-11 * (np.abs(AT - 1002) < 0.3)
    spoilt = replace(observed, flux=flux, error=np.where(AT > 1005, 2, 1) * observed.error)
    windows = [(1000, 1005), (1005, 1010)]
    found = fitted(Line(keys()), spoilt.masked([(1001.6, 1002.4)]), windows=windows)
    assert found.points == 92 and found.error_scale == 1 and found.chi2 < 130
    assert "widened" in fitted(Line(keys()), spoilt, windows=windows).doubts()[-1]
