import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mcwind_jax.transport.stragglers import for_few, while_busy


@pytest.mark.parametrize("lanes", [1, 7, 64])
@pytest.mark.parametrize("long_share", [0.0, 0.1, 0.9])
def test_each_lane_gets_its_own_number_of_turns(lanes, long_share):
    random = np.random.default_rng(lanes)
    turns = np.where(random.random(lanes) < long_share, random.integers(1, 30, lanes), 0)

    def turn(step, state):
        left, total, count = state
        return left - (left > 0), total + jnp.where(left > 0, step * left, 0), count + 1

    step, start = jnp.arange(1, lanes + 1), (jnp.asarray(turns), jnp.zeros(lanes, int), 0)
    left, total, count = jax.jit(lambda: while_busy(lambda s: s[0] > 0, turn, step, start, 30))()

    assert not left.any()
    np.testing.assert_array_equal(total, step * turns * (turns + 1) // 2)
    assert count == turns.max()


@pytest.mark.parametrize("lanes", [1, 50])
@pytest.mark.parametrize("share", [0.0, 0.1, 1.0])
def test_work_for_a_few_lanes_reaches_those_and_no_others(lanes, share):
    mask, values = np.random.default_rng(1).random(lanes) < share, jnp.arange(1.0, lanes + 1)
    found = jax.jit(lambda: for_few(jnp.asarray(mask), jnp.square, values, -values))()
    np.testing.assert_array_equal(found, np.where(mask, values**2, -values))
