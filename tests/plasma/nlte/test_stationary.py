from fractions import Fraction

import jax
import numpy as np
import pytest

from mcwind_jax.plasma.nlte.stationary import stationary


@pytest.mark.parametrize("levels", [2, 11, 40])
def test_detailed_balance_is_found_to_rounding_over_thirty_decades(levels):
    random = np.random.default_rng(levels)
    shares = 10 ** random.uniform(-15, 0, (levels, 3))
    flows = 10 ** random.uniform(-20, -5, (levels, levels, 3))
    rates = (flows + flows.transpose(1, 0, 2)) / shares[:, None]
    found = jax.jit(stationary)(rates)
    np.testing.assert_allclose(found, shares / shares.sum(axis=0), rtol=1e-12)


def test_a_cycle_fills_each_level_for_as_long_as_it_is_held():
    speeds = [1e9, 3e-6, 7.0]
    rates = np.roll(np.diag(speeds), 1, axis=1)[..., None]
    times = [1 / Fraction(speed) for speed in speeds]
    expected = [float(time / sum(times)) for time in times]
    np.testing.assert_allclose(jax.jit(stationary)(rates)[:, 0], expected, rtol=1e-13)


def test_levels_with_no_rates_leave_all_in_the_first():
    np.testing.assert_allclose(
        jax.jit(stationary)(np.zeros((3, 3, 1)))[:, 0], [1, 0, 0], atol=1e-40
    )
