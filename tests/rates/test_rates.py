"""Rate coefficients and escape probabilities against quadrature and published numbers."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import integrate, special

from mcwind_jax.atomic.assembly import assemble
from mcwind_jax.atomic.ion import Tabulation, ground_only
from mcwind_jax.atomic.source import Atoms
from mcwind_jax.constants import C_LIGHT, ELECTRON_VOLT, H_PLANCK, K_BOLTZMANN
from mcwind_jax.errors import InputError
from mcwind_jax.gas.build import build_gas
from mcwind_jax.gas.emissivity import EmissionSpectra
from mcwind_jax.model.mesh import Rectilinear
from mcwind_jax.model.model import Model
from mcwind_jax.plasma.modes import LTE
from mcwind_jax.rates.bound_free import Continua
from mcwind_jax.rates.collisions import CollisionRates, _scaled_exponential_integral
from mcwind_jax.rates.escape_probability import cell_gradients, escape_probability
from mcwind_jax.rates.free_free import free_free_gaunt
from mcwind_jax.transport.pytree import pytree
from mcwind_jax.transport.vector import Vector
from tests.plasma.helpers import EVERYTHING, LINES_ONLY, planck, shells, start, toy_atoms, toy_ion


def test_case_b_recombination_of_hydrogen():
    """Storey & Hummer (1995), at low density. A power law carries the sum past n = 40."""
    continua = Continua.of(Atoms(max_n=40).load(["H"]))
    by_level = continua.recombination(np.array([[5e3], [1e4], [2e4]]))
    slope = np.log(by_level[:, -2] / by_level[:, -1]) / np.log(40 / 39)
    summed = by_level[:, 1:].sum(axis=1) + by_level[:, -1] * (40 / (slope - 1) - 0.5)
    np.testing.assert_allclose(summed, [4.556e-13, 2.585e-13, 1.430e-13], rtol=0.01)


def test_tables_match_the_closed_forms_for_kramers_cross_sections():
    continua, temperature = Continua.of(toy_atoms()), np.geomspace(100, 1e7, 137)[:, None]
    u = continua.binding / (K_BOLTZMANN * temperature)
    scaled = special.hyperu(1, 1, u)  # eᵘ E₁(u)
    area = toy_atoms().cross_sections.cross_section[toy_atoms().cross_sections.start[:-1]]
    factor = 8 * np.pi / C_LIGHT**2 * area * continua.threshold**3
    factor = factor * continua.weight_ratio * 2.070666e-16 / temperature**1.5
    np.testing.assert_allclose(continua.recombination(temperature), factor * scaled, 1e-3)
    cooling = factor * K_BOLTZMANN * temperature * (1 - u * scaled)
    np.testing.assert_allclose(continua.cooling(temperature), cooling, 1e-3)


def test_a_planck_field_ionises_as_fast_as_the_gas_recombines():
    continua = Continua.of(Atoms(max_n=6).load(["H", "He"]))
    temperature = np.geomspace(1e4, 1e6, 7)[:, None]
    direct, stimulated = continua.ionising_rates(
        lambda rows, frequency: planck(frequency, temperature[rows]), temperature[:, 0]
    )
    saha = continua.saha_factor(temperature)
    down = continua.recombination(temperature) + stimulated * saha
    np.testing.assert_allclose(direct * saha * continua.threshold_boost(temperature), down, 2e-3)


def test_nodes_hold_the_cross_section_of_hydrogen():
    continua = Continua.of(Atoms(max_n=3).load(["H"]))
    ratio = np.geomspace(1.0001, 30, 300)
    inverse = 1 / np.sqrt(ratio - 1)
    shape = np.exp(4 - 4 * inverse * np.arctan(1 / inverse)) / -np.expm1(-2 * np.pi * inverse)
    found = continua.at(ratio * continua.threshold[0])[0]
    np.testing.assert_allclose(found, 6.304e-18 * shape / ratio**4, 3e-3)


def test_a_narrow_resonance_keeps_its_area():
    ion = toy_ion(1, 0, 13.6, [0, 10.2], [2, 8], [(0, 1, 0.4)])
    edge = 13.6 * ELECTRON_VOLT / H_PLANCK
    ratio = np.linspace(1, 2, 20001)
    area = 1e-22 + 1e-15 * np.exp(-(((ratio - 1.512) / 1e-3) ** 2))
    ion = replace(ion, cross_sections={0: Tabulation(edge * ratio, area)})
    found = Continua.of(assemble([ion, ground_only(1, 1, np.inf, 1)], "toy")).at(edge * ratio)[0]
    assert found[1:].sum() == pytest.approx(area.sum(), 0.03)


@pytest.mark.parametrize("temperature", [300.0, 2.3e4, 1e6])
def test_recombination_frequencies_follow_the_emissivity(temperature):
    atoms = Atoms(max_n=2).load(["He"])
    continua, bluer = Continua.of(atoms), np.array([0.99, 0.7, 0.3, 0.05, 1e-3, 1e-5])
    spectra, zero = EmissionSpectra.of(continua, np.array([temperature])), np.zeros(6, np.int32)
    thermal = K_BOLTZMANN * temperature / H_PLANCK
    between = np.linspace(0.025, 0.975, 20)[:, None] + zero
    drawn = np.asarray(jax.jit(EmissionSpectra.frequency)(spectra, zero, zero, bluer, between))
    frequency = continua.threshold[0] + thermal * np.linspace(1e-9, 30, 30001)
    emissivity = continua.at(frequency)[0] * frequency**3 * np.exp(-np.linspace(0, 30, 30001))
    beyond = -integrate.cumulative_trapezoid(emissivity[::-1], frequency[::-1], initial=0)[::-1]
    shares = np.interp(drawn, frequency, beyond / beyond[0]).mean(axis=0)
    np.testing.assert_allclose(np.log(shares), np.log(bluer), rtol=5e-3, atol=5e-4)


def strengths(atoms, temperature):
    """Effective collision strengths, by the two levels."""
    rates = CollisionRates.of(atoms)
    down = rates.coefficients(np.array(temperature))[1]
    pairs = zip(rates.lower.tolist(), rates.upper.tolist(), strict=True)
    return dict(zip(pairs, down * rates.upper_weight * temperature**0.5 / 8.629e-6, strict=True))


def without_table(atoms):
    none = np.zeros(0, int)
    return replace(atoms, collisions=replace(atoms.collisions, lower=none, upper=none))


def test_neutral_atoms_have_the_published_strengths():
    """Anderson et al. (2000) at 1 eV, and Bray et al. (2000) at 10,000 K."""
    hydrogen = strengths(Atoms().load(["H"]), 11604.5)
    assert [hydrogen[0, 1], hydrogen[1, 2]] == pytest.approx([0.825, 35.5], rel=0.01)
    helium = strengths(Atoms().load(["He"]), 1e4)
    # By energy: 1¹S, 2³S, 2¹S, 2³P, 2¹P, 3³S, 3¹S, 3³P, 3³D, 3¹D, 3¹P.
    published = {(0, 10): 0.00368, (3, 8): 14.4, (1, 5): 2.29, (1, 8): 1.95, (3, 7): 13.2}
    assert {pair: helium[pair] for pair in published} == pytest.approx(published, rel=0.01)


@pytest.mark.parametrize("temperature", [5802.0, 11604.0, 34812.0])
def test_the_formula_for_neutral_atoms_is_near_the_r_matrix_strengths(temperature):
    atoms = Atoms(max_n=5).load(["H"])
    quoted, formula = strengths(atoms, temperature), strengths(without_table(atoms), temperature)
    neighbours = np.array([formula[n, n + 1] / quoted[n, n + 1] for n in range(4)])
    assert neighbours.min() > 0.25 and neighbours.max() < 4
    # With the floor that ions have, Lyman α would have four times the published value.
    assert neighbours[0] < 1


def test_the_formula_for_ions_is_near_the_published_strength_of_c_iv():
    """2s–2p has 8.46 at its threshold in CHIANTI (Dere et al. 1997)."""
    ion = toy_ion(6, 3, 64.5, [0, 8.0], [2, 6], [(0, 1, 0.285)])
    atoms = assemble([ion, ground_only(6, 4, np.inf, 1)], "C IV")
    assert strengths(atoms, 1e4)[0, 1] == pytest.approx(8.46, rel=0.2)


def test_a_table_is_interpolated_in_log_t_and_held_past_its_ends():
    ion = toy_ion(6, 3, 64.5, [0, 8.0], [2, 6], [(0, 1, 0.28)])
    ion = replace(ion, collisions={(0, 1): Tabulation(np.array([1e4, 1e6]), np.array([1.0, 3.0]))})
    atoms = assemble([ion, ground_only(6, 4, np.inf, 1)], "C IV")
    found = [strengths(atoms, temperature)[0, 1] for temperature in (5e3, 1e5, 1e6, 1e8)]
    assert found == pytest.approx([1, 2, 3, 3], rel=1e-4)


def test_the_exponential_integral_is_scipys():
    x = np.geomspace(1e-6, 500, 200)
    np.testing.assert_allclose(_scaled_exponential_integral(x), np.exp(x) * special.exp1(x), 2e-4)


@pytest.mark.parametrize(("element", "rate"), [("H", 8.229), ("He", 50.94)])
def test_two_photons_escape_from_neutral_gas(element, rate):
    """Drake's (1986) rates, in gas whose resonance line has a Sobolev depth of millions."""
    atoms = Atoms(resolve_l=True, max_n=3).load([element])
    model = shells(1e-12, 5000.0, fractions={element: 1.0})
    opacity = build_gas(start(LTE(), model, atoms), model, atoms, LINES_ONLY).lines.opacity[0]
    escape = escape_probability(np.asarray(opacity, float), cell_gradients(model))
    (line,) = np.flatnonzero(atoms.lines.two_photon & (atoms.line_ion == 0))
    assert atoms.einstein_a[line] * escape[line] == pytest.approx(rate) and escape.min() < 1e-6


