"""Gas in LTE, in a Planck field of its own temperature, gives back the spectrum that it takes."""

from dataclasses import replace

import numpy as np
import pytest

from mcwind_jax.atomic.source import Atoms
from mcwind_jax.constants import C_LIGHT
from mcwind_jax.gas.build import build_gas
from mcwind_jax.gas.macro_atom.channels import Channels
from mcwind_jax.plasma.modes import LTE
from tests.plasma.helpers import (
    EVERYTHING,
    LINES_ONLY,
    excess_chi,
    planck,
    reemit,
    shells,
    start,
    toy_atoms,
)

TEMPERATURE, TIME, PACKETS = 2e4, 0.02, 200_000
MIXTURE = {"H": 0.3, "He": 0.7}
NOTHING = replace(LINES_ONLY, lines=False)


def imbalance(atoms, transport, density=3e-10, temperature=TEMPERATURE, time=TIME):
    model = shells(density, temperature, time, MIXTURE, dilution=1.0, filling_factor=0.5)
    gas = build_gas(start(LTE(), model, atoms), model, atoms, transport)
    lines, edges = atoms.lines.frequency, np.geomspace(1e10, 1e17, 40 * 500 + 1)
    middle, in_lines = np.sqrt(edges[1:] * edges[:-1]), np.zeros(len(lines))
    if gas.lines is not None:
        depth = gas.lines.opacity[0].astype(float) * time
        in_lines = planck(lines, temperature) * lines / (C_LIGHT * time) * -np.expm1(-depth)
    in_continuum = np.zeros(len(middle))
    if gas.continuum is not None:
        nodes = gas.continuum.frequency[::-1]
        opacity = np.interp(middle, nodes, gas.continuum.absorption[0, ::-1] * nodes**3) / middle**3
        in_continuum = opacity * planck(middle, temperature) * np.diff(edges)
    absorbed = np.append(in_lines, in_continuum)
    absorbed /= absorbed.sum()

    taken = np.random.default_rng(3).choice(len(absorbed), PACKETS, p=absorbed)
    line = np.where(taken < len(lines), taken, -1)
    emission, _ = reemit(gas, line, middle[np.maximum(taken - len(lines), 0)])
    by_line = np.bincount(emission.line[emission.line >= 0], minlength=len(lines))
    free = (emission.line < 0) & (emission.weight > 0)
    by_bin = np.histogram(emission.frequency[free], edges[::100])[0]
    expected = np.append(
        absorbed[: len(lines)], absorbed[len(lines) :].reshape(-1, 100).sum(axis=1)
    )
    return excess_chi(np.append(by_line, by_bin), PACKETS * expected)


@pytest.mark.parametrize(
    "transport",
    [
        LINES_ONLY,
        replace(LINES_ONLY, collisions=True),
        replace(NOTHING, bound_free=True),
        replace(NOTHING, free_free=True),
        replace(NOTHING, bound_free=True, collisions=True),
        EVERYTHING,
    ],
    ids=["lines", "collisions", "bound-free", "free-free", "bound-free collisions", "all"],
)
def test_each_process_keeps_the_spectrum(transport):
    assert imbalance(toy_atoms(), transport) < 4


def test_hydrogen_and_helium_keep_the_spectrum():
    assert imbalance(Atoms(max_n=5).load(["H", "He"]), EVERYTHING, 1e-10, 3e4, 0.1) < 4


@pytest.mark.parametrize(
    ("family", "dropped"),
    [("of_free_free", 0)]
    + [("of_lines", index) for index in range(3)]
    + [("of_collisions", index) for index in range(4)]
    + [("of_edges", index) for index in range(8)],
)
def test_dropping_any_rate_breaks_the_balance(monkeypatch, family, dropped):
    whole = getattr(Channels, family)

    def without_one(*arguments):
        channels = whole(*arguments)
        channels[dropped] = channels[dropped]._replace(weight=0 * channels[dropped].weight)
        return channels

    monkeypatch.setattr(Channels, family, without_one)
    assert imbalance(toy_atoms(), EVERYTHING) > 8
