"""Outcomes against Lucy's chain, written out here from textbook rates and solved exactly."""

from dataclasses import replace
from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import constants, integrate, special

from mcwind_jax.atomic.assembly import assemble
from mcwind_jax.atomic.ion import ground_only
from mcwind_jax.atomic.source import Atoms
from mcwind_jax.constants import C_LIGHT, ELECTRON_VOLT, H_PLANCK, K_BOLTZMANN
from mcwind_jax.gas import line_opacity
from mcwind_jax.gas.build import build_gas
from mcwind_jax.gas.macro_atom import set_up
from mcwind_jax.gas.macro_atom.reemission import ResonanceScattering
from mcwind_jax.plasma.modes import LTE, GroundState, Nebular
from mcwind_jax.plasma.state import PlasmaState, Radiation
from mcwind_jax.transport.gas import FREE_FREE, recombination_origin
from mcwind_jax.transport.random import Draws
from tests.plasma.helpers import (
    EVERYTHING,
    LINES_ONLY,
    excess_chi,
    planck,
    reemit,
    shells,
    start,
    toy_atoms,
    toy_ion,
)

ATOMS = toy_atoms()
TEMPERATURE, T_RAD, DILUTION, FILLING, TIME = 1.5e4, 2.5e4, 0.3, 0.5, 1e4
KT = K_BOLTZMANN * TEMPERATURE
# Far from any equilibrium; the line from level 5 to level 6 is inverted.
LEVELS = np.array([3e4, 2e3, 1e3, 1e12, 5e3, 1e2, 4e2, 3e6, 1e4, 2e11])
# With room for the tables of two cells of the five, the densest one is solved and the rest walk.
ELECTRONS = np.array([1e13, 1e13, 1e26, 1e13])
SOLVED_CELL, WALKED_CELL, DENSE_CELL = 0, 1, 2
PACKETS = 20_000


def toy_gas(transport=EVERYTHING, focus=None, radiation=None):
    model = shells([2e-12, 1e-12, 1e-12, 1e-12], TEMPERATURE, TIME, filling_factor=FILLING)
    state = PlasmaState(
        temperature=model.temperature,
        t_rad=np.full(4, T_RAD),
        dilution=np.full(4, DILUTION),
        electron_density=ELECTRONS,
        ion_density=np.tile(np.bincount(ATOMS.levels.ion, LEVELS), (4, 1)),
        level_density=np.tile(LEVELS, (4, 1)),
        radiation=radiation,
    )
    return build_gas(state, model, ATOMS, transport, focus)


