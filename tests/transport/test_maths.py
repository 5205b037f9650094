"""The kernel's own elementary functions, and its compiler options."""

import os

import jax.numpy as jnp
import numpy as np
import pytest

from mcwind_jax.transport import maths
from mcwind_jax.transport.compiler import set_process_options


def test_logarithm_and_sine_have_their_stated_precision():
    values = np.exp(np.random.default_rng(0).uniform(-700, 700, 1000))
    values[:100] = np.linspace(0.5, 2, 100)
    np.testing.assert_allclose(maths.log(jnp.array(values)), np.log(values), rtol=1e-15, atol=1e-13)
    angles = np.linspace(-np.pi / 2, np.pi / 2, 1000)
    np.testing.assert_allclose(maths.sine(jnp.array(angles)), np.sin(angles), rtol=0, atol=1e-9)


@pytest.mark.parametrize("lanes", [1, 33, 2048])
def test_a_running_count_numbers_each_chosen_lane_once(lanes):
    chosen = np.random.default_rng(lanes).random(lanes) < 0.6
    counts = np.array(maths.running_count(jnp.array(chosen)))
    assert sorted(counts[chosen]) == list(range(1, chosen.sum() + 1))
    assert counts.max() == chosen.sum()


@pytest.mark.parametrize(
    ("own", "extended"),
    [("--xla_dump_to=d", True), ("--xla_backend_extra_options=", False), ("flags.txt", False)],
)
def test_the_users_own_compiler_flags_are_kept(monkeypatch, own, extended):
    monkeypatch.setenv("XLA_FLAGS", own)
    set_process_options()
    set_process_options()
    first, *added = os.environ["XLA_FLAGS"].split()
    assert first == own and len(added) == extended