def test_gaunt_factor_against_sutherland(shared):
    rows = np.loadtxt(shared / "reference/sirocco/atomic/gffint.dat", usecols=(1, 2))
    temperature = 157887 / 10 ** rows[:, 0]
    error = np.abs(free_free_gaunt(temperature, np.array(1)) / rows[:, 1] - 1)
    assert error[(temperature > 1e4) & (temperature < 1e8)].max() < 0.015
    assert error.max() < 0.04


@pytree
class LinearFlow:
    gradient: np.ndarray

    def velocity(self, position):
        return Vector(
            *(a * position.x + b * position.y + c * position.z for a, b, c in self.gradient)
        )


@pytest.mark.parametrize(
    "gradient",
    [
        np.diag([1, 1, 20]),
        np.diag([1, 1, 0]),
        np.diag([1, -0.3, 3]),
        [[1, 4, 0], [-1, 0, 2], [0, 1, -2]],
    ],
)
def test_escape_probability_is_the_mean_over_directions(gradient):
    gradient = np.array(gradient, float)
    mesh = Rectilinear("cartesian", (np.array([1e7, 2e7]),) * 3)
    groups = cell_gradients(Model(mesh, LinearFlow(gradient), 1e-15))
    directions = np.random.default_rng(0).normal(size=(200_000, 3))
    along = np.abs(((directions @ gradient) * directions).sum(axis=1)) / (directions**2).sum(axis=1)
    opacity = np.geomspace(1e-3, 1e8, 23)
    expected = special.exprel(-opacity[:, None] / along).mean(axis=1)
    np.testing.assert_allclose(escape_probability(opacity, groups), expected, rtol=0.01)


def test_bound_free_without_cross_sections_is_refused():
    atoms, model = Atoms(max_n=2, cross_sections="none").load(["H"]), shells(1e-15, 1e4)
    with pytest.raises(InputError, match=r"no photoionisation cross-section.*bound_free=false"):
        build_gas(start(LTE(), model, atoms), model, atoms, EVERYTHING)