def partly_solved(transport=EVERYTHING, focus=None):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(set_up.ChainSolver, "bytes_per_cell", lambda *_: set_up.SOLVED_BYTES // 2)
        gas = toy_gas(transport, focus)
    assert list(gas.reemitter.slot) == [0, -1, -1, -1, 0]
    return gas


class Textbook:
    """Columns are the levels, heat, the lines, then recombination by ion, then free-free."""

    def __init__(self, electrons):
        self.electrons, self.k_packet, ions = electrons, len(LEVELS), ATOMS.ions
        self.first_line = self.k_packet + 1
        self.first_ion = self.first_line + len(ATOMS.lines.lower)
        self.flow = np.zeros((self.k_packet + 1, self.first_ion + len(ions.charge) + 1))
        below = np.array([0, 6, 0, 7, 18]) * ELECTRON_VOLT
        self.energy, self.g = ATOMS.levels.energy + below[ATOMS.levels.ion], ATOMS.levels.weight
        self.edges = [
            (
                level,
                ATOMS.ground_level[ATOMS.levels.ion[level] + 1],
                ATOMS.cross_sections.cross_section[row],
            )
            for level, row in zip(
                ATOMS.cross_sections.level, ATOMS.cross_sections.start, strict=False
            )
        ]
        for line in range(len(ATOMS.lines.lower)):
            self.add_line(line)
        self.collide(4, 5, 8.629e-6 * 2.0 / (self.g[5] * TEMPERATURE**0.5), None)
        for edge in self.edges:
            self.add_edge(*edge)
        charge = ions.charge[ATOMS.levels.ion]
        gaunt = 1 + 0.44 / (1 + 0.058 * np.log(TEMPERATURE / 10**5.4 / charge.clip(1) ** 2) ** 2)
        self.plasma = electrons * (LEVELS * charge**2 * gaunt).sum()
        self.flow[self.k_packet, -1] = 1.426e-27 * TEMPERATURE**0.5 * self.plasma

    def move(self, low, high, up, down, deactivation):
        self.flow[high, deactivation] += down * (self.energy[high] - self.energy[low])
        self.flow[high, low] += down * self.energy[low]
        self.flow[low, high] += up * self.energy[low]

    def collide(self, low, high, down, up, ratio=None):
        gap = self.energy[high] - self.energy[low]
        ratio = ratio or self.g[low] / self.g[high] * np.exp(gap / KT)
        up, down = (down / ratio, down) if up is None else (up, up * ratio)
        self.move(low, high, up * self.electrons, down * self.electrons, self.k_packet)
        self.flow[self.k_packet, high] += LEVELS[low] * up * self.electrons * gap

    def add_line(self, line):
        low, high, nu, f = (field[line] for field in [*vars(ATOMS.lines).values()][:4])
        area = 0.026540 * f
        b_lu = 4 * np.pi * area / (H_PLANCK * nu)
        a_ul = 2 * H_PLANCK * nu**3 / C_LIGHT**2 * b_lu * self.g[low] / self.g[high]
        s = max(1 - self.g[low] * LEVELS[high] / (self.g[high] * LEVELS[low]), 0)
        beta = special.exprel(-area * C_LIGHT / nu * TIME * FILLING * LEVELS[low] * s)
        up = b_lu * beta * s * DILUTION * planck(nu, T_RAD)
        self.move(low, high, up, a_ul * beta, self.first_line + line)
        u, ion = H_PLANCK * nu / KT, ATOMS.levels.ion[low]
        binding = (
            ATOMS.ions.ionisation_energy[ion] - ATOMS.levels.energy[[low, high]]
        ) / ELECTRON_VOLT
        shell = np.rint((ATOMS.ions.charge[ion] + 1) * np.sqrt(13.6057 / binding))
        least = (0.7 if shell[0] == shell[1] else 0.2) if ATOMS.ions.charge[ion] else 0
        gamma = max(least, 0.276 * np.exp(u) * special.exp1(u))
        scale = 14.5 * 5.4651e-11 * TEMPERATURE**0.5 * (13.6057 * ELECTRON_VOLT / (u * KT)) ** 2
        self.collide(low, high, None, scale * f * u * np.exp(-u) * gamma)

    def saha(self, low, high):
        """(n_low/n_high)*"""
        length = constants.h / np.sqrt(2 * np.pi * constants.m_e * constants.k * TEMPERATURE) * 100
        gap = self.energy[high] - self.energy[low]
        return self.electrons * self.g[low] / (2 * self.g[high]) * length**3 * np.exp(gap / KT)

    def net_share(self, low, high, nu):
        edge = (self.energy[high] - self.energy[low]) / H_PLANCK
        at_edge = LEVELS[high] * self.saha(low, high) * np.exp(-H_PLANCK * edge / KT) / LEVELS[low]
        return 1 - min(at_edge, 1) * np.exp(-H_PLANCK * (nu - edge) / KT)

    def add_edge(self, low, high, area):
        edge = (self.energy[high] - self.energy[low]) / H_PLANCK

        def rate(intensity):
            per_step = lambda x: 4 * np.pi * area / x**4 / H_PLANCK * intensity(x * edge)  # noqa: E731
            return integrate.quad(per_step, 1, 200, points=[2, 10], epsabs=0)[0]

        def emissivity(nu):
            return (
                self.saha(low, high)
                * 2
                * H_PLANCK
                * nu**3
                / C_LIGHT**2
                * np.exp(-H_PLANCK * nu / KT)
            )

        up = rate(lambda nu: DILUTION * planck(nu, T_RAD) * self.net_share(low, high, nu))
        column = self.first_ion + ATOMS.levels.ion[low]
        self.move(low, high, up, rate(emissivity), column)
        cooling = rate(lambda nu: emissivity(nu) * H_PLANCK * (nu - edge))
        self.flow[self.k_packet, column] += LEVELS[high] * cooling
        u, gaunt = H_PLANCK * edge / KT, 0.1 * (1 + ATOMS.ions.charge[ATOMS.levels.ion[low]])
        ionising = 1.55e13 / TEMPERATURE**0.5 * gaunt * area * np.exp(-u) / u
        self.collide(low, high, None, ionising, self.saha(low, high))

    def absorption(self, nu):
        """The opacity that leads to each state."""
        opacity = np.zeros(self.k_packet + 1)
        opacity[-1] = (
            3.6923e8 * self.plasma / TEMPERATURE**0.5 / nu**3 * -np.expm1(-H_PLANCK * nu / KT)
        )
        for low, high, area in self.edges:
            share = (self.energy[high] - self.energy[low]) / (H_PLANCK * nu)
            if share < 1:
                absorbed = LEVELS[low] * area * share**3 * self.net_share(low, high, nu)
                opacity[[high, -1]] += absorbed * np.array([share, 1 - share])
        return opacity

    def outcomes(self):
        """[state, exit], by Gauss and Jordan's elimination in rational numbers."""
        states = self.k_packet + 1
        rows = np.vectorize(Fraction, otypes=[object])(self.flow)
        totals = rows.sum(axis=1)
        rows[:, :states] *= -1
        rows[range(states), range(states)] += [total or 1 for total in totals]
        for pivot in range(states):
            rows[pivot] /= rows[pivot, pivot]
            for other in set(range(states)) - {pivot}:
                rows[other] -= rows[other, pivot] * rows[pivot]
        return rows[:, states:].astype(float)


def exit_counts(emission, weights=None):
    lines, ions = len(ATOMS.lines.lower), len(ATOMS.ions.charge)
    ion = (emission.origin - recombination_origin(0)) // 2
    continuum = lines + np.where(emission.origin == FREE_FREE, ions, ion)
    return np.bincount(
        np.where(emission.line >= 0, emission.line, continuum), weights, lines + ions + 1
    )


@pytest.fixture(scope="module")
def solved():
    return toy_gas()


@pytest.fixture(scope="module")
def mixed():
    return partly_solved()


@pytest.mark.parametrize(
    ("kind", "cell"),
    [
        ("solved", SOLVED_CELL),
        ("solved", DENSE_CELL),
        ("mixed", SOLVED_CELL),
        ("mixed", WALKED_CELL),
    ],
)
def test_outcomes_follow_the_chain(request, kind, cell):
    gas, book = request.getfixturevalue(kind), Textbook(ELECTRONS[cell])
    outcomes = book.outcomes()
    for line, upper in enumerate(ATOMS.lines.upper):
        emission, _ = reemit(gas, np.full(PACKETS, line), cell=cell, seed=line)
        assert excess_chi(exit_counts(emission), PACKETS * outcomes[upper]) < 4
        assert (emission.weight == 1).all()
    for frequency in (1e14, 7e14, 1.5e15, 3e15):
        opacity = book.absorption(frequency)
        emission, _ = reemit(gas, np.full(PACKETS, -1), frequency, cell)
        assert excess_chi(exit_counts(emission), PACKETS * opacity / opacity.sum() @ outcomes) < 4
        band = (gas.continuum.frequency > frequency).sum()
        assert gas.continuum.at(cell, band, frequency) == pytest.approx(
            FILLING * opacity.sum(), 2e-3
        )


def test_the_chain_tells_densities_apart(solved):
    emission, _ = reemit(solved, np.zeros(PACKETS, int))
    wrong = Textbook(3 * ELECTRONS[0]).outcomes()[ATOMS.lines.upper[0]]
    assert excess_chi(exit_counts(emission), PACKETS * wrong) > 8


def test_dense_gas_neither_stalls_nor_biases_a_walk(mixed):
    book, upper = Textbook(ELECTRONS[DENSE_CELL]), ATOMS.lines.upper[0]
    escape = book.flow[:, book.first_line :].sum(axis=1) / book.flow.sum(axis=1).clip(1e-300)
    assert escape[upper] < 1e-11
    emission, steps = reemit(mixed, np.zeros(PACKETS, int), cell=DENSE_CELL)
    assert steps <= 65
    assert excess_chi(exit_counts(emission), PACKETS * book.outcomes()[upper]) < 4


def test_a_walk_does_not_depend_on_the_other_lanes(mixed):
    lines, cells = np.arange(PACKETS) % 6, np.arange(PACKETS) % 2
    together, _ = reemit(mixed, lines, cell=cells)
    kept = np.arange(PACKETS) % 7 == 0
    apart, _ = reemit(mixed, np.where(kept, lines, 0), cell=np.where(kept, cells, 0))
    np.testing.assert_array_equal(together.line[kept], apart.line[kept])
    np.testing.assert_array_equal(together.frequency[kept], apart.frequency[kept])


def test_a_measured_field_replaces_the_dilute_one(solved):
    continua = set_up.atomic_tables(ATOMS).continua
    rates = continua.ionising_rates(
        lambda rows, nu: np.tile(DILUTION * planck(nu, T_RAD), (4, 1)), np.full(4, TEMPERATURE)
    )
    intensity = np.tile(DILUTION * planck(ATOMS.lines.frequency, T_RAD), (4, 1))
    order = np.arange(intensity.shape[1])[::-1]
    same = toy_gas(radiation=Radiation(intensity[:, order], *rates, order))
    brighter = toy_gas(radiation=Radiation(30 * intensity, *rates))
    lines = np.full(PACKETS, 5)
    usual = reemit(solved, lines)[0].line
    assert (reemit(same, lines)[0].line == usual).mean() > 0.999
    assert (reemit(brighter, lines)[0].line == usual).mean() < 0.9


@pytest.mark.parametrize("low", [0.98 * ATOMS.lines.frequency[-1], 2e15], ids=["line", "continuum"])
def test_focus_keeps_the_mean_and_fills_the_range(solved, low):
    high, packets = 1.04 * low, 20 * PACKETS
    lines = np.arange(packets) % 2 - 1

    def light(gas):
        emission, _ = reemit(gas, lines, 1.5e15)
        frequency = np.where(
            emission.line >= 0, ATOMS.lines.frequency[emission.line], emission.frequency
        )
        edges = [0, 0.9 * low, low, 1.01 * low, 1.03 * low, high, 1.1 * high, np.inf]
        return [np.histogram(frequency, edges, weights=emission.weight**k)[0] for k in range(3)]

    plain, (counts, sums, squares) = light(solved)[0], light(toy_gas(focus=(low, high)))
    assert (np.abs(sums - plain) < 4 * np.sqrt(squares + plain) + 1).all()
    assert counts[2:5].sum() > 10 * plain[2:5].sum() > 100


def three_levels():
    lines = [(0, 1, 0.4), (0, 2, 0.1), (1, 2, 0.6)]
    ion = toy_ion(1, 0, 13.6, [0, 3.0, 4.0], [2, 8, 18], lines)
    return assemble([ion, ground_only(1, 1, np.inf, 1)], "three levels")


@pytest.mark.parametrize("room", [1e9, 0], ids=["solved", "walked"])
@pytest.mark.parametrize("mode", ["macroatom", "downbranch"])
def test_three_levels_give_their_yields(monkeypatch, mode, room):
    monkeypatch.setattr(set_up, "SOLVED_BYTES", room)
    atoms, model = three_levels(), shells(1e-25, 1e4, dilution=0.4)
    gas = build_gas(start(LTE(), model, atoms), model, atoms, replace(LINES_ONLY, line_mode=mode))
    a_20, _, a_21 = atoms.einstein_a
    a_10 = atoms.einstein_a[1]
    # Thin lines; in LTE, s × photons per state is W exp(−hν/kT).
    up = a_21 * 18 / 8 * 0.4 * np.exp(-ELECTRON_VOLT / (K_BOLTZMANN * 1e4))
    expected = np.array([4 * a_20, 3 * a_21 * a_10 / (a_10 + up) * (mode == "macroatom"), a_21])
    emission, _ = reemit(gas, np.zeros(PACKETS, int))
    counts = np.bincount(emission.line, minlength=3)
    assert excess_chi(counts, PACKETS * expected / expected.sum()) < 4


def test_scatter_mode_leaves_only_continua_to_the_chain():
    gas, lines = toy_gas(replace(EVERYTHING, line_mode="scatter")), np.arange(PACKETS) % 7 - 1
    emission, _ = reemit(gas, lines, 1.5e15)
    np.testing.assert_array_equal(emission.line[lines >= 0], lines[lines >= 0])
    book = Textbook(ELECTRONS[0])
    expected = book.absorption(1.5e15) @ book.outcomes()
    counts = exit_counts(emission, lines < 0)
    assert excess_chi(counts, counts.sum() * expected / expected.sum()) < 4


def test_an_ion_without_cross_sections_keeps_its_doublet_apart():
    atoms = Atoms(max_n=2).load(["H", "C"])
    model = shells(1e-14, 4e4, fractions={"H": 0.9, "C": 0.1})
    transport = replace(LINES_ONLY, bound_free=True)
    gas = build_gas(start(Nebular(), model, atoms), model, atoms, transport)
    blue = np.abs(atoms.line_wavelength - 1548.2).argmin()
    assert (reemit(gas, np.full(100, blue))[0].line == blue).all()


def test_lines_that_cannot_branch_need_no_macro_atom():
    model = shells(1e-15, 1e4, fractions={"He": 1.0})
    for ion, plain in [("He_II", True), ("He_I", False)]:
        state = start(GroundState(ions={ion: 0.1}), model, ATOMS)
        assert (
            isinstance(build_gas(state, model, ATOMS, LINES_ONLY).reemitter, ResonanceScattering)
            == plain
        )


@pytest.mark.parametrize("plasma", [LTE(), Nebular(), GroundState(ions={"H_I": 1, "He_I": 1})])
def test_any_temperature_and_vacuum_give_finite_light(plasma):
    temperature = np.array([100, 1e4, 1e7, 1e4])
    model = shells([1e-12, 1e-12, 1e-12, 0], temperature, fractions={"H": 0.7, "He": 0.3})
    gas = build_gas(start(plasma, model, ATOMS), model, ATOMS, EVERYTHING)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gas))
    cells = np.arange(PACKETS) % 5
    emission, _ = reemit(gas, np.arange(PACKETS) % 7 - 1, 2e15, cells)
    assert np.isfinite(emission.frequency).all() and (emission.frequency > 0).all()
    assert (emission.weight[cells < 3] == 1).all()


@pytest.mark.parametrize("kind", ["scattering", "focused", "mixed"])
def test_lowers_for_cuda(monkeypatch, kind):
    if kind == "scattering":
        gas = toy_gas(replace(LINES_ONLY, line_mode="scatter"))
    elif kind == "focused":
        gas = toy_gas(focus=(1e15, 2e15))
    else:
        monkeypatch.setattr(line_opacity, "LARGEST_TABLE", 0)
        gas = partly_solved(replace(EVERYTHING, line_mode="downbranch"))
    leaves, tree = jax.tree.flatten(gas)

    def interact(leaves, index, number, stream):
        gas, draw = jax.tree.unflatten(tree, leaves), Draws(stream)
        state = gas.reemitter.after_line(index, index)
        state += gas.reemitter.after_continuum(index, index, number, draw)
        emission = gas.reemitter.step(index, state, number, draw)
        return gas.lines.at(index, index), jax.tree.leaves(emission)

    lanes = [jax.ShapeDtypeStruct((64,), kind) for kind in (jnp.int32, jnp.float64, jnp.uint64)]
    exported = jax.export.export(jax.jit(interact), platforms=["cuda"])(leaves, *lanes)
    assert "custom_call" not in exported.mlir_module()
