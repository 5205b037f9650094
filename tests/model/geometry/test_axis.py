import jax
import numpy as np
import pytest

from mcwind_jax.model.geometry.axis import Axis

NODES = {
    "even": np.linspace(-3e14, 5e14, 41),
    "logarithmic": np.geomspace(1e12, 1e17, 41),
    "crowded at the start": 1e12 * (1 + np.append(0, np.geomspace(1e-7, 100, 40))),
    "crowded in the middle": np.sinh(np.linspace(-20, 20, 41)),
}


@pytest.mark.parametrize("nodes", NODES.values(), ids=NODES)
def test_the_kernel_finds_what_a_sorted_search_finds(nodes):
    inside = np.interp(np.random.default_rng(0).uniform(0, 40, 5000), np.arange(41), nodes)
    values = np.concatenate([inside, [-1e300, 1e300, nodes[0], nodes[-1]]])
    expected = np.clip(np.searchsorted(nodes, values, side="right") - 1, 0, 39)
    np.testing.assert_array_equal(jax.jit(Axis.interval)(Axis.of(nodes), values), expected)


def test_the_usual_spacings_need_at_most_one_comparison():
    assert Axis.of(NODES["even"]).guide is None
    assert Axis.of(NODES["logarithmic"]).steps == Axis.of(NODES["crowded at the start"]).steps == 1
