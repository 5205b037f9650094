"""The numerical parts of the gas: alias tables, the chain's solver, and line opacity."""

import itertools
from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcwind_jax.atomic.source import Atoms
from mcwind_jax.gas import line_opacity
from mcwind_jax.gas.build import build_gas
from mcwind_jax.gas.macro_atom import set_up
from mcwind_jax.gas.macro_atom.alias import AliasTable
from mcwind_jax.gas.macro_atom.markov import visits
from mcwind_jax.plasma.modes import GroundState, Nebular
from mcwind_jax.transport.settings import Transport
from tests.plasma.helpers import EVERYTHING, LINES_ONLY, shells, start, toy_atoms

WEIGHT = st.sampled_from([0.0, 1.0, 1.0, 1e-20]) | st.floats(1e-6, 1e6)
MIXTURE = {"H": 0.7, "He": 0.3}


@given(st.lists(st.lists(WEIGHT, min_size=1, max_size=40), min_size=1, max_size=8))
def test_alias_tables_hold_the_probabilities(rows):
    table = AliasTable.empty(2, [len(row) for row in rows])
    table.fill(0, np.tile(np.concatenate(rows), (2, 1)))
    for row, first in zip(map(np.array, rows), table.start, strict=True):
        keep, alias = np.divmod(table.entries[1, first : first + len(row)], 2**table.alias_bits)
        keep = keep / 2 ** (32 - table.alias_bits)
        held = (keep + np.bincount(alias, 1 - keep, len(row))) / len(row)
        wanted = row / row.sum() if row.any() else np.arange(len(row)) == 0
        np.testing.assert_allclose(held, wanted, atol=2e-8)
        assert not held[wanted == 0].any()


@given(st.lists(st.lists(WEIGHT, min_size=1, max_size=9), min_size=1, max_size=4))
@settings(max_examples=8)
def test_running_sums_draw_each_column_with_its_probability(rows):
    table = replace(AliasTable.empty(2, [len(row) for row in rows]), searched=True)
    table.fill(0, np.tile(np.concatenate(rows), (2, 1)))
    uniform = np.concatenate([[2.0**-53], (np.arange(998) + 1) / 999, [1 - 2.0**-53]])
    for number, row in enumerate(map(np.array, rows)):
        one = np.ones(len(uniform), np.int32)
        drawn = np.bincount(table.draw(one, number * one, uniform), minlength=len(row)) / len(one)
        wanted = row / row.sum() if row.any() else np.arange(len(row)) == 0
        np.testing.assert_allclose(drawn, wanted, atol=2.1e-3)
        assert not drawn[wanted == 0].any()


@pytest.mark.parametrize("states", [1, 5, 37])
def test_visits_invert_the_chain(states):
    random = np.random.default_rng(states)
    jumps, escape = random.random((3, states, states)), random.random((3, states))
    generator = (jumps.sum(axis=2) + escape)[..., None] * np.eye(states) - jumps
    np.testing.assert_allclose(visits(jumps, escape), np.linalg.inv(generator), 1e-11)


def test_a_tiny_escape_keeps_its_precision():
    """Symmetric jumps spread a long walk evenly, so it ends in proportion to the escape rates."""
    random = np.random.default_rng(0)
    jumps, escape = (
        random.random((1, 30, 30), np.float32),
        1e-20 * random.random((1, 30), np.float32),
    )
    endings = visits(jumps + jumps.transpose(0, 2, 1), escape)[0] * escape
    np.testing.assert_allclose(endings, np.tile(escape / escape.sum(), (30, 1)), 1e-5)


@pytest.mark.parametrize("kind", ["boltzmann", "tabulated", "ground"])
def test_computed_line_opacity_equals_the_table(monkeypatch, kind):
    atoms, random = Atoms(max_n=3).load(["H", "He"]), np.random.default_rng(1)
    density, temperature, filling = random.uniform(
        [[1e-14], [8e3], [0.1]], [[1e-13], [9e3], [1]], (3, 200)
    )
    model = shells(density, temperature, fractions=MIXTURE, filling_factor=filling)
    plasma = GroundState(ions={"H_I": 0.1, "He_II": 0.5}) if kind == "ground" else Nebular()
    state = start(plasma, model, atoms)
    if kind == "tabulated":
        state = replace(state, level_density=state.levels(atoms))
    scatter = replace(LINES_ONLY, line_mode="scatter")
    table = build_gas(state, model, atoms, scatter).lines
    monkeypatch.setattr(line_opacity, "LARGEST_TABLE", 0)
    computed = build_gas(state, model, atoms, scatter).lines
    assert max(leaf.size for leaf in jax.tree.leaves(computed)) < table.opacity.size
    found = jax.jit(type(computed).at)(computed, *np.indices(table.opacity.shape))
    np.testing.assert_allclose(found, table.opacity, 1e-6, 1e-37)
    cells = np.arange(50, 150)
    most, bound = np.asarray(found)[cells].max(axis=0), computed.ceiling(cells)
    assert (bound >= most).all() and np.median(bound[most > 0] / most[most > 0]) < 2


def test_shapes_and_threads_do_not_depend_on_the_numbers():
    atoms = toy_atoms()

    def leaves(temperature, threads):
        model = shells(np.full(700, 1e-12), temperature, fractions=MIXTURE)
        state = start(Nebular(), model, atoms)
        return jax.tree.flatten(build_gas(state, model, atoms, EVERYTHING, (1e15, 2e15), threads))

    (cold, cold_tree), (hot, hot_tree) = leaves(100.0, 1), leaves(1e5, 1)
    assert cold_tree == hot_tree and list(map(np.shape, cold)) == list(map(np.shape, hot))
    assert all(map(np.array_equal, hot, leaves(1e5, 3)[0]))


@pytest.mark.parametrize("room", [1e9, 0], ids=["solved", "walked"])
@pytest.mark.parametrize("max_n", [1, 2])
def test_every_mix_of_switches_builds(monkeypatch, max_n, room):
    monkeypatch.setattr(set_up, "SOLVED_BYTES", room)
    atoms = Atoms(max_n=max_n).load(["H", "He"] if max_n == 1 else ["H", "C"])
    model = shells([1e-13, 0], 2e4, fractions=dict.fromkeys(atoms.elements, 0.5))
    state = start(Nebular(), model, atoms)
    for mode in ("scatter", "downbranch", "macroatom"):
        for lines, bound_free, free_free, collisions in itertools.product([False, True], repeat=4):
            transport = Transport(
                line_mode=mode,
                lines=lines,
                bound_free=bound_free,
                free_free=free_free,
                collisions=collisions,
            )
            gas = build_gas(state, model, atoms, transport, (1e15, 3e15))
            assert (gas.continuum is not None) == (bound_free or free_free)
            assert (gas.reemitter is None) == (gas.lines is None and gas.continuum is None)
            assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gas))
